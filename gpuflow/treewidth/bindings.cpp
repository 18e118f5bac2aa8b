#include "gpuflow/core/binding.hpp"
#include "gpuflow/treewidth/local_search.hpp"

namespace gpuflow::treewidth {

const Bindings kBindings([](nb::module_& module) {
  nb::class_<LocalSearch>(module, "LocalSearch")
      .def(nb::init<const Graph&, const separators::Forest&, uint64_t>(), WithoutGil())
      .def_prop_ro("width", &LocalSearch::width)
      .def_prop_ro("price", &LocalSearch::price)
      .def_prop_ro("work", &LocalSearch::work)
      .def("improve", &LocalSearch::improve, WithoutGil())
      .def("bags", &LocalSearch::bags, WithoutGil());
});

}  // namespace gpuflow::treewidth
