"""The transport problem on doubles, solved in machine integers with no cost rounded.

`solve` would hold a million full doubles as Python integers. Here the costs are taken from the top
bits down instead. A round solves for the leading bits and checks its optimum exactly. The bits that
it left out move the potentials by less than a few units for each node, so only the arcs whose
reduced cost is that small go on to the next round. They are usually little more than a tree.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, UNCAPPED, Network
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.model.problem import Problem
from gpuflow.model.scan import proven_cost
from gpuflow.solving.engine import Engine
from gpuflow.solving.pipeline import solve

_MASS_BITS = FLOW_RANGE.bit_length() - 3
_SPECK = 2.0**-44
"""A flow below this share of the total may be nothing but the weights' rounding."""
_HARMLESS = 1e-10
"""The share of the cost that such specks may have."""


class Plan(NamedTuple):
    """The arcs that carry flow, their flows, and a potential for each node."""

    arcs: Ints
    flow: Floats
    potential: Floats


def cheapest_plan(tail: Ints, head: Ints, cost: Floats, a: Floats, b: Floats) -> Plan | None:
    """Move the weights `a` of the first nodes to the weights `b` of the others, or return None.

    The weights are positive, with the same sum up to rounding. The ends are int32.
    """
    supply, unit = _count_weights(a, b)
    plan = _from_the_top_bits_down(tail, head, cost, supply)
    if plan is not None:
        terms = np.abs(cost[plan.arcs]) * (share := plan.flow / plan.flow.sum())
        if terms[share < _SPECK].sum() <= _HARMLESS * terms.sum():
            return plan._replace(flow=plan.flow * unit)
    # Where the rounding of the weights decides, `solve` finds the best way to round them.
    solution = solve(Problem(tail, head, cost, np.append(a, -b)))
    if solution.flow is None or solution.potential is None:
        return None
    arcs = np.flatnonzero(solution.flow)
    return Plan(arcs, solution.flow[arcs], solution.potential)


def _count_weights(a: Floats, b: Floats) -> tuple[Ints, float]:
    """Balanced whole supplies, and the weight of one unit."""
    if a.min() == a.max() and b.min() == b.max():
        common = math.gcd(a.size, b.size)
        sent, received = b.size // common, a.size // common
        return np.repeat([sent, -received], [a.size, b.size]), a[0] / sent
    exponent = max(math.frexp(a.sum())[1] - _MASS_BITS, -1074)
    given, wanted = (np.rint(np.ldexp(w, -exponent)).clip(1).astype(np.int64) for w in (a, b))
    if excess := int(given.sum() - wanted.sum()):
        running = np.cumsum(wanted)
        wanted += np.diff(np.rint(running / running[-1] * excess), prepend=0).astype(np.int64)
    supply = np.append(given, -wanted)
    common = int(np.gcd.reduce(supply))
    return supply // common, math.ldexp(common, exponent)


def _from_the_top_bits_down(tail: Ints, head: Ints, cost: Floats, supply: Ints) -> Plan | None:
    """The exact optimum for whole supplies. None if there is none, or it could not be proved.

    In each round, an arc's cost reduced by the earlier potentials is whole / 2^exponent + rest,
    where `rest` is a double of less than one unit.
    """
    nodes, control = supply.size, Control()
    bits = (COST_RANGE // (nodes + 1)).bit_length() - 1
    reach = 4 * nodes  # An arc of higher reduced cost is dropped.
    gain = bits - (reach + 1).bit_length()
    exponent = bits - math.frexp(max(cost.max(initial=0), -cost.min(initial=0)))[1]
    whole, rest = np.ldexp(cost, exponent).astype(np.int64), cost
    carried = np.zeros(1, np.int64)
    arcs = flow = None
    rounds: list[tuple[Ints, int]] = []
    while gain > 0:
        network = Network(tail, head, whole + carried if rounds else whole, _uncapped(tail), supply)
        flow, potential = _optimum(network, flow, control)
        if flow is None or potential is None:
            return None
        rounds.append((potential, exponent))

        near = np.flatnonzero(_within_reach(network, potential, reach))
        tail, head, flow = tail[near], head[near], flow[near]
        reduced = network.cost[near] - potential[tail] + potential[head]
        kept = Network(tail, head, reduced, _uncapped(tail), supply)
        if proven_cost(kept, flow, np.zeros(nodes, np.int64)) is None:
            return None
        arcs = near if arcs is None else arcs[near]
        rest = rest[near] - np.ldexp(whole[near], -exponent)
        if not rest.any():
            total = _total_potential(rounds, reach)
            return None if total is None else Plan(arcs[flow > 0], 1.0 * flow[flow > 0], total)
        exponent += gain
        whole, carried = np.ldexp(rest, exponent).astype(np.int64), reduced << gain
    return None


def _uncapped(tail: Ints) -> Ints:
    return np.full(tail.size, UNCAPPED)


def _optimum(
    network: Network, earlier: Ints | None, control: Control
) -> tuple[Ints | None, Ints | None]:
    """A round's flow and potentials. After the first round, the potentials are kept small."""
    if (
        earlier is not None
        and (potential := _least_potentials(network, earlier, control)) is not None
    ):
        return earlier, potential  # The usual case.
    claim = Engine().solve(network, control)
    if earlier is None or claim.flow is None:
        return claim.flow, claim.potential
    return claim.flow, _least_potentials(network, claim.flow, control)


def _least_potentials(network: Network, flow: Ints, control: Control) -> Ints | None:
    """Shortest path lengths in the residual graph, or None if the flow is not optimal."""
    used, potential = flow > 0, np.zeros(network.nodes, np.int64)
    tail = np.append(network.tail, network.head[used])
    head = np.append(network.head, network.tail[used])
    cycle = bellman_ford(
        tail, head, np.append(network.cost, -network.cost[used]), potential, control
    )
    return potential if cycle is None else None


def _total_potential(rounds: list[tuple[Ints, int]], reach: int) -> Floats | None:
    """The sum of the rounds' potentials, if it leaves every dropped arc a positive reduced cost."""
    total, spread = np.zeros(rounds[0][0].size), Fraction(0)
    for potential, exponent in reversed(rounds):
        unit = Fraction(2) ** -exponent
        if spread >= reach * unit:
            return None
        spread += (int(potential.max()) - int(potential.min())) * unit
        total += np.ldexp(potential - potential[0], -exponent)
    return total


def _within_reach(network: Network, potential: Ints, reach: int) -> Flags:
    near = np.empty(network.arcs, bool)
    _mark_reduced_costs_up_to(reach, network.tail, network.head, network.cost, potential, near)
    return near


@lean_kernel
def _mark_reduced_costs_up_to(
    limit: int, tail: Ints, head: Ints, cost: Ints, potentials: Ints, marks: Flags
) -> None:
    potential = pointer(potentials)
    for arc in range(tail.size):
        marks[arc] = cost[arc] - potential[tail[arc]] + potential[head[arc]] <= limit
