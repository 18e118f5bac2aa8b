#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/dense/transport.hpp"

namespace gpuflow::dense {

const Bindings kBindings([](nb::module_& module) {
  const auto optimum = [](View<double> costs, Index columns, View<int64_t> supply) {
    return solve({costs, columns, supply}, pulse_of(Py_None));
  };
  // The check alone, so that tests can give it wrong shipments.
  const auto check = [](View<double> costs, Index width, View<int64_t> supply, View<Index> rows,
                        View<Index> columns, View<int64_t> flow, View<int64_t> potential) {
    const auto copy = []<class T>(View<T> view) { return Buffer<T>(view.begin(), view.end()); };
    return checked({costs, width, supply},
                   {copy(rows), copy(columns), copy(flow), copy(potential)});
  };
  module.def("count_weights", count_weights);
  module.def("solve_dense", optimum, WithoutGil());
  module.def("check_dense", check);
  nb::class_<Optimum>(module, "DenseOptimum")
      .def_prop_ro("rows", [](Optimum& found) { return std::span(found.rows); })
      .def_prop_ro("columns", [](Optimum& found) { return std::span(found.columns); })
      .def_prop_ro("flow", [](Optimum& found) { return std::span(found.flow); })
      .def_prop_ro("price", [](Optimum& found) { return std::span(found.price); })
      .def_prop_ro("potential", [](Optimum& found) { return std::span(found.duals); })
      .def_prop_ro("near_rows", [](Optimum& found) { return std::span(found.near_rows); })
      .def_prop_ro("near_columns", [](Optimum& found) { return std::span(found.near_columns); })
      .def_ro("is_optimal", &Optimum::is_optimal);
});

}  // namespace gpuflow::dense
