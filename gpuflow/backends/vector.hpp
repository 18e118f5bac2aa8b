// Eight doubles as one value, in as many registers as they take. It is for *_simd.cpp files only.
#pragma once

#include "gpuflow/core/lanes.hpp"

namespace gpuflow::inline GPUFLOW_COMPILED_FOR {

struct Vector {
  static constexpr int kSize = 8;
  static constexpr int kParts = kSize / kDoubles;

  Doubles parts[kParts];

  // The vector whose entry i is entry(i).
  static Vector of(auto entry) {
    Vector result{};
    for (int at = 0; at < kSize; ++at) reinterpret_cast<double*>(result.parts)[at] = entry(at);
    return result;
  }

  double operator[](int at) const { return reinterpret_cast<const double*>(parts)[at]; }

  Vector& operator+=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] += other.parts[part];
    return *this;
  }
  Vector& operator-=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] -= other.parts[part];
    return *this;
  }
  void operator*=(const Vector& other) {
    for (int part = 0; part < kParts; ++part) parts[part] *= other.parts[part];
  }
  friend Vector operator*(double scale, Vector vector) {
    for (Doubles& part : vector.parts) part *= scale;
    return vector;
  }
  friend Vector operator+(Vector left, const Vector& right) { return left += right; }
  friend Vector operator-(Vector left, const Vector& right) { return left -= right; }

  double squared_norm() const {
    Doubles squares{};
    for (const Doubles& part : parts) squares += part * part;
    return total(squares);
  }
};

}  // namespace gpuflow::inline GPUFLOW_COMPILED_FOR
