// What every bindings.cpp shares: how arrays, networks and checks cross between Python and C++.
//
// A View or Span argument takes a C-contiguous array of exactly its type, flattened, and is never a
// copy. Anything else is a TypeError. A returned Buffer becomes a NumPy array, also with no copy.
// A Network argument views a Python one, and a Pulse takes the check that it is to call.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/tuple.h>

#include <cstring>
#include <memory>
#include <type_traits>

#include "gpuflow/core/network.hpp"
#include "gpuflow/core/pulse.hpp"
#include "gpuflow/core/require.hpp"

namespace nb = nanobind;

namespace gpuflow {

using WithoutGil = nb::call_guard<nb::gil_scoped_release>;

template <class Call>
auto without_gil(Call call) {
  const nb::gil_scoped_release released;
  return call();
}

// A bindings.cpp defines one of these, and so adds its functions to the module.
struct Bindings {
  explicit Bindings(void (*bind)(nb::module_&)) noexcept;

  void (*bind)(nb::module_&);
  const Bindings* next;
};

// The memory of a contiguous array whose format is one of these letters. False if it is not one.
bool borrow(nb::handle array, const char* formats, size_t item_size, bool to_write, void*& data,
            size_t& size) noexcept;

template <class T>
bool borrow(nb::handle array, Span<T>& span) noexcept {
  const char* formats = std::is_same_v<const T, const bool> ? "?"
                        : std::is_floating_point_v<T>       ? "fd"
                        : std::is_signed_v<T>               ? "bhilq"
                                                            : "?BHILQ";
  void* data = nullptr;
  size_t size = 0;
  if (!borrow(array, formats, sizeof(T), !std::is_const_v<T>, data, size)) return false;
  span = {static_cast<T*>(data), size};
  return true;
}

// The array in an object's attribute, for a record with many arrays. The object must outlive it.
template <class T>
Span<T> field(nb::handle record, const char* name) {
  Span<T> span;
  if (!borrow(record.attr(name), span)) throw nb::type_error(name);
  return span;
}

// Views a Python Network, having checked its sizes and indices.
Network network_of(nb::handle network);

nb::object python_int(__int128 value);

// A Pulse that takes the GIL to meet Ctrl-C and to call `check`, unless that is None.
Pulse pulse_of(nb::handle check);

}  // namespace gpuflow

namespace nanobind::detail {

// Stubs do not name the element type, which the package's annotations leave open too.
inline constexpr auto kArrayName = const_name("numpy.typing.NDArray[typing.Any]");

template <class T>
struct type_caster<std::span<T>> {
  NB_TYPE_CASTER(std::span<T>, kArrayName)

  bool from_python(handle array, uint32_t /*flags*/, cleanup_list* /*cleanup*/) noexcept {
    return gpuflow::borrow(array, value);
  }

  // A view that a method or property returns keeps its object alive.
  static handle from_cpp(Value view, rv_policy /*policy*/, cleanup_list* cleanup) {
    static T nothing{};
    T* const data = view.empty() ? &nothing : view.data();
    return ndarray<numpy, T>(data, {view.size()}, cleanup->self()).cast().release();
  }
};

template <class T>
struct type_caster<gpuflow::Buffer<T>> {
  NB_TYPE_CASTER(gpuflow::Buffer<T>, kArrayName)

  static handle from_cpp(Value buffer, rv_policy /*policy*/, cleanup_list* /*cleanup*/) {
    buffer.reserve(1);  // NumPy wants an address even for an empty array.
    auto* kept = new Value(std::move(buffer));
    const capsule owner(kept, [](void* owned) noexcept { delete static_cast<Value*>(owned); });
    return ndarray<numpy, T>(kept->data(), {kept->size()}, owner).cast().release();
  }
};

template <class T, T (*convert)(handle)>
struct ObjectCaster {
  NB_TYPE_CASTER(T, const_name("object"))

  bool from_python(handle object, uint32_t /*flags*/, cleanup_list* /*cleanup*/) noexcept try {
    value = convert(object);
    return true;
  } catch (const std::exception&) {
    return false;
  }
};
template <>
struct type_caster<gpuflow::Network> : ObjectCaster<gpuflow::Network, gpuflow::network_of> {};
template <>
struct type_caster<gpuflow::Pulse> : ObjectCaster<gpuflow::Pulse, gpuflow::pulse_of> {};

}  // namespace nanobind::detail
