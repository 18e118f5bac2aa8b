// The module itself, and what binding.hpp declares.
#include "gpuflow/core/binding.hpp"
#include "gpuflow/core/instruction_set.hpp"

namespace gpuflow {
namespace {

constinit const Bindings* all_bindings = nullptr;

const Bindings kBindings([](nb::module_& module) {
  nb::enum_<InstructionSet>(module, "InstructionSet")
      .value("baseline", InstructionSet::kBaseline)
      .value("avx2", InstructionSet::kAvx2)
      .value("avx512", InstructionSet::kAvx512);
  module.def("widest_instruction_set", widest_instruction_set);
  module.def("choose_instruction_set", choose_instruction_set);
});

}  // namespace

Bindings::Bindings(void (*bind)(nb::module_&)) noexcept : bind(bind), next(all_bindings) {
  all_bindings = this;
}

bool borrow(nb::handle array, const char* formats, size_t item_size, bool to_write, void*& data,
            size_t& size) noexcept {
  Py_buffer view;
  const int wanted = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (to_write ? PyBUF_WRITABLE : 0);
  if (PyObject_GetBuffer(array.ptr(), &view, wanted) != 0) {
    PyErr_Clear();
    return false;
  }
  data = view.buf;
  size = view.len / item_size;
  const bool fits = view.itemsize == item_size && std::strchr(formats, view.format[0]) != nullptr &&
                    (size == 0 || reinterpret_cast<uintptr_t>(data) % item_size == 0);
  PyBuffer_Release(&view);
  return fits;
}

Network network_of(nb::handle network) {
  const Network view{field<const Index>(network, "tail"), field<const Index>(network, "head"),
                     field<const int64_t>(network, "cost"),
                     field<const int64_t>(network, "capacity"),
                     field<const int64_t>(network, "supply")};
  require_size(view.tail.size(), view.cost, view.capacity);
  require_arcs(view.tail, view.head, static_cast<int64_t>(view.supply.size()));
  return view;
}

nb::object python_int(__int128 value) {
  if (value == static_cast<int64_t>(value)) return nb::int_(static_cast<int64_t>(value));
  const nb::int_ high(static_cast<int64_t>(value >> 64)), low(static_cast<uint64_t>(value));
  return (high << nb::int_(64)) + low;
}

Pulse pulse_of(nb::handle check) {
  return Pulse([check] {
    const nb::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw nb::python_error();
    if (!check.is_none()) check();
  });
}

}  // namespace gpuflow

NB_MODULE(_native, module) {
  nb::set_leak_warnings(false);  // Python need not free every object when it exits.
  for (const auto* next = gpuflow::all_bindings; next != nullptr; next = next->next) {
    next->bind(module);
  }
}
