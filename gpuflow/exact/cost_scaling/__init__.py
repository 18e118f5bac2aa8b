"""Goldberg and Tarjan's cost scaling, which is method="cost-scaling".

A flow is ε-optimal if no residual arc has a reduced cost below −ε. Each *phase* divides ε by eight
and restores that by push-relabel. Once ε is down to one unit of cost, *price refinement* looks for
potentials that prove the flow optimal as it is; at the latest it finds them when ε < 1/nodes.

Where arcs far outnumber nodes, a phase takes only those whose reduced cost is near zero, and the
others keep their flow. If one of them then turns out to be wrong, a later phase takes it in.
"""

from collections.abc import Generator

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import FLOW_RANGE, UNCAPPED, Claim, Network, Status
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.cost_scaling.global_update import global_update
from gpuflow.exact.cost_scaling.refine import PATH_LENGTH, PRICE_RANGE, discharge
from gpuflow.exact.cost_scaling.residual import WAITING, Residual, residual_of
from gpuflow.exact.feasibility import infeasibility, unless_infeasible
from gpuflow.exact.method import Slices
from gpuflow.exact.network_simplex import NetworkSimplex

_BITS_PER_PHASE = 3
_PHASES_BELOW_ONE = 2
_SCANS_PER_CALL = 200_000
_PASSES_BETWEEN_UPDATES = 3
_ALL_ARCS = 2**62
_ARCS_KEPT_PER_NODE = 4
_TOLERATED = 16
"""In ε. A phase is repeated if an arc that it left out ends up more wrong than this."""

