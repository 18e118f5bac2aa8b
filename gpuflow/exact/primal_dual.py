"""The primal-dual method, from any integer flow and potentials.

Arcs of non-zero reduced cost go to their bound, which makes the pair complementary but leaves
some nodes unbalanced. Flow then moves along tight arcs only, and potentials move to make more arcs
tight. The work is small when the start is close.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.core.network import UNCAPPED, Claim, Network, Status
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.dijkstra import STUCK, Paths, augment_nearby, paths_of, search
from gpuflow.exact.forest_balance import balance_on_forest
from gpuflow.exact.push_relabel import push_relabel

_FIRST_LIMIT = 256
"""Arcs scanned around an unbalanced node."""
_PHASE_PASSES = 3
"""What a search from all nodes and the max flow after it cost."""
_NEAR = 1024
"""About how many arcs a search scans to cancel a rounding error."""


def repair(
    network: Network, flow: Ints, potential: Ints, control: Control, passes: float
) -> Claim | None:
    """Solve, or return None after about `passes` times the work of scanning every arc.

    The flow is within its bounds and sums to less than FLOW_RANGE on the uncapped arcs, and the
    potentials are within COST_RANGE. Both are overwritten.
    """
    excess, tight = np.empty_like(network.supply), np.empty(network.arcs + 1, np.int32)
    arrays = network.tail, network.head, network.cost, network.capacity, network.supply

    def on_tight_arcs(mend: Callable[..., object], count: int) -> None:
        arcs = tight[:count]
        moved = flow.take(arcs)
        mend(
            network.tail.take(arcs),
            network.head.take(arcs),
            network.capacity.take(arcs),
            moved,
            excess,
        )
        flow.put(arcs, moved)

    def max_flow_on_tight_arcs() -> None:
        count = _complement(*arrays, flow, potential, excess, tight)
        on_tight_arcs(partial(push_relabel, control=control), count)

    count = _complement(*arrays, flow, potential, excess, tight)
    if count < 0:
        arcs = np.flatnonzero(network.capacity == UNCAPPED)
        uncapped = network.tail[arcs], network.head[arcs], network.cost[arcs]
        cycle = bellman_ford(*uncapped, potential, control)
        if cycle is not None:
            return unless_infeasible(network, arcs[cycle], control)
        count = _complement(*arrays, flow, potential, excess, tight)
    one_pass = 2 * network.arcs + network.nodes
    if np.count_nonzero(excess) * _NEAR > one_pass:
        on_tight_arcs(balance_on_forest, count)
    if not excess.any():
        return Claim(Status.OPTIMAL, flow, potential)

    paths = paths_of(network, flow, potential, excess)
    limit, budget, has_pushed = _FIRST_LIMIT, passes * one_pass, False
    while (unbalanced := np.flatnonzero(excess)).size:
        if budget < 0:
            return None
        # Search around each unbalanced node, ever further, until one search for all is cheaper.
        allowed = _PHASE_PASSES * one_pass if has_pushed else one_pass / 4
        if limit == _FIRST_LIMIT or unbalanced.size * limit <= allowed:
            verdict, work = _sweep(paths, unbalanced, limit, control)
            limit *= 4
        elif not has_pushed:  # What is left is often only far apart on a plateau of tight arcs.
            max_flow_on_tight_arcs()
            verdict, work, has_pushed = 0, 0, True
        else:
            sources = unbalanced[excess[unbalanced] > 0]
            verdict, _ = search(paths, sources, 1, one_pass, unbalanced.size - sources.size)
            work, limit = _PHASE_PASSES * one_pass, _FIRST_LIMIT
            if verdict >= 0:
                max_flow_on_tight_arcs()
        if verdict < 0:
            return infeasibility(network, flow, control) if verdict == STUCK else None
        budget -= work
    return Claim(Status.OPTIMAL, flow, potential)


def _sweep(paths: Paths, nodes: Ints, limit: int, control: Control) -> tuple[int, int]:
    position = total = 0
    while 0 <= position < nodes.size:
        control.check()
        position, work = augment_nearby(paths, nodes, position, limit)
        total += work
    return position, total


def infeasibility(network: Network, flow: Ints, control: Control) -> Claim | None:
    """Make the flow meet the supplies, whatever the cost, or prove that none does."""
    excess = network.supply.copy()
    np.subtract.at(excess, network.tail, flow)
    np.add.at(excess, network.head, flow)
    stranded = push_relabel(network.tail, network.head, network.capacity, flow, excess, control)
    return None if stranded is None else Claim(Status.INFEASIBLE, witness=stranded)


def unless_infeasible(network: Network, cycle: Ints, control: Control) -> Claim:
    """A negative uncapped cycle makes a problem unbounded only if it has a flow at all."""
    flow = np.zeros(network.arcs, np.int64)
    return infeasibility(network, flow, control) or Claim(Status.UNBOUNDED, flow, witness=cycle)


@lean_kernel
def _complement(
    tail: Ints,
    head: Ints,
    cost: Ints,
    capacity: Ints,
    supply: Ints,
    flow: Ints,
    potentials: Ints,
    excesses: Ints,
    tight: Ints,
) -> int:
    """Move the other arcs to their bounds, and list the tight ones. Returns their count, or −1 if
    an uncapped arc has a negative reduced cost."""
    potential, excess, count = pointer(potentials), pointer(excesses), 0
    for node in range(supply.size):
        excess[node] = supply[node]
    for arc in range(tail.size):
        reduced = cost[arc] - potential[tail[arc]] + potential[head[arc]]
        amount = flow[arc] * (reduced == 0) + capacity[arc] * (reduced < 0)
        if amount == UNCAPPED:
            return -1
        flow[arc], pointer(tight)[count] = amount, arc
        excess[tail[arc]] -= amount
        excess[head[arc]] += amount
        count += reduced == 0
    return count
