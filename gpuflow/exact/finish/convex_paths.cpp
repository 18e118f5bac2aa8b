// Shortest augmenting paths under convex costs, in steps that halve down to one unit.
//
// An arc with that much room may gain `step` units at cost + quadratic·(2f + step) a unit, and one
// with that much flow may lose them, saving cost + quadratic·(2f − step) a unit. A flow is *optimal
// for the step* if the potentials leave no such move a negative reduced cost. Augmenting along a
// shortest path keeps it so, and for a step of 1 this is optimality itself.
//
// A search runs forwards from excess (sign +1) or backwards from deficit (sign −1).
#include <bit>

#include "gpuflow/exact/finish/finish.hpp"
#include "gpuflow/graph/heap.hpp"

namespace gpuflow {
namespace {

constexpr int64_t kPotentialRange = int64_t{1} << 60;
constexpr Index kOrigin = -1, kBlocked = -2;  // In place of a parent.
// The arcs that the first sweep may scan around an unbalanced node, and their growth in each next.
constexpr int64_t kFirstLimit = 256, kGrowth = 4;
// Searches around each node give way to one from all nodes if they might cost more passes.
constexpr int64_t kSweepPasses = 8;
constexpr int64_t kFirstSteps = 4;  // The largest excess is this many times the first step.

struct OutOfPasses : std::exception {};

void require_in_range(bool holds) {
  if (!holds) throw std::overflow_error("a flow or a potential is out of range");
}

struct ConvexPaths {
  struct ConvexSlot {
    Index to, arc;  // The arc to a neighbour, or the complement (~arc) of the arc from it.
  };
  struct Move {
    Index arc;
    int sense;  // +1 if the arc's flow rises.
    int64_t room, unit_cost;
  };
  struct ConvexLabel {
    int64_t distance;
    Index parent, via;
    bool is_seen = false, is_settled = false;
  };

  Network network;
  View<int64_t> quadratic;
  Span<int64_t> flow, potential;
  double passes;
  Pulse pulse;
  Buffer<int64_t> excess{network.supply.begin(), network.supply.end()};
  Buffer<ConvexLabel> labels = Buffer<ConvexLabel>(network.nodes());
  Groups<ConvexSlot> slots{};
  Buffer<Index> seen{}, settled{};
  Heap<int64_t> waiting{};
  int64_t step = 1, scans = 0, one_pass = 1 + 2 * int64_t{network.arcs()} + network.nodes();

  // Moves all the excess that can move, and says whether none is left.
  bool run() {
    for (Index arc = 0; arc < network.arcs(); ++arc) add_flow(arc, std::exchange(flow[arc], 0));
    slots = grouped<ConvexSlot>(network.nodes(), [&](auto add) {
      for (Index arc = 0; arc < network.arcs(); ++arc) {
        add(network.tail[arc], {network.head[arc], arc});
        add(network.head[arc], {network.tail[arc], ~arc});
      }
    });
    set_step(1);
    sweep(kFirstLimit);  // An arc at the wrong bound leaves large excesses, but side by side.
    if (is_balanced()) return true;
    const auto [lowest, highest] = std::ranges::minmax(excess);
    const int64_t first = std::min(highest, -lowest) / kFirstSteps;
    if (first > 1) set_step(static_cast<int64_t>(std::bit_floor<uint64_t>(first)));
    for (balance(); step > 1; balance()) set_step(step / 2);
    return is_balanced();
  }

  bool is_balanced() const { return std::ranges::count(excess, 0) == network.nodes(); }

  // Augments until no excess of a step can reach a deficit of one.
  void balance() {
    int64_t limit = kFirstLimit;
    for (int sign = 1;;) {
      const Buffer<Index> origins = unbalanced(sign);
      const int64_t targets = count_of(unbalanced(-sign)), nodes = count_of(origins) + targets;
      if (origins.empty() || targets == 0) return;
      if (limit < one_pass && (limit == kFirstLimit || nodes * limit <= kSweepPasses * one_pass)) {
        sweep(limit);
        limit *= kGrowth;
      } else {
        spend(network.nodes() / 8);
        if (!search(origins, sign, kUncapped, targets)) return;
        sign = -sign;
      }
    }
  }

  // The nodes with a whole step of excess of this sign.
  Buffer<Index> unbalanced(int sign) const {
    Buffer<Index> nodes;
    for (Index node = 0; node < network.nodes(); ++node) {
      if (sign * excess[node] >= step) nodes.push_back(node);
    }
    return nodes;
  }

  // Searches around each unbalanced node, scanning up to about `limit` arcs for each.
  void sweep(int64_t limit) {
    for (Index node = 0; node < network.nodes(); ++node) {
      for (const int64_t end = scans + limit; scans < end && std::abs(excess[node]) >= step;) {
        if (!search({&node, 1}, excess[node] > 0 ? 1 : -1, limit, limit)) break;
      }
    }
  }

  void spend(int64_t amount) {
    pulse.count(amount);
    scans += amount;
    if (double(scans) > passes * double(one_pass)) throw OutOfPasses();
  }

  void add_flow(Index arc, int64_t amount) {
    flow[arc] += amount;
    excess[network.tail[arc]] -= amount;
    excess[network.head[arc]] += amount;
  }

