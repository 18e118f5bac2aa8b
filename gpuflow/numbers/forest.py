"""A flow that meets the supplies exactly and ignores the bounds."""

import numpy as np

from gpuflow.arrays import Ints
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide


def route_on_forest(tail: Ints, head: Ints, supply: Wide) -> tuple[Wide, Ints | None]:
    """The flow along a spanning forest, and a component whose supplies do not balance, if any."""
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
