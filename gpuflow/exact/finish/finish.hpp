// From fractional flows and potentials to whole ones.
#pragma once

#include <optional>
#include <tuple>
#include <variant>

#include "gpuflow/core/network.hpp"
#include "gpuflow/core/pulse.hpp"
#include "gpuflow/core/require.hpp"
#include "gpuflow/graph/spanning_forest.hpp"

namespace gpuflow {

using AnyFlow = std::variant<View<double>, View<int64_t>>;

// Each flow's nearest whole number within its bounds, or 0 for NaN. They sum to at most kFlowRange.
Buffer<int64_t> nearest_flow(AnyFlow flow, View<int64_t> capacity, int threads);

// The sum of |exact − nearest whole flow|.
double rounding_distance(AnyFlow flow, View<int64_t> capacity, View<int64_t> exact, int threads);

// The small network on which an iterate near the optimum can be repaired. Its arcs are the nearly
// tight ones, at their reduced costs, and all others stay at their bounds. Each of its nodes is a
// tree of tight arcs with room to spare, within which any small amount can move for free.
class Core {
 public:
  Core(const Network& network, View<double> iterate, Span<int64_t> flow, Span<int64_t> potential)
      : network_(network), iterate_(iterate), flow_(flow), potential_(potential) {
    require_size(network.tail.size(), iterate, flow);
    require_size(network.supply.size(), potential);
  }

  // Writes the rounded flow, complementary to the potentials. Returns the core's tails, heads,
  // costs, capacities, supplies and flows, unless it is too large to be of use.
  using Columns = std::tuple<Buffer<Index>, Buffer<Index>, Buffer<int64_t>, Buffer<int64_t>,
                             Buffer<int64_t>, Buffer<int64_t>>;
  std::optional<Columns> contract(int threads);

  // Takes over an optimum of the core, and says whether that gives one of the whole network.
  bool expand(View<int64_t> flow, View<int64_t> potential);

  double distance = 0;  // As rounding_distance.

 private:
  struct Listed {
    Index arc, tail, head;
    bool is_near, is_roomy;
    int64_t flow;
  };

  double round_run(Index first, Index stop, Buffer<Listed>& result) const;

  Network network_;
  View<double> iterate_;
  Span<int64_t> flow_, potential_;
  Buffer<int64_t> excess_;
  Buffer<Branch> branches_;
  Buffer<Index> arcs_, tree_of_;
  Index trees_ = 0;
};

// Cancels the many small excesses that rounding leaves, in linear time. Rounding errors across any
// cut nearly sum to zero. So on a spanning forest of arcs with room to spare, passing each node's
// excess towards the root moves little flow and leaves little over.
void balance_on_forest(View<Index> tail, View<Index> head, View<int64_t> capacity,
                       Span<int64_t> flow, Span<int64_t> excess);

// Takes each fraction, in units of 2⁻⁵², to 0 or 1. See `round_flow` in __init__.py.
void round_fractions(Index nodes, View<Index> tail, View<Index> head, View<int64_t> cost,
                     Span<int64_t> fraction, Pulse pulse);

// Makes a flow and its potentials optimal under convex costs. No uncapped linear arc may have a
// negative reduced cost. Returns whether all nodes are then balanced, or nothing after about
// `passes` scans of the arcs. A number that leaves its range is a std::overflow_error.
std::optional<bool> balance_convex(const Network& network, View<int64_t> quadratic,
                                   Span<int64_t> flow, Span<int64_t> potential, double passes,
                                   Pulse pulse);

}  // namespace gpuflow
