#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/dense/transport.hpp"

namespace gpuflow::dense {
namespace {

template <auto member>
auto view_of(Optimum& optimum) {
  return std::span(optimum.*member);
}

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
      .def_prop_ro("rows", view_of<&Optimum::rows>)
      .def_prop_ro("columns", view_of<&Optimum::columns>)
      .def_prop_ro("flow", view_of<&Optimum::flow>)
      .def_prop_ro("price", view_of<&Optimum::price>)
      .def_prop_ro("potential", view_of<&Optimum::duals>)
      .def_prop_ro("near_rows", view_of<&Optimum::near_rows>)
      .def_prop_ro("near_columns", view_of<&Optimum::near_columns>)
      .def_ro("is_optimal", &Optimum::is_optimal);
});

}  // namespace
}  // namespace gpuflow::dense
