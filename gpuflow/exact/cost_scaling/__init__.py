"""Goldberg and Tarjan's cost scaling, which is method="cost-scaling".

A flow is ε-optimal if no residual arc has a reduced cost below −ε. Each *phase* divides ε by 32
and restores that by push-relabel. Once ε is below one unit of cost, *price refinement* looks for
potentials that prove the flow optimal as it is; at the latest it finds them when ε < 1/nodes.

Where arcs far outnumber nodes, a phase takes only those whose reduced cost is near zero, and the
others keep their flow. If one of them then turns out to be wrong, a later phase takes it in.
"""

from collections.abc import Iterator, Sequence
from math import log, log1p

import numpy as np

from gpuflow import _native
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.bellman_ford import negative_uncapped_cycle
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.method import Method, Slices
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.numbers.wide import magnitude

_ALL_ARCS, _PRICE_RANGE = 2**62, 2**60
_ARCS_KEPT_PER_NODE = 4
_BITS_PER_PHASE = 5
_PASSES_BETWEEN_UPDATES = 12
_FIRST_CAUTION = 4
"""A phase takes at least the arcs within this many times the last phase's ε of tight."""
_TOLERATED = 16
"""In ε. A phase is repeated if an arc that it left out ends up more wrong than this."""


class _CannotScale(Exception):
    """Some excess is cut off from the deficits, or the numbers near the ends of int64."""


class CostScaling(Method):
    """Works on the reduced costs themselves, which it magnifies once ε would fall below 1."""

    name = "cost-scaling"

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self._bits = 0
        """ε = 2^bits, in the unit of the reduced costs."""

    def signs(self) -> Sequence[float]:
        """The phases so far, and how many and how wide a flow's arcs are."""
        phases, nodes = max(1, self.iterations), self.network.nodes
        return 1, log(phases), self._inner_share, log(nodes), log1p(self._usual_flow)

    def slices(self, control: Control) -> Slices:
        network = self.network
        self._bits = max(0, magnitude(network.cost).bit_length() - _BITS_PER_PHASE)
        self._inner_share = _native.inner_share(network)
        self._usual_flow = _native.usual_flow(network)
        yield self._spend(network.arcs // 8, 0)
        potential = np.zeros(network.nodes, np.int64)
        if (cycle := negative_uncapped_cycle(network, potential, control)) is not None:
            return unless_infeasible(network, cycle, control)
        try:
            return (yield from self._scale(control))
        except _CannotScale:
            if claim := infeasibility(network, np.zeros(network.arcs, np.int64), control):
                return claim
        control.details["finish"] = "simplex"
        return (yield from NetworkSimplex(network).slices(control))

    def _scale(self, control: Control) -> Slices:
        network = self.network
        flow, potential = np.empty(network.arcs, np.int64), np.empty(network.nodes, np.int64)
        scaled = _native.ScaledFlow(network, flow)
        is_magnified, reach, caution = False, _ALL_ARCS, _FIRST_CAUTION
        while True:
            self.iterations += 1
            yield self._spend(network.arcs, 0)
            if (taken := scaled.start_phase(reach, control.check)) < 0:
                raise _CannotScale
            for scans in self._push_and_relabel(scaled.preflow(), taken, reach, control):
                yield self._spend(0, scans)
            if (error := scaled.end_phase()) < 0:
                raise _CannotScale
            # At ε = 1 the flow is seldom optimal yet, unless the costs are tiny.
            may_be_optimal = not error or is_magnified or (self.iterations, self._bits) == (1, 0)
            if may_be_optimal and scaled.prove_optimal(potential, control.check):
                return Claim(Status.OPTIMAL, flow, potential)
            if error >> self._bits > _TOLERATED:
                caution *= 2
            elif self._bits:
                self._bits = max(0, min(self._bits, error.bit_length()) - _BITS_PER_PHASE)
            else:
                scaled.magnify(_BITS_PER_PHASE)
                is_magnified = True
            reach = self._reach(scaled, caution << (self._bits + _BITS_PER_PHASE))

    def _reach(self, scaled: _native.ScaledFlow, least: int) -> int:
        """How far from zero a reduced cost may be for the next phase to take its arc."""
        share = _ARCS_KEPT_PER_NODE * self.network.nodes / max(1, self.network.arcs)
        if share > 0.5:
            return _ALL_ARCS
        sample = scaled.sample_costs()
        reach = max(least, sample.item(int(share * sample.size)))
        # Leaving out fewer than half does not pay for a new residual graph.
        return reach if reach < sample.item(sample.size // 2) else _ALL_ARCS

    def _push_and_relabel(
        self, preflow: _native.Preflow, taken: int, reach: int, control: Control
    ) -> Iterator[int]:
        """Run one phase, and yield the number of scans now and then."""
        network, epsilon = self.network, 1 << self._bits
        rise = min(reach // 2, 64 * epsilon, _PRICE_RANGE)
        between_updates = _PASSES_BETWEEN_UPDATES * (2 * taken + 4 * network.nodes)
        pause = min(int(self.slice_work / self.prices[1]), between_updates)
        is_feasible = self.iterations > 1
        since_update = 0 if is_feasible else between_updates
        while not preflow.is_balanced:
            if since_update < between_updates:
                scans = preflow.discharge(epsilon, rise, pause)
                since_update += scans
            else:
                scans, since_update = preflow.update_globally(self._bits), 0
                if not (preflow.is_connected or is_feasible):
                    if infeasibility(network, np.zeros(network.arcs, np.int64), control):
                        raise _CannotScale
                    is_feasible = True
            if preflow.has_overflowed:
                raise _CannotScale
            yield scans
