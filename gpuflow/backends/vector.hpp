// Eight doubles as one value, in as many registers as they take. It is for *_simd.cpp files only.
#pragma once

#include "gpuflow/core/lanes.hpp"

namespace gpuflow::inline GPUFLOW_COMPILED_FOR {

struct Vector {
  static constexpr int kSize = 8;
  static constexpr int kParts = kSize / kDoubles;

  Doubles parts[kParts];

  // The vector whose entry i is entry(i).
  template <class Entry>
  static Vector of(Entry entry) {
    Vector result{};
    for (int at = 0; at < kSize; ++at) reinterpret_cast<double*>(result.parts)[at] = entry(at);
    return result;
  }

  double operator[](int at) const { return reinterpret_cast<const double*>(parts)[at]; }

  void operator+=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] += other.parts[part];
  }
  void operator-=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] -= other.parts[part];
  }
  void operator*=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] *= other.parts[part];
  }
  friend Vector operator*(double scale, Vector vector) {
    for (Doubles& part : vector.parts) part *= scale;
    return vector;
  }
  friend Vector operator+(Vector left, const Vector& right) {
    left += right;
    return left;
  }
  friend Vector operator-(Vector left, const Vector& right) {
    left -= right;
    return left;
  }

  double squared_norm() const {
    Doubles squares{};
    for (const Doubles& part : parts) squares += part * part;
    return total(squares);
  }
};

}  // namespace gpuflow::inline GPUFLOW_COMPILED_FOR
