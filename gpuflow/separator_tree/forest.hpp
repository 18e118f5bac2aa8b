// From a graph to an elimination order, from that to a forest, and from that to a separator tree.
// An order gives each node a step. Nodes are eliminated by rising step, those of one step together.
#pragma once

#include <optional>

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/graph/graph.hpp"

namespace gpuflow::separators {

constexpr Index kMostChildren = 32;

// About how many nanoseconds a front adds to one interior point step on one core.
inline double front_cost(double eliminated, double boundary) {
  const double size = eliminated + boundary, stored = eliminated * (boundary + 0.5 * eliminated);
  const double products = size * size * size - boundary * boundary * boundary;
  return 100 + 5 * size + 0.8 * boundary * boundary + 3.5 * stored + 0.015 * products;
}

// Groups the nodes by their step. Each group is in rising order.
Groups<Index> nodes_by_step(const Graph& graph, View<Index> step);

// The step at which approximate minimum degree eliminates each node.
//
// Each node has a stage, by default 0, and stages are eliminated in rising order. The first
// `ordered` are ordered side by side, since a stage takes no notice of earlier ones, and each other
// is one step. There is no result once a degree passes `widest`, or once a stage looks set to cost
// more than `dearest`. With `merges`, nodes share a step wherever one front is cheaper than two.
std::optional<Buffer<Index>> minimum_degree(const Graph& graph, Pulse pulse,
                                            std::optional<View<Index>> stage, Index ordered,
                                            double widest, double dearest, bool merges,
                                            int threads);

// Nested dissection by breadth-first levels. Returns each node's stage, and the number of regions.
// The regions are the first stages, and the cuts follow from the bottom up.
std::tuple<Buffer<Index>, Index> level_cuts(const Graph& graph, int threads, Pulse pulse);

// Groups of nodes, each eliminated at once and before its parent (kNone at a root). A group's
// boundary is the later nodes that are then its neighbours, and its bag is those and its own.
struct Forest {
  Buffer<Index> group;  // Each node's group. The other arrays are indexed by group.
  Buffer<Index> parent, size;
  Groups<Index, int64_t> boundary{{0}, {}};

  double step_cost = 0;
  Index width = 0;  // The size of the largest bag.

  Index groups() const { return count_of(parent); }
  Index boundary_size(Index of) const { return count_of(boundary[of]); }
  void add(Index its_parent, Index its_size, View<Index> its_boundary);

  // The forest with each group joined to its parent wherever that is worth it.
  Forest merged() const;
  // A forest of logarithmic height for the same graph, or none if this one is low already.
  std::optional<Forest> balanced(const Graph& graph) const;
};

// Gives no forest if its boundaries have more than `most_entries` nodes in all.
std::optional<Forest> eliminate(const Graph& graph, View<Index> step, double most_entries);

// The arrays that plan.py describes.
class SeparatorTree {
 public:
  SeparatorTree(Forest forest, View<Index> tails, View<Index> heads, View<Index> used,
                View<Index> order, int threads);

  Groups<Index, int64_t> eliminated, arcs, children, boundary{{0}, {}};
  Buffer<Index> tail, head, arc_column, parent, level, parent_column;

 private:
  void place_boundaries(const Forest& forest, View<Index> group, View<Index> label);
  void place_arcs(View<Index> tails, View<Index> heads, View<Index> label, int threads);
};

}  // namespace gpuflow::separators
