// The transport problem on a matrix of doubles, with no lists of arcs.
//
// The rows are the first nodes and the columns the others. The methods find the optimum of the
// costs rounded to about 45 bits. `checked` then says what that proves about the doubles.
#pragma once

#include <optional>
#include <tuple>

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/exact/dense/rows.hpp"

namespace gpuflow::dense {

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

// The network simplex. Nothing if there is no feasible flow.
std::optional<Shipments> by_simplex(const Transport& problem, Pulse& pulse);

// Shortest augmenting paths. Nothing unless it is a feasible assignment problem whose paths are
// quickly found.
std::optional<Shipments> by_shortest_paths(const Transport& problem, Pulse& pulse);

// Shipments, and what an exact check has proved about them.
struct Optimum : Shipments {
  bool is_optimal = false;  // For the doubles, and not just for the rounded costs.
  Buffer<Index> near_rows{}, near_columns{};  // Every optimum keeps to these pairs, if any.
  Buffer<double> price{}, duals{};  // The pairs' costs, and the potentials in the costs' own unit.
};
Optimum checked(const Transport& problem, Shipments shipments);

Optimum solve(const Transport& problem, Pulse pulse);

}  // namespace gpuflow::dense
