"""Goldberg and Tarjan's cost scaling, which is method="cost-scaling".

A flow is ε-optimal if no residual arc has a reduced cost below −ε. Each *phase* divides ε by 16
and restores that by push-relabel. Once ε is below one unit of cost, *price refinement* looks for
potentials that prove the flow optimal as it is; at the latest it finds them when ε < 1/nodes.

Where arcs far outnumber nodes, a phase takes only those whose reduced cost is near zero, and the
others keep their flow. If one of them then turns out to be wrong, a later phase takes it in.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpuflow.core import pages
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import FLOW_RANGE, UNCAPPED, Claim, Network, Status
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.cost_scaling.fixing import ALL_ARCS, choose, reach_of, reprice, usual_count
from gpuflow.exact.cost_scaling.global_update import global_update
from gpuflow.exact.cost_scaling.preflow import (
    OFFER,
    PRICE_RANGE,
    WAITING,
    Preflow,
    preflow_of,
    reprice_slots,
)
from gpuflow.exact.cost_scaling.refine import PATH_LENGTH, discharge
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.method import Slices
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.shape import is_like_transportation
from gpuflow.exact.slots import SLOT, Arcs, SlotGraph
from gpuflow.numbers.wide import magnitude

_BITS_PER_PHASE = 4
_PHASES_BELOW_ONE = 2
_SCANS_PER_CALL = 1_000_000
_PASSES_BETWEEN_UPDATES = 12
_FIRST_CAUTION = 4
"""A phase takes at least the arcs within this many times the last phase's ε of tight."""
_TOLERATED = 16
"""In ε. A phase is repeated if an arc that it left out ends up more wrong than this."""

# Nanoseconds: for a scan, for an arc that a phase takes, and for one that it only looks at.
_SCAN_WORK, _TAKE_WORK, _LOOK_WORK = 4.5, 90, 45
_WORK_IN_TRANSPORTATION, _WORK_ELSEWHERE = 200, 8000
"""For each arc of a phase, as expected beforehand."""


class _CannotScale(Exception):
    """Some excess is cut off from the deficits, or the numbers near the ends of int64."""


