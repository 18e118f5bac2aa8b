"""The short way for a small model, where setting up a general solve would take most of the time."""

from typing import NamedTuple

import numpy as np

from gpuflow.compat.ortools._arcs import Arcs
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, FLOW_RANGE, Network
from gpuflow.exact.flow_cycles import without_cycles
from gpuflow.exact.network_simplex import OPTIMAL, empty_basis, load, pivot, unload
from gpuflow.model.scan import proven_cost
from gpuflow.numbers import wide

SMALL = 2000
"""Nodes or arcs. Beyond this the solve itself outweighs its setting up."""

LARGEST_AMOUNT = FLOW_RANGE // (4 * SMALL)
"""With no supply or capacity above this, the sums of a small model stay in range."""

_WORK = 10**6
"""A few milliseconds of pivots. A model that needs more gets the automatic choice of method."""


class Optimum(NamedTuple):
    cost: int
    flow: Ints
    potential: Ints


def small_optimum(arcs: Arcs, supply: Ints, *, drop_idle_cycles: bool = False) -> Optimum | None:
    """An optimum from the network simplex that has passed the exact check, or else None.

    The supplies must sum to 0, and no capacity may be negative. None leaves the model to the
    general solve: it is large, has large numbers, or is infeasible.
    """
    tail, head, capacity, cost = arcs
    if max(tail.size, supply.size) > SMALL or wide.magnitude(supply) > LARGEST_AMOUNT:
        return None
    if wide.magnitude(cost) * (supply.size + 1) >= COST_RANGE:
        return None
    # A huge capacity mostly stands for none. The check, on the real ones, tells if this mattered.
    clipped = tail, head, cost, np.minimum(capacity, LARGEST_AMOUNT)
    basis = empty_basis(supply.size, tail.size)
    load(basis, *clipped, supply)
    if pivot(basis, _WORK) != OPTIMAL:
        return None
    flow, potential = np.empty(tail.size, np.int64), np.empty(supply.size, np.int64)
    unload(basis, *clipped, flow, potential)
    if drop_idle_cycles:
        tight = flow * (cost == potential[tail] - potential[head])
        flow -= tight - without_cycles(tail, head, tight, supply.size, Control())
    total = proven_cost(Network(tail, head, cost, capacity, supply), flow, potential)
    return None if total is None else Optimum(total, flow, potential)
