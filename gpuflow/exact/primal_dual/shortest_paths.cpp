#include "gpuflow/exact/primal_dual/shortest_paths.hpp"

#include <algorithm>
#include <cstdlib>

#include "gpuflow/core/require.hpp"

namespace gpuflow {
namespace {

// Sums of distances and reduced costs fit in int64 while potentials stay within this.
constexpr int64_t kPotentialRange = int64_t{1} << 60;
constexpr int64_t kUnseen = INT64_MAX;
constexpr int64_t kScansToStartASearch = 8;

}  // namespace

bool complement(const Network& network, View<int64_t> potential, Span<int64_t> flow,
                Span<int64_t> excess) {
  require_size(network.tail.size(), flow);
  require_size(network.supply.size(), potential, excess);
  std::ranges::copy(network.supply, excess.begin());
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    const int64_t reduced = network.reduced_cost(arc, potential);
    const int64_t kept = reduced == 0 ? flow[arc] : 0;
    const int64_t amount = reduced < 0 ? network.capacity[arc] : kept;
    if (amount == kUncapped) return false;
    flow[arc] = amount;
    if (amount == 0) continue;
    excess[network.tail[arc]] -= amount;
    excess[network.head[arc]] += amount;
  }
  return true;
}

ShortestPaths::ShortestPaths(const Network& network, View<int64_t> potential, Span<int64_t> flow,
                             Span<int64_t> excess, Index hub_degree)
    : network_(network),
      flow_(flow),
      excess_(excess),
      slots_(slots_of(network)),
      has_room_(flow.size() / 32 + 1),
      labels_(potential.size()),
      via_(potential.size()),
      settled_(potential.size()),
      seen_(potential.size() + 1) {
  require_size(network.tail.size(), flow);
  require_size(network.supply.size(), potential, excess);
  for (Index first = 0; first < network.arcs(); first += 32) {
    uint64_t word = 0;
    for (Index arc = std::min(first + 32, network.arcs()) - 1; arc >= first; --arc) {
      word = word << 2 | uint64_t{flow[arc] > 0} << 1 | uint64_t{flow[arc] < network.capacity[arc]};
    }
    has_room_[first / 32] = word;
  }
  for (Index node = 0; node < network.nodes(); ++node) {
    labels_[node] = {potential[node], kUnseen};
    if (count_of(slots_[node]) <= hub_degree) continue;
    hub_degree = count_of(slots_[node]);
    hub_ = node;
  }
}

// A node's arcs out come before its arcs in, which makes their room easier to predict.
Groups<ShortestPaths::PathSlot> ShortestPaths::slots_of(const Network& network) {
  auto slots = grouped<PathSlot>(2 * network.nodes(), [&network](auto add) {
    const Index *tail = network.tail.data(), *head = network.head.data(), arcs = network.arcs();
    for (Index arc = 0; arc < arcs; ++arc) {
      add(2 * tail[arc], {head[arc], 2 * arc});
      add(2 * head[arc] + 1, {tail[arc], 2 * arc + 1});
    }
  });
  Buffer<Index>& start = slots.start;
  for (size_t node = 0; 2 * node < start.size(); ++node) start[node] = start[2 * node];
  start.resize(network.nodes() + 1);
  return slots;
}

void ShortestPaths::set_flow(Index arc, int64_t flow) {
  const uint64_t bits = uint64_t{flow > 0} << 1 | uint64_t{flow < network_.capacity[arc]};
  const int place = 2 * (arc & 31);
  uint64_t& word = has_room_[arc >> 5];
  word = (word & ~(uint64_t{3} << place)) | bits << place;
  flow_[arc] = flow;
}

Index ShortestPaths::list_unbalanced() {
  unbalanced_.resize(excess_.size() + 1);
  Index count = swept_ = given_up_ = 0;
  for (Index node = 0; node < network_.nodes(); ++node) {
    unbalanced_[count] = node;
    count += excess_[node] != 0 ? 1 : 0;
  }
  unbalanced_.resize(count);
  return count;
}

int64_t ShortestPaths::sweep(int64_t limit, int64_t pause) {
  const int64_t before = scans_;
  for (; swept_ < count_of(unbalanced_) && scans_ - before < pause; ++swept_) {
    const Index origin = unbalanced_[swept_];
    for (const int64_t end = scans_ + limit; excess_[origin] != 0 && origin != hub_;) {
      const int sign = excess_[origin] > 0 ? 1 : -1;
      const Index target = sign > 0 ? search<1>({&origin, 1}, end - scans_, 1, hub_)
                                    : search<-1>({&origin, 1}, end - scans_, 1, hub_);
      if (!is_sound_) return scans_ - before;
      if (target == kNone) {
        ++given_up_;
        break;
      }
      augment(origin, target, sign);
    }
  }
  return scans_ - before;
}

int64_t ShortestPaths::search_from_all() {
  const int64_t before = scans_;
  const auto deficits =
      std::ranges::partition(unbalanced_, [&](Index v) { return excess_[v] > 0; });
  const View<Index> takers(deficits), givers(unbalanced_.begin(), deficits.begin());
  if (givers.size() <= takers.size()) {
    search<1>(givers, kUnseen, count_of(takers), kNone);
  } else {
    search<-1>(takers, kUnseen, count_of(givers), kNone);
  }
  return scans_ - before;
}

