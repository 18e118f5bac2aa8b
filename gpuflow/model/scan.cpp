#include "gpuflow/model/scan.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gpuflow {
namespace {

constexpr uint64_t kSafe = uint64_t{1} << 61;  // Three numbers below this add up within int64.

// About |value|, and never overflows.
uint64_t size_of(int64_t value) { return value ^ (value >> 63); }

bool is_safe(int64_t value) { return size_of(value) < kSafe; }

// Copies a column, and returns the bitwise or of measure(value) over its values.
template <class Source, class Target, class Measure>
uint64_t copy_from(const GivenColumn& column, Span<Target> target, Measure measure) {
  const auto* source = static_cast<const Source*>(column.data);
  uint64_t bits = 0;
  const auto copy_with = [&](int64_t stride) {
    for (int64_t entry = 0; entry < std::ssize(target); ++entry) {
      const int64_t value = source[entry * stride];
      target[entry] = static_cast<Target>(value);
      bits |= measure(value);
    }
  };
  column.stride == 1 ? copy_with(1) : copy_with(column.stride);
  return bits;
}

template <class Target, class Measure>
uint64_t copy(const GivenColumn& column, Buffer<Target>& target, Measure measure) {
  if (column.type == GivenColumn::Type::kDouble) return UINT64_MAX;
  return column.type == GivenColumn::Type::kInt32
             ? copy_from<int32_t, Target>(column, target, measure)
             : copy_from<int64_t, Target>(column, target, measure);
}

// As `copy`, for the finite values.
uint64_t copy_capacities(const GivenColumn& column, Buffer<int64_t>& target) {
  if (column.type != GivenColumn::Type::kDouble) {
    return copy(column, target, [](int64_t value) { return value; });
  }
  const auto* source = static_cast<const double*>(column.data);
  uint64_t bits = 0;
  for (int64_t entry = 0; entry < std::ssize(target); ++entry) {
    const double value = source[entry * column.stride];
    const bool is_finite = value != INFINITY;
    const auto whole = static_cast<int64_t>(value >= 0 && value < 0x1p53 ? value : 0);
    if (is_finite && static_cast<double>(whole) != value) return UINT64_MAX;
    target[entry] = is_finite ? whole : kUncapped;
    bits |= whole;
  }
  return bits;
}

}  // namespace

std::optional<NetworkArrays> take_in(const GivenProblem& given) {
  const uint64_t nodes = given.nodes, arcs = given.arcs;
  const auto size = [](int64_t value) { return size_of(value); };
  const auto outside = [nodes](uint64_t node) { return (node | (nodes - 1 - node)) >> 63; };
  Buffer<Index> tail(arcs), head(arcs);
  Buffer<int64_t> cost(arcs), capacity(arcs), supply(nodes);
  const bool fits = copy(given.supply, supply, size) < kFlowRange / (2 * nodes + 2) &&
                    std::reduce(supply.begin(), supply.end()) == 0 &&
                    copy(given.cost, cost, size) < kCostRange / (nodes + 1) - 1 &&
                    copy_capacities(given.capacity, capacity) < kFlowRange / (2 * arcs + 2) &&
                    copy(given.tail, tail, outside) == 0 && copy(given.head, head, outside) == 0;
  if (!fits) return std::nullopt;
  return NetworkArrays(std::move(tail), std::move(head), std::move(cost), std::move(capacity),
                       std::move(supply));
}

std::optional<__int128> proven_cost(const Network& network, const FurtherBounds& bounds,
                                    View<int64_t> flow, View<int64_t> potential) {
  const auto [tail, head, cost, capacity, supply] = network;
  using std::ranges::all_of;
  if (!all_of(supply, is_safe) || !all_of(potential, is_safe)) return std::nullopt;
  const auto [lower, uncapped] = bounds;
  Buffer<int64_t> excess(supply.begin(), supply.end());
  __int128 total = 0;
  uint64_t volume = 0;
  for (size_t arc = 0; arc < tail.size(); ++arc) {
    if (!is_safe(cost[arc])) return std::nullopt;
    const int64_t amount = flow[arc];
    const int64_t reduced = cost[arc] - potential[tail[arc]] + potential[head[arc]];
    // Most arcs are empty and rightly so, and a capacity is never below its lower bound.
    if ((amount | reduced >> 63) == 0 && lower.empty()) continue;
    const int64_t least = lower.empty() ? 0 : lower[arc];
    const int64_t most = !uncapped.empty() && uncapped[arc] ? INT64_MAX : capacity[arc];
    volume += size_of(amount) + 1;
    if (volume >= kSafe) return std::nullopt;
    if (amount < (reduced < 0 ? most : least) || amount > (reduced > 0 ? least : most)) {
      return std::nullopt;
    }
    excess[tail[arc]] -= amount;
    excess[head[arc]] += amount;
    total += static_cast<__int128>(cost[arc]) * amount;
  }
  if (std::ranges::count(excess, 0) != std::ssize(excess)) return std::nullopt;
  return total;
}

bool is_cut_off(const Network& network, const FurtherBounds& bounds, View<bool> inside) {
  constexpr __int128 kNoLimit = static_cast<__int128>(1) << 96;
  __int128 must_leave = 0;
  for (Index node = 0; node < network.nodes(); ++node) {
    must_leave += inside[node] ? network.supply[node] : 0;
  }
  __int128 must_enter = -must_leave;
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    const bool leaves = inside[network.tail[arc]];
    if (leaves == inside[network.head[arc]]) continue;
    const bool is_uncapped = !bounds.uncapped.empty() && bounds.uncapped[arc];
    (leaves ? must_leave : must_enter) -= is_uncapped ? kNoLimit : network.capacity[arc];
    (leaves ? must_enter : must_leave) += bounds.lower.empty() ? 0 : bounds.lower[arc];
  }
  return must_leave > 0 || must_enter > 0;
}

}  // namespace gpuflow
