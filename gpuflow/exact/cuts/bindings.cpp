#include <nanobind/stl/variant.h>

#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/cuts/cuts.hpp"

namespace gpuflow::cuts {

using Nodes = View<Index>;
using Amounts = View<int64_t>;

const Bindings kBindings([](nb::module_& module) {
  using nb::literals::operator""_a;
  // In place of supplies that are all 0, `supply` may be the number of nodes.
  const auto of_columns = [](Nodes tail, Nodes head, Amounts capacity,
                             std::variant<Amounts, Index> supply, Index source, Index sink,
                             int threads, Pulse pulse) {
    const Amounts given = supply.index() == 0 ? std::get<Amounts>(supply) : Amounts();
    const Index nodes = supply.index() == 0 ? count_of(given) : std::get<Index>(supply);
    return maximum_flow({nodes, tail, head, capacity, given, source, sink}, threads,
                        std::move(pulse));
  };
  const nb::exception<UnfitAmounts> unfit(module, "UnfitAmounts", PyExc_ValueError);
  const auto sink_side = [](Cut& cut) {
    return std::span(reinterpret_cast<bool*>(cut.sink_side.data()), cut.sink_side.size());
  };
  nb::class_<Cut>(module, "Cut")
      .def_prop_ro("circulation", [](Cut& cut) { return std::span(cut.flow); })
      .def_prop_ro("flow", [](Cut& cut) { return std::span(cut.flow).first(cut.flow.size() - 1); })
      .def_prop_ro("value", [](Cut& cut) { return cut.flow.back(); })
      .def_prop_ro("sink_side", sink_side)
      .def_ro("method", &Cut::method);
  module.def("maximum_flow", of_columns, "tail"_a, "head"_a, "capacity"_a, "supply"_a.noconvert(),
             "source"_a = kNone, "sink"_a = kNone, "threads"_a = 1, "check"_a = nb::none(),
             WithoutGil());
  module.def("maximum_flow_of_rows", maximum_flow_of_rows, "nodes"_a, "rows"_a, "source"_a,
             "sink"_a, "threads"_a, "check"_a = nb::none(), WithoutGil());
  module.def("route_excess", route_excess, WithoutGil());
  module.def("without_cycles", without_cycles, WithoutGil());
  module.def("narrow_ends", narrow_ends, WithoutGil());
  // The check alone, so that tests can give it wrong flows.
  module.def("proven_flow_value", [](Nodes tail, Nodes head, Amounts capacity, Amounts supply,
                                     Amounts flow, View<uint8_t> sink_side) {
    require_arcs(tail, head, count_of(sink_side));
    require_size(tail.size(), capacity, flow);
    require_size(sink_side.size(), supply);
    return proven_value({count_of(sink_side), tail, head, capacity, supply}, flow, sink_side, 2);
  });
});

}  // namespace gpuflow::cuts
