"""Flows and potentials that a spanning forest determines, as starts for refinement."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide


def flow_on_forest(tail: Ints, head: Ints, supply: Wide) -> tuple[Wide, Ints | None]:
    """A flow on a spanning forest that meets the supplies, whatever the arcs' bounds.

    Also returns the nodes of a component whose supplies do not sum to 0, if there is one.
    """
    from scipy.sparse import csgraph, csr_array

    nodes = supply.size

    def graph(starts: Ints, ends: Ints) -> csr_array:
        return csr_array((np.ones(starts.size), (starts, ends)), shape=(nodes + 1, nodes + 1))

    component = csgraph.connected_components(graph(tail, head), directed=False)[1][:nodes]
    roots = np.unique(component, return_index=True)[1]
    joined = graph(np.append(tail, np.full(roots.size, nodes)), np.append(head, roots))
    order, parent = csgraph.breadth_first_order(joined, nodes, directed=False)

    sums, parents = [*supply.tolist(), 0], parent.tolist()
    for node in order[:0:-1].tolist():
        sums[parents[node]] += sums[node]
    below = np.array(sums, dtype=object)

    # Arc i pointing up to the parent is i + 1, and pointing down from it is −(i + 1).
    link = np.zeros(nodes, np.int64)
    for child, other, sign in ((tail, head, 1), (head, tail, -1)):
        arcs = np.flatnonzero(parent[child] == other)
        link[child[arcs]] = sign * (arcs + 1)
    linked = np.flatnonzero(link)
    flow = np.zeros(tail.size, object)
    flow[np.abs(link[linked]) - 1] = below[linked] * wide.widen(np.sign(link[linked]))

    uneven = roots[below[roots] != 0]
    unbalanced = np.flatnonzero(component == component[uneven[0]]) if uneven.size else None
    return wide.narrow(flow), unbalanced


def tight_potentials(tail: Ints, head: Ints, cost: Ints, nodes: int) -> Ints:
    """Potentials that give reduced cost 0 to a spanning forest of these arcs."""
    parent, potential = np.arange(nodes, dtype=np.int32), np.zeros(nodes, np.int64)
    _join(tail, head, cost, parent, potential)
    return potential


@lean_kernel
def _join(tail: Ints, head: Ints, cost: Ints, parent: Ints, above: Ints) -> None:
    """Join the ends of each arc by union-find, recording the difference of their potentials.

    above[v] is v's potential less its parent's, and in the end less its root's.
    """
    for arc in range(tail.size):
        start, end, gap = tail[arc], head[arc], cost[arc]
        for _ in range(2):
            while parent[start] != start:
                up = parent[start]
                above[start] += above[up]
                parent[start] = parent[up]
                gap -= above[start]
                start = parent[start]
            start, end, gap = end, start, -gap
        if start > end:
            parent[start], above[start] = end, gap
        elif start < end:
            parent[end], above[end] = start, -gap
    for node in range(parent.size):  # A parent is always lower, so its sum is ready.
        above[node] += above[parent[node]]
