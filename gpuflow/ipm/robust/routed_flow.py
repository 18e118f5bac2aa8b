"""The flow that sampled factors leave unrouted, held implicitly and sent along spanning forests.

Any potentials Y give a feasible slack. But unless they are exact, the flow W B Y misses the demand
c · BᵀW^½v. Each front makes up the difference on a heaviest spanning forest of its graph.
The parent expects region H to put out S̃c_H Y + u_H − c · b_H at its boundary, where b_H is the
demand that H left for it, and u_H is what it has routed over the edges of S̃c_H. So H must route

    r = (S̃c_H − L^(H)) Y + u_H + c · (the demand on H's graph − b_H)

What it sends over a child's edges is that child's u, and at a leaf it is flow on arcs. The flow is
then conserved exactly, however poor the factors are. Like Y, u is linear in what comes from the
parent, so it has the same windows, offsets and sketches.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import aligned_zeros
from gpuflow.ipm.robust.edge_lists import (
    EdgeLists,
    ForestSearch,
    add_vector_product,
    graph_of,
    heaviest_forest,
)
from gpuflow.ipm.robust.factors import VECTOR, Factors, add, get, put, spread
from gpuflow.ipm.robust.regions import RegionTree, children, columns, span
from gpuflow.ipm.robust.tree_operator import TreeOperator, complete_sketch, open_windows
from gpuflow.ipm.robust.work import SKETCHES, TREE_OPERATOR, count

_NODE, _TOWARD, _FROM, _TO = range(4)
"""A link's fields: its two nodes, the second nearer the root, and the slots of those two ends."""


class RoutedFlow(NamedTuple):
    """A *slot* holds a routed outflow. There is one for each entry, and then one for each arc.

    An arc's slot belongs to its tail. A last, idle slot stands for the heads of all arcs.
    """

    edges: EdgeLists
    link: Ints  # Each front's forest from the leaves inward, in the room of its columns
    links: Ints  # By front: how many it has
    demand: Floats  # The last term of r, by column
    outflow: Floats  # u, by slot and window
    offset: Floats  # Likewise
    gradient: Floats  # Of a region's sketch by its u: by group, slot and row
    last_flow: Floats  # By arc: its routed flow when last examined
    scratch: Floats  # A vector for each node
    marks: Ints  # Four rows of scratch, by node


def routed_flow(tree: RegionTree, edges: EdgeLists, groups: int) -> RoutedFlow:
    slots = tree.boundary.size + tree.tail.size + 1
    return RoutedFlow(
        edges,
        link=np.zeros((tree.column.size, 4), np.int32),
        links=np.zeros(tree.fronts, np.int64),
        demand=np.zeros(tree.column.size),
        outflow=aligned_zeros(slots * VECTOR),
        offset=aligned_zeros(slots * VECTOR),
        gradient=aligned_zeros(groups * slots * VECTOR),
        last_flow=np.zeros(tree.tail.size),
        scratch=aligned_zeros(tree.nodes * VECTOR),
        marks=np.zeros((4, tree.nodes), np.int32),
    )


@inlined
def choose_forest(tree: RegionTree, routed: RoutedFlow, search: ForestSearch, front: int) -> None:
    """Find the links along which a front routes, and order them by peeling off leaves."""
    edges, nodes, link = routed.edges, columns(tree, front), pointer(routed.link)
    tail, head = pointer(edges.tail), pointer(edges.head)
    # A leaf's only edge is the exclusive or of all its edges.
    degree, edge_sum, slots = pointer(routed.marks[0]), pointer(routed.marks[1]), routed.marks[2:]
    for node in nodes:
        degree[node] = edge_sum[node] = 0
    routed.links[front] = heaviest_forest(edges, front, nodes, search)
    for edge in search.chosen[: routed.links[front]]:
        for node in (tail[edge], head[edge]):
            degree[node] += 1
            edge_sum[node] ^= edge
    below, second_start = children(tree, front), 0
    for side in range(below.size):
        second_start = edges.start[tree.parent.size + below[side]]
        for entry in range(*span(tree.boundary_start, below[side])):
            slots[side, pointer(tree.boundary)[entry]] = entry
    at, idle = 4 * tree.column_start[front], tree.boundary.size + tree.tail.size
    for node in nodes:
        while degree[node] == 1:
            edge = edge_sum[node]
            toward = tail[edge] ^ head[edge] ^ node
            link[at + _NODE], link[at + _TOWARD] = node, toward
            if below.size:
                side = int(edge >= second_start)
                link[at + _FROM], link[at + _TO] = slots[side, node], slots[side, toward]
            else:
                link[at + _FROM] = tree.boundary.size + edge if node == tail[edge] else idle
                link[at + _TO] = idle if node == tail[edge] else tree.boundary.size + edge
            degree[node], degree[toward] = 0, degree[toward] - 1
            edge_sum[toward] ^= edge
            node, at = toward, at + 4


