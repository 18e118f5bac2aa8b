// DynamicSC (Theorem 4.7): every region's Schur complement and factors, under changing weights.
//
// Reweight factors the fronts on some paths down from the root again, and is Initialize if they are
// all the fronts. It also solves for the potentials Ẏ = L⁻¹BᵀW^½v of a unit step. These are held as
// rates z, with Ẏ_k = Σ_j X_kj Ẏ_j + z_k, since z changes only on those paths.
#pragma once

#include <algorithm>
#include <array>
#include <ranges>
#include <utility>

#include "gpuflow/core/buffer.hpp"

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

// A view of regions.py's RegionTree (Definition 4.1).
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
  std::vector<Index> children;
  std::vector<Index> columns;  // F_H and then ∂H, which is rising order

  View<Index> boundary() const { return View<Index>(columns).subspan(nodes.size()); }
};

// The counts of work, which complements.py names too. The first six are multiply-adds, where a
// division, root or exponential is one, and comparisons, indexing and idle vector lanes are none.
enum Counter {
  kElimination,
  kSparsifying,
  kConjugateGradients,
  kTreeOperator,
  kSketches,
  kArcs,
  kBlocksExamined,
  kBlocksRefreshed,
  kFrontsRefactored,
  kCgIterations,
  kEdgesSampled,
  kEdgesKept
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

  std::vector<RegionFront> fronts;  // In postorder
  Buffer<Index> all_fronts;         // 0, 1, 2 …, the paths to every front
  Buffer<double> weight, raw_flow;  // w and W^½v by arc, which the caller sets before Reweight
  Buffer<double> rate;              // z, by node
  std::array<int64_t, kEdgesKept + 1> work{};

 protected:
  // Adds BᵀW^½v over a front's block to `demand_`, and what its children left, but for `skipped`.
  void add_demand(const RegionFront& front, View<Index> skipped = {});

  Buffer<double> demand_;           // Scratch, by node
  Buffer<double> boundary_demand_;  // By entry: what the region leaves for its parent to route

 private:
  Buffer<int64_t> row_start_;  // By front: its place in a backend's factor
};

}  // namespace gpuflow::robust
