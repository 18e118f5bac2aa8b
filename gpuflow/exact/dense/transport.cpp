#include "gpuflow/exact/dense/transport.hpp"

#include <bit>
#include <cmath>
#include <numeric>
#include <optional>

#include "gpuflow/core/require.hpp"
#include "gpuflow/exact/network_simplex/spanning_tree.hpp"
#include "gpuflow/graph/disjoint_sets.hpp"

namespace gpuflow::dense {
namespace {

constexpr size_t kCostsPerNearPair = 200;  // With more, near ties are broken faster as arcs.
constexpr int kMassBits = 57, kFinestScale = 1000;  // Powers of two.
constexpr Index kColumnsAtOnce = 128;
constexpr int64_t kFar = int64_t{1} << 60;  // Only a forbidden pair makes a sum as large as this.
constexpr int kCostsPerStep = 8;            // Of a Pulse.
constexpr Index kSampleStride = 3, kLeastSideToSample = 200;
// A row that supplies many columns may give a pivot for this share of them before the next row.
constexpr double kTurnsPerColumn = 0.1;
// The simplex costs about as much as this many scans for each row, and as the least scans.
constexpr double kScansPerRow = 12, kLeastScans = 2500;

Least cheapest(Row row, const int64_t* price) {
  return with_chosen_set([&]<InstructionSet set> { return RowPasses<set>::cheapest(row, price); });
}

Least relax(Row row, const int64_t* price, int64_t base, Index name, Span<int64_t> distance,
            Span<int64_t> via) {
  return with_chosen_set([&]<InstructionSet set> {
    return RowPasses<set>::relax(row, price, base, name, distance.data(), via.data());
  });
}

double total_of(View<int64_t> amounts) {
  return std::accumulate(amounts.begin(), amounts.end(), 0.0);
}

// Picks nodes at even steps of the running supply. One that is picked twice weighs double.
void pick(View<int64_t> supply, Index picks, int64_t weight, Buffer<Index>& picked,
          Buffer<int64_t>& weights) {
  const double step = total_of(supply) / picks;
  double running = 0.5;
  for (Index node = 0, done = 0; done < picks; ++node) {
    running += static_cast<double>(supply[node]) / step;
    const Index due = std::min(picks, static_cast<Index>(running));
    if (due == done) continue;
    picked.push_back(node);
    weights.push_back(weight * (due - std::exchange(done, due)));
  }
}

std::optional<Shipments> by_simplex(const Transport& problem, Pulse& pulse);

// Potentials near the optimal ones, from the problem on a sample of the rows and columns. Where the
// costs are distances they save most of the pivots. Empty if there is no use in a sample.
Buffer<int64_t> sampled_potentials(const Transport& problem, Pulse& pulse) {
  if (std::min(problem.rows, problem.columns) < kLeastSideToSample) return {};
  const Index row_picks = problem.rows / kSampleStride,
              column_picks = problem.columns / kSampleStride;
  Buffer<Index> rows, columns;
  Buffer<int64_t> supply;
  pick(problem.supply.first(problem.rows), row_picks, column_picks, rows, supply);
  pick(problem.supply.last(problem.columns), column_picks, -row_picks, columns, supply);
  Buffer<double> costs;
  costs.reserve(rows.size() * columns.size());
  for (const Index row : rows) {
    for (const Index column : columns) costs.push_back(problem[row].cost[column]);
  }
  const Transport sample(costs, count_of(columns), supply);
  const std::optional<Shipments> found = by_simplex(sample, pulse);
  if (!found) return {};

  // Each column, and then each row, gets the best potential that the other side allows.
  const auto bounded = [most = 4 * problem.dearest](int64_t x) {
    return std::clamp(x, -most, most);
  };
  Buffer<int64_t> potential(problem.nodes(), 0), least(problem.columns, kFar), via(problem.columns);
  int64_t* const price = &potential[problem.rows];
  for (Index place = 0; place < sample.rows; ++place) {
    const double seen = double(found->potential[place]) * (problem.scale / sample.scale);
    relax(problem[rows[place]], price, -int64_t(seen), place, least, via);
  }
  for (Index column = 0; column < problem.columns; ++column)
    price[column] = bounded(-least[column]);
  for (Index row = 0; row < problem.rows; ++row)
    potential[row] = bounded(cheapest(problem[row], price).value);
  return potential;
}

// Prices about √pairs pairs for each pivot: a row of a square matrix, a part of a longer row, or
// several shorter ones.
void pivot_to_optimum(const Transport& problem, SpanningTree& tree, Pulse& pulse) {
  const Index rows = problem.rows, columns = problem.columns;
  const int64_t *potential = tree.potentials().data(), *price = potential + rows;
  const double block = std::sqrt(double(rows) * columns);
  const Index width = 1 + (columns - 1) / std::max(1, Index(columns / block));
  const int64_t all_parts = int64_t{rows} * (1 + (columns - 1) / width);
  const int64_t parts_in_block = std::clamp<int64_t>(std::llround(block / width), 1, all_parts);
  const double turns_per_unit = kTurnsPerColumn * width / total_of(problem.supply.first(rows));

  Index row = 0, first = 0, turns = 0;
  SpanningTree::EnteringArc best{0, 0, 0, kUncapped, 0};
  for (int64_t priced = 0; priced < all_parts; pulse.count(1 + width / kCostsPerStep)) {
    const Least least = cheapest(problem[row].part(first, width), price + first);
    const int64_t reduced = least.value - potential[row];
    if (reduced < best.reduced_cost)
      best = {0, row, Index(rows + first + least.column), kUncapped, reduced};
    const bool stays = reduced < 0 && ++turns < turns_per_unit * double(problem.supply[row]);
    if ((++priced >= parts_in_block || stays) && best.reduced_cost < 0) {
      tree.pivot(best);
      priced = best.reduced_cost = 0;
    }
    if (stays) continue;
    turns = 0;
    if (++row < rows) continue;
    row = 0;
    first = first + width < columns ? first + width : 0;
  }
}

// The network simplex. Nothing if there is no feasible flow.
std::optional<Shipments> by_simplex(const Transport& problem, Pulse& pulse) {
  SpanningTree tree(problem.supply, problem.dearest);
  tree.raise(sampled_potentials(problem, pulse));
  pivot_to_optimum(problem, tree, pulse);
  if (tree.artificial_flow() > 0) return {};
  Shipments shipments;
  auto& [rows, columns, flows, potential] = shipments;
  for (Index node = 0; node < problem.nodes(); ++node) {
    potential.push_back(tree.potentials()[node] - tree.potentials()[0]);
    const SpanningTree::TreeNode& at = tree[node];
    const int64_t flow = node < problem.rows ? at.down : at.up;
    if (at.slot == kNone || flow == 0) continue;
    rows.push_back(std::min(node, tree.parent(node)));
    columns.push_back(std::max(node, tree.parent(node)) - problem.rows);
    flows.push_back(flow);
  }
  return shipments;
}

// Each row in turn searches for the nearest free column, by Dijkstra's method with no heap.
// Nothing unless it is a feasible assignment problem whose paths are quickly found.
std::optional<Shipments> by_shortest_paths(const Transport& problem, Pulse& pulse) {
  const Index rows = problem.given_rows, columns = problem.columns;
  if (std::ranges::count(problem.supply.first(rows), 1) < rows ||
      std::ranges::count(problem.supply.last(columns), -1) < columns) {
    return {};
  }
  // A taken column's price is odd, so that a free one wins a tie.
  Buffer<int64_t> price(columns, 0), distance(columns), via(columns);
  Buffer<Index> row_of(columns, kNone), column_of(rows, kNone);
  struct Settled {
    int64_t column, distance, price, via;
  };
  std::vector<Settled> settled;
  settled.reserve(rows);
  double recent_scans = 0;
  for (Index origin = 0; origin < rows; ++origin) {
    Least nearest = cheapest(problem[origin], price.data());
    via[nearest.column] = origin;
    if (row_of[nearest.column] != kNone) {
      std::ranges::fill(distance, kFar);
      nearest = relax(problem[origin], price.data(), 0, origin, distance, via);
    }
    while (nearest.value < kFar && row_of[nearest.column] != kNone) {
      const auto column = static_cast<Index>(nearest.column);
      const Index row = row_of[column];
      const int64_t base = nearest.value - problem[row][column] - price[column];
      settled.push_back({column, nearest.value - 1, price[column], via[column]});
      distance[column] = price[column] = 2 * kFar;
      nearest = relax(problem[row], price.data(), base, row, distance, via);
      pulse.count(1 + columns / kCostsPerStep);
    }
    recent_scans += (count_of(settled) - recent_scans) / 16;
    const bool is_slow = recent_scans * (rows - origin) > kScansPerRow * rows + kLeastScans;
    if (nearest.value >= kFar || is_slow) return {};
    for (const Settled& passed : settled) {
      price[passed.column] = passed.price + nearest.value - passed.distance;
      via[passed.column] = passed.via;
    }
    settled.clear();
    ++price[nearest.column];
    for (auto column = static_cast<Index>(nearest.column); column != kNone;) {
      row_of[column] = static_cast<Index>(via[column]);
      std::swap(column, column_of[via[column]]);
    }
  }
  Buffer<Index> all_columns(columns);
  Buffer<int64_t> potential(problem.nodes());
  for (Index column = 0; column < columns; ++column) {
    all_columns[column] = column;
    if (row_of[column] == kNone) row_of[column] = rows;  // The spare row.
    const int64_t even = potential[problem.rows + column] = price[column] & ~1;
    potential[row_of[column]] = problem[row_of[column]][column] + even;
  }
  return Shipments{std::move(row_of), std::move(all_columns), Buffer<int64_t>(columns, 1),
                   std::move(potential)};
}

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
