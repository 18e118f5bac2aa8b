"""The primal-dual method, from zero or from any integer flow and potentials.

Arcs of non-zero reduced cost go to their bound, which makes the pair complementary but leaves
some nodes unbalanced. Flow then moves along tight arcs only, and potentials move to make more arcs
tight. The work is small when the start is close to the optimum, or when flow stays local.
"""

from collections.abc import Callable, Generator, Sequence
from math import log, log1p
from typing import Any

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.bellman_ford import negative_uncapped_cycle
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.method import Method, Slices
from gpuflow.exact.network_simplex import NetworkSimplex

_FIRST_LIMIT, _LIMIT_GROWTH = 256, 4
"""The arcs scanned around an unbalanced node in the first sweep, and their growth in each next."""
_PHASE_PASSES = 3
"""What a search from all nodes and the max flow after it are expected to cost."""
_PATIENCE = 3
"""A search may scan this many times what the latest phase spent on a node that it balanced."""
_WORK_PER_SCAN = 8
"""About what a search's counts come to, for sizing a slice or a budget."""
_NEAR = 1024
"""About how many arcs a search scans to cancel a rounding error."""
_HUB_DEGREE = 64


def pass_work(network: Network) -> float:
    """The work of a search through the whole network."""
    return _WORK_PER_SCAN * _one_pass(network)


def _one_pass(network: Network) -> int:
    return 2 * network.arcs + network.nodes


class PrimalDual(Method):
    """Balances the nodes by shortest paths, the nearest first.

    A *sweep* searches around each unbalanced node, and gives up on it after a limit that grows
    from sweep to sweep. When that would cost more, a *phase* searches from all of them at once
    and then sends a maximum flow over the tight arcs.

    A `start` is a flow and potentials, which are overwritten. The flow is within its bounds and
    sums to less than FLOW_RANGE on the uncapped arcs, and the potentials are within 2·COST_RANGE.
    """

    name = "primal-dual"

    def __init__(self, network: Network, start: tuple[Ints, Ints] | None = None) -> None:
        super().__init__(network)
        self._start = start
        self._scans_ahead: float | None = None
        """If each sweep or phase leaves the same share unbalanced as the latest did."""

    def signs(self) -> Sequence[float] | None:
        """The scans that seem to be ahead, the excess, its first spread, and the size."""
        if self._scans_ahead is None:
            return None
        return (
            1,
            log1p(self._scans_ahead / self.network.arcs),
            log1p(self._paths.total_excess()) - self._first_excess,
            self._first_unbalanced / self.network.nodes,
            log(self.network.nodes),
        )

    def slices(self, control: Control) -> Slices:
        network = self.network
        yield self._spend(network.arcs + 2 * network.nodes, 0, 0, 0)
        flow, potential = self._start or (
            np.zeros(network.arcs, np.int64),
            np.zeros(network.nodes, np.int64),
        )
        excess = np.empty(network.nodes, np.int64)
        if not _native.complement(network, potential, flow, excess):
            if (cycle := negative_uncapped_cycle(network, potential, control)) is not None:
                return unless_infeasible(network, cycle, control)
            _native.complement(network, potential, flow, excess)
        if not excess.any():
            return Claim(Status.OPTIMAL, flow, potential)
        self._paths = paths = _native.ShortestPaths(network, potential, flow, excess, _HUB_DEGREE)

        def on_tight_arcs(send: Callable[..., Any], *more: object) -> Any:
            arcs = paths.tight_arcs()
            columns = [c.take(arcs) for c in (network.tail, network.head, network.capacity, flow)]
            outcome = send(*columns, excess, *more)
            paths.set_flows(arcs, columns[-1])
            return outcome

        self._first_unbalanced = paths.list_unbalanced()
        if self._start and self._first_unbalanced * _NEAR > _one_pass(network):
            on_tight_arcs(_native.balance_on_forest)
        self._first_excess = log1p(paths.total_excess())
        yield from self._balance(lambda: on_tight_arcs(_native.route_excess, control.check))
        if paths.is_sound:
            return Claim(Status.OPTIMAL, flow, paths.potentials())
        if claim := infeasibility(network, flow, control):
            return claim
        # The potentials have drifted towards the ends of int64, which the simplex's cannot.
        control.details["finish"] = "simplex"
        return (yield from NetworkSimplex(network).slices(control))

    def _balance(self, max_flow: Callable[[], int]) -> Generator[float, None, None]:
        """Go on until no excess is left or the paths are unsound. `max_flow` returns its scans."""
        paths, whole = self._paths, _one_pass(self.network)
        limit, phase_scans, worthwhile = _FIRST_LIMIT, _PHASE_PASSES * whole, 0.0
        # What rounding leaves is often only far apart on a plateau of tight arcs.
        try_plateau, ahead_in_phases = self._start is not None, 0.0
        while paths.is_sound and (unbalanced := paths.list_unbalanced()):
            self.iterations += 1
            allowed = whole / 4 if try_plateau else phase_scans
            if self.iterations == 1 or limit <= max(allowed / unbalanced, worthwhile):
                yield from self._sweep(unbalanced, limit, ahead_in_phases)
                limit *= _LIMIT_GROWTH
            elif try_plateau:
                yield self._spend(0, 0, 0, whole // 4 + max_flow())
                try_plateau = False
            else:
                before = paths.total_excess()
                searched = paths.search_from_all()
                yield self._spend_on_search(whole // 2)
                sent = max_flow()
                after, phase_scans = paths.total_excess(), searched + whole // 4 + sent
                balanced = max(1, unbalanced * (1 - after / before))
                worthwhile = min(_PATIENCE * phase_scans / balanced, _LIMIT_GROWTH * whole)
                limit = max(_FIRST_LIMIT, limit // _LIMIT_GROWTH**2)
                phases = log1p(after) / max(log1p(before) - log1p(after), 1e-3)
                self._scans_ahead = ahead_in_phases = phases * phase_scans
                yield self._spend(0, 0, 0, sent)

    def _sweep(self, nodes: int, limit: int, least_ahead: float) -> Generator[float, None, None]:
        """Search around each of so many unbalanced nodes, scanning up to about `limit` arcs."""
        paths, so_far = self._paths, 0
        while paths.is_sound and paths.swept < nodes:
            scans = paths.sweep(limit, int(self.slice_work / _WORK_PER_SCAN))
            so_far, swept = so_far + scans, max(1, paths.swept)
            growth = _LIMIT_GROWTH * paths.given_up / swept
            later_sweeps = growth * nodes * limit / max(1 - growth, 0.1)
            self._scans_ahead = max(so_far * (nodes / swept - 1) + later_sweeps, least_ahead)
            yield self._spend_on_search()

    def _spend_on_search(self, for_max_flow: int = 0) -> float:
        relaxed, popped = self._paths.relaxed(), self._paths.popped()
        return self._spend(0, relaxed - self.counts[1], popped - self.counts[2], for_max_flow)