// Searches until `wanted` nodes of the opposite sign are settled, and moves the potentials. Returns
// the last of those nodes, or kNone if the limit came first.
template <int sign>
Index ShortestPaths::search(View<Index> origins, int64_t limit, Index wanted, Index hub) {
  Label* const labels = labels_.data();
  const uint64_t* const has_room = has_room_.data();
  const int64_t* const costs = network_.cost.data();
  Index done = 0, settled = 0, seen = 0, found = kNone;
  int64_t radius = 0, scans = 0, relaxed = 0;
  int64_t nearest = kUnseen;  // If one node is wanted, the distance of the nearest seen so far.
  const auto is_wanted = [&](Index node) { return sign * excess_[node] < 0 || node == hub; };
  const auto settle = [&](Index node) {
    settled_[settled++] = node;
    if (!is_wanted(node)) return;
    found = node;
    --wanted;
  };
  for (const Index node : origins) {
    labels[node].distance = 0;
    settled_[settled++] = seen_[seen++] = node;
  }
  waiting_.clear();
  // Tight arcs bypass the heap: settled_[done … settled) lie at the radius, breadth first.
  while (wanted > 0 && (done < settled || !waiting_.empty())) {
    if (done == settled) {
      ++popped_;
      const auto [distance, node] = waiting_.pop();
      if (distance != labels[node].distance) continue;
      radius = distance;
      settle(node);
      continue;
    }
    const Index node = settled_[done++];
    const View<PathSlot> slots = slots_[node];
    scans += 1 + count_of(slots);
    if (scans > limit) break;
    if (done < settled || !waiting_.empty()) {
      __builtin_prefetch(slots_[done < settled ? settled_[done] : waiting_.top().item].data());
    }
    const int64_t base = radius - sign * labels[node].potential;
    for (const auto [to, direction] : slots) {
      const Index along = sign > 0 ? direction : direction ^ 1;
      if ((has_room[along >> 6] >> (along & 63) & 1) == 0) continue;
      ++relaxed;
      const int64_t cost = (along & 1) == 0 ? costs[along >> 1] : -costs[along >> 1];
      const int64_t length = base + cost + sign * labels[to].potential;
      if (length >= std::min(labels[to].distance, nearest)) continue;
      seen_[seen] = to;
      seen += labels[to].distance == kUnseen ? 1 : 0;
      labels[to].distance = length;
      via_[to] = along;
      if (length > radius) {
        waiting_.push(length, to);
        if (wanted == 1 && is_wanted(to)) nearest = length;
      } else if (settle(to); wanted == 0) {
        break;
      }
    }
  }
  if (found == kNone && scans <= limit) is_sound_ = false;
  for (const Index node : View<Index>(settled_).first(is_sound_ ? settled : 0)) {
    labels[node].potential += sign * (radius - labels[node].distance);
    if (std::abs(labels[node].potential) > kPotentialRange) is_sound_ = false;
  }
  for (const Index node : View<Index>(seen_).first(seen)) labels[node].distance = kUnseen;
  scans_ += kScansToStartASearch + std::min(scans, std::max<int64_t>(limit, 0));
  relaxed_ += relaxed;
  return found;
}

void ShortestPaths::augment(Index origin, Index target, int sign) {
  const auto walk = [&](auto visit) {
    for (Index node = target; node != origin;) {
      const Index arc = via_[node] >> 1;
      visit(arc, (via_[node] & 1) == 0);
      node ^= network_.tail[arc] ^ network_.head[arc];
    }
  };
  int64_t amount = sign * excess_[origin];
  if (target != hub_) amount = std::min(amount, -sign * excess_[target]);
  walk([&](Index arc, bool is_forward) {
    amount = std::min(amount, is_forward ? network_.capacity[arc] - flow_[arc] : flow_[arc]);
  });
  walk([&](Index arc, bool is_forward) {
    set_flow(arc, flow_[arc] + (is_forward ? amount : -amount));
  });
  excess_[origin] -= sign * amount;
  excess_[target] += sign * amount;
}

Buffer<Index> ShortestPaths::tight_arcs() const {
  Buffer<Index> tight(flow_.size() + 1);
  Index count = 0;
  for (Index arc = 0; arc < network_.arcs(); ++arc) {
    const Label &tail = labels_[network_.tail[arc]], &head = labels_[network_.head[arc]];
    tight[count] = arc;
    count += network_.cost[arc] + head.potential == tail.potential ? 1 : 0;
  }
  tight.resize(count);
  return tight;
}

void ShortestPaths::set_flows(View<Index> arcs, View<int64_t> flows) {
  require_indices(arcs, network_.arcs());
  require_size(arcs.size(), flows);
  for (Index entry = 0; entry < count_of(arcs); ++entry) set_flow(arcs[entry], flows[entry]);
}

double ShortestPaths::total_excess() const {
  uint64_t total = 0;
  for (const int64_t excess : excess_) total += std::abs(excess);
  return static_cast<double>(total);
}

Buffer<int64_t> ShortestPaths::potentials() const {
  Buffer<int64_t> potential(labels_.size());
  std::ranges::transform(labels_, potential.begin(), &Label::potential);
  return potential;
}

}  // namespace gpuflow
