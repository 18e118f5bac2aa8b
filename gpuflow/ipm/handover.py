"""When to leave floating point for the exact finish."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from gpuflow.arrays import Flags, Floats
from gpuflow.backends.protocol import Iterate
from gpuflow.control import Control
from gpuflow.exact.finish import finish, try_finish
from gpuflow.network import Network, Outcome

_FIRST_TRY = 0.03
"""The data are integers, so most arcs round correctly once the mean product μ is below this."""
_LAST_TRY = 1e-6
_BETWEEN_TRIES = 10
_TRIAL_PASSES = 6
_DIVERGED = 1e4
"""μ this far above its lowest means that there is no optimum, or no precision left."""


def _patience(arcs: int) -> int:
    """Steps allowed for μ to halve. The larger the problem, the dearer a poor iterate is."""
    return min(10 + arcs // 15_000, 30)


class Handover:
    """Watches μ for each scenario, and collects their outcomes."""

    def __init__(self, networks: Sequence[Network], control: Control) -> None:
        self._networks, self._control = networks, control
        self._found: dict[int, Outcome] = {}
        self._is_open = np.ones(len(networks), bool)
        self._has_stalled = np.zeros(len(networks), bool)
        self._goal = np.full(len(networks), _FIRST_TRY)
        self._lowest = deque([np.full(len(networks), np.inf)], _patience(networks[0].arcs))

    @property
    def outcomes(self) -> list[Outcome]:
        return [self._found[scenario] for scenario in range(len(self._networks))]

    def review(self, mu: Floats, iterate: Iterate) -> Flags:
        """Which scenarios need another step.

        Those that are ready wait for the others, so that the iterate is rarely fetched.
        """
        lowest = np.fmin(mu, self._lowest[-1])
        self._has_stalled |= ~(mu < _DIVERGED * lowest) | (lowest > self._lowest[0] / 2)
        self._lowest.append(lowest)
        moving = self._is_open & ~self._has_stalled & (mu > self._goal)
        if moving.any():
            return moving
        flow, potential, _ = iterate.read()
        for scenario in map(int, np.flatnonzero(self._is_open)):
            given = self._networks[scenario], flow[scenario], potential[scenario], self._control
            is_last = self._has_stalled[scenario] or mu[scenario] < _LAST_TRY
            outcome = finish(*given) if is_last else try_finish(*given, _TRIAL_PASSES)
            if outcome is not None:
                self._found[scenario], self._is_open[scenario] = outcome, False
        self._goal = mu / _BETWEEN_TRIES
        return self._is_open.copy()
