// The objects of backends/protocol.py, which says what their methods do. In every array, the values
// of one scenario follow those of another.
#pragma once

#include <map>
#include <memory>
#include <optional>

#include "gpuflow/backends/cpu_backend/team.hpp"
#include "gpuflow/backends/cpu_backend/tree_view.hpp"
#include "gpuflow/core/instruction_set.hpp"

namespace gpuflow::cpu {

// Values that Python sees as a two-dimensional array, with no copy.
struct Rows {
  double* data;
  size_t count, length, stride = length;

  double* operator[](size_t row) const { return data + row * stride; }
};

struct Point {
  Span<double> f, g, z, v, s, y;
  View<double> supply, h;  // h is empty if all costs are linear.
};

struct Iterate {
  virtual ~Iterate() = default;
  virtual Rows vector() = 0;
  virtual std::tuple<Rows, Rows, Rows> read() = 0;
  virtual Buffer<double> prepare_predictor(View<double> proximal, View<double> least_weight) = 0;
  virtual Rows predict() = 0;
  virtual void prepare_corrector(View<double> target) = 0;
  virtual Rows correct() = 0;
  virtual void move(View<double> primal, View<double> dual) = 0;
};

struct Laplacian {
  virtual ~Laplacian() = default;
  virtual void factor(View<double> weight, std::optional<View<Index>> fronts) = 0;
  virtual void solve(Span<double> vector) = 0;
  virtual void factor_and_solve(View<double> weight, Span<double> vector) = 0;
  virtual void set_scale(View<double> /*mu*/) {}
  virtual std::tuple<Rows, Rows> blocks() { throw std::invalid_argument("there are no blocks"); }
};

// Counts, by their names in CpuBackend.effort.
using Effort = std::map<std::string, int64_t>;

// The constants of cpu_backend/__init__.py, and the way to add to its `effort`.
struct Sampling {
  double tolerance;
  Index patience;
  std::function<void(const Effort&)> add_effort;
};

// What every object works with. The arrays and the team must outlive it.
struct Setting {
  TreeView tree;
  size_t scenarios;
  Team& team;
};

template <InstructionSet>
struct Compiled {
  static std::unique_ptr<Iterate> iterate(const Setting& setting, const Point& point);
  static std::unique_ptr<Laplacian> dense(const Setting& setting, bool is_dynamic);
  static std::unique_ptr<Laplacian> sampled(const Setting& setting, const Sampling& sampling);
};

}  // namespace gpuflow::cpu
