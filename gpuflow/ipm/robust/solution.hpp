// MaintainSoln (Theorem 5.1): the flow and slack held implicitly, and approximated explicitly.
//
// A variable is one copy of an arc. Since a block was last examined, its slack has moved by B ΔY
// and its flow by Δc · W^½v − W B ΔY − Δu. Y, c and u come from tree_operator.hpp, and exact
// fronts have no u. Slacks are in units of t̄.
//
// Step k, whose lowest set bit is 2^ℓ, examines the regions that were reweighted in the last 2^ℓ
// steps or whose sketch moved by θ_ℓ/2 in that time. It refreshes those of their blocks whose
// approximation is stale. The steps since a block was last examined split into windows of different
// levels, in each of which it moved less than θ_ℓ. So no entry is off by more than
//
//     staleness + Σ θ_ℓ = accuracy
//
// unless a sketch came out below half the length that it stands for.
#pragma once

#include <optional>

#include "gpuflow/ipm/robust/dynamic_sc.hpp"

namespace gpuflow::robust {

struct Variable {
  double floor_gap, ceiling_gap;  // f − l and u − f. Apart, the smaller keeps its digits.
  double slack;
};

// The data structure's explicit arrays and its operations, which solution_simd.cpp implements.
// It is aligned as its widest subclass is, since nanobind frees an object by its base's alignment.
class alignas(64) MaintainSoln {
 public:
  virtual ~MaintainSoln() = default;

  // Sets the slacks in `point` afresh from the potentials, in units of t.
  virtual void set_slack(View<double> cost, View<double> potential, double t) = 0;
  // Starts from `point`. Every block counts as just refreshed, so Reweight comes next.
  virtual void initialize() = 0;
  // Sets w and v in the refreshed blocks, as centering.py says. Returns ‖v‖² over all blocks, or
  // nothing if some |γ| is above `off_centre`.
  virtual std::optional<double> steer(double sharpness, double off_centre) = 0;
  // Takes up the new w and v. Returns the fronts, rising, that DynamicSC must now reweight.
  virtual Buffer<Index> begin_reweight() = 0;
  // Puts DynamicSC's new factors into the tree operator, leaving f and s as they are.
  virtual void end_reweight() = 0;
  // Takes a step in constant time: f += length · W^½(v − P̃′v) and s += length · W^−½ P̃v.
  virtual void move(double length) = 0;
  // Refreshes f̄ and s̄ where this step's level calls for it. Returns whether it did so anywhere.
  virtual bool approximate() = 0;
  // Brings all of `point` up to date, and returns the potentials Y.
  virtual Buffer<double> exact() = 0;

  Buffer<Variable> point;                 // f and s when last examined
  Buffer<Variable> approximation;         // f̄ and s̄
  Buffer<double> root_weight, direction;  // √w and v
  Buffer<Index> refreshed;                // The fronts whose blocks have just been refreshed
};

// `thresholds` are the θ_ℓ. `noise` is Φ, by group of 8 rows, variable and row.
template <InstructionSet set>
std::unique_ptr<MaintainSoln> make_maintain_soln(DynamicSc& schur, int copies, double staleness,
                                                 View<double> thresholds, View<double> noise);

}  // namespace gpuflow::robust
