// Dijkstra's search by reduced cost in the residual graph, with the primal-dual update.
//
// A search runs forwards from excess (sign +1) or backwards from deficit (sign −1). Moving each
// node that it settled by sign · (radius − distance) keeps all residual reduced costs non-negative,
// and makes the paths that it found tight.
//
// A search from one node also ends at the *hub*, which gives or takes any amount. The hub's own
// balance follows once all other nodes have theirs, and no search has to scan its many arcs.
#pragma once

#include "gpuflow/core/network.hpp"
#include "gpuflow/graph/groups.hpp"
#include "gpuflow/graph/heap.hpp"

namespace gpuflow {

// Moves each arc of non-zero reduced cost to its bound, and writes each node's excess. False if an
// uncapped arc has a negative reduced cost.
bool complement(const Network& network, View<int64_t> potential, Span<int64_t> flow,
                Span<int64_t> excess);

class ShortestPaths {
 public:
  // The flow and potentials must be complementary. A node needs more arcs than `hub_degree` to be
  // the hub.
  ShortestPaths(const Network& network, View<int64_t> potential, Span<int64_t> flow,
                Span<int64_t> excess, Index hub_degree);

  // Starts a sweep over the unbalanced nodes, and returns how many they are.
  Index list_unbalanced();
  // Balances the next of them along shortest paths, scanning up to about `limit` arcs for each.
  // Pauses after about `pause` scans, and returns the scans.
  int64_t sweep(int64_t limit, int64_t pause);
  // Searches from the listed nodes of the rarer sign, which gives each of the others a tight path.
  int64_t search_from_all();

  // The arcs of reduced cost 0, and a way to give them new flows.
  Buffer<Index> tight_arcs() const;
  void set_flows(View<Index> arcs, View<int64_t> flows);

  // False once some excess can reach no deficit, or the potentials near the ends of int64.
  bool is_sound() const { return is_sound_; }
  // The slots that the searches have met, where one without room counts as an eighth, and the
  // entries taken from their heap.
  int64_t relaxed() const { return relaxed_ + (scans_ - relaxed_) / 8; }
  int64_t popped() const { return popped_; }
  int64_t scans() const { return scans_; }
  Index swept() const { return swept_; }
  Index given_up() const { return given_up_; }
  double total_excess() const;
  Buffer<int64_t> potentials() const;

 private:
  // One direction of an arc: 2 · arc leads from its tail, and 2 · arc + 1 from its head.
  struct PathSlot {
    Index to, direction;
  };
  struct Label {
    int64_t potential, distance;
  };

  static Groups<PathSlot> slots_of(const Network& network);
  template <int sign>
  Index search(View<Index> origins, int64_t limit, Index wanted, Index hub);
  void augment(Index origin, Index target, int sign);
  void set_flow(Index arc, int64_t flow);

  Network network_;
  Span<int64_t> flow_, excess_;
  Groups<PathSlot> slots_;
  Buffer<uint64_t> has_room_;  // A bit for each direction, which stays in the cache.
  Buffer<Label> labels_;
  Buffer<Index> via_;  // The direction by which the search came to each node.
  Index hub_ = kNone;

  Heap<int64_t> waiting_;
  Buffer<Index> settled_, seen_, unbalanced_;
  Index swept_ = 0, given_up_ = 0;
  int64_t scans_ = 0, relaxed_ = 0, popped_ = 0;
  bool is_sound_ = true;
};

}  // namespace gpuflow
