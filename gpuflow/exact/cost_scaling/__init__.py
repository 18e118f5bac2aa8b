"""Goldberg and Tarjan's cost scaling, which is method="cost-scaling".

A flow is ε-optimal if no residual arc has a reduced cost below −ε. Each *phase* divides ε by eight
and restores that by push-relabel. Once ε is below one unit of cost, *price refinement* looks for
potentials that prove the flow optimal as it is; at the latest it finds them when ε < 1/nodes.

Where arcs far outnumber nodes, a phase takes only those whose reduced cost is near zero, and the
others keep their flow. If one of them then turns out to be wrong, a later phase takes it in.
"""

from collections.abc import Generator, Iterator
from functools import cached_property

import numpy as np

from gpuflow.core import pages
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import FLOW_RANGE, UNCAPPED, Claim, Network, Status
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.cost_scaling.global_update import global_update
from gpuflow.exact.cost_scaling.refine import PATH_LENGTH, PRICE_RANGE, discharge
from gpuflow.exact.cost_scaling.residual import (
    SLOT,
    WAITING,
    Arcs,
    Residual,
    choose,
    reprice,
    residual_of,
    store_flow,
)
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.method import Slices
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.shape import has_many_hubs
from gpuflow.numbers.wide import magnitude

_BITS_PER_PHASE = 3
_PHASES_BELOW_ONE = 2
_SCANS_PER_CALL = 200_000
_PASSES_BETWEEN_UPDATES = 3
_ALL_ARCS = 2**62
_ARCS_KEPT_PER_NODE = 4
_FIRST_CAUTION = 3
"""A phase takes at least the arcs within this many times the last phase's ε of tight."""
_TOLERATED = 16
"""In ε. A phase is repeated if an arc that it left out ends up more wrong than this."""

# Nanoseconds: for a scan, for an arc that a phase takes, and for one that it only looks at.
_SCAN_WORK, _TAKE_WORK, _LOOK_WORK = 18, 65, 15
_WORK_AMONG_HUBS, _WORK_ELSEWHERE = 300, 3500
"""For each arc of a phase, as expected beforehand. Hubs make paths short."""


class _CannotScale(Exception):
    """Some excess is cut off from the deficits, or the numbers near the ends of int64."""


