#include <ranges>

#include "gpuflow/exact/finish/finish.hpp"
#include "gpuflow/graph/tasks.hpp"

namespace gpuflow {
namespace {

constexpr Index kArcsAtOnce = 1024;
// The largest reduced cost in the core. A repair rarely moves a potential by more than 1.
constexpr int64_t kReach = 4;
constexpr int64_t kRoomy = 4;  // An arc with this much room either way is contracted.

int64_t nearest(int64_t flow, int64_t capacity) {
  return std::min(std::clamp<int64_t>(flow, 0, kFlowRange), capacity);
}

int64_t nearest(double flow, int64_t capacity) {
  const double bounded = std::min(std::max(0.0, flow), double{kFlowRange});
  // NOLINTNEXTLINE(bugprone-incorrect-roundings): it is not negative, and llround is slow.
  return std::min(static_cast<int64_t>(bounded + 0.5), capacity);
}

// Sums term(arc, its nearest whole flow) over the arcs.
template <class Term>
double sum_over_rounded(AnyFlow flow, View<int64_t> capacity, int threads, Term term) {
  std::vector<double> sums(threads_worth(count_of(capacity), threads));
  const auto add_up = [&](auto amounts) {
    require_size(capacity.size(), amounts);
    in_ranges(count_of(amounts), count_of(sums), [&](int run, Index arc, Index stop) {
      double sum = 0;
      for (; arc < stop; ++arc) sum += double(term(arc, nearest(amounts[arc], capacity[arc])));
      sums[run] = sum;
    });
  };
  std::visit(add_up, flow);
  return std::reduce(sums.begin(), sums.end());
}

}  // namespace

Buffer<int64_t> nearest_flow(AnyFlow flow, View<int64_t> capacity, int threads) {
  Buffer<int64_t> whole(capacity.size());
  const auto store = [&](Index arc, int64_t amount) { return whole[arc] = amount; };
  if (sum_over_rounded(flow, capacity, threads, store) > double{kFlowRange}) {
    for (int64_t& amount : whole) amount = std::min(amount, kFlowRange / count_of(whole));
  }
  return whole;
}

double rounding_distance(AnyFlow flow, View<int64_t> capacity, View<int64_t> exact, int threads) {
  require_size(capacity.size(), exact);
  const auto gap = [=](Index arc, int64_t amount) { return std::abs(exact[arc] - amount); };
  return sum_over_rounded(flow, capacity, threads, gap);
}

// Rounds a run of arcs, and lists those that are nearly tight or used. Returns their distance.
double Core::round_run(Index first, Index stop, Buffer<Listed>& result) const {
  result.resize(stop - first);
  Listed* end = result.data();
  double moved = 0;
  for (; first < stop; first += kArcsAtOnce) {
    // Most arcs are empty and far from tight, so a first loop with no branch sets those aside.
    Index others[kArcsAtOnce], count = 0;
    for (Index arc = first; arc < std::min(first + kArcsAtOnce, stop); ++arc) {
      others[count] = arc;
      count += int{network_.reduced_cost(arc, potential_) <= kReach} | int{iterate_[arc] >= 0.5};
    }
    std::fill_n(&flow_[first], std::min(kArcsAtOnce, stop - first), 0);
    for (const Index arc : View<Index>(others, count)) {
      const int64_t reduced = network_.reduced_cost(arc, potential_);
      const int64_t capacity = network_.capacity[arc], whole = nearest(iterate_[arc], capacity);
      const int64_t flow = flow_[arc] = whole * (reduced == 0) + capacity * (reduced < 0);
      const bool is_near = std::abs(reduced) <= kReach;
      const bool is_roomy = std::min(flow, capacity - flow) >= kRoomy;
      *end++ = {arc, network_.tail[arc], network_.head[arc], is_near, is_roomy, flow};
      moved += double(std::abs(flow - whole));
    }
  }
  result.resize(end - result.data());
  return moved;
}

std::optional<Core::Columns> Core::contract(int threads) {
  require(trees_ == 0, "the core is contracted already");
  std::vector<Buffer<Listed>> runs(threads_worth(network_.arcs(), threads));
  std::vector<double> moved(runs.size());
  in_ranges(network_.arcs(), count_of(runs), [&](int run, Index first, Index stop) {
    moved[run] = round_run(first, stop, runs[run]);
  });
  distance = std::reduce(moved.begin(), moved.end());

  excess_.assign(network_.supply.begin(), network_.supply.end());
  LeafPeeler peeler(network_.nodes());
  int64_t total = 0;
  for (const View<Listed> run : runs) {
    for (const Listed& at : run) {
      total += at.flow;
      if (total > kFlowRange / 2) return {};
      excess_[at.tail] -= at.flow;
      excess_[at.head] += at.flow;
      if (at.is_roomy) peeler.add(at.arc, at.tail, at.head);
    }
  }
  branches_ = peeler.peel();
  tree_of_.assign(network_.nodes(), 0);
  for (const Branch& branch : branches_) tree_of_[branch.node] = kNone;
  for (Index& tree : tree_of_) tree = tree == kNone ? kNone : trees_++;
  for (const Branch& at : std::views::reverse(branches_)) tree_of_[at.node] = tree_of_[at.parent];

  Columns columns;
  auto& [tail, head, cost, capacity, supply, flow] = columns;
  supply.assign(trees_, 0);
  for (Index node = 0; node < network_.nodes(); ++node) {
    if (excess_[node] != 0) supply[tree_of_[node]] += excess_[node];
  }
  for (const View<Listed> run : runs) {
    for (const Listed& at : run) {
      if (tree_of_[at.tail] == tree_of_[at.head] || !at.is_near) continue;
      if (count_of(arcs_) > network_.arcs() / 2) return {};
      arcs_.push_back(at.arc);
      supply[tail.emplace_back(tree_of_[at.tail])] += at.flow;
      supply[head.emplace_back(tree_of_[at.head])] -= at.flow;
      cost.push_back(network_.reduced_cost(at.arc, potential_));
      capacity.push_back(network_.capacity[at.arc]);
      flow.push_back(at.flow);
    }
  }
  return columns;
}

bool Core::expand(View<int64_t> flow, View<int64_t> potential) {
  require(trees_ > 0, "the core is not contracted");
  require_size(arcs_.size(), flow);
  require_size(trees_, potential);
  const auto add_flow = [&](Index arc, int64_t amount) {
    const int64_t moved = flow_[arc] - nearest(iterate_[arc], network_.capacity[arc]);
    distance += double(std::abs(moved + amount) - std::abs(moved));
    flow_[arc] += amount;
    excess_[network_.tail[arc]] -= amount;
    excess_[network_.head[arc]] += amount;
  };
  for (size_t place = 0; place < arcs_.size(); ++place) {
    if (const int64_t change = flow[place] - flow_[arcs_[place]]) add_flow(arcs_[place], change);
  }
  for (Index node = 0; node < network_.nodes(); ++node)
    potential_[node] += potential[tree_of_[node]];
  for (const auto [node, parent, arc] : branches_) {
    if (excess_[node] == 0) continue;
    const int64_t wanted = network_.tail[arc] == node ? excess_[node] : -excess_[node];
    add_flow(arc, std::clamp(wanted, -flow_[arc], network_.capacity[arc] - flow_[arc]));
  }
  // If the potentials moved little, the arcs outside the core are still right at their bounds.
  const auto [lowest, highest] = std::ranges::minmax(potential);
  return highest - lowest <= kReach + 1 && std::ranges::count(excess_, 0) == network_.nodes();
}

void balance_on_forest(View<Index> tail, View<Index> head, View<int64_t> capacity,
                       Span<int64_t> flow, Span<int64_t> excess) {
  constexpr int64_t kAmpleRoom = 64;
  require_arcs(tail, head, count_of(excess));
  require_size(tail.size(), capacity, flow);
  Buffer<double> room(flow.size());
  for (Index arc = 0; arc < count_of(flow); ++arc) {
    room[arc] = double(std::min({flow[arc], capacity[arc] - flow[arc], kAmpleRoom}));
  }
  for (const auto [node, parent, arc] : leaves_first(count_of(excess), tail, head, room)) {
    if (excess[node] == 0) continue;
    const int64_t sign = tail[arc] == node ? 1 : -1;
    const int64_t change = std::clamp(sign * excess[node], -flow[arc], capacity[arc] - flow[arc]);
    flow[arc] += change;
    excess[node] -= sign * change;
    excess[parent] += sign * change;
  }
}

// Clears the bits of the fractions from the lowest up. The arcs that have the bit fall into trails,
// and pushing its value either way along a trail clears it. A closed trail goes the way that costs
// no more. An open one ends where the net outflow has an error, and goes the way that lessens that.
void round_fractions(Index nodes, View<Index> tail, View<Index> head, View<int64_t> cost,
                     Span<int64_t> fraction, Pulse pulse) {
  constexpr int64_t kHalf = int64_t{1} << 51;
  require_arcs(tail, head, nodes);
  require_size(tail.size(), cost, fraction);
  struct TrailStep {
    Index arc, to, sense;
  };
  const auto steps = grouped<TrailStep>(nodes, [&](auto add) {
    for (Index arc = 0; arc < count_of(tail); ++arc) {
      add(tail[arc], {arc, head[arc], 1});
      add(head[arc], {arc, tail[arc], -1});
    }
  });
  Buffer<uint64_t> outflow(nodes, 0);  // Only its fraction is read, so it may wrap round.
  const auto add_flow = [&](Index arc, int64_t amount) {
    fraction[arc] += amount;
    outflow[tail[arc]] += amount;
    outflow[head[arc]] -= amount;
  };
  for (Index arc = 0; arc < count_of(tail); ++arc) add_flow(arc, std::exchange(fraction[arc], 0));

  Buffer<TrailStep> trail;
  for (int64_t bit = 1; bit <= kHalf; bit *= 2) {
    Buffer<Index> next = steps.start;
    for (const bool is_open : {true, false}) {
      for (Index origin = 0; origin < nodes; ++origin) {
        if (is_open && (outflow[origin] & bit) == 0) continue;
        const bool sends_too_much = (outflow[origin] & kHalf) == 0;
        __int128 length = 0;
        trail.clear();
        for (Index node = origin; next[node] < steps.start[node + 1]; pulse.count(2)) {
          const TrailStep step = steps.items[next[node]++];
          if ((fraction[step.arc] & bit) == 0) continue;
          add_flow(step.arc, step.sense * bit);
          length += __int128{step.sense} * cost[step.arc];
          node = trail.emplace_back(step).to;
        }
        if (is_open ? !sends_too_much : length <= 0) continue;
        for (const TrailStep step : trail) add_flow(step.arc, -2 * bit * step.sense);
      }
    }
  }
}

}  // namespace gpuflow
