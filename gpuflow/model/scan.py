"""The check of a plain optimum in machine integers, in one compiled pass over the arcs."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import Network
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
    """The same for the arcs and bounds of a problem. None if int64 does not hold its numbers."""
    lower = _NO_LOWER_BOUNDS if arcs.lower is None else arcs.lower
    numbers = cost, lower, arcs.capacity, supply, flow, potential
    for values in numbers:
        if values.dtype.hasobject:
            return None
    excess = np.empty(supply.size, np.int64)
    holds, wrapped, rough = scan_optimum(arcs.tail, arcs.head, arcs.uncapped, *numbers, excess)
    return total_cost(wrapped, rough) if holds else None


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
def scan_arcs(
    tail: Ints,
    head: Ints,
    uncapped: Flags,
    cost: Ints,
    lower: Ints,
    capacity: Ints,
    flow: Ints,
    potential: Ints,
    excess: Ints,
) -> tuple[bool, int, float, float, float]:
    """Check bounds and slackness, take the flow out of `excess`, and total the cost."""
    potentials, excesses = pointer(potential), pointer(excess)
    broken = False
    wrapped = np.uint64(0)
    rough = gross = volume = 0.0
    for arc in range(tail.size):
        amount, price = flow[arc], cost[arc]
        least = lower[arc] if lower.size else 0
        reduced = price - potentials[tail[arc]] + potentials[head[arc]]
        broken |= (price >= _SAFE) | (price <= -_SAFE)
        broken |= (amount < least) | ((amount > capacity[arc]) & ~uncapped[arc])
        broken |= (reduced < 0) & ((amount < capacity[arc]) | uncapped[arc])
        broken |= (reduced > 0) & (amount > least)
        excesses[tail[arc]] -= amount
        excesses[head[arc]] += amount
        wrapped += np.uint64(price) * np.uint64(amount)
        term = float(price) * float(amount)
        rough += term
        gross += abs(term)
        volume += abs(float(amount))
    return not broken, np.int64(wrapped), rough, gross, volume  # type: ignore[return-value]
