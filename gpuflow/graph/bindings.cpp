#include "gpuflow/core/binding.hpp"
#include "gpuflow/graph/graph.hpp"

namespace gpuflow {

const Bindings kBindings([](nb::module_& module) {
  nb::class_<Graph>(module, "Graph")
      .def_prop_ro("nodes", [](const Graph& graph) { return graph.size(); })
      .def_prop_ro("start", [](const Graph& graph) { return View<int64_t>(graph.start); })
      .def_prop_ro("neighbour", [](const Graph& graph) { return View<Index>(graph.items); });
  module.def("simple_graph", simple_graph, WithoutGil());
  module.def("subgraph", subgraph, WithoutGil());
  module.def("levels", levels, WithoutGil());
  module.def("distances", distances, WithoutGil());
  module.def("neighbours", neighbours, WithoutGil());
  module.def("degeneracy", degeneracy, WithoutGil());
  module.def("search_arcs", search_arcs, WithoutGil());
  module.def("trace_paths", trace_paths, WithoutGil());
  module.def("rooted_forest", rooted_forest, WithoutGil());
  module.def("tight_potentials", tight_potentials, WithoutGil());
  module.def("decomposition_fault", decomposition_fault, WithoutGil());
});

}  // namespace gpuflow
