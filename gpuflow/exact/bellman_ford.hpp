// Potentials under which no arc has a negative reduced cost, or a cycle that rules them out.
#pragma once

#include "gpuflow/core/buffer.hpp"
#include "gpuflow/core/pulse.hpp"

namespace gpuflow {

// Lowers potentials until potential[tail] ≤ cost + potential[head] on every arc. Returns nothing,
// or the arcs of a negative cycle in order. The work is small when few arcs start out wrong.
Buffer<int64_t> bellman_ford(View<Index> tail, View<Index> head, View<int64_t> cost,
                             Span<int64_t> potential, Pulse pulse);

// Some of a network's arcs or residual arcs, gathered for bellman_ford.
struct CostedArcs {
  Buffer<Index> tail, head;
  Buffer<int64_t> cost;

  void add(Index from, Index to, int64_t length) {
    tail.push_back(from);
    head.push_back(to);
    cost.push_back(length);
  }
  // False if they have a negative cycle.
  bool settle(Span<int64_t> potential, const Pulse& pulse) const {
    return bellman_ford(tail, head, cost, potential, pulse).empty();
  }
};

}  // namespace gpuflow