@inlined
def route(
    tree: RegionTree,
    work: Ints,
    operator: TreeOperator,
    routed: RoutedFlow,
    front: int,
    rebase: bool,
) -> None:
    """Find u for a front's children or arcs, given its Y; or with `rebase`, their offsets."""
    residual, link = pointer(routed.scratch), pointer(routed.link)
    progress, (first, last) = get(pointer(operator.progress), 0), span(tree.column_start, front)
    for column in range(first, last):
        put(residual, pointer(tree.column)[column], progress * pointer(routed.demand)[column])
    start, stop = span(tree.boundary_start, front)
    for entry in range(start, stop):
        add(residual, pointer(tree.boundary)[entry], get(pointer(routed.outflow), entry))
    products = _add_mismatch(tree, routed.edges, front, pointer(operator.potential), residual)

    known, found, sign = pointer(routed.offset), pointer(routed.outflow), 1.0
    if rebase:
        known, found, sign = found, known, -1.0
    for edge_list in graph_of(routed.edges, front):
        for slot in range(*_slots(tree, edge_list)):
            put(found, slot, get(known, slot))
    for at in range(4 * first, 4 * (first + routed.links[front]), 4):
        amount = get(residual, link[at + _NODE])
        add(residual, link[at + _TOWARD], amount)
        add(found, link[at + _FROM], sign * amount)
        add(found, link[at + _TO], -sign * amount)
    additions = last - first + stop - start + 3 * routed.links[front]
    count(work, TREE_OPERATOR, operator.windows * (products + additions))


@inlined
def sketch_routed_flow(
    tree: RegionTree,
    factors: Factors,
    operator: TreeOperator,
    routed: RoutedFlow,
    front: int,
    group: int,
) -> None:
    """Find one sheet of the sketch of a region's routed flow. This is the transpose of `route`."""
    price, local, link = pointer(routed.scratch), pointer(operator.scratch), pointer(routed.link)
    gradient, slots = pointer(routed.gradient), group * (routed.outflow.size // VECTOR)
    start, stop = span(tree.arc_start, front)
    for arc in range(start, stop):
        weight = pointer(factors.weight)[arc]
        probe = get(pointer(operator.probe), group * tree.tail.size + arc)
        put(gradient, slots + tree.boundary.size + arc, probe * (1 / weight if weight else 0.0))
    for node in columns(tree, front):
        put(price, node, spread(0.0))
        put(local, node, spread(0.0))
    first, last = span(tree.column_start, front)
    for at in range(4 * (first + routed.links[front] - 1), 4 * first - 1, -4):
        rise = get(gradient, slots + link[at + _FROM]) - get(gradient, slots + link[at + _TO])
        put(price, link[at + _NODE], get(price, link[at + _TOWARD]) + rise)
    within = spread(0.0)
    for column in range(first, last):
        within += get(price, pointer(tree.column)[column]) * pointer(routed.demand)[column]
    for entry in range(*span(tree.boundary_start, front)):
        put(gradient, slots + entry, get(price, pointer(tree.boundary)[entry]))
    work = _add_mismatch(tree, routed.edges, front, price, local) + 2 * routed.links[front]
    count(factors.work, SKETCHES, VECTOR * (work + stop - start + last - first))
    complete_sketch(tree, factors, operator, front, operator.groups + group, within)


@inlined
def read_routed_sketch(
    tree: RegionTree, work: Ints, routed: RoutedFlow, front: int, group: int, window: int
) -> Any:
    """The part of a region's sheet that is due to its u. `read_sketch` gives the rest."""
    slots, (start, stop) = group * (routed.outflow.size // VECTOR), span(tree.boundary_start, front)
    sketch = spread(0.0)
    for entry in range(start, stop):
        outflow = pointer(routed.outflow)[entry * VECTOR + window]
        sketch += outflow * get(pointer(routed.gradient), slots + entry)
    count(work, SKETCHES, VECTOR * (stop - start))
    return sketch


@inlined
def open_routed_windows(tree: RegionTree, routed: RoutedFlow, front: int, level: int) -> None:
    """`open_windows` for the u of a front's children. Of an arc's, only the total is ever read."""
    for child in children(tree, front):
        start, stop = span(tree.boundary_start, child)
        open_windows(routed.outflow, start, stop, level)
        open_windows(routed.offset, start, stop, level)


@inlined
def _add_mismatch(tree: RegionTree, edges: EdgeLists, front: int, vectors: Any, result: Any) -> int:
    """result += (S̃c_H − L^(H)) · vectors. Returns the multiply-adds of one lane."""
    work = add_vector_product(edges, tree.parent.size + front, 1.0, vectors, result)
    for edge_list in graph_of(edges, front):
        work += add_vector_product(edges, edge_list, -1.0, vectors, result)
    return work


@inlined
def _slots(tree: RegionTree, edge_list: int) -> tuple[int, int]:
    """The range of slots that the edges of one list route into."""
    if edge_list >= tree.parent.size:
        return span(tree.boundary_start, edge_list - tree.parent.size)
    start, stop = span(tree.arc_start, edge_list)
    return tree.boundary.size + start, tree.boundary.size + stop
