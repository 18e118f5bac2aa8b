// A view of separator_tree/plan.py's SeparatorTree, which says what each array means.
#pragma once

#include "gpuflow/core/require.hpp"

namespace gpuflow::cpu {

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
      Index earlier = kNone;
      for (const Index below : children(front)) {
        fits &= earlier < below && below < front && parent[below] == front;
        earlier = below;
        Index last = kNone;
        for (const Index column : parent_columns(below)) {
          fits &= last < column && column < columns;
          last = column;
        }
      }
    }
    require(fits && shared(fronts() - 1) == 0, "the arrays are not those of a separator tree");
  }
};

}  // namespace gpuflow::cpu
