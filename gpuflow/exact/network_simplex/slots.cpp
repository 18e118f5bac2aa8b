#include "gpuflow/exact/network_simplex/slots.hpp"

#include <algorithm>

namespace gpuflow {
namespace {

constexpr Index kSlotsPerNode = 6;
constexpr Index kSampleSize = 512;
constexpr Index kPacket = 8, kHands = 29;

uint64_t mixed(Index arc) { return static_cast<uint64_t>(arc) * 0x9E3779B97F4A7C15; }

}  // namespace

PricedSlots::PricedSlots(const Network& network, size_t size)
    : slots(size), origins(size), most_out(network.nodes()) {
  std::ranges::transform(network.supply, most_out.begin(),
                         [](int64_t supply) { return std::max<int64_t>(supply, 1); });
  for (const Index head : network.head) most_out[head] = kUncapped;
}

// Dealing the arcs out to several hands lets one block see many different nodes. A packet keeps a
// node's alternatives together, and a prime number of hands seldom keeps pace with the degrees.
PricedSlots deal_slots(const Network& network) {
  PricedSlots dealt(network, network.arcs());
  for (Index hand = 0, slot = 0; hand < kHands; ++hand) {
    for (Index first = hand * kPacket; first < network.arcs(); first += kHands * kPacket) {
      const Index stop = std::min(first + kPacket, network.arcs());
      for (Index arc = first; arc < stop; ++arc) dealt.fill(slot++, network, arc);
    }
  }
  return dealt;
}

Pool::Pool(const Network& network)
    : network_(network), way_(network.arcs()), offers_(2 * network.supply.size()) {
  std::ranges::transform(network.capacity, way_.begin(), [](int64_t room) { return room > 0; });
}

PricedSlots Pool::empty_slots() const {
  const size_t size = std::min(kSlotsPerNode * network_.supply.size(), size_t{INT32_MAX / 2});
  PricedSlots empty(network_, size);
  std::ranges::fill(empty.slots, PricedSlots::PricedArc{});
  std::ranges::fill(empty.origins, PricedSlots::Origin{});
  return empty;
}

bool Pool::sift(PricedSlots& pool, const SpanningTree& tree) {
  const int64_t bar = price_slots(pool, tree);
  collect_offers(tree.potentials(), bar);
  bool can_enter = false;
  Index slot = 0;
  for (const bool wants_entering : {true, false}) {
    for (const auto [reduced_cost, arc] : offers_) {
      if (reduced_cost >= bar || (reduced_cost < 0) != wants_entering || way_[arc] == 0) continue;
      can_enter |= wants_entering;
      while (slot < pool.size() && reduced_[slot] < bar) ++slot;
      if (slot == pool.size()) return can_enter;
      if (const auto [capacity, old] = pool.origins[slot]; capacity > 0) {
        way_[pool.arc(slot)] = old < 0 ? -1 : 1;
      }
      pool.fill(slot, network_, arc);
      pool.turn_if(slot, way_[arc] < 0);
      way_[arc] = 0;
      ++slot;
    }
  }
  return can_enter;
}

// Returns the reduced cost from which slots make room for offers. Tree arcs never do.
int64_t Pool::price_slots(const PricedSlots& pool, const SpanningTree& tree) {
  reduced_.resize(pool.slots.size());
  for (Index slot = 0; slot < pool.size(); ++slot) {
    const bool is_empty = pool.origins[slot].capacity == 0;
    reduced_[slot] = is_empty ? kUncapped : pool.slots[slot].reduced_cost(tree.potentials().data());
  }
  for (Index node = 0; node < tree.root(); ++node) {
    if (tree[node].slot != kNone) reduced_[tree[node].slot] = -1;
  }
  Buffer<int64_t> sample;
  for (Index slot = 0; slot < pool.size(); slot += 1 + pool.size() / kSampleSize) {
    sample.push_back(reduced_[slot]);
  }
  const auto rank = sample.begin() + count_of(sample) * (kSlotsPerNode - 2) / kSlotsPerNode;
  std::nth_element(sample.begin(), rank, sample.end());
  return std::max<int64_t>(0, *rank);
}

void Pool::collect_offers(View<int64_t> potential, int64_t bar) {
  std::ranges::fill(offers_, Candidate{bar, 0});
  const Network network = network_;
  const int8_t* way = way_.data();
  // Ties go by a hash, or every node would offer an arc to the same few others.
  const auto offer = [](Candidate& best, int64_t reduced, Index arc) {
    if (reduced > best.reduced_cost) return;
    if (reduced < best.reduced_cost || mixed(arc) < mixed(best.arc)) best = {reduced, arc};
  };
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    const int64_t reduced = way[arc] * network.reduced_cost(arc, potential);
    if (reduced >= bar || way[arc] == 0) continue;
    offer(offers_[2 * size_t(network.tail[arc])], reduced, arc);
    offer(offers_[2 * size_t(network.head[arc]) + 1], reduced, arc);
  }
}

}  // namespace gpuflow
