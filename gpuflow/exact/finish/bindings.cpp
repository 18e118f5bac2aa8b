#include <nanobind/stl/variant.h>

#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/finish/finish.hpp"

namespace gpuflow {

using Numbers = Span<int64_t>;

const Bindings kBindings([](nb::module_& module) {
  module.def("nearest_flow", nearest_flow, WithoutGil());
  module.def("rounding_distance", rounding_distance, WithoutGil());
  module.def("balance_on_forest", balance_on_forest, WithoutGil());
  module.def("round_fractions", round_fractions, WithoutGil());
  module.def("balance_convex", balance_convex, WithoutGil());
  nb::class_<Core>(module, "Core")
      .def(nb::init<const Network&, View<double>, Numbers, Numbers>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>(), nb::keep_alive<1, 4>(), nb::keep_alive<1, 5>())
      .def("contract", &Core::contract, WithoutGil())
      .def("expand", &Core::expand, WithoutGil())
      .def_ro("distance", &Core::distance);
});

}  // namespace gpuflow
