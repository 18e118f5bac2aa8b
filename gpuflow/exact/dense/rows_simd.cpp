#include <bit>
#include <cmath>

#include "gpuflow/core/lanes.hpp"
#include "gpuflow/exact/dense/transport.hpp"

namespace gpuflow::dense {
namespace {

using Wholes = Lanes<int64_t>;
constexpr int kWidth = kLanes<int64_t>;

// The least of `size` values, which lanes(j) gives from j on, and one(j) singly. The last lanes
// overlap those before them, so working out a value twice must do no harm.
template <class Many, class One>
Least least_of(Index size, Many lanes, One one) {
  Least least{INT64_MAX, 0};
  if (size < kWidth) {
    for (Index column = 0; column < size; ++column) {
      if (const int64_t value = one(column); value < least.value) least = {value, column};
    }
    return least;
  }
  Wholes lowest = spread(least.value), first = {}, at = {};
  const auto take = [&](Index column) {
    const Wholes values = lanes(column);
    first = values < lowest ? at : first;
    lowest = values < lowest ? values : lowest;
    at += kWidth;
  };
  for (Index column = 0; column < size - kWidth; column += kWidth) take(column);
  at = spread<int64_t>(size - kWidth);
  take(size - kWidth);
  for (int lane = 0; lane < kWidth; ++lane)
    least.value = lowest[lane] < least.value ? lowest[lane] : least.value;
  for (int lane = 0; lane < kWidth; ++lane) at[lane] = lane;
  first = lowest == least.value ? first + at : spread<int64_t>(size);
  least.column = size;
  for (int lane = 0; lane < kWidth; ++lane)
    least.column = first[lane] < least.column ? first[lane] : least.column;
  return least;
}

}  // namespace

// As integers, the bits of doubles without their signs rise with their size, to NaN at the top.
template <InstructionSet set>
double RowPasses<set>::magnitude(View<double> costs) {
  constexpr auto kInfinity = std::bit_cast<int64_t>(HUGE_VAL);
  int64_t most = 0;
  for (const double cost : costs) {
    const auto bits = std::bit_cast<int64_t>(cost);
    const int64_t size = bits == kInfinity ? 0 : bits & INT64_MAX;
    most = size > most ? size : most;
  }
  return std::bit_cast<double>(most < kInfinity ? most : kInfinity);
}

template <InstructionSet set>
Least RowPasses<set>::cheapest(Row row, const int64_t* price) {
  const auto lanes = [=](Index at) {
    return to_whole<Wholes>(load(row.cost + at) * row.scale) + load(price + at);
  };
  return least_of(row.size, lanes, [=](Index at) { return row[at] + price[at]; });
}

template <InstructionSet set>
Least RowPasses<set>::relax(Row row, const int64_t* price, int64_t base, int64_t name,
                            int64_t* distance, int64_t* via) {
  const auto lanes = [=](Index at) {
    const Wholes length =
        to_whole<Wholes>(load(row.cost + at) * row.scale) + load(price + at) + base;
    const Wholes known = load(distance + at), shortest = length < known ? length : known;
    store(via + at, length < known ? spread(name) : load(via + at));
    store(distance + at, shortest);
    return shortest;
  };
  return least_of(row.size, lanes, [=](Index at) {
    const int64_t length = row[at] + price[at] + base;
    if (length >= distance[at]) return distance[at];
    via[at] = name;
    return distance[at] = length;
  });
}

template struct RowPasses<kCompiledFor>;

}  // namespace gpuflow::dense
