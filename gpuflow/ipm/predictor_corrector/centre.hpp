// The pass over the arcs that start.py's starting_point describes.
#pragma once

#include "gpuflow/core/network.hpp"

namespace gpuflow {

// Flows start at most at `scale`, and those of at least `wide` count at the `dearest` cost.
// Writes one scenario's arrays of a protocol.Point, and returns the largest flow.
double centre(const Network& network, double scale, double wide, double dearest, Span<double> flow,
              Span<double> room, Span<double> floor_price, Span<double> ceiling_price,
              Span<double> reduced_cost, Span<double> supply);

}  // namespace gpuflow
