// What cost scaling keeps between its phases: a flow, and the reduced costs that it works on.
//
// A phase takes the arcs within its *reach* of tight. The others are *fixed*: they keep their flow,
// and may turn out wrong.
#pragma once

#include "gpuflow/core/pulse.hpp"
#include "gpuflow/exact/cost_scaling/preflow.hpp"

namespace gpuflow {

class ScaledFlow {
 public:
  static constexpr int64_t kAllArcs = int64_t{1} << 62;

  // The flow is overwritten. No uncapped loop may have a negative cost.
  ScaledFlow(const Network& network, Span<int64_t> flow);

  // Returns the number of arcs taken, or −1 if the uncapped ones have a negative cycle.
  Index start_phase(int64_t reach, const Pulse& pulse);
  Preflow& preflow() { return preflow_; }
  // Takes the phase's prices into the reduced costs. Returns the least ε for which the flow is
  // optimal, or −1 if the numbers near the ends of int64.
  int64_t end_phase();

  // Multiplies the reduced costs by 2^bits, so that ε can fall below one unit of cost.
  void magnify(int bits);
  // The absolute reduced costs of about a thousand arcs, in ascending order.
  Buffer<int64_t> sample_costs() const;
  // Price refinement: writes potentials that prove the flow optimal. False if there are none.
  bool prove_optimal(Span<int64_t> potential, const Pulse& pulse) const;

 private:
  Network network_;
  Span<int64_t> flow_;
  Buffer<int64_t> reduced_;
  Buffer<Index> chosen_;
  Preflow preflow_;
  bool has_all_arcs_ = false;

  // The potentials so far are whole_ + fraction_, in the network's own unit of cost.
  Buffer<int64_t> whole_;
  Buffer<double> fraction_;
  int magnified_bits_ = 0, bits_since_phase_ = 0;
};

}  // namespace gpuflow
