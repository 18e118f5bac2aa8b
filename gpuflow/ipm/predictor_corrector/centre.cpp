#include "gpuflow/ipm/predictor_corrector/centre.hpp"

#include <cmath>

#include "gpuflow/core/require.hpp"

namespace gpuflow {

double centre(const Network& network, double scale, double wide, double dearest, Span<double> flow,
              Span<double> room, Span<double> floor_price, Span<double> ceiling_price,
              Span<double> reduced_cost, Span<double> supply) {
  constexpr double kRoundingNoise = 1e-15;
  constexpr double kLeastCost = 0.01;  // A few penalty arcs may raise the prices of all the others.
  require_size(network.arcs(), flow, room, floor_price, ceiling_price, reduced_cost);
  require_size(network.nodes(), supply);
  std::ranges::copy(network.supply, supply.begin());
  const double slack = kRoundingNoise * scale;
  double gap = 0, largest = 1;
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    const double box = static_cast<double>(network.capacity[arc]) + 2 * slack;
    flow[arc] = std::min(box / 2, scale);
    const double cost = reduced_cost[arc] = static_cast<double>(network.cost[arc]);
    room[arc] = box - flow[arc];
    supply[network.tail[arc]] += slack;
    supply[network.head[arc]] -= slack;
    gap +=
        flow[arc] * (flow[arc] >= wide ? dearest : std::max(std::abs(cost), kLeastCost * dearest));
    largest = std::max(largest, flow[arc]);
  }
  const double mu = 1 + gap / std::max(1, network.arcs());
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    floor_price[arc] = mu / flow[arc] + std::max(reduced_cost[arc], 0.0);
    ceiling_price[arc] = mu / room[arc] - std::min(reduced_cost[arc], 0.0);
  }
  return largest;
}

}  // namespace gpuflow
