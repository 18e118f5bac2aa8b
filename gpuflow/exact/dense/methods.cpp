#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "gpuflow/exact/dense/transport.hpp"
#include "gpuflow/exact/network_simplex/spanning_tree.hpp"

namespace gpuflow::dense {
namespace {

constexpr int64_t kFar = int64_t{1} << 60;  // Only a forbidden pair makes a sum as large as this.
constexpr int kCostsPerStep = 8;            // Of a Pulse.
constexpr Index kSampleStride = 3, kLeastSideToSample = 200;
// A row that supplies many columns may give a pivot for this share of them before the next row.
constexpr double kTurnsPerColumn = 0.1;
// The simplex costs about as much as this many scans for each row, and as the least scans.
constexpr double kScansPerRow = 12, kLeastScans = 2500;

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

}  // namespace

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
    rows.push_back(std::min(node, at.parent));
    columns.push_back(std::max(node, at.parent) - problem.rows);
    flows.push_back(flow);
  }
  return shipments;
}

// Each row in turn searches for the nearest free column, by Dijkstra's method with no heap.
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

}  // namespace gpuflow::dense
