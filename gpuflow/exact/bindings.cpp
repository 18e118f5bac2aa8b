#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/bellman_ford.hpp"
#include "gpuflow/exact/cost_scaling/scaled_flow.hpp"
#include "gpuflow/exact/network_simplex/simplex.hpp"
#include "gpuflow/exact/presolve.hpp"
#include "gpuflow/exact/primal_dual/shortest_paths.hpp"
#include "gpuflow/exact/shape.hpp"
#include "gpuflow/model/scan.hpp"

namespace gpuflow {
namespace {

using KeepsFirst = nb::keep_alive<1, 2>;

// The short route: a checked optimum's cost, flow, potentials and pivots, or None if the simplex
// finds none within so many visits.
nb::object solve_small(const Network& network, int64_t visits) {
  Buffer<int64_t> flow(network.arcs()), potential(network.nodes());
  int64_t pivots = 0;
  const auto cost = without_gil([&]() -> std::optional<__int128> {
    Simplex simplex(network, Simplex::Tactics(network));
    if (simplex.advance(visits) != Simplex::Verdict::kOptimal) return std::nullopt;
    simplex.write_optimum(flow, potential);
    pivots = simplex.effort().pivots;
    return proven_cost(network, {}, flow, potential);
  });
  if (!cost) return nb::none();
  return nb::make_tuple(python_int(*cost), std::move(flow), std::move(potential), pivots);
}

void bind_simplex(nb::module_& module) {
  module.def("solve_small", solve_small);
  nb::enum_<Simplex::Verdict>(module, "Verdict")
      .value("running", Simplex::Verdict::kRunning)
      .value("optimal", Simplex::Verdict::kOptimal)
      .value("infeasible", Simplex::Verdict::kInfeasible)
      .value("unbounded", Simplex::Verdict::kUnbounded);
  nb::class_<Simplex::Tactics>(module, "Tactics")
      .def(nb::init<const Network&>())
      .def_rw("sifts", &Simplex::Tactics::sifts)
      .def_rw("starts_full", &Simplex::Tactics::starts_full)
      .def_rw("has_main_hub", &Simplex::Tactics::has_main_hub)
      .def_rw("reuses_blocks", &Simplex::Tactics::reuses_blocks);
  nb::class_<Simplex>(module, "Simplex")
      .def(nb::init<const Network&, Simplex::Tactics, Pulse>(), KeepsFirst(), WithoutGil())
      .def("advance", &Simplex::advance, WithoutGil())
      .def("effort",
           [](const Simplex& simplex) {
             const auto [pivots, priced, climbed, shifted] = simplex.effort();
             return std::tuple(pivots, priced, climbed, shifted);
           })
      .def("is_renumbered", &Simplex::is_renumbered)
      .def("undelivered", &Simplex::undelivered)
      .def("wrong_slots", &Simplex::wrong_slots)
      .def(
          "optimum",
          [](const Simplex& simplex) {
            Buffer<int64_t> flow(simplex.network().arcs()), potential(simplex.network().nodes());
            simplex.write_optimum(flow, potential);
            return std::tuple(std::move(flow), std::move(potential));
          },
          WithoutGil())
      .def("witness", &Simplex::witness);
}

void bind_primal_dual(nb::module_& module) {
  using Numbers = Span<int64_t>;
  module.def("complement", complement, WithoutGil());
  nb::class_<ShortestPaths>(module, "ShortestPaths")
      .def(nb::init<const Network&, Numbers, Numbers, Numbers, Index>(), KeepsFirst(),
           nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>(), WithoutGil())
      .def("list_unbalanced", &ShortestPaths::list_unbalanced)
      .def("sweep", &ShortestPaths::sweep, WithoutGil())
      .def("search_from_all", &ShortestPaths::search_from_all, WithoutGil())
      .def("tight_arcs", &ShortestPaths::tight_arcs, WithoutGil())
      .def("set_flows", &ShortestPaths::set_flows, WithoutGil())
      .def("total_excess", &ShortestPaths::total_excess)
      .def("relaxed", &ShortestPaths::relaxed)
      .def("popped", &ShortestPaths::popped)
      .def("potentials", &ShortestPaths::potentials)
      .def_prop_ro("is_sound", &ShortestPaths::is_sound)
      .def_prop_ro("scans", &ShortestPaths::scans)
      .def_prop_ro("swept", &ShortestPaths::swept)
      .def_prop_ro("given_up", &ShortestPaths::given_up);
}

void bind_cost_scaling(nb::module_& module) {
  nb::class_<Preflow>(module, "Preflow")
      .def("discharge", &Preflow::discharge, WithoutGil())
      .def("update_globally", &Preflow::update_globally, WithoutGil())
      .def_prop_ro("is_balanced", &Preflow::is_balanced)
      .def_prop_ro("is_connected", &Preflow::is_connected)
      .def_prop_ro("has_overflowed", &Preflow::has_overflowed);
  nb::class_<ScaledFlow>(module, "ScaledFlow")
      .def(nb::init<const Network&, Span<int64_t>>(), KeepsFirst(), nb::keep_alive<1, 3>(),
           WithoutGil())
      .def("start_phase", &ScaledFlow::start_phase, WithoutGil())
      .def("preflow", &ScaledFlow::preflow, nb::rv_policy::reference_internal)
      .def("end_phase", &ScaledFlow::end_phase, WithoutGil())
      .def("magnify", &ScaledFlow::magnify, WithoutGil())
      .def("sample_costs", &ScaledFlow::sample_costs)
      .def("prove_optimal", &ScaledFlow::prove_optimal, WithoutGil());
}

const Bindings kBindings([](nb::module_& module) {
  module.def("bellman_ford", bellman_ford, WithoutGil());
  module.def("inner_share", inner_share, WithoutGil());
  module.def("usual_flow", usual_flow);
  module.def("count_thin_nodes", count_thin_nodes, WithoutGil());
  nb::class_<Presolved>(module, "Presolved")
      .def(nb::init<const Network&>(), KeepsFirst(), WithoutGil())
      .def("smaller", &Presolved::smaller, WithoutGil())
      .def("restore", &Presolved::restore, WithoutGil());
  bind_simplex(module);
  bind_primal_dual(module);
  bind_cost_scaling(module);
});

}  // namespace
}  // namespace gpuflow
