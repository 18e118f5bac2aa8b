#include "gpuflow/core/binding.hpp"
#include "gpuflow/separator_tree/forest.hpp"

namespace gpuflow::separators {
namespace {

const Bindings kBindings([](nb::module_& module) {
  const auto by_degree = [](const Graph& graph, View<Index> stage, Index ordered, double widest,
                            double dearest, bool merges, int threads, Pulse pulse) {
    return minimum_degree(graph, stage, ordered, {widest, dearest, merges, threads},
                          std::move(pulse));
  };
  const auto tree_arrays = [](const Forest& forest, View<Index> tail, View<Index> head,
                              View<Index> used, View<Index> order, int threads) {
    SeparatorTree tree(forest, tail, head, used, order, threads);
    const auto moved = [](auto&... arrays) { return std::tuple(std::move(arrays)...); };
    return moved(tree.eliminated.items, tree.arcs.items, tree.tail, tree.head, tree.arcs.start,
                 tree.arc_column, tree.parent, tree.level, tree.eliminated.start,
                 tree.boundary.start, tree.boundary.items, tree.parent_column, tree.children.start,
                 tree.children.items);
  };
  nb::class_<Forest>(module, "Forest")
      .def_prop_ro("group", [](const Forest& self) { return View<Index>(self.group); })
      .def_prop_ro("entries", [](const Forest& self) { return self.boundary.items.size(); })
      .def_ro("step_cost", &Forest::step_cost)
      .def_ro("width", &Forest::width)
      .def("merged", &Forest::merged, WithoutGil())
      .def("balanced", &Forest::balanced, WithoutGil());
  module.attr("MOST_CHILDREN") = kMostChildren;
  module.def("front_cost", front_cost);
  module.def("minimum_degree", by_degree, WithoutGil());
  module.def("level_cuts", level_cuts, WithoutGil());
  module.def("eliminate", eliminate, nb::arg(), nb::arg(), nb::arg("most_entries") = 1e300,
             WithoutGil());
  module.def("separator_tree", tree_arrays, WithoutGil());
});

}  // namespace
}  // namespace gpuflow::separators
