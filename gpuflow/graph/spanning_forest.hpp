// Spanning forests by Kruskal's method, and the order in which to walk them.
//
// Edge e joins tail[e] and head[e], in either direction. A forest is a list of edges.
#pragma once

#include <algorithm>
#include <bit>

#include "gpuflow/graph/disjoint_sets.hpp"
#include "gpuflow/graph/groups.hpp"

namespace gpuflow {

// A heaviest spanning forest of the edges of positive weight. Weights are sorted by counting, in
// two classes to each power of two, so those that differ by less than half may pass for equal.
inline Buffer<Index> heaviest_forest(Index nodes, View<Index> tail, View<Index> head,
                                     View<double> weight) {
  constexpr size_t kPrefetchAhead = 12;
  const auto class_of = [](double value) { return Index(std::bit_cast<uint64_t>(value) >> 51); };
  Index heaviest = 0, lightest = INT32_MAX;
  for (const double value : weight) {
    if (!(value > 0)) continue;
    heaviest = std::max(heaviest, class_of(value));
    lightest = std::min(lightest, class_of(value));
  }
  if (lightest > heaviest) return {};
  const auto by_class = grouped<Index>(heaviest - lightest + 1, [&](auto add) {
    for (Index edge = 0; edge < count_of(weight); ++edge) {
      if (weight[edge] > 0) add(heaviest - class_of(weight[edge]), edge);
    }
  });
  const View<Index> candidates = by_class.items;
  DisjointSets trees(nodes);
  Buffer<Index> forest;
  forest.reserve(nodes);
  for (size_t next = 0; next < candidates.size() && count_of(forest) < nodes - 1; ++next) {
    const Index soon = candidates[std::min(next + kPrefetchAhead, candidates.size() - 1)];
    __builtin_prefetch(&tail[soon]);
    __builtin_prefetch(&head[soon]);
    const Index edge = candidates[next];
    if (trees.unite(tail[edge], head[edge])) forest.push_back(edge);
  }
  return forest;
}

struct Branch {
  Index node, parent, edge;
};

// Takes the leaves off a graph until none is left. The nodes on or between cycles stay as roots.
class LeafPeeler {
 public:
  explicit LeafPeeler(Index nodes) : remaining_(nodes, Remaining{}) {}

  void add(Index edge, Index tail, Index head) {
    remaining_[tail].toggle(1, edge, head);
    remaining_[head].toggle(1, edge, tail);
  }

  Buffer<Branch> peel() {
    Buffer<Branch> branches;
    branches.reserve(remaining_.size());
    for (Index start = 0; start < count_of(remaining_); ++start) {
      for (Index leaf = start; leaf <= start && remaining_[leaf].degree == 1;) {
        const Branch branch{leaf, remaining_[leaf].neighbours, remaining_[leaf].edges};
        branches.push_back(branch);
        remaining_[leaf].degree = 0;
        remaining_[branch.parent].toggle(-1, branch.edge, leaf);
        leaf = branch.parent;
      }
    }
    return branches;
  }

 private:
  // A node keeps the XOR of its edges and of its neighbours, which at a leaf are the last of each.
  struct Remaining {
    Index degree, edges, neighbours;

    void toggle(Index change, Index edge, Index neighbour) {
      degree += change;
      edges ^= edge;
      neighbours ^= neighbour;
    }
  };

  Buffer<Remaining> remaining_;
};

// Roots each tree of the `heaviest_forest`. Every other node has a branch, before its parent's.
inline Buffer<Branch> leaves_first(Index nodes, View<Index> tail, View<Index> head,
                                   View<double> weight) {
  const Buffer<Index> forest = heaviest_forest(nodes, tail, head, weight);
  LeafPeeler peeler(nodes);
  for (const Index edge : forest) peeler.add(edge, tail[edge], head[edge]);
  return peeler.peel();
}

}  // namespace gpuflow
