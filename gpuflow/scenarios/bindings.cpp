// Many small scenarios on one graph, solved or checked in one call.
#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/network_simplex/simplex.hpp"
#include "gpuflow/model/scan.hpp"

namespace gpuflow {
namespace {

constexpr int64_t kVisitsBetweenPulses = 100'000;

// A Stack and its ClaimRows, as in chunk.py. Each matrix has one row for each scenario.
struct StackRows {
  StackRows(nb::handle given, nb::handle found) : stack(given), claims(found) {
    require_size(optimal.size(), infeasible);
    require_size(optimal.size() * tail.size(), cost, capacity, lower, uncapped, flow);
    require_size(optimal.size() * nodes, supply, potential, inside);
    require_arcs(tail, head, nodes);
  }

  template <class T>
  Span<T> of(Span<T> matrix, size_t row) const {
    const size_t width = matrix.size() / optimal.size();
    return matrix.subspan(row * width, width);
  }

  Network network(size_t row) const {
    return {tail, head, of(cost, row), of(capacity, row), of(supply, row)};
  }

  nb::handle stack, claims;
  Index nodes = nb::cast<Index>(stack.attr("nodes"));
  View<Index> tail = field<const Index>(stack, "tail"), head = field<const Index>(stack, "head");
  View<int64_t> cost = field<const int64_t>(stack, "cost");
  View<int64_t> supply = field<const int64_t>(stack, "supply");
  View<int64_t> lower = field<const int64_t>(stack, "lower");
  View<int64_t> capacity = field<const int64_t>(stack, "capacity");
  View<bool> uncapped = field<const bool>(stack, "uncapped");
  Span<bool> optimal = field<bool>(claims, "optimal"), inside = field<bool>(claims, "inside");
  Span<bool> infeasible = field<bool>(claims, "infeasible");
  Span<int64_t> flow = field<int64_t>(claims, "flow");
  Span<int64_t> potential = field<int64_t>(claims, "potential");
};

// Solves these rows by the network simplex, and returns the number of pivots. Each starts cold, so
// that its answer does not depend on how the scenarios were shared out.
int64_t pivot_rows(nb::handle networks, View<Index> rows, nb::handle claims, Pulse pulse) {
  using enum Simplex::Verdict;
  const StackRows all(networks, claims);
  require_indices(rows, count_of(all.optimal));
  const nb::gil_scoped_release released;
  int64_t pivots = 0;
  for (const Index row : rows) {
    const Network network = all.network(row);
    Simplex simplex(network, Simplex::Tactics(network));
    Simplex::Verdict verdict = kRunning;
    for (int64_t counted = 0; verdict == kRunning; counted = simplex.visits()) {
      verdict = simplex.advance(kVisitsBetweenPulses);
      pulse.count(simplex.visits() - counted);
    }
    if (verdict == kOptimal) {
      simplex.write_optimum(all.of(all.flow, row), all.of(all.potential, row));
    } else if (verdict == kInfeasible) {
      for (const int64_t node : simplex.witness()) all.of(all.inside, row)[node] = true;
    }
    all.optimal[row] = verdict == kOptimal;
    all.infeasible[row] = verdict == kInfeasible;
    pivots += simplex.effort().pivots;
  }
  return pivots;
}

// Withdraws each claim that fails its exact check.
void check_rows(nb::handle stack, nb::handle claims) {
  const StackRows all(stack, claims);
  const nb::gil_scoped_release released;
  for (size_t row = 0; row < all.optimal.size(); ++row) {
    const Network network = all.network(row);
    const FurtherBounds bounds{all.of(all.lower, row), all.of(all.uncapped, row)};
    const View<int64_t> flow = all.of(all.flow, row), potential = all.of(all.potential, row);
    all.optimal[row] = all.optimal[row] && proven_cost(network, bounds, flow, potential);
    all.infeasible[row] =
        all.infeasible[row] && is_cut_off(network, bounds, all.of(all.inside, row));
  }
}

const Bindings kBindings([](nb::module_& module) {
  module.def("pivot_rows", pivot_rows);
  module.def("check_rows", check_rows);
});

}  // namespace
}  // namespace gpuflow
