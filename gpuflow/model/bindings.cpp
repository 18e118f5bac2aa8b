#include "gpuflow/core/binding.hpp"
#include "gpuflow/model/scan.hpp"

namespace gpuflow {
namespace {

constexpr int64_t kMostEntries = 1'000'000'000, kSingle = -1, kUnusable = -2;

// Returns the array's length, or kSingle for a scalar, or kUnusable.
int64_t view_column(nb::handle array, GivenColumn& column) {
  Py_buffer view;
  if (PyObject_GetBuffer(array.ptr(), &view, PyBUF_RECORDS_RO) != 0) {
    PyErr_Clear();
    return kUnusable;
  }
  const int64_t bytes = view.itemsize, step = view.ndim == 1 ? view.strides[0] : 0;
  const int64_t length = view.ndim == 1 ? view.shape[0] : kSingle;
  const bool is_double = view.format[0] == 'd';
  const bool is_usable = (is_double || std::strchr("ilq", view.format[0]) != nullptr) &&
                         view.ndim <= 1 && length <= kMostEntries && step % bytes == 0 &&
                         reinterpret_cast<uintptr_t>(view.buf) % bytes == 0;
  using enum GivenColumn::Type;
  if (is_usable)
    column = {view.buf, step / bytes, is_double ? kDouble : bytes == 4 ? kInt32 : kInt64};
  PyBuffer_Release(&view);
  return is_usable ? length : kUnusable;
}

std::optional<NetworkArrays> network_arrays(nb::handle tail, nb::handle head, nb::handle cost,
                                            nb::handle capacity, nb::handle supply) {
  GivenProblem given{};
  const int64_t arcs = view_column(tail, given.tail), nodes = view_column(supply, given.supply);
  const int64_t capacities = view_column(capacity, given.capacity);
  if (arcs <= 0 || nodes <= 0 || (capacities != arcs && capacities != kSingle) ||
      view_column(head, given.head) != arcs || view_column(cost, given.cost) != arcs) {
    return std::nullopt;
  }
  given.nodes = static_cast<Index>(nodes);
  given.arcs = static_cast<Index>(arcs);
  return take_in(given);
}

const Bindings kBindings([](nb::module_& module) {
  module.def("network_arrays", network_arrays);
  module.def("proven_cost", [](nb::handle given, View<int64_t> lower, View<bool> uncapped,
                               View<int64_t> flow, View<int64_t> potential) {
    const Network network = network_of(given);
    require_size(network.tail.size(), flow);
    require_size(network.supply.size(), potential);
    if (!lower.empty()) require_size(network.tail.size(), lower);
    if (!uncapped.empty()) require_size(network.tail.size(), uncapped);
    const FurtherBounds bounds{lower, uncapped};
    const auto cost = without_gil([&] { return proven_cost(network, bounds, flow, potential); });
    return cost ? python_int(*cost) : nb::none();
  });
});

}  // namespace
}  // namespace gpuflow
