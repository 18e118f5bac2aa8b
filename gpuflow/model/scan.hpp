// Exact checks in machine integers, each in one pass: of a caller's arrays, and of certificates.
#pragma once

#include <optional>

#include "gpuflow/core/network.hpp"

namespace gpuflow {

// A caller's one-dimensional array. With a stride of 0, one number stands for all.
struct GivenColumn {
  enum class Type : uint8_t { kInt32, kInt64, kDouble };

  const void* data;
  int64_t stride;  // In elements.
  Type type;
};

struct GivenProblem {
  Index nodes, arcs;
  GivenColumn tail, head, cost, capacity, supply;
};

// A copy of the problem, if it is a Network as it stands: balanced, in range, and in whole numbers.
// Only capacities may be doubles, and so be infinite.
std::optional<NetworkArrays> take_in(const GivenProblem& given);

// What a problem may have beyond a Network. An empty array stands for zeros, or for no flags.
struct FurtherBounds {
  View<int64_t> lower;
  View<bool> uncapped;  // The capacity of such an arc is not read.
};

// The flow's cost, if it meets the bounds and supplies and the potentials prove it optimal. The
// numbers may be of any size, but nothing is proved by those that are near the ends of int64.
std::optional<__int128> proven_cost(const Network& network, const FurtherBounds& bounds,
                                    View<int64_t> flow, View<int64_t> potential);

// Whether more must leave or enter these nodes than can. The costs are not read.
bool is_cut_off(const Network& network, const FurtherBounds& bounds, View<bool> inside);

}  // namespace gpuflow
