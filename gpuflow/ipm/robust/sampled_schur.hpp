// DynamicSC with sampled Schur complements, which have O(1) edges for each node.
//
// A front then costs Õ(τ), not τ³, but its factors are too rough to solve with once. So conjugate
// gradients find the potentials Ẏ of a unit step on the refactored paths, starting from the last
// step's, and z_k = Ẏ_k − Σ_j X_kj Ẏ_j makes the tree operator give exactly those. The operator
// thus stays linear, as laziness needs, though conjugate gradients are not.
//
// They work on the paths' active graph: the arcs of their leaves, with the complements of the
// subtrees that hang off them in place of those regions. For K leaves it has Õ(Kτ) edges. The other
// regions follow their boundaries through their own sampled factors, whose error therefore touches
// only what has changed since they were last solved.
#pragma once

#include <memory>

#include "gpuflow/backends/sampling.hpp"
#include "gpuflow/ipm/robust/dynamic_sc.hpp"

namespace gpuflow::robust {

// Adds sign · L · values to `result`, for these edges' Laplacian L. Returns the multiply-adds.
template <class Value>
int64_t add_product(View<Edge> edges, double sign, const Buffer<Value>& values,
                    Buffer<Value>& result) {
  for (const auto [one, other, weight] : edges) {
    const Value flow = sign * weight * (values[one] - values[other]);
    result[one] += flow;
    result[other] -= flow;
  }
  return 3 * std::ssize(edges);
}

// An edge of a spanning forest, from `node` to the one nearer the root, with its two ends' slots.
struct RouteLink {
  Index node, toward;
  int64_t from, to;
};

struct SampledFront {
  Buffer<Edge> graph;       // L^(H): its arcs, and its children's complements
  Buffer<Edge> complement;  // S̃c_H

  // How it routes the flow that the potentials leave over: see tree_operator.hpp.
  std::vector<RouteLink> links;  // From the leaves inward
  std::vector<double> demand;    // By column: the demand on its graph, less b_H
};

// The operations are in sampled_schur_simd.cpp. `paths` are fronts in rising order.
class SampledSchur : public DynamicSc {
 public:
  explicit SampledSchur(const RegionTree& tree) : DynamicSc(tree), sampled(fronts.size()) {}

  // Runs Reweight. `error` is the 2-norm allowed for P̃v − Pv, of which each block gets its share.
  virtual void reweight(View<Index> paths, double error) = 0;
  // The potentials y with BᵀWB y = demand, to full accuracy. Initialize must follow.
  virtual Buffer<double> solve(View<double> demand) = 0;

  // A slot holds a routed outflow. There is one for each entry, and then one for each arc, which
  // belongs to its tail. A last, idle slot stands for the heads of all arcs.
  int64_t arc_slot(int64_t arc) const { return std::ssize(boundary) + arc; }
  int64_t idle_slot() const { return arc_slot(arcs()); }

  std::vector<SampledFront> sampled;  // By front
};

template <InstructionSet set>
std::unique_ptr<SampledSchur> make_sampled_schur(const RegionTree& tree, int samples,
                                                 int edges_per_node, uint64_t seed);

}  // namespace gpuflow::robust
