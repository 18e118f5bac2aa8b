#include "gpuflow/core/binding.hpp"
#include "gpuflow/exact/cuts/cuts.hpp"

namespace gpuflow::cuts {
namespace {

using Nodes = View<Index>;
using Amounts = View<int64_t>;

const Bindings kBindings([](nb::module_& module) {
  const auto of_columns = [](Index nodes, Nodes tail, Nodes head, Amounts capacity, Amounts supply,
                             Index source, Index sink, int threads, Pulse pulse) {
    return maximum_flow({nodes, tail, head, capacity, supply, source, sink}, threads,
                        std::move(pulse));
  };
  const auto of_rows = [](Index nodes, Amounts rows, Index source, Index sink, int threads) {
    return maximum_flow_of_rows(nodes, rows, source, sink, threads, pulse_of(Py_None));
  };
  const nb::exception<UnfitAmounts> unfit(module, "UnfitAmounts", PyExc_ValueError);
  module.def("maximum_flow", of_columns, WithoutGil());
  module.def("maximum_flow_of_rows", of_rows, WithoutGil());
  module.def("route_excess", route_excess, WithoutGil());
  module.def("without_cycles", without_cycles, WithoutGil());
  module.def("narrow_ends", narrow_ends, WithoutGil());
  module.def("search_arcs", search, WithoutGil());
  // The check alone, so that tests can give it wrong flows.
  module.def("proven_flow_value", [](Nodes tail, Nodes head, Amounts capacity, Amounts supply,
                                     Amounts flow, View<uint8_t> sink_side) {
    require_arcs(tail, head, count_of(sink_side));
    require_size(tail.size(), capacity, flow);
    require_size(sink_side.size(), supply);
    return proven_value({count_of(sink_side), tail, head, capacity, supply}, flow, sink_side, 2);
  });
});

}  // namespace
}  // namespace gpuflow::cuts
