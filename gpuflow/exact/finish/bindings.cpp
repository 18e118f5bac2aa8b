#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/variant.h>

#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/finish/finish.hpp"

namespace gpuflow {
namespace {

using Numbers = Span<int64_t>;

const Bindings kBindings([](nb::module_& module) {
  const auto round = [](Index nodes, View<Index> tail, View<Index> head, View<int64_t> cost,
                        Numbers fraction, nb::handle check) {
    round_fractions(nodes, tail, head, cost, fraction, pulse_of(check));
  };
  const auto make_core = [](Core* core, nb::handle network, View<double> iterate, Numbers flow,
                            Numbers potential) {
    new (core) Core(network_of(network), iterate, flow, potential);
  };
  module.def("nearest_flow", nearest_flow, WithoutGil());
  module.def("rounding_distance", rounding_distance, WithoutGil());
  module.def("balance_on_forest", balance_on_forest, WithoutGil());
  module.def("round_fractions", round, WithoutGil());
  module.def("balance_convex", [](nb::handle given, Numbers flow, Numbers potential, double passes,
                                  nb::handle check) {
    const Network network = network_of(given);
    const auto quadratic = field<const int64_t>(given, "quadratic");
    const nb::gil_scoped_release released;
    return balance_convex(network, quadratic, flow, potential, passes, pulse_of(check));
  });
  nb::class_<Core>(module, "Core")
      .def("__init__", make_core, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(),
           nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
      .def("contract", &Core::contract, WithoutGil())
      .def("expand", &Core::expand, WithoutGil())
      .def_ro("distance", &Core::distance);
});

}  // namespace
}  // namespace gpuflow
