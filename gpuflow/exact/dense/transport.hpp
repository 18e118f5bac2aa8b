// The transport problem on a matrix of doubles, with no lists of arcs.
//
// The rows are the first nodes and the columns the others. The methods find the optimum of the
// costs rounded to about 45 bits. `checked` then says what that proves about the doubles.
#pragma once

#include <algorithm>
#include <tuple>

#include "gpuflow/core/instruction_set.hpp"
#include "gpuflow/core/pulse.hpp"

namespace gpuflow::dense {

// An even number within 1.5 of a double below 2⁵¹, in each lane: adding 1.5 · 2⁵² leaves the
// nearest integer in the low bits. Infinity gives nearly 2⁶². Being even, costs leave a bit to
// break ties.
template <class Whole, class Real>
[[gnu::always_inline]] inline Whole to_whole(Real scaled) {
  constexpr double kShift = 0x1.8p52;
  return (__builtin_bit_cast(Whole, scaled + kShift) - __builtin_bit_cast(int64_t, kShift)) & ~1;
}

// Consecutive costs, and the power of two that they are multiplied by before rounding.
struct Row {
  const double* cost;
  Index size;
  double scale;

  int64_t operator[](Index column) const { return to_whole<int64_t>(cost[column] * scale); }
  Row part(Index first, Index most) const {
    return {cost + first, std::min(most, size - first), scale};
  }
};

struct Least {
  int64_t value, column;  // Of equal values, the first.
};

// The passes along a row, which round each double to a whole number as they read it.
template <InstructionSet set>
struct RowPasses {
  // The largest finite |cost|, or infinity if one is NaN or −infinity.
  static double magnitude(View<double> costs);
  // The least row[j] + price[j].
  static Least cheapest(Row row, const int64_t* price);
  // Lowers each distance[j] to base + row[j] + price[j], noting `name` in via[j] if it does.
  // Returns the least distance.
  static Least relax(Row row, const int64_t* price, int64_t base, int64_t name, int64_t* distance,
                     int64_t* via);
};

class Transport {
 public:
  // A cost of +infinity forbids its pair. The supplies are positive for rows and negative for
  // columns, and may be for one more row than the costs, the *spare* row, whose costs are 0.
  Transport(View<double> costs, Index columns, View<int64_t> supply);

  Row operator[](Index row) const {
    return {row < given_rows ? &costs_[size_t(row) * columns] : zeros_.data(), columns, scale};
  }
  Index nodes() const { return count_of(supply); }

  View<int64_t> supply;
  Index rows, columns, given_rows;
  double scale;
  int64_t dearest;  // No finite cost is rounded to more than this in absolute value.

 private:
  View<double> costs_;
  Buffer<double> zeros_;
};

// Balanced whole supplies for the rows' and the columns' weights, whose sums are positive and the
// same up to rounding, and the weight of one unit. Equal weights are not rounded.
std::tuple<Buffer<int64_t>, double> count_weights(View<double> given, View<double> wanted);

// The pairs in use, and each node's potential for the rounded costs.
struct Shipments {
  Buffer<Index> rows, columns;
  Buffer<int64_t> flow, potential;
};

// Shipments, and what an exact check has proved about them.
struct Optimum : Shipments {
  bool is_optimal = false;  // For the doubles, and not just for the rounded costs.
  Buffer<Index> near_rows{}, near_columns{};  // Every optimum keeps to these pairs, if any.
  Buffer<double> price{}, duals{};  // The pairs' costs, and the potentials in the costs' own unit.
};
Optimum checked(const Transport& problem, Shipments shipments);

// Long rows are faster than long columns.
Optimum solve(const Transport& problem, Pulse pulse);

}  // namespace gpuflow::dense
