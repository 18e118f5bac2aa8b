#include "gpuflow/exact/cost_scaling/scaled_flow.hpp"

#include <algorithm>
#include <cmath>

#include "gpuflow/core/require.hpp"
#include "gpuflow/exact/bellman_ford.hpp"

namespace gpuflow {

ScaledFlow::ScaledFlow(const Network& network, Span<int64_t> flow)
    : network_(network),
      flow_(flow),
      reduced_(network.cost.begin(), network.cost.end()),
      preflow_(network.supply),
      whole_(network.nodes(), 0),
      fraction_(network.nodes(), 0) {
  require_size(network.tail.size(), flow);
  for (Index arc = 0; arc < network.arcs(); ++arc) {
    const bool is_gainful_loop = network.tail[arc] == network.head[arc] && network.cost[arc] < 0;
    flow[arc] = is_gainful_loop ? network.capacity[arc] : 0;
  }
}

Index ScaledFlow::start_phase(int64_t reach, const Pulse& pulse) {
  const auto& [tail, head, cost, capacity, supply] = network_;
  if (has_all_arcs_ && reach == kAllArcs) {
    preflow_.reprice(bits_since_phase_);
  } else {
    chosen_.resize(flow_.size() + 1);
    Index count = 0;
    for (Index arc = 0; arc < network_.arcs(); ++arc) {
      const int64_t least = reduced_[arc] < -reach ? capacity[arc] : 0;
      const int64_t most = reduced_[arc] > reach ? 0 : capacity[arc];
      const int64_t leeway = (flow_[arc] ^ least) | (flow_[arc] ^ most);
      chosen_[count] = arc;
      count += leeway != 0 && tail[arc] != head[arc] ? 1 : 0;
    }
    chosen_.resize(count);
    preflow_.link({tail, head, reduced_, capacity, supply}, chosen_, flow_);
  }
  has_all_arcs_ = reach == kAllArcs;
  bits_since_phase_ = 0;

  // An uncapped arc cannot be saturated, so it must not start out admissible.
  CostedArcs uncapped;
  for (const Index arc : chosen_) {
    if (capacity[arc] == kUncapped) uncapped.add(tail[arc], head[arc], reduced_[arc]);
  }
  Buffer<int64_t> price(supply.size(), 0);
  if (!uncapped.settle(price, pulse)) return -1;
  preflow_.start(price);
  return count_of(chosen_);
}

int64_t ScaledFlow::end_phase() {
  const View<int64_t> price = preflow_.prices();
  preflow_.store_flow(chosen_, flow_);
  int64_t error = 0, uncapped_flow = 0;
  for (Index arc = 0; arc < network_.arcs(); ++arc) {
    const int64_t reduced = reduced_[arc] += price[network_.head[arc]] - price[network_.tail[arc]];
    const int64_t flow = flow_[arc], capacity = network_.capacity[arc];
    error = std::max({error, reduced * int64_t{flow > 0}, -reduced * int64_t{flow < capacity}});
    uncapped_flow += capacity == kUncapped ? flow : 0;
    if (uncapped_flow > kFlowRange) return -1;
  }
  const double unit = std::ldexp(1, -magnified_bits_);
  for (Index node = 0; node < network_.nodes(); ++node) {
    if (magnified_bits_ > 0) {
      fraction_[node] += unit * static_cast<double>(price[node]);
    } else {
      whole_[node] += price[node];
      if (std::abs(whole_[node]) > kPriceRange) return -1;
    }
  }
  return error;
}

// An arc that is clipped is too far from tight ever to change its flow.
void ScaledFlow::magnify(int bits) {
  const int64_t limit = kPriceRange >> bits;
  for (int64_t& reduced : reduced_) reduced = std::clamp(reduced, -limit, limit) << bits;
  magnified_bits_ += bits;
  bits_since_phase_ += bits;
}

Buffer<int64_t> ScaledFlow::sample_costs() const {
  Buffer<int64_t> sample;
  for (Index arc = 0; arc < network_.arcs(); arc += (network_.arcs() >> 10) | 1) {
    sample.push_back(std::abs(reduced_[arc]));
  }
  std::ranges::sort(sample);
  return sample;
}

// The potentials start within 1 of a proof, so the arcs that are nearly tight nearly always settle
// the matter.
bool ScaledFlow::prove_optimal(Span<int64_t> potential, const Pulse& pulse) const {
  require_size(whole_.size(), potential);
  const auto& [tail, head, cost, capacity, supply] = network_;
  for (Index node = 0; node < network_.nodes(); ++node) {
    potential[node] = whole_[node] + static_cast<int64_t>(std::floor(fraction_[node]));
  }
  for (const int64_t reach : {int64_t{1}, int64_t{8}, kAllArcs}) {
    CostedArcs residual;
    bool is_wrong = false;
    for (Index arc = 0; arc < network_.arcs(); ++arc) {
      const int64_t reduced = network_.reduced_cost(arc, potential);
      if (reduced <= reach && flow_[arc] < capacity[arc]) {
        residual.add(tail[arc], head[arc], cost[arc]);
        is_wrong |= reduced < 0;
      }
      if (flow_[arc] > 0 && -reduced <= reach) {
        residual.add(head[arc], tail[arc], -cost[arc]);
        is_wrong |= reduced > 0;
      }
    }
    if (!is_wrong) break;
    if (!residual.settle(potential, pulse)) return false;
  }
  return true;
}

}  // namespace gpuflow
