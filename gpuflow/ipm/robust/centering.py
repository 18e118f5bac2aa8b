"""Centering (Algorithms 1 and 2) follows the central path, looking only at f̄, s̄ and t̄.

    w = 1/φ″(f̄)     γ = √w · (s̄/t̄ + φ′(f̄))     v = sinh(λγ)     h = −α/‖cosh(λγ)‖₂

A step moves γ by h · v, to first order, which is steepest descent on Σ cosh(λγ). The data structure
that holds f and s is in solution.hpp, and its `steer` computes w and v.
"""

import math

import numpy as np

from gpuflow import _native
from gpuflow.core.control import Control
from gpuflow.ipm.robust.complements import Complements
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.program import PathPoint

VECTOR = 8
"""The compiled code works on this many sketch rows, or windows, at once."""
_LONGEST_PERIOD = 2 ** (VECTOR - 1)
"""The windows of a period this long, and their total, just fit in one vector."""
_LEAST_NORM = 1e-3
"""The solver's tolerance takes ‖v‖ as at least this, since on the path v is rounding errors."""


def maintain_soln(
    complements: Complements, copies: int, period: int, constants: Constants
) -> _native.MaintainSoln:
    """Make the data structure for a solution that is restarted at least every `period` steps."""
    groups = -(-constants.sketch_rows // VECTOR) if period > 1 else 0
    levels = (period - 1).bit_length() if groups else 0
    # With thresholds that grow as √window, each level examines about as many blocks as any other.
    shares = 2 ** (np.arange(levels) / 2)
    thresholds = (constants.accuracy - constants.staleness) * shares / shares.sum()
    variables = copies * complements.tree.tail.size
    noise = np.random.default_rng(constants.seed).standard_normal((groups, variables, VECTOR))
    return _native.maintain_soln(complements.native, copies, constants.staleness, thresholds, noise)


class Centering:
    """Follows the central path of one program, a stage at a time.

    It counts its steps and restarts in `control.details["robust"]`.
    """

    def __init__(
        self, complements: Complements, point: PathPoint, constants: Constants, control: Control
    ) -> None:
        self._complements, self._constants, self._control = complements, constants, control
        self._variables = variables = point.variables
        period = min(math.ceil(math.sqrt(variables / complements.width)), _LONGEST_PERIOD)
        self._period = period if constants.lazy else 1
        # With few variables, v = sinh(λγ) ≈ λγ would overshoot γ = 0 at the full step.
        self._step = constants.step * min(1, 2 * math.sqrt(variables) / constants.sharpness)
        self._shrink = max(1 - constants.pace * self._step / math.sqrt(variables), 0.0)
        self._solution = maintain_soln(complements, point.cost.shape[1], self._period, constants)

    def run(self, point: PathPoint, t_end: float) -> PathPoint | None:
        """Return the point at t_end, or None if centring was lost on the way."""
        solution, constants = self._solution, self._constants
        floor_gap, ceiling_gap, _ = solution.point.reshape(*point.cost.shape, 3).transpose(2, 0, 1)
        floor_gap[:], ceiling_gap[:] = point.floor_gap, point.ceiling_gap
        steering = constants.sharpness, constants.off_centre
        counts = self._control.details["robust"]
        t, cost, potential = point.t, point.cost.astype(float, "C"), point.potential.copy()
        while True:
            # Taking s afresh from the potentials keeps rounding errors from changing the costs.
            solution.set_slack(cost, potential, t)
            solution.initialize()
            if (squared_norm := solution.steer(*steering)) is None:
                return None
            if t <= t_end:
                gaps = floor_gap.copy(), ceiling_gap.copy()
                return PathPoint(t_end, *gaps, point.cost, potential, point.held)
            counts["restarts"] += 1
            t_bar, drifted = t, max((1 - constants.drift) * t, t_end)
            length = self._reweight(squared_norm)
            for steps_left in reversed(range(self._period)):
                t = max(self._shrink * t, t_end)
                solution.move(length)
                counts["steps"] += 1
                self._control.iterations += 1
                if t <= drifted or not steps_left:
                    break
                if constants.sketch_rows and solution.approximate():
                    if (squared_norm := solution.steer(*steering)) is None:
                        return None
                    length = self._reweight(squared_norm)
            potential -= t_bar * solution.exact()

    def _reweight(self, squared_norm: float) -> float:
        """Pass the refreshed blocks' new w and v up their paths, given ‖v‖². Returns h."""
        self._control.check()
        error = self._constants.tolerance * math.sqrt(max(squared_norm, _LEAST_NORM**2))
        self._complements.reweight(self._solution.begin_reweight(), error)
        self._solution.end_reweight()
        return -self._step / math.sqrt(self._variables + squared_norm)
