"""Checks of plain certificates in machine integers, each in one compiled pass over the arcs."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import Network
from gpuflow.numbers import wide
from gpuflow.numbers.estimates import WideCosts
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.wide import Wide

_SAFE = 2**61
"""Three numbers below this add up within int64."""
_NO_LOWER_BOUNDS = np.zeros(0, np.int64)
_NO_FLAGS = np.zeros(0, bool)


def proven_cost(network: Network, flow: Ints, potential: Ints) -> int | None:
    """The cost of a linear Network's flow, if the potentials prove it optimal within int64."""
    if flow.size != network.tail.size or potential.size != network.supply.size:
        return None
    holds, wrapped, rough = scan_optimum(
        network.tail,
        network.head,
        _NO_FLAGS,
        network.cost,
        _NO_LOWER_BOUNDS,
        network.capacity,
        network.supply,
        flow,
        potential,
        np.empty(potential.size, np.int64),
    )
    return total_cost(wrapped, rough) if holds else None


def scanned_cost(
    arcs: IntegerProblem, cost: Wide, supply: Wide, flow: Wide, potential: Wide
) -> int | None:
    """The same for the arcs and bounds of a problem. None if int64 does not hold its amounts."""
    lower = _NO_LOWER_BOUNDS if arcs.lower is None else arcs.lower
    for values in (lower, arcs.capacity, supply, flow):
        if values.dtype.hasobject:
            return None

    def scan(cost: Ints, potential: Ints) -> tuple[bool, int, float]:
        numbers = cost, lower, arcs.capacity, supply, flow, potential
        excess = np.empty(supply.size, np.int64)
        return scan_optimum(arcs.tail, arcs.head, arcs.uncapped, *numbers, excess)

    if not (cost.dtype.hasobject or potential.dtype.hasobject):
        holds, wrapped, rough = scan(cost, potential)
        if holds:
            return total_cost(wrapped, rough)
    # The conditions need only the signs of the reduced costs, however large those are.
    signs = WideCosts(arcs.tail, arcs.head, cost).signs(potential)
    return wide.dot(cost, flow) if scan(signs, np.zeros(supply.size, np.int64))[0] else None


def is_cut_off(problem: IntegerProblem, nodes: Ints) -> bool:
    """Whether these nodes prove a plain problem infeasible within int64."""
    lower = _NO_LOWER_BOUNDS if problem.lower is None else problem.lower
    numbers = lower, problem.capacity, problem.supply
    if any(map(wide.is_wide, numbers)):
        return False
    inside = np.zeros(problem.nodes, bool)
    inside[nodes] = True
    return scan_cut(problem.tail, problem.head, problem.uncapped, *numbers, inside)


def total_cost(wrapped: int, rough: float) -> int:
    """The total that is `wrapped` modulo 2⁶⁴, and within 2⁶¹ of `rough`."""
    return wrapped + (round((rough - wrapped) / 2**64) << 64)


@lean_kernel
def scan_optimum(
    tail: Ints,
    head: Ints,
    uncapped: Flags,
    cost: Ints,
    lower: Ints,
    capacity: Ints,
    supply: Ints,
    flow: Ints,
    potential: Ints,
    excess: Ints,
) -> tuple[bool, int, float]:
    """Test bounds, conservation and complementary slackness, and add up the cost.

    Returns whether all hold with no risk that a sum wrapped, and the arguments of `total_cost`.
    `lower` and `uncapped` may be empty, for zeros. `excess` is scratch space, one entry a node.
    """
    potentials, excesses = pointer(potential), pointer(excess)
    broken = False
    for node in range(supply.size):
        excesses[node] = supply[node]
        broken |= (supply[node] >= _SAFE) | (supply[node] <= -_SAFE)
        broken |= (potentials[node] >= _SAFE) | (potentials[node] <= -_SAFE)
    wrapped = np.uint64(0)
    rough = gross = volume = 0.0
    for arc in range(tail.size):
        amount, price = flow[arc], cost[arc]
        reduced = price - potentials[tail[arc]] + potentials[head[arc]]
        broken |= (price >= _SAFE) | (price <= -_SAFE)
        # Most arcs are empty and rightly so, and a capacity is never below its lower bound.
        if (amount == 0) & (reduced >= 0) & (lower.size == 0):
            continue
        least = lower[arc] if lower.size else 0
        broken |= (amount < least) | ((reduced > 0) & (amount > least))
        if uncapped.size and uncapped[arc]:
            broken |= reduced < 0
        else:
            broken |= (amount > capacity[arc]) | ((reduced < 0) & (amount < capacity[arc]))
        excesses[tail[arc]] -= amount
        excesses[head[arc]] += amount
        wrapped += np.uint64(price) * np.uint64(amount)
        term = float(price) * float(amount)
        rough += term
        gross += abs(term)
        volume += abs(float(amount))
    for node in range(supply.size):
        broken |= excesses[node] != 0
    broken |= (volume >= _SAFE) | (gross * tail.size >= 2.0**112)
    return not broken, np.int64(wrapped), rough  # type: ignore[return-value]


@lean_kernel
def scan_cut(
    tail: Ints,
    head: Ints,
    uncapped: Flags,
    lower: Ints,
    capacity: Ints,
    supply: Ints,
    inside: Flags,
) -> bool:
    """Whether more must leave or enter these nodes than can, with no risk that a sum wrapped.

    `lower` may be empty, for zeros.
    """
    excess_out, volume = 0, 0.0
    for node in range(supply.size):
        if inside[node]:
            excess_out += supply[node]
            volume += abs(float(supply[node]))
    excess_in, volume_out, volume_in = -excess_out, volume, volume
    for arc in range(tail.size):
        if inside[tail[arc]] == inside[head[arc]]:
            continue
        least = lower[arc] if lower.size else 0
        room = np.inf if uncapped[arc] else abs(float(capacity[arc]))
        if inside[tail[arc]]:
            excess_out, volume_out = excess_out - capacity[arc], volume_out + room
            excess_in, volume_in = excess_in + least, volume_in + abs(float(least))
        else:
            excess_in, volume_in = excess_in - capacity[arc], volume_in + room
            excess_out, volume_out = excess_out + least, volume_out + abs(float(least))
    return (excess_out > 0 and volume_out < 2 * _SAFE) or (excess_in > 0 and volume_in < 2 * _SAFE)
