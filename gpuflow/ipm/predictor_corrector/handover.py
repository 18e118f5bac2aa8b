"""When to leave floating point for the exact finish."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpuflow.backends.protocol import Iterate
from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import Check, side_by_side
from gpuflow.exact import finish
from gpuflow.exact.finish import convex

_FIRST_TRY = 0.03
"""The data are integers, so most arcs round correctly once the mean product μ is below this."""
_LAST_TRY = 1e-6
_BETWEEN_TRIES = 10
_TRIAL_PASSES = 16
_PATIENT_PASSES = 200
_DIVERGED = 1e4
"""μ this far above its lowest means that there is no optimum, or no precision left."""
_BLOCKED_STEPS = 5
"""If μ does not fall by a fifth in so many steps, the problem may well be infeasible."""
_WORTH_A_RESTART = 10_000
"""Arcs. With fewer, the finish is quick from any iterate."""


class _GapWatch:
    """Follows one scenario's μ, and tries the finish when that is due."""

    def __init__(self, network: Network, may_give_up: bool) -> None:
        self.claim: Claim | None = None
        self.is_open = True
        self._network = network
        self._may_give_up = self._may_be_infeasible = may_give_up
        self._is_due = self._has_stalled = self._is_blocked = False
        self._goal = _FIRST_TRY
        # The steps allowed for μ to halve. The larger the problem, the dearer a poor iterate is.
        self._patience = min(10 + network.arcs // 50_000, 30)
        self._lowest = [np.inf] * self._patience

    def needs_step(self, mu: float) -> bool:
        """Note the next μ, which may be NaN."""
        lowest = min(self._lowest[-1], mu)
        is_slow = lowest > self._lowest[-self._patience] / 2
        self._has_stalled |= is_slow or not _LAST_TRY <= mu < _DIVERGED * lowest
        self._is_blocked |= self._may_be_infeasible and lowest > 0.8 * self._lowest[-_BLOCKED_STEPS]
        self._is_due = mu <= self._goal
        self._lowest.append(lowest)
        return self.is_open and not (self._is_due or self._has_stalled or self._is_blocked)

    def hand_over(self, mu: float, flow: Floats, potential: Floats, control: Control) -> None:
        self.claim = self._try(flow, potential, control)
        self.is_open = not (self.claim or self._has_stalled)
        if self._is_due:
            self._goal = mu / _BETWEEN_TRIES

    def _try(self, flow: Floats, potential: Floats, control: Control) -> Claim | None:
        network, has_stalled = self._network, self._has_stalled
        exact = finish if network.quadratic is None else convex
        if has_stalled and not self._may_give_up:
            return exact.finish(network, flow, potential, control)
        if self._is_blocked or (has_stalled and self._may_be_infeasible):
            self._is_blocked = self._may_be_infeasible = False
            if claim := finish.try_infeasibility(network, flow, control):
                return claim
        if not (self._is_due or has_stalled):
            return None
        # Nearly every quadratic arc needs rounding, which further steps would not change.
        passes = _PATIENT_PASSES if has_stalled or exact is convex else _TRIAL_PASSES
        return exact.try_finish(network, flow, potential, control, passes)


class Handover:
    """Watches μ for each scenario, and collects their claims.

    If a run `may_give_up`, a large feasible scenario that stalls far from its optimum gets none.
    """

    def __init__(self, networks: Sequence[Network], control: Control, may_give_up: bool) -> None:
        may_give_up &= networks[0].arcs > _WORTH_A_RESTART
        self._watches = [_GapWatch(network, may_give_up) for network in networks]
        self._control = control

    @property
    def claims(self) -> list[Claim | None]:
        return [watch.claim for watch in self._watches]

    def review(self, mu: Floats, iterate: Iterate) -> Flags:
        """Which scenarios need another step.

        Those that are ready wait for the others, so that the iterate is rarely fetched.
        """
        moving = list(map(_GapWatch.needs_step, self._watches, mu.tolist()))
        if any(moving):
            return np.array(moving)
        states = zip(self._watches, mu.tolist(), *iterate.read()[:2], strict=True)
        _hand_over([state for state in states if state[0].is_open], self._control)
        return np.array([watch.is_open for watch in self._watches])


def _hand_over(states: list[tuple[_GapWatch, float, Floats, Floats]], control: Control) -> None:
    """Try each scenario's finish, side by side if there are several and threads for them."""
    lanes = min(control.threads, len(states))
    if lanes <= 1:
        for watch, mu, flow, potential in states:
            watch.hand_over(mu, flow, potential, control)
        return

    def in_lane(lane: int, check: Check) -> dict[str, Any]:
        own = Control()
        own.threads, own.interject = control.threads // lanes, lambda _: check()
        for watch, mu, flow, potential in states[lane::lanes]:
            watch.hand_over(mu, flow, potential, own)
        return own.details

    with control.phase("finish"):
        for details in side_by_side(in_lane, lanes, control.check):
            control.details.update(details)
