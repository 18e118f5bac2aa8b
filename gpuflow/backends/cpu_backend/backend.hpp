// The objects of backends/protocol.py, which says what their methods do. In every array, the values
// of one scenario follow those of another.
#pragma once

#include <map>
#include <memory>
#include <optional>

#include "gpuflow/backends/cpu_backend/team.hpp"
#include "gpuflow/core/instruction_set.hpp"

namespace gpuflow::cpu {

// A view of separator_tree/plan.py's SeparatorTree, which says what each array means.
struct TreeView {
  View<Index> tail, head, arc_column, parent, boundary, parent_column, child;
  View<int64_t> arc_start, node_start, boundary_start, child_start;

  Index nodes() const { return count_of(arc_start) - 1; }
  Index arcs() const { return count_of(tail); }
  Index fronts() const { return count_of(parent); }

  Index first_node(Index front) const { return static_cast<Index>(node_start[front]); }
  Index first_arc(Index front) const { return static_cast<Index>(arc_start[node_start[front]]); }
  // The numbers of a front's columns: those that it eliminates, its boundary, and both.
  Index own(Index front) const { return first_node(front + 1) - first_node(front); }
  Index shared(Index front) const {
    return static_cast<Index>(boundary_start[front + 1] - boundary_start[front]);
  }
  Index size(Index front) const { return own(front) + shared(front); }

  View<Index> children(Index front) const {
    return child.subspan(child_start[front], child_start[front + 1] - child_start[front]);
  }
  View<Index> parent_columns(Index front) const {
    return parent_column.subspan(boundary_start[front], shared(front));
  }

  // Throws unless every index that a kernel will follow is in range.
  void check() const {
    require_offsets(arc_start, tail.size());
    require_offsets(node_start, nodes());
    require_offsets(boundary_start, boundary.size());
    require_offsets(child_start, child.size());
    require_size(parent.size() + 1, node_start, boundary_start, child_start);
    require_size(arc_start.back(), tail, head, arc_column);
    require_size(boundary_start.back(), boundary, parent_column);
    require_arcs(tail, head, nodes());
    require_indices(boundary, nodes());
    require_indices(parent, fronts(), kNone);
    require_indices(child, fronts());
    bool fits = node_start.back() == nodes() && child_start.back() == fronts() - 1;
    for (Index front = 0; front < fronts(); ++front) {
      const Index first = first_node(front), columns = size(front);
      for (Index arc = first_arc(front), end = first_arc(front + 1); arc < end; ++arc) {
        const Index row = std::min(tail[arc], head[arc]) - first;
        fits &= row >= 0 && row < own(front) && row < arc_column[arc] && arc_column[arc] < columns;
      }
      for (Index earlier = kNone; const Index below : children(front)) {
        fits &= std::exchange(earlier, below) < below && below < front && parent[below] == front;
        for (Index last = kNone; const Index column : parent_columns(below)) {
          fits &= std::exchange(last, column) < column && column < columns;
        }
      }
    }
    require(fits && shared(fronts() - 1) == 0, "the arrays are not those of a separator tree");
  }
};

// Values that Python sees as a two-dimensional array, with no copy.
struct Rows {
  double* data;
  size_t count = 0, length = 0, stride = length;

  double* operator[](size_t row) const { return data + row * stride; }
};

struct Point {
  Span<double> f, g, z, v, s, y;
  View<double> supply, h;  // h is empty if all costs are linear.
};

struct Iterate {
  virtual ~Iterate() = default;
  virtual Buffer<double> prepare_predictor(View<double> proximal, View<double> least_weight) = 0;
  virtual Rows predict() = 0;
  virtual void prepare_corrector(View<double> target) = 0;
  virtual Rows correct() = 0;
  virtual void move(View<double> primal, View<double> dual) = 0;

  Rows flow, potential, weight, vector;
};

struct Laplacian {
  virtual ~Laplacian() = default;
  virtual void factor(View<double> weight, std::optional<View<Index>> fronts) = 0;
  virtual void solve(Span<double> vector) = 0;
  virtual void factor_and_solve(View<double> weight, Span<double> vector) {
    factor(weight, std::nullopt);
    solve(vector);
  }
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
