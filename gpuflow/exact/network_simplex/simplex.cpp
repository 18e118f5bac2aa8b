#include "gpuflow/exact/network_simplex/simplex.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "gpuflow/exact/shape.hpp"
#include "gpuflow/graph/groups.hpp"
#include "gpuflow/graph/heap.hpp"

namespace gpuflow {
namespace {

constexpr int64_t kArcsPerNodeToSift = 64, kLeastArcsToSift = 20'000, kPassesBetweenSifts = 3;
constexpr int64_t kVisitsBetweenReviews = 100'000;
constexpr double kPricingShare = 0.45;  // Of the time that a pivot spends on the tree.
constexpr double kEarlyPivotsPerNode = 3;
constexpr double kWrongShareBeforeReuse = 0.1;  // Twice that if there is a main hub.
constexpr Index kMostReuses = 8;
// The nodes are renumbered once the walks over the tree have cost this many times as much.
constexpr int64_t kWalksPerRenumbering = 10, kLeastNodesToRenumber = 3000;

int64_t magnitude(View<int64_t> values) {
  int64_t least = 0, most = 0;
  for (const int64_t value : values) {
    least = std::min(least, value);
    most = std::max(most, value);
  }
  return std::max(most, -least);
}

// Turns the capped slots of negative cost round, and returns the supplies that this leaves.
Buffer<int64_t> fill_gainful(PricedSlots& arcs, View<int64_t> supply) {
  Buffer<int64_t> left(supply.begin(), supply.end());
  for (Index slot = 0; slot < arcs.size(); ++slot) {
    const int64_t capacity = arcs.origins[slot].capacity;
    if (arcs.slots[slot].cost >= 0 || capacity == kUncapped) continue;
    left[arcs.slots[slot].from] -= capacity;
    left[arcs.slots[slot].to] += capacity;
    arcs.turn_if(slot, true);
  }
  return left;
}

// What these pivots cost on the tree, in slots priced.
int64_t tree_work(const Simplex::PivotEffort& to, const Simplex::PivotEffort& from) {
  return 112 * (to.pivots - from.pivots) + 5 * (to.climbed - from.climbed) +
         7 * (to.shifted - from.shifted) / 4;
}

}  // namespace

Simplex::Tactics::Tactics(const Network& network)
    : starts_full(can_be_filled(network)),
      sifts(network.arcs() >= std::max(kArcsPerNodeToSift * network.nodes(), kLeastArcsToSift) &&
            !starts_full),
      has_main_hub(gpuflow::has_main_hub(network)) {}

Simplex::Simplex(const Network& network, Tactics tactics, Pulse pulse)
    : network_(network),
      tactics_(tactics),
      pool_(tactics.sifts && network.nodes() > 0 ? std::optional<Pool>(network) : std::nullopt),
      arcs_(pool_ ? pool_->empty_slots() : deal_slots(network)),
      tree_(tactics.starts_full && !pool_ ? fill_gainful(arcs_, network.supply) : network.supply,
            magnitude(network.cost)),
      block_(std::max(10, static_cast<Index>(std::sqrt(arcs_.size())))) {
  if (!pool_ && !tactics.starts_full) plant_shortest_paths(pulse);
}

int64_t Simplex::visits() const {
  return 50 * tree_.pivots + priced_ + 4 * tree_.climbed + tree_.shifted;
}

// Hangs each node without supply from its shortest path to a demand, which spares many pivots that
// would move no flow. With negative costs the paths are merely short.
void Simplex::plant_shortest_paths(Pulse& pulse) {
  const View<int64_t> supply = network_.supply;
  const auto takes = [](int64_t amount) { return amount < 0; };
  if (std::ranges::none_of(supply, takes) || std::ranges::count(supply, 0) < supply.size() / 8)
    return;
  pulse.count(10 * int64_t{arcs_.size()});
  const auto entering = grouped<Index>(network_.nodes(), [&](auto add) {
    for (Index slot = 0; slot < arcs_.size(); ++slot) {
      if (supply[arcs_.slots[slot].from] == 0) add(arcs_.slots[slot].to, slot);
    }
  });
  constexpr int64_t kSettled = INT64_MIN;
  Buffer<int64_t> best(supply.size(), INT64_MAX);
  Buffer<SpanningTree::EnteringArc> grafts;
  Heap<int64_t> waiting;
  const auto settle = [&](Index node, int64_t potential) {
    best[node] = kSettled;
    pulse.count(200 + 10 * int64_t{count_of(entering[node])});
    for (const Index slot : entering[node]) {
      const auto [from, to, cost] = arcs_.slots[slot];
      if (potential + cost >= best[from]) continue;
      best[from] = potential + cost;
      waiting.push(potential + cost, slot);
    }
  };
  for (Index node = 0; node < network_.nodes(); ++node) {
    if (takes(supply[node])) settle(node, tree_.potentials()[node]);
  }
  while (!waiting.empty()) {
    const auto [potential, slot] = waiting.pop();
    const auto [from, to, cost] = arcs_.slots[slot];
    if (best[from] == kSettled) continue;
    grafts.push_back({slot, from, to, arcs_.origins[slot].capacity, potential});
    settle(from, potential);
  }
  tree_.graft(grafts);
}

Simplex::Verdict Simplex::advance(int64_t more_visits) {
  const int64_t pause = visits() + std::min(more_visits, kFlowRange);
  for (int64_t now = visits(); now < pause; now = visits()) {
    if (now >= next_review_) review();
    if (pool_ && now >= next_sift_) sift();
    const Lowest choice = is_reusing_ ? price<true>() : price<false>();
    if (choice.place != kNone) {
      if (!enter(choice)) return Verdict::kUnbounded;
    } else if (!pool_ || !sift()) {
      return tree_.artificial_flow() == 0 ? Verdict::kOptimal : Verdict::kInfeasible;
    }
  }
  return Verdict::kRunning;
}

// False if nothing blocks the slot's cycle.
bool Simplex::enter(Lowest choice) {
  const auto [from, to, cost] = arcs_.slots[choice.place];
  const int64_t capacity = arcs_.origins[choice.place].capacity;
  const auto blocked = tree_.pivot({choice.place, from, to, capacity, choice.value});
  if (blocked.slot == SpanningTree::kUnblocked) {
    unblocked_ = choice.place;
    return false;
  }
  if (blocked.slot == kNone) return true;
  arcs_.turn_if(blocked.slot,
                blocked.slot == choice.place || arcs_.slots[blocked.slot].from != blocked.from);
  return true;
}

// The best slot of the next block that has one with a negative reduced cost. If blocks are reused,
// slots at least a quarter as good go on a shortlist, which is tried first.
template <bool reuses>
Lowest Simplex::price() {
  const PricedSlots::PricedArc* slots = arcs_.slots.data();
  const int64_t* potential = tree_.potentials().data();
  if (reuses && reused_++ < kMostReuses) {
    Lowest best{bar_};
    for (const Index slot : Span<Index>(shortlist_).first(listed_)) {
      best.offer(slots[slot].reduced_cost(potential), slot);
    }
    priced_ += listed_;
    if (best.place != kNone) return best;
  }
  Lowest best{-1};
  uint32_t found = 0;
  for (Index left = arcs_.size(); left > 0 && best.place == kNone;) {
    const Index stop = std::min(cursor_ + block_, arcs_.size());
#pragma GCC unroll 4
    for (Index slot = cursor_; slot < stop; ++slot) {
      const int64_t reduced = slots[slot].reduced_cost(potential);
      if (reuses && reduced > best.value >> 2) continue;
      if (reuses) shortlist_[found++ % shortlist_.size()] = slot;
      best.offer(reduced, slot);
    }
    left -= stop - cursor_;
    priced_ += stop - cursor_;
    cursor_ = stop < arcs_.size() ? stop : 0;
  }
  listed_ = static_cast<Index>(std::min<size_t>(found, shortlist_.size()));
  reused_ = 0;
  bar_ = best.value >> 2;
  return best;
}

bool Simplex::sift() {
  const int64_t pass = int64_t{network_.arcs()} + arcs_.size();
  priced_ += pass;
  next_sift_ = visits() + kPassesBetweenSifts * pass;
  return pool_ && pool_->sift(arcs_, tree_);
}

// The usual block of √slots gives the first pivots good arcs, which keeps the tree shallow. Where
// pivots then stay cheap, a better choice saves less than it costs. Second-best arcs likewise spare
// much pricing, but cost pivots at first, and while many arcs are wrong.
void Simplex::review() {
  const PivotEffort now = effort();
  const double progress = static_cast<double>(now.pivots) / std::max(1, network_.nodes());
  if (now.pivots > at_review_.pivots) {
    const double usual = std::sqrt(arcs_.size()), lateness = progress / kEarlyPivotsPerNode;
    const double early = tactics_.has_main_hub ? 0 : usual / (1 + lateness * lateness);
    const double balanced = kPricingShare * static_cast<double>(tree_work(now, at_review_)) /
                            static_cast<double>(now.pivots - at_review_.pivots);
    block_ = 1 + static_cast<Index>(std::min(usual, std::max(early, balanced)));
  }
  const bool is_late = tactics_.has_main_hub || now.pivots > 0;
  const double few = (tactics_.has_main_hub ? 2 : 1) * kWrongShareBeforeReuse * arcs_.size();
  is_reusing_ = tactics_.reuses_blocks && is_late && wrong_slots() < few;
  const int64_t walked =
      now.shifted - at_renumbering_.shifted + 2 * (now.climbed - at_renumbering_.climbed);
  if (!pool_ && network_.nodes() >= kLeastNodesToRenumber &&
      walked > kWalksPerRenumbering * (arcs_.size() + 8 * int64_t{network_.nodes()})) {
    renumber();
    at_renumbering_ = now;
  }
  at_review_ = now;
  next_review_ = visits() + kVisitsBetweenReviews + arcs_.size() / 2;
}

void Simplex::renumber() {
  const Buffer<Index> number = tree_.renumber();
  for (PricedSlots::PricedArc& slot : arcs_.slots) {
    slot.from = number[slot.from];
    slot.to = number[slot.to];
  }
  Buffer<Index> given(network_.nodes());
  for (Index node = 0; node < network_.nodes(); ++node) given[number[node]] = given_number(node);
  given_.swap(given);
  priced_ += arcs_.size() / 2 + 4 * int64_t{network_.nodes()};
}

double Simplex::wrong_slots() const {
  const Index step = (arcs_.size() >> 10) | 31;
  Index wrong = 0;
  for (Index slot = 0; slot < arcs_.size(); slot += step) {
    wrong += arcs_.slots[slot].reduced_cost(tree_.potentials().data()) < 0 ? 1 : 0;
  }
  return static_cast<double>(wrong) * step;
}

void Simplex::write_optimum(Span<int64_t> flow, Span<int64_t> potential) const {
  std::ranges::fill(flow, 0);
  for (Index arc = 0; pool_ && arc < network_.arcs(); ++arc) {
    if (pool_->is_full(arc)) flow[arc] = network_.capacity[arc];
  }
  for (const auto [capacity, arc] : arcs_.origins) {
    if (arc < 0) flow[~arc] = capacity;
  }
  for (Index node = 0; node < network_.nodes(); ++node) {
    potential[given_number(node)] = tree_.potentials()[node] - tree_.potentials().back();
    if (const Index slot = tree_[node].slot; slot != kNone) {
      const bool points_up = (arcs_.slots[slot].from == node) == (arcs_.origins[slot].arc >= 0);
      flow[arcs_.arc(slot)] = points_up ? tree_[node].down : tree_[node].up;
    }
  }
}

Buffer<int64_t> Simplex::witness() const {
  Buffer<int64_t> found;
  if (unblocked_ == kNone) {
    for (Index node = 0; node < network_.nodes(); ++node) {
      if (tree_.is_stranded(node)) found.push_back(given_number(node));
    }
    std::ranges::sort(found);
    return found;
  }
  Buffer<int64_t> descent;
  found.push_back(arcs_.arc(unblocked_));
  for (Index first = arcs_.slots[unblocked_].from, second = arcs_.slots[unblocked_].to;
       first != second;) {
    const bool descends = tree_[first].size < tree_[second].size;
    Index& node = descends ? first : second;
    (descends ? descent : found).push_back(arcs_.arc(tree_[node].slot));
    node = tree_.parent(node);
  }
  found.insert(found.end(), descent.rbegin(), descent.rend());
  return found;
}

}  // namespace gpuflow
