// The arcs that the simplex prices: all of a network's, or a pool of the promising ones.
#pragma once

#include <algorithm>

#include "gpuflow/exact/network_simplex/spanning_tree.hpp"

namespace gpuflow {

// Each slot points the way in which its flow can change, so it can enter the tree exactly when its
// reduced cost is negative.
struct PricedSlots {
  struct PricedArc {
    Index from, to;
    int64_t cost;

    int64_t reduced_cost(const int64_t* potential) const {
      return cost - potential[from] + potential[to];
    }
  };
  struct Origin {
    int64_t capacity;  // 0 in an empty slot.
    Index arc;         // Or ~arc, if the slot is turned round.
  };

  Buffer<PricedArc> slots;
  Buffer<Origin> origins;
  // The most that can leave each node: its supply if no arc enters it. A capacity as high cannot
  // bind, and ignoring it spares about half the pivots of an assignment.
  Buffer<int64_t> most_out;

  PricedSlots(const Network& network, size_t size);

  Index size() const { return count_of(slots); }
  Index arc(Index slot) const { return std::max(origins[slot].arc, ~origins[slot].arc); }

  void fill(Index slot, const Network& network, Index arc) {
    const int64_t capacity = network.capacity[arc];
    const Index tail = network.tail[arc];
    slots[slot] =
        capacity > 0 ? PricedArc{tail, network.head[arc], network.cost[arc]} : PricedArc{};
    origins[slot] = {capacity < most_out[tail] ? capacity : kUncapped, arc};
  }

  // There is no branch, which would wait for the slot to come from memory.
  void turn_if(Index slot, bool turns) {
    const Index mask = turns ? -1 : 0;
    const auto [from, to, cost] = slots[slot];
    slots[slot] = {from ^ ((from ^ to) & mask), to ^ ((from ^ to) & mask), (cost ^ mask) - mask};
    origins[slot].arc ^= mask;
  }
};

// Slots for all the arcs that have any capacity.
PricedSlots deal_slots(const Network& network);

// Sifting: where arcs far outnumber nodes, the slots hold only a few arcs for each node.
class Pool {
 public:
  explicit Pool(const Network& network);

  PricedSlots empty_slots() const;
  // Prices all arcs. Each node offers its best arc out and its best arc in, and these replace the
  // slots of highest reduced cost. False if no arc outside the pool could enter the tree.
  bool sift(PricedSlots& pool, const SpanningTree& tree);
  bool is_full(Index arc) const { return way_[arc] < 0; }

 private:
  struct Candidate {
    int64_t reduced_cost;
    Index arc;
  };

  int64_t price_slots(const PricedSlots& pool, const SpanningTree& tree);
  void collect_offers(View<int64_t> potential, int64_t bar);

  Network network_;
  Buffer<int8_t> way_;  // How an arc's flow can change: +1 or −1, and 0 if it needs no pricing.
  Buffer<int64_t> reduced_;
  Buffer<Candidate> offers_;
};

}  // namespace gpuflow
