"""Which arcs a phase takes. The others are *fixed*: they keep their flow, and may turn out wrong.

The `Arcs` here hold reduced costs.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.exact.slots import Arcs

ALL_ARCS = 2**62
_ARCS_KEPT_PER_NODE = 4


def usual_count(nodes: int, arcs: int) -> float:
    """About how many arcs a phase takes."""
    return max(min(arcs, _ARCS_KEPT_PER_NODE * nodes), arcs / 3)


def reach_of(arcs: Arcs, nodes: int, least: int) -> int:
    """How far from zero a reduced cost may be for the next phase to take its arc."""
    share = _ARCS_KEPT_PER_NODE * nodes / max(1, arcs.flow.size)
    if share > 0.5:
        return ALL_ARCS
    sample = np.sort(np.abs(arcs.cost[:: 1 + arcs.flow.size // 2**12]))
    reach = min(max(least, int(sample[int(share * sample.size)])), ALL_ARCS)
    # Leaving out fewer than half does not pay for a new residual graph.
    return reach if reach < sample[sample.size // 2] else ALL_ARCS


@lean_kernel
def choose(arcs: Arcs, reach: int, chosen: Ints) -> int:
    """List the arcs within `reach` of tight or on the wrong side of it. Returns their count."""
    tail, head, reduced, capacity, flow = arcs
    count = 0
    for arc in range(flow.size):
        stays_empty = (reduced[arc] > reach) & (flow[arc] == 0)
        stays_full = (reduced[arc] < -reach) & (flow[arc] == capacity[arc])
        pointer(chosen)[count] = arc
        count += not (stays_empty | stays_full | (capacity[arc] == 0) | (tail[arc] == head[arc]))
    return count


@lean_kernel
def reprice(arcs: Arcs, prices: Ints) -> int:
    """Take the prices into the reduced costs. Returns the least ε for which the flow is optimal."""
    tail, head, reduced, capacity, flow = arcs
    price, error = pointer(prices), 0
    for arc in range(flow.size):
        reduced[arc] += price[head[arc]] - price[tail[arc]]
        error = max(error, reduced[arc] * (flow[arc] > 0))
        error = max(error, -reduced[arc] * (flow[arc] < capacity[arc]))
    return error
