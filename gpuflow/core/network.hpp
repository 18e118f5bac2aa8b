// A view of network.py's Network, whose ranges keep every sum of flows or costs within int64.
#pragma once

#include <tuple>

#include "gpuflow/core/buffer.hpp"

namespace gpuflow {

constexpr int64_t kUncapped = int64_t{1} << 62;
constexpr int64_t kCostRange = int64_t{1} << 58;
constexpr int64_t kFlowRange = int64_t{1} << 60;

struct Network {
  View<Index> tail, head;
  View<int64_t> cost, capacity, supply;

  Index nodes() const { return count_of(supply); }
  Index arcs() const { return count_of(tail); }

  int64_t reduced_cost(Index arc, View<int64_t> potential) const {
    return cost[arc] - potential[tail[arc]] + potential[head[arc]];
  }
};

// Arrays for Python's Network, in its order: tail, head, cost, capacity and supply.
using NetworkArrays =
    std::tuple<Buffer<Index>, Buffer<Index>, Buffer<int64_t>, Buffer<int64_t>, Buffer<int64_t>>;

}  // namespace gpuflow
