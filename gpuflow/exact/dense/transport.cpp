#include "gpuflow/exact/dense/transport.hpp"

#include <cmath>
#include <numeric>
#include <utility>

#include "gpuflow/core/network.hpp"
#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/disjoint_sets.hpp"

namespace gpuflow::dense {
namespace {

constexpr size_t kCostsPerNearPair = 200;  // With more, near ties are broken faster as arcs.
constexpr int kMassBits = 57, kFinestScale = 1000;  // Powers of two.
constexpr Index kColumnsAtOnce = 128;

// Lists a row's pairs whose rounded reduced cost is at most `reach`. False if one is negative.
bool add_near_pairs(const Transport& problem, Index row, int64_t reach, Optimum& found) {
  const Row costs = problem[row];
  const int64_t potential = found.potential[row], *price = &found.potential[problem.rows];
  for (Index first = 0; first < costs.size; first += kColumnsAtOnce) {
    const Row part = costs.part(first, kColumnsAtOnce);
    const int64_t least = cheapest(part, price + first).value - potential;
    if (least < 0) return false;
    if (least > reach) continue;
    Index near[kColumnsAtOnce], count = 0;
    for (Index at = first; at < first + part.size; ++at) {
      near[count] = at;
      count += costs[at] + price[at] - potential <= reach;
    }
    found.near_rows.insert(found.near_rows.end(), count, row);
    found.near_columns.insert(found.near_columns.end(), near, near + count);
  }
  return true;
}

// A matrix with the same optima, whose rounding loses less: the exact reduced costs of the near
// pairs, with all others forbidden. Empty if those pairs are few, or a reduced cost is no double.
Buffer<double> near_reduced_costs(const Transport& problem, const Optimum& found) {
  const size_t size = size_t(problem.rows) * problem.columns;
  if (found.is_optimal || found.near_rows.size() * kCostsPerNearPair < size ||
      std::ilogb(problem.scale) == kFinestScale)
    return {};
  Buffer<double> matrix(size, HUGE_VAL);
  for (size_t pair = 0; pair < found.near_rows.size(); ++pair) {
    const Index row = found.near_rows[pair], column = found.near_columns[pair];
    const int64_t units = found.potential[row] - found.potential[problem.rows + column];
    const double cost = problem[row].cost[column], drop = double(units) / problem.scale;
    const double reduced = matrix[size_t(row) * problem.columns + column] = cost - drop;
    if (reduced + drop != cost || cost - reduced != drop) return {};
  }
  return matrix;
}

// How many weights are not 0, if all of those are the same, or else 0.
int64_t equal_weights(View<double> weights) {
  const int64_t heaviest = std::ranges::count(weights, std::ranges::max(weights));
  return heaviest + std::ranges::count(weights, 0.0) == std::ssize(weights) ? heaviest : 0;
}

}  // namespace

std::tuple<Buffer<int64_t>, double> count_weights(View<double> given, View<double> wanted) {
  const double mass = std::accumulate(given.begin(), given.end(), 0.0);
  require(mass > 0 && std::isfinite(mass) && !wanted.empty(), "the weights' sum is out of range");
  const int exponent = std::max(std::ilogb(mass) - kMassBits, -1074);
  const int64_t senders = equal_weights(given), takers = equal_weights(wanted);
  const bool is_even = senders > 0 && takers > 0;
  Buffer<int64_t> supply;
  int64_t totals[2] = {};
  for (const int side : {0, 1}) {
    for (const double weight : side == 0 ? given : wanted) {
      const double units =
          is_even ? double(side == 0 ? takers : senders) : std::ldexp(weight, -exponent);
      require(weight >= 0 && units < double(kFlowRange - totals[side]) / 2,
              "a weight is out of range");
      totals[side] +=
          supply.emplace_back(weight > 0 ? std::max<int64_t>(std::llrint(units), 1) : 0);
    }
  }
  // The lighter side makes up the difference, in proportion to its weights.
  const Span<int64_t> sent = std::span(supply).first(given.size()),
                      taken = std::span(supply).last(wanted.size());
  const auto [lighter, heavier] = std::minmax(totals[0], totals[1]);
  require(lighter > heavier / 2, "the weights' sums differ");
  int64_t running = 0, added = 0, common = 0;
  for (int64_t& amount : totals[0] < totals[1] ? sent : taken) {
    const int64_t due =
        std::llrint(double(running += amount) / double(lighter) * double(heavier - lighter));
    amount += due - std::exchange(added, due);
  }
  for (const int64_t amount : supply) common = common == 1 ? 1 : std::gcd(common, amount);
  for (int64_t& amount : sent) amount /= common;
  for (int64_t& amount : taken) amount /= -common;
  const double unit = is_even ? std::ranges::max(given) / double(std::ranges::max(sent))
                              : std::ldexp(common, exponent);
  return {std::move(supply), unit};
}

Transport::Transport(View<double> costs, Index columns, View<int64_t> supply)
    : supply(supply), rows(count_of(supply) - columns), columns(columns), costs_(costs) {
  require(columns > 0 && rows > 0, "a count is out of range");
  given_rows = costs.size() == size_t(rows) * columns ? rows : rows - 1;
  require_size(size_t(given_rows) * columns, costs);
  if (given_rows < rows) zeros_.assign(columns, 0);
  int64_t total = 0;
  for (Index node = 0; node < nodes(); ++node) {
    const bool has_sign = node < rows ? supply[node] > 0 : supply[node] < 0;
    require(has_sign && supply[node] < kFlowRange - total && supply[node] >= -total,
            "a supply is out of range");
    total += supply[node];
  }
  require(total == 0, "the supplies do not balance");

  const double magnitude =
      with_chosen_set([&]<InstructionSet set> { return RowPasses<set>::magnitude(costs); });
  require(std::isfinite(magnitude), "a cost is NaN or -inf");
  int exponent = 0;
  std::frexp(magnitude, &exponent);
  const int bits = std::min<int>(50, std::bit_width(uint64_t(kCostRange / (nodes() + 1))) - 1);
  scale = std::ldexp(1.0, std::min(bits - exponent, kFinestScale));
  dearest = int64_t{1} << bits;
}

// Any other flow differs from this one by cycles of at most `longest` pairs. Rounding changed the
// cost of each pair by less than 2, so a cycle through a pair whose rounded reduced cost exceeds
// `reach` is a loss. So this flow is optimal if the other pairs were not rounded, or form no cycle.
Optimum checked(const Transport& problem, Shipments shipments) {
  const auto& [rows, columns, flow, potential] = shipments;
  require_size(flow.size(), rows, columns);
  require_size(problem.supply.size(), potential);
  require_indices(rows, problem.rows);
  require_indices(columns, problem.columns);
  if (std::ranges::max(potential) > kFlowRange || std::ranges::min(potential) < -kFlowRange)
    return {};
  const int64_t* price = &potential[problem.rows];
  Buffer<int64_t> excess(problem.supply.begin(), problem.supply.end());
  for (size_t pair = 0; pair < flow.size(); ++pair) {
    const Index row = rows[pair], column = columns[pair];
    if (problem[row][column] - potential[row] + price[column] != 0) return {};
    if (flow[pair] < 0 || flow[pair] > excess[row]) return {};
    excess[row] -= flow[pair];
    excess[problem.rows + column] += flow[pair];
  }
  if (std::ranges::count(excess, 0) < problem.nodes()) return {};

  const int64_t longest = 2 * int64_t{std::min(problem.rows, problem.columns)}, reach = 2 * longest;
  Optimum found{std::move(shipments)};
  for (auto* ends : {&found.near_rows, &found.near_columns}) ends->reserve(problem.nodes());
  for (Index row = 0; row < problem.rows; ++row) {
    if (!add_near_pairs(problem, row, reach, found)) return {};
  }
  const auto was_whole = [&](Index row, Index column) {
    return static_cast<double>(problem[row][column]) / problem.scale == problem[row].cost[column];
  };
  DisjointSets trees(problem.nodes());
  const auto joins = [&](Index row, Index column) {
    return trees.unite(row, problem.rows + column);
  };
  found.is_optimal = std::ranges::equal(found.near_rows, found.near_columns, was_whole) ||
                     std::ranges::equal(found.near_rows, found.near_columns, joins);
  return found;
}

Optimum solve(const Transport& problem, Pulse pulse) {
  std::optional<Shipments> shipments = by_shortest_paths(problem, pulse);
  if (!shipments) shipments = by_simplex(problem, pulse);
  if (!shipments) return {};
  Optimum found = checked(problem, std::move(*shipments));
  Buffer<double> duals(found.potential.begin(), found.potential.end());
  for (double& dual : duals) dual /= problem.scale;
  if (const Buffer<double> reduced = near_reduced_costs(problem, found); !reduced.empty()) {
    found = solve({reduced, problem.columns, problem.supply}, pulse);
    for (size_t node = 0; node < found.duals.size(); ++node) duals[node] += found.duals[node];
  }
  found.duals = std::move(duals);
  found.price.resize(found.flow.size());
  std::ranges::transform(found.rows, found.columns, found.price.begin(),
                         [&](Index row, Index column) { return problem[row].cost[column]; });
  return found;
}

}  // namespace gpuflow::dense
