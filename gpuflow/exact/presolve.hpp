// Takes out the leaves and chains of a sparse network, such as the dead ends and bends of roads.
//
// A node goes if it has no supply, at most two neighbours, at most one arc to and one from each,
// and no negative cycle with either. A path a → node → b becomes one arc, with the sum of the costs
// and the lesser capacity. The node's other arcs need never carry flow.
#pragma once

#include <array>

#include "gpuflow/core/network.hpp"

namespace gpuflow {

// How many nodes have no supply and at most two neighbours.
Index count_thin_nodes(const Network& network);

class Presolved {
 public:
  explicit Presolved(const Network& full);

  // A network with the same optimum. Its summed costs may be out of a Network's range.
  NetworkArrays smaller() const;
  // The full network's flow and potentials, from the smaller one's. This can be done only once.
  std::tuple<Buffer<int64_t>, Buffer<int64_t>> restore(View<int64_t> small_flow,
                                                       View<int64_t> small_potential);

 private:
  // A path through a node, from one of its neighbours to the other. Either arc may be kNone.
  struct Passage {
    Index entering = kNone, leaving = kNone;
    int64_t capacity = 0;  // What the entering arc had before the leaving one joined it.

    bool is_whole() const { return entering != kNone && leaving != kNone; }
  };
  struct Removal {
    Index node;
    std::array<Passage, 2> passages;
  };

  bool find_passages(View<Index> directions, Removal& removal);

  Network full_;
  Buffer<Index> head_;
  Buffer<int64_t> cost_, capacity_;
  Buffer<Index> heir_;  // For each arc: itself, the arc that it has joined, or kNone.
  Buffer<Removal> removals_;
  Index kept_nodes_ = 0;
  Buffer<Index> kept_arcs_, number_;  // A node that went has the number kNone.
};

}  // namespace gpuflow