class CostScaling:
    """Works on the reduced costs themselves, which it magnifies once ε would fall below 1."""

    name = "cost-scaling"

    def __init__(self, network: Network) -> None:
        self._network = network
        self.iterations = 0
        self._bits = _first_bits(network.cost[:: 1 + network.arcs // 2**10])
        """ε = 2^bits, in the unit of the reduced costs."""
        self._phase_work = self._last_phase_work = 0.0

    def forecast(self) -> float:
        """The phases that are left, each as dear for an arc as the latest."""
        arcs = self._network.arcs
        taken = usual_count(self._network.nodes, arcs)
        per_arc = max(self._last_phase_work, self._phase_work)
        if self.iterations <= 2:  # The first phases are the easiest.
            per_arc = max(per_arc, self._expected_work)
        phases = self._bits / _BITS_PER_PHASE + _PHASES_BELOW_ONE
        return phases * (_LOOK_WORK * arcs + per_arc * taken)

    @cached_property
    def _expected_work(self) -> float:
        return _WORK_IN_TRANSPORTATION if is_like_transportation(self._network) else _WORK_ELSEWHERE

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
        excess, listed = network.supply.copy(), pages.empty(network.arcs + 1, np.int32)
        slots, offers = pages.empty(2 * network.arcs, SLOT), pages.empty(2 * network.arcs, OFFER)
        potential, fraction = np.zeros(network.nodes, np.int64), np.zeros(network.nodes)
        self._bits = _first_bits(network.cost)
        graph, unit, reach, caution = None, 1.0, ALL_ARCS, _FIRST_CAUTION
        while True:
            self.iterations += 1
            if graph is None:
                chosen = listed[: choose(arcs, reach, listed)]
                graph = SlotGraph(arcs, chosen, network.nodes, slots, control.check)
                yield _TAKE_WORK * chosen.size
            price = self._first_prices(arcs, reach, control)
            yield from self._refine(preflow_of(graph, price, excess, offers), reach, control)
            graph.store_flow(flow)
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
                yield _LOOK_WORK * network.arcs
                near = potential + np.floor(fraction).astype(np.int64)
                if _refine_prices(network, flow, near, control):
                    return Claim(Status.OPTIMAL, flow, near)
            magnified = 0
            if error >> self._bits > _TOLERATED:
                caution *= 2
            elif self._bits:
                self._bits = max(0, min(self._bits, error.bit_length()) - _BITS_PER_PHASE)
            else:  # An arc that is clipped is too far from tight ever to change its flow.
                magnified, limit = _BITS_PER_PHASE, PRICE_RANGE >> _BITS_PER_PHASE
                np.left_shift(np.clip(arcs.cost, -limit, limit, arcs.cost), magnified, arcs.cost)
                unit /= 1 << magnified
            least = caution << (self._bits + _BITS_PER_PHASE)
            last_reach, reach = reach, reach_of(arcs, network.nodes, least)
            if reach == last_reach == ALL_ARCS:
                reprice_slots(graph.slots, graph.start, price, magnified)
            else:
                graph = None

    def _first_prices(self, arcs: Arcs, reach: int, control: Control) -> Ints:
        """An uncapped arc cannot be saturated, so it must not start out admissible."""
        price = np.zeros(self._network.nodes, np.int64)
        uncapped = self._uncapped[arcs.cost[self._uncapped] <= reach]
        columns = arcs.tail[uncapped], arcs.head[uncapped], arcs.cost[uncapped]
        if bellman_ford(*columns, price, control) is not None:
            raise _CannotScale
        return price

    def _refine(self, preflow: Preflow, reach: int, control: Control) -> Iterator[float]:
        """One phase, which raises the prices."""
        yield _LOOK_WORK * self._network.arcs
        self._last_phase_work, self._phase_work = self._phase_work, _TAKE_WORK
        for scans in self._push_and_relabel(preflow, reach, control):
            self._phase_work += 2 * _SCAN_WORK * scans / max(1, preflow.slots.size)
            yield _SCAN_WORK * scans

    def _push_and_relabel(self, graph: Preflow, reach: int, control: Control) -> Iterator[int]:
        """Yields the number of scans now and then."""
        network, epsilon = self._network, 1 << self._bits
        path = np.empty(PATH_LENGTH, np.uint32)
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
            if (scans := discharge(graph, epsilon, rise, allowed, path)) < 0:
                raise _CannotScale
            since_update += scans
            yield scans


def _first_bits(cost: Ints) -> int:
    return max(0, magnitude(cost).bit_length() - _BITS_PER_PHASE)


def _refine_prices(network: Network, flow: Ints, potential: Ints, control: Control) -> bool:
    """Lower the potentials until they prove the flow optimal. False if a cycle can improve it.

    They start within 1 of that, so the arcs that are nearly tight nearly always settle it.
    """
    tail, head, cost, capacity = network.tail, network.head, network.cost, network.capacity
    priced, listed = (
        Arcs(tail, head, cost.copy(), capacity, flow),
        np.empty(flow.size + 1, np.int32),
    )
    before = np.zeros_like(potential)
    for reach in 1, 8, ALL_ARCS:
        if not reprice(priced, potential - before):
            break
        arcs, before = listed[: choose(priced, reach, listed)], potential.copy()
        ahead, back = arcs[flow[arcs] < capacity[arcs]], arcs[flow[arcs] > 0]
        starts, ends = np.r_[tail[ahead], head[back]], np.r_[head[ahead], tail[back]]
        lengths = np.r_[cost[ahead], -cost[back]]
        if bellman_ford(starts, ends, lengths, potential, control) is not None:
            return False
    return True
