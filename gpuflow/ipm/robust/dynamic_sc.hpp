// DynamicSC (Theorem 4.7): every region's Schur complement and factors, under changing weights.
//
// Reweight factors the fronts on some paths down from the root again, and is Initialize if they are
// all the fronts. It also solves for the potentials Ẏ = L⁻¹BᵀW^½v of a unit step. These are held as
// rates z, with Ẏ_k = Σ_j X_kj Ẏ_j + z_k, since z changes only on those paths.
#pragma once

#include <memory>
#include <ranges>
#include <utility>

#include "gpuflow/backends/sampling.hpp"

namespace gpuflow::robust {

// The integers first … stop − 1, for a loop.
struct Range {
  int64_t first, stop;

  auto begin() const { return std::views::iota(first, stop).begin(); }
  auto end() const { return std::views::iota(first, stop).end(); }
  int64_t size() const { return stop - first; }
};

inline bool is_rising(View<Index> list) {
  return std::ranges::adjacent_find(list, std::greater_equal()) == list.end();
}

// One node's row of the factors. Eliminating node k leaves its pivot d_k and the shares
// X_kj = W_kj/d_k of its later neighbours j. Then L⁻¹ = Πᵀ D⁻¹ Π (Theorem 4.6), where Π is forward
// substitution. The last node of each component has no neighbours and 1/d = 0, which grounds the
// component there. A row acts on values by node, which are numbers or vectors of them.
struct FactorRow {
  Index node, degree;
  double inverse_pivot;
  const double* share = nullptr;
  const Index* neighbour = nullptr;

  // A row of forward substitution: r_j += X_kj r_k.
  template <class Value>
  void distribute(Buffer<Value>& values) const {
    const Value amount = values[node];
    for (Index j = 0; j < degree; ++j) values[neighbour[j]] += share[j] * amount;
  }

  // A row of back substitution: Σ_j X_kj y_j. The nearest neighbour comes last, since its value
  // has often only just been found.
  template <class Value>
  Value mean(const Buffer<Value>& values) const {
    Value sum{};
    for (Index j = degree - 1; j >= 0; --j) sum += share[j] * values[neighbour[j]];
    return sum;
  }
};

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

// A view of complements.py's RegionTree (Definition 4.1).
struct RegionTree {
  View<Index> tail, head, parent, boundary;
  View<int64_t> arc_start, node_start, boundary_start;
};

struct FrontFactor {
  std::vector<FactorRow> rows;    // In the order of elimination
  std::vector<double> values;     // What the rows' shares point into
  std::vector<Index> neighbours;  // Likewise, unless the neighbours are all the later columns
};

struct RegionFront : FrontFactor {
  Index number;
  Range nodes;    // F_H, which the front eliminates
  Range arcs;     // The front's block: the arcs that it owns
  Range entries;  // The places of its boundary ∂H in RegionTree::boundary
  Range planned;  // The places of its rows in a backend's factor
  std::vector<Index> children;
  std::vector<Index> columns;  // F_H and then ∂H, which is rising order

  // The rest are for sampled fronts. tree_operator.hpp says how those route flow.
  Buffer<Edge> graph;            // L^(H): its arcs, and its children's complements
  Buffer<Edge> complement;       // S̃c_H
  std::vector<RouteLink> links;  // From the leaves inward
  std::vector<double> demand;    // By column: the demand on its graph, less b_H

  View<Index> boundary() const { return View<Index>(columns).subspan(nodes.size()); }
};

// The counts of work, which ripm.py names too. The first six are multiply-adds, where a
// division, root or exponential is one, and comparisons, indexing and idle vector lanes are none.
struct Work {
  int64_t elimination, sparsifying, conjugate_gradients, tree_operator, sketches, arcs;
  int64_t blocks_examined, blocks_refreshed, fronts_refactored;
  int64_t cg_iterations, edges_sampled, edges_kept;
};

// What exact and sampled complements both have: the tree, its factor rows and the rates.
class DynamicSc : public RegionTree {
 public:
  // Checks the tree, whose arrays must outlive this.
  explicit DynamicSc(const RegionTree& tree);
  DynamicSc(const DynamicSc&) = delete;
  virtual ~DynamicSc() = default;

  // Reweight with exact complements, given a backend's factor in the layout of its plan.
  void take_factor(View<Index> paths, View<double> factor);

  Index nodes() const { return static_cast<Index>(node_start.back()); }
  Index arcs() const { return count_of(tail); }
  Index root() const { return count_of(fronts) - 1; }

  // A slot holds a routed outflow. There is one for each entry, and then one for each arc, which
  // belongs to its tail. A last, idle slot stands for the heads of all arcs.
  int64_t arc_slot(int64_t arc) const { return std::ssize(boundary) + arc; }
  int64_t idle_slot() const { return arc_slot(arcs()); }

  std::vector<RegionFront> fronts;  // In postorder
  Buffer<Index> all_fronts;         // 0, 1, 2 …, the paths to every front
  Buffer<double> weight, raw_flow;  // w and W^½v by arc, which the caller sets before Reweight
  Buffer<double> rate;              // z, by node
  Work work{};

 protected:
  // Adds BᵀW^½v over a front's block to `demand_`, and what its children left, but for `skipped`.
  void add_demand(const RegionFront& front, View<Index> skipped = {});

  Buffer<double> demand_;           // Scratch, by node
  Buffer<double> boundary_demand_;  // By entry: what the region leaves for its parent to route
};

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
class SampledSchur : public DynamicSc {
 public:
  using DynamicSc::DynamicSc;

  // Runs Reweight on rising fronts. The blocks share `error`, the 2-norm allowed for P̃v − Pv.
  virtual void reweight(View<Index> paths, double error) = 0;
  // The potentials y with BᵀWB y = demand, to full accuracy. Initialize must follow.
  virtual Buffer<double> solve(View<double> demand) = 0;
};

template <InstructionSet set>
std::unique_ptr<SampledSchur> make_sampled_schur(const RegionTree& tree, int samples,
                                                 int edges_per_node, uint64_t seed);

}  // namespace gpuflow::robust