# Nanoseconds: for a scan, for an arc that a phase takes, and for one that it only looks at.
_SCAN_WORK, _TAKE_WORK, _LOOK_WORK = 14, 80, 12
_LEAST_WORK = 400
"""For each arc of an easy phase."""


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
        """The phases that are left, each as dear as the latest."""
        network = self._network
        least = _LOOK_WORK * network.arcs + _LEAST_WORK * min(
            network.arcs, _ARCS_KEPT_PER_NODE * network.nodes
        )
        phase = max(least, self._last_phase_work, self._phase_work)
        return (self._bits / _BITS_PER_PHASE + _PHASES_BELOW_ONE) * phase

    def slices(self, control: Control) -> Slices:
        network = self._network
        self._is_uncapped = network.capacity == UNCAPPED
        if (network.cost[self._is_uncapped] < 0).any():
            arcs = np.flatnonzero(self._is_uncapped)
            uncapped = network.tail[arcs], network.head[arcs], network.cost[arcs]
            cycle = bellman_ford(*uncapped, np.zeros(network.nodes, np.int64), control)
            if cycle is not None:
                return unless_infeasible(network, arcs[cycle], control)
        try:
            return (yield from self._scale(control))
        except _CannotScale:
            if claim := infeasibility(network, np.zeros(network.arcs, np.int64), control):
                return claim
        control.details["finish"] = "simplex"
        return (yield from NetworkSimplex(network).slices(control))

    def _scale(self, control: Control) -> Slices:
        network = self._network
        self._flow = flow = network.capacity * ((network.tail == network.head) & (network.cost < 0))
        self._reduced, self._excess = network.cost.copy(), network.supply.copy()
        potential, fraction = np.zeros(network.nodes, np.int64), np.zeros(network.nodes)
        chosen = np.empty(network.arcs + 1, np.int32)
        self._bits = _first_bits(network.cost)
        unit, reach, caution = 1.0, _ALL_ARCS, 3
        graph = network.tail, network.head, network.capacity, flow
        while True:
            self.iterations += 1
            self._last_phase_work, self._phase_work = self._phase_work, 0
            arcs = chosen[: _choose(*graph, self._reduced, reach, chosen)]
            price = yield from self._refine(arcs, reach, control)
            error = _reprice(*graph, price, self._reduced)
            if unit == 1:
                potential += price
            else:
                fraction += unit * price
            if np.abs(potential).max(initial=0) > PRICE_RANGE or flow.sum(dtype=float) > FLOW_RANGE:
                raise _CannotScale
            if not (self._bits and error):
                yield _TAKE_WORK * arcs.size
                near = potential + np.floor(fraction).astype(np.int64)
                if _refine_prices(network, flow, near, arcs, control):
                    return Claim(Status.OPTIMAL, flow, near)
            if error >> self._bits > _TOLERATED:
                caution *= 2
            elif self._bits:
                self._bits = max(0, min(self._bits, error.bit_length()) - _BITS_PER_PHASE)
            else:  # An arc that is clipped is too far from tight ever to change its flow.
                limit = PRICE_RANGE >> _BITS_PER_PHASE
                self._reduced = np.clip(self._reduced, -limit, limit) << _BITS_PER_PHASE
                unit /= 1 << _BITS_PER_PHASE
            reach = self._reach(caution << (self._bits + _BITS_PER_PHASE))

    def _reach(self, least: int) -> int:
        """How far from zero a reduced cost may be for the next phase to take its arc."""
        share = _ARCS_KEPT_PER_NODE * self._network.nodes / max(1, self._network.arcs)
        if share > 0.6:
            return _ALL_ARCS
        sample = np.sort(np.abs(self._reduced[:: 1 + self._network.arcs // 2**12]))
        return min(max(least, int(sample[int(share * sample.size)])), _ALL_ARCS)

    def _refine(self, arcs: Ints, reach: int, control: Control) -> Generator[float, None, Ints]:
        """One phase on these arcs. Returns how much it has raised each potential."""
        network = self._network
        columns = network.tail, network.head, self._reduced, network.capacity, self._flow
        tail, head, cost, capacity, flow = (values.take(arcs) for values in columns)
        price = _first_prices(
            self._is_uncapped.take(arcs), tail, head, cost, network.nodes, control
        )
        yield self._count(_LOOK_WORK * network.arcs + _TAKE_WORK * arcs.size / 3)
        graph, backward = residual_of(tail, head, cost, capacity, flow, price, self._excess)
        del tail, head, cost, capacity, flow
        yield self._count(_TAKE_WORK * arcs.size * 2 / 3)
        yield from self._push_and_relabel(graph, reach, control)
        self._flow[arcs] = graph.slots["room"][backward]
        return price

    def _push_and_relabel(
        self, graph: Residual, reach: int, control: Control
    ) -> Generator[float, None, None]:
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
                yield self._count(_SCAN_WORK * scans)
            allowed = min(_SCANS_PER_CALL, between_updates)
            if (scans := discharge(graph, epsilon, rise, allowed, path, heap)) < 0:
                raise _CannotScale
            since_update += scans
            yield self._count(_SCAN_WORK * scans)

    def _count(self, work: float) -> float:
        self._phase_work += work
        return work


def _first_bits(cost: Ints) -> int:
    return max(0, int(np.abs(cost).max(initial=0)).bit_length() - _BITS_PER_PHASE)


def _first_prices(
    is_uncapped: Flags, tail: Ints, head: Ints, cost: Ints, nodes: int, control: Control
) -> Ints:
    """Prices under which no uncapped arc is admissible, since it could not be saturated."""
    price, arcs = np.zeros(nodes, np.int64), np.flatnonzero(is_uncapped)
    if arcs.size and bellman_ford(tail[arcs], head[arcs], cost[arcs], price, control) is not None:
        raise _CannotScale
    return price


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
        if not _reprice(tail, head, capacity, flow, potential, cost.copy()):
            break
    return True


@lean_kernel
def _choose(
    tail: Ints, head: Ints, capacity: Ints, flow: Ints, reduced: Ints, reach: int, chosen: Ints
) -> int:
    """List the arcs within `reach` of tight or on the wrong side of it. Returns their count."""
    count = 0
    for arc in range(flow.size):
        stays_empty = (reduced[arc] > reach) & (flow[arc] == 0)
        stays_full = (reduced[arc] < -reach) & (flow[arc] == capacity[arc])
        pointer(chosen)[count] = arc
        count += not (stays_empty | stays_full | (capacity[arc] == 0) | (tail[arc] == head[arc]))
    return count


@lean_kernel
def _reprice(
    tail: Ints, head: Ints, capacity: Ints, flow: Ints, prices: Ints, reduced: Ints
) -> int:
    """Take the prices into the reduced costs. Returns the least ε for which the flow is optimal."""
    price, error = pointer(prices), 0
    for arc in range(flow.size):
        reduced[arc] += price[head[arc]] - price[tail[arc]]
        error = max(error, reduced[arc] * (flow[arc] > 0))
        error = max(error, -reduced[arc] * (flow[arc] < capacity[arc]))
    return error
