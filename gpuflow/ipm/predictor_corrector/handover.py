"""When to leave floating point for the exact finish."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from gpuflow.backends.protocol import Iterate
from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network
from gpuflow.exact import convex, finish

_FIRST_TRY = 0.03
"""The data are integers, so most arcs round correctly once the mean product μ is below this."""
_LAST_TRY = 1e-6
_BETWEEN_TRIES = 10
_TRIAL_PASSES = 6
_CONVEX_PASSES = 200
"""Nearly every quadratic arc needs rounding, which further steps would not change."""
_DIVERGED = 1e4
"""μ this far above its lowest means that there is no optimum, or no precision left."""
_BLOCKED_STEPS = 4
_EARLY_STEPS = 20
"""μ falls fast at first. If it does not fall by a fifth in a few steps, the start was too small."""


def _patience(arcs: int) -> int:
    """Steps allowed for μ to halve. The larger the problem, the dearer a poor iterate is."""
    return min(10 + arcs // 15_000, 30)


class Handover:
    """Watches μ for each scenario, and collects their outcomes.

    If it `may_give_up`, a feasible scenario that is blocked early is left without one.
    """

    def __init__(self, networks: Sequence[Network], control: Control, may_give_up: bool) -> None:
        count = len(networks)
        self.claims: list[Claim | None] = [None] * count
        self._networks, self._control = networks, control
        self._early_steps_left = _EARLY_STEPS if may_give_up else 0
        self._is_open = np.ones(count, bool)
        self._has_stalled, self._is_blocked = np.zeros((2, count), bool)
        self._goal = np.full(count, _FIRST_TRY)
        self._lowest = deque([np.full(count, np.inf)] * _BLOCKED_STEPS, _patience(networks[0].arcs))

    def review(self, mu: Floats, iterate: Iterate) -> Flags:
        """Which scenarios need another step.

        Those that are ready wait for the others, so that the iterate is rarely fetched.
        """
        lowest, is_due = np.fmin(mu, self._lowest[-1]), mu <= self._goal
        self._has_stalled |= ~(mu < _DIVERGED * lowest) | (lowest > self._lowest[0] / 2)
        if self._early_steps_left > 0:
            self._is_blocked |= ~is_due & (lowest > 0.8 * self._lowest[-_BLOCKED_STEPS])
        self._early_steps_left -= 1
        self._lowest.append(lowest)
        moving = self._is_open & ~(is_due | self._has_stalled | self._is_blocked)
        if moving.any():
            return moving
        flow, potential, _ = iterate.read()
        for k in map(int, np.flatnonzero(self._is_open)):
            network, control = self._networks[k], self._control
            is_linear = network.quadratic is None
            exact, passes = (finish, _TRIAL_PASSES) if is_linear else (convex, _CONVEX_PASSES)
            if self._is_blocked[k]:
                claim = finish.try_infeasibility(network, flow[k], control)
            elif self._has_stalled[k] or mu[k] < _LAST_TRY:
                claim = exact.finish(network, flow[k], potential[k], control)
            else:
                claim = exact.try_finish(network, flow[k], potential[k], control, passes)
            self.claims[k], self._is_open[k] = claim, not (claim or self._is_blocked[k])
        self._goal = mu / _BETWEEN_TRIES
        return self._is_open.copy()
