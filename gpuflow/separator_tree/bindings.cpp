#include "gpuflow/core/binding.hpp"
#include "gpuflow/separator_tree/forest.hpp"

namespace gpuflow::separators {

const Bindings kBindings([](nb::module_& module) {
  using nb::literals::operator""_a;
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
  module.def("minimum_degree", minimum_degree, "graph"_a, "check"_a = nb::none(),
             "stage"_a = nb::none(), "ordered"_a = 1, "widest"_a = HUGE_VAL, "dearest"_a = HUGE_VAL,
             "merges"_a = false, "threads"_a = 1, WithoutGil());
  module.def("level_cuts", level_cuts, WithoutGil());
  module.def("eliminate", eliminate, "graph"_a, "step"_a, "most_entries"_a = HUGE_VAL,
             WithoutGil());
  module.def("separator_tree", tree_arrays, WithoutGil());
});

}  // namespace gpuflow::separators