  Move move(Index via, int sign) const {
    const Index arc = std::max(via, ~via);
    const int sense = via >= 0 ? sign : -sign;
    const int64_t slope = network.cost[arc] + 2 * quadratic[arc] * flow[arc];
    const int64_t room = sense > 0 ? network.capacity[arc] - flow[arc] : flow[arc];
    return {arc, sense, room, sense * slope + quadratic[arc] * std::min(step, room)};
  }

  // Changes each flow as little as makes it optimal for a new step.
  void set_step(int64_t new_step) {
    spend(one_pass / 4);
    step = new_step;
    int64_t total = 0;
    for (Index arc = 0; arc < network.arcs(); ++arc) {
      const int64_t drop = potential[network.tail[arc]] - potential[network.head[arc]];
      for (const int sense : {1, -1}) {
        const Move next = move(arc, sense);
        const int64_t gain = sense * drop - next.unit_cost, rise = 2 * quadratic[arc];
        if (next.room < step || gain <= 0) continue;
        const int64_t amount = rise > 0 ? std::min(next.room, (gain - 1) / rise + 1) : next.room;
        add_flow(arc, sense * amount);
      }
      require_in_range((total += flow[arc]) <= 2 * kFlowRange);
    }
  }

  void settle(Index node) {
    labels[node].is_settled = true;
    settled.push_back(node);
  }

  // Tight arcs bypass the heap, so nodes at one distance are settled breadth first.
  void scan(Index node, int sign, int64_t radius) {
    spend(1 + count_of(slots[node]));
    for (const auto [to, via] : slots[node]) {
      ConvexLabel& label = labels[to];
      if (label.is_settled) continue;
      const Move next = move(via, sign);
      const int64_t length = radius + next.unit_cost + sign * (potential[to] - potential[node]);
      if (next.room < step || (label.is_seen && length >= label.distance)) continue;
      if (!label.is_seen) seen.push_back(to);
      label = {length, node, via, true};
      length > radius ? waiting.push(length, to) : settle(to);
    }
  }

  // Sends up to `amount` along the search's path to the target, unless earlier sending spoilt it.
  // Returns the path's origin, or kBlocked.
  Index augment(Index target, int sign, int64_t amount) {
    Index end = target;
    for (; labels[end].parent >= 0; end = labels[end].parent, ++scans) {
      const ConvexLabel& label = labels[end];
      const Move last = move(label.via, sign);
      const int64_t length = last.unit_cost + sign * (potential[end] - potential[label.parent]);
      const bool is_shortest = length <= label.distance - labels[label.parent].distance;
      amount = std::min({amount, last.room, quadratic[last.arc] > 0 ? step : kUncapped});
      if (!is_shortest || amount < step) break;
    }
    amount = labels[end].parent == kOrigin ? std::min(amount, sign * excess[end]) : 0;
    for (Index node = target; node != end;) {
      ConvexLabel& label = labels[node];
      node = label.parent;
      if (amount < step) {
        label.parent = kBlocked;  // Later paths through this node need not be walked again.
      } else {
        const Move last = move(label.via, sign);
        add_flow(last.arc, last.sense * amount);
      }
    }
    return amount >= step ? end : kBlocked;
  }

  // Dijkstra's search, which augments to each node of the opposite sign as it is settled. It ends
  // after `wanted` such nodes, or about `limit` arcs, or when a lone origin has no more to send by
  // these paths. A node with more arcs than the limit takes any amount, and is left to a later
  // search. Returns whether it augmented.
  bool search(View<Index> origins, int sign, int64_t limit, int64_t wanted) {
    for (const Index node : seen) labels[node].is_seen = labels[node].is_settled = false;
    waiting.clear();
    seen.assign(origins.begin(), origins.end());
    settled = seen;
    for (const Index node : origins) labels[node] = {0, kOrigin, 0, true, true};

    const int64_t scans_before = scans;
    int64_t radius = 0;
    bool has_augmented = false;
    for (size_t done = 0;; ++done) {
      while (done == settled.size() && !waiting.empty()) {
        if (const Index node = waiting.pop().item; !labels[node].is_settled) settle(node);
      }
      if (done == settled.size()) break;
      const Index node = settled[done], degree = count_of(slots[node]);
      radius = labels[node].distance;
      require_in_range(radius <= 2 * kPotentialRange);
      const int64_t most = degree >= limit ? kUncapped : -sign * excess[node];
      if (most >= step && done >= origins.size()) {
        const Index origin = augment(node, sign, most);
        has_augmented |= origin >= 0;
        const bool is_spent = origin < 0 || sign * excess[origin] < step;
        if (--wanted == 0 || (origins.size() == 1 && is_spent)) break;
      }
      if (scans - scans_before + degree >= limit) break;
      scan(node, sign, radius);
    }
    for (const Index node : settled) {
      potential[node] += sign * (radius - labels[node].distance);
      require_in_range(std::abs(potential[node]) <= kPotentialRange);
    }
    return has_augmented;
  }
};

}  // namespace

std::optional<bool> balance_convex(const Network& network, View<int64_t> quadratic,
                                   Span<int64_t> flow, Span<int64_t> potential, double passes,
                                   Pulse pulse) {
  require_size(network.tail.size(), quadratic, flow);
  require_size(network.supply.size(), potential);
  try {
    return ConvexPaths{network, quadratic, flow, potential, passes, std::move(pulse)}.run();
  } catch (const OutOfPasses&) {
    return std::nullopt;
  }
}

}  // namespace gpuflow