class CostScaling:
    """Works on the reduced costs themselves, which it magnifies once ε would fall below 1."""

    name = "cost-scaling"
    doubt = 0.3  # Its phases count down.

    def __init__(self, network: Network) -> None:
        self._network = network
        self.iterations = 0
        self._bits = _first_bits(network.cost[:: 1 + network.arcs // 2**10])
        """ε = 2^bits, in the unit of the reduced costs."""
        self._phase_work = self._last_phase_work = 0.0

    def forecast(self) -> float:
        """The phases that are left, each as dear for an arc as the latest."""
        arcs = self._network.arcs
        taken = max(min(arcs, _ARCS_KEPT_PER_NODE * self._network.nodes), arcs / 3)
        per_arc = max(self._last_phase_work, self._phase_work)
        if self.iterations <= 2:  # The first phases are the easiest.
            per_arc = max(per_arc, self._expected_work)
        phases = self._bits / _BITS_PER_PHASE + _PHASES_BELOW_ONE
        return phases * (_LOOK_WORK * arcs + per_arc * taken)

    @cached_property
    def _expected_work(self) -> float:
        return _WORK_AMONG_HUBS if has_many_hubs(self._network) else _WORK_ELSEWHERE

    def slices(self, control: Control) -> Slices:
        network = self._network
        self._uncapped = uncapped = np.flatnonzero(network.capacity == UNCAPPED)
        columns = network.tail[uncapped], network.head[uncapped], network.cost[uncapped]
        if (
            cycle := bellman_ford(*columns, np.zeros(network.nodes, np.int64), control)
        ) is not None:
            return unless_infeasible(network, uncapped[cycle], control)
        try:
            return (yield from self._scale(control))
        except _CannotScale:
            if claim := infeasibility(network, np.zeros(network.arcs, np.int64), control):
                return claim
        control.details["finish"] = "simplex"
        return (yield from NetworkSimplex(network).slices(control))

    def _scale(self, control: Control) -> Slices:
        network = self._network
        flow, loops = np.zeros(network.arcs, np.int64), np.flatnonzero(network.tail == network.head)
        flow[loops] = network.cheapest_flow(loops)
        arcs = Arcs(network.tail, network.head, network.cost.copy(), network.capacity, flow)
        self._excess, self._slots = network.supply.copy(), np.empty(2 * network.arcs, SLOT)
        potential, fraction = np.zeros(network.nodes, np.int64), np.zeros(network.nodes)
        listed = pages.empty(network.arcs + 1, np.int32)
        self._bits = _first_bits(network.cost)
        unit, reach, caution = 1.0, _ALL_ARCS, _FIRST_CAUTION
        while True:
            self.iterations += 1
            chosen = listed[: choose(arcs, reach, listed)]
            price = yield from self._refine(arcs, chosen, reach, control)
            error = reprice(arcs, price)
            if unit == 1:
                potential += price
            else:
                fraction += unit * price
            uncapped_flow = flow[self._uncapped].sum(dtype=float)
            if magnitude(potential) > PRICE_RANGE or uncapped_flow > FLOW_RANGE:
                raise _CannotScale
            # At ε = 1 the flow is seldom optimal yet, unless the costs are tiny.
            if not error or unit < 1 or (self.iterations, self._bits) == (1, 0):
                yield _TAKE_WORK * chosen.size
                near = potential + np.floor(fraction).astype(np.int64)
                if _refine_prices(network, flow, near, chosen, control):
                    return Claim(Status.OPTIMAL, flow, near)
            if error >> self._bits > _TOLERATED:
                caution *= 2
            elif self._bits:
                self._bits = max(0, min(self._bits, error.bit_length()) - _BITS_PER_PHASE)
            else:  # An arc that is clipped is too far from tight ever to change its flow.
                limit = PRICE_RANGE >> _BITS_PER_PHASE
                arcs.reduced[:] = np.clip(arcs.reduced, -limit, limit) << _BITS_PER_PHASE
                unit /= 1 << _BITS_PER_PHASE
            reach = _reach(arcs, network.nodes, caution << (self._bits + _BITS_PER_PHASE))

    def _refine(
        self, arcs: Arcs, chosen: Ints, reach: int, control: Control
    ) -> Generator[float, None, Ints]:
        """One phase on the chosen arcs. Returns how much it has raised each potential."""
        price = np.zeros(self._network.nodes, np.int64)
        # An uncapped arc cannot be saturated, so it must not start out admissible.
        uncapped = self._uncapped[arcs.reduced[self._uncapped] <= reach]
        columns = arcs.tail[uncapped], arcs.head[uncapped], arcs.reduced[uncapped]
        if bellman_ford(*columns, price, control) is not None:
            raise _CannotScale
        yield _LOOK_WORK * self._network.arcs
        graph, backward = residual_of(arcs, chosen, price, self._excess, self._slots)
        yield _TAKE_WORK * chosen.size
        self._last_phase_work, self._phase_work = self._phase_work, _TAKE_WORK
        for scans in self._push_and_relabel(graph, reach, control):
            self._phase_work += _SCAN_WORK * scans / max(1, chosen.size)
            yield _SCAN_WORK * scans
        store_flow(graph, chosen, backward, arcs.flow)
        return price

    def _push_and_relabel(self, graph: Residual, reach: int, control: Control) -> Iterator[int]:
        """Yields the number of scans now and then."""
        network, epsilon = self._network, 1 << self._bits
        path = np.empty(PATH_LENGTH, np.int64)
        heap = np.empty((2, int(np.diff(graph.start[:-1]).max(initial=0)) + 1), np.int64)
        rise = min(reach // 2, 64 * epsilon, PRICE_RANGE)
        between_updates = _PASSES_BETWEEN_UPDATES * (graph.slots.size + 4 * network.nodes)
        is_feasible = self.iterations > 1
        since_update = 0 if is_feasible else between_updates
        while graph.state[WAITING]:
            if since_update >= between_updates:
                scans, is_connected = global_update(graph, self._bits)
                since_update = 0
                if not (is_connected or is_feasible):
                    if infeasibility(network, np.zeros(network.arcs, np.int64), control):
                        raise _CannotScale
                    is_feasible = True
                if graph.price.max() > PRICE_RANGE:
                    raise _CannotScale
                yield scans
            allowed = min(_SCANS_PER_CALL, between_updates)
            if (scans := discharge(graph, epsilon, rise, allowed, path, heap)) < 0:
                raise _CannotScale
            since_update += scans
            yield scans


def _first_bits(cost: Ints) -> int:
    return max(0, magnitude(cost).bit_length() - _BITS_PER_PHASE)


def _reach(arcs: Arcs, nodes: int, least: int) -> int:
    """How far from zero a reduced cost may be for the next phase to take its arc."""
    share = _ARCS_KEPT_PER_NODE * nodes / max(1, arcs.flow.size)
    if share > 0.6:
        return _ALL_ARCS
    sample = np.sort(np.abs(arcs.reduced[:: 1 + arcs.flow.size // 2**12]))
    return min(max(least, int(sample[int(share * sample.size)])), _ALL_ARCS)


def _refine_prices(
    network: Network, flow: Ints, potential: Ints, nearly_tight: Ints, control: Control
) -> bool:
    """Lower the potentials until they prove the flow optimal. False if a cycle can improve it."""
    tail, head, cost, capacity = network.tail, network.head, network.cost, network.capacity
    for arcs in nearly_tight, np.arange(network.arcs):
        ahead, back = arcs[flow[arcs] < capacity[arcs]], arcs[flow[arcs] > 0]
        starts, ends = np.r_[tail[ahead], head[back]], np.r_[head[ahead], tail[back]]
        lengths = np.r_[cost[ahead], -cost[back]]
        if bellman_ford(starts, ends, lengths, potential, control) is not None:
            return False
        if not reprice(Arcs(tail, head, cost.copy(), capacity, flow), potential):
            break
    return True
