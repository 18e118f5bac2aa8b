#include "gpuflow/exact/presolve.hpp"

#include <algorithm>

#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/groups.hpp"

namespace gpuflow {

Index count_thin_nodes(const Network& network) {
  constexpr Index kMany = -2;
  struct Neighbours {
    Index first, second;
  };
  Buffer<Neighbours> known(network.nodes(), {kNone, kNone});
  const auto meet = [&](Index node, Index other) {
    auto& [first, second] = known[node];
    first = first == kNone ? other : first;
    if (other != first && other != second) second = second == kNone ? other : kMany;
  };
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    meet(network.tail[arc], network.head[arc]);
    meet(network.head[arc], network.tail[arc]);
  }
  Index thin = 0;
  for (Index node = 0; node < network.nodes(); ++node) {
    thin += known[node].second != kMany && network.supply[node] == 0 ? 1 : 0;
  }
  return thin;
}

Presolved::Presolved(const Network& full)
    : full_(full),
      head_(full.head.begin(), full.head.end()),
      cost_(full.cost.begin(), full.cost.end()),
      capacity_(full.capacity.begin(), full.capacity.end()),
      heir_(full.arcs()),
      number_(full.nodes(), 0) {
  std::iota(heir_.begin(), heir_.end(), 0);
  removals_.reserve(full.nodes());
  const auto directions = grouped<Index>(full.nodes(), [&](auto add) {
    for (Index arc = 0; arc < full.arcs(); ++arc) {
      add(full.tail[arc], arc);
      add(full.head[arc], ~arc);
    }
  });
  // Each node is looked at once, and again when it loses an arc.
  Buffer<Index> degree(full.nodes()), waiting(full.nodes());
  std::iota(waiting.begin(), waiting.end(), 0);
  for (const Index node : waiting) degree[node] = count_of(directions[node]);
  while (!waiting.empty()) {
    Removal removal{waiting.back(), {}};
    const Index node = removal.node;
    waiting.pop_back();
    if (full.supply[node] != 0 || degree[node] > 4 || number_[node] == kNone) continue;
    if (!find_passages(directions[node], removal)) continue;
    for (Passage& passage : removal.passages) {
      const auto [entering, leaving, unused] = passage;
      if (passage.is_whole()) {
        passage.capacity = capacity_[entering];
        heir_[leaving] = entering;
        head_[entering] = head_[leaving];
        cost_[entering] += cost_[leaving];
        capacity_[entering] = std::min(capacity_[entering], capacity_[leaving]);
      } else if (const Index arc = std::max(entering, leaving); arc != kNone) {
        heir_[arc] = kNone;
        waiting.push_back(full.tail[arc] ^ head_[arc] ^ node);
        --degree[waiting.back()];
      }
    }
    number_[node] = kNone;
    removals_.push_back(removal);
  }
  for (Index node = 0; node < full.nodes(); ++node) {
    if (number_[node] != kNone) number_[node] = kept_nodes_++;
  }
  for (Index arc = 0; arc < full.arcs(); ++arc) {
    if (heir_[arc] == arc) kept_arcs_.push_back(arc);
  }
}

// Puts a node's arcs (~arc if it enters) in their passages. False if the node has to stay.
bool Presolved::find_passages(View<Index> directions, Removal& removal) {
  auto& passages = removal.passages;
  std::array<Index, 2> neighbours{kNone, kNone};
  for (const Index direction : directions) {
    const bool leaves = direction >= 0;
    Index& heir = heir_[leaves ? direction : ~direction];
    while (heir != kNone && heir_[heir] != heir) heir = heir_[heir];
    if (heir == kNone) continue;
    const Index other = leaves ? head_[heir] : full_.tail[heir];
    const int side = neighbours[0] == kNone || neighbours[0] == other ? 0 : 1;
    if (neighbours[side] == kNone) neighbours[side] = other;
    Index &from_other = passages[side].entering, &to_other = passages[1 - side].leaving;
    Index& place = leaves ? to_other : from_other;
    if (other == removal.node || other != neighbours[side] || place != kNone) return false;
    place = heir;
    const bool is_cycle = from_other != kNone && to_other != kNone;
    if (is_cycle && cost_[from_other] + cost_[to_other] < 0) return false;
  }
  return true;
}

NetworkArrays Presolved::smaller() const {
  NetworkArrays arrays;
  auto& [tail, head, cost, capacity, supply] = arrays;
  for (const Index arc : kept_arcs_) {
    tail.push_back(number_[full_.tail[arc]]);
    head.push_back(number_[head_[arc]]);
    cost.push_back(cost_[arc]);
    capacity.push_back(capacity_[arc]);
  }
  for (Index node = 0; node < full_.nodes(); ++node) {
    if (number_[node] != kNone) supply.push_back(full_.supply[node]);
  }
  return arrays;
}

// Last out, first in. Each node gets the highest potential that its residual arcs allow.
std::tuple<Buffer<int64_t>, Buffer<int64_t>> Presolved::restore(View<int64_t> small_flow,
                                                                View<int64_t> small_potential) {
  require_size(kept_arcs_.size(), small_flow);
  require_size(kept_nodes_, small_potential);
  Buffer<int64_t> flow(heir_.size(), 0), potential(number_.size());
  for (Index kept = 0; kept < count_of(kept_arcs_); ++kept)
    flow[kept_arcs_[kept]] = small_flow[kept];
  for (Index node = 0; node < full_.nodes(); ++node) {
    if (number_[node] != kNone) potential[node] = small_potential[number_[node]];
  }
  for (; !removals_.empty(); removals_.pop_back()) {
    const Removal& removal = removals_.back();
    int64_t lowest = INT64_MIN, highest = INT64_MAX;
    const auto bound = [&](int64_t tight, bool has_room_out, bool has_room_in) {
      if (has_room_out) highest = std::min(highest, tight);
      if (has_room_in) lowest = std::max(lowest, tight);
    };
    for (const Passage& passage : removal.passages) {
      const auto [in, out, capacity] = passage;
      if (passage.is_whole()) {
        head_[in] = removal.node;
        capacity_[in] = capacity;
        cost_[in] -= cost_[out];
        flow[out] = flow[in];
      }
      if (in != kNone) {
        bound(potential[full_.tail[in]] - cost_[in], flow[in] > 0, flow[in] < capacity_[in]);
      }
      if (out != kNone) {
        bound(potential[head_[out]] + cost_[out], flow[out] < capacity_[out], flow[out] > 0);
      }
    }
    potential[removal.node] = highest < INT64_MAX ? highest : lowest > INT64_MIN ? lowest : 0;
  }
  return {std::move(flow), std::move(potential)};
}

}  // namespace gpuflow
