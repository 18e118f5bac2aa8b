"""Eliminates nodes from a front's graph by sampling, so that its edges never grow in number.

Each edge waits in a linked list at its lower end. Nodes go in rising order, so a node's list is
its whole star by the time that it goes. The edges drawn for it take over that list's cells.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.backends.sampling import Star, sample_star, sort_star
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer
from gpuflow.ipm.robust.edge_lists import EdgeLists, edges_in, graph_of, graph_rooms
from gpuflow.ipm.robust.factors import Factors
from gpuflow.ipm.robust.regions import RegionTree
from gpuflow.ipm.robust.work import count


class WorkingGraph(NamedTuple):
    """The graph that is being eliminated."""

    samples: int
    """The most edges that one neighbour draws."""
    seed: Ints
    """One number, which rises with every draw."""
    first_cell: Ints  # By node; −1 ends a list.
    next_cell: Ints
    higher_end: Ints  # By cell
    weight: Floats  # By cell
    place: Ints  # By node: where it is in the star, or −1
    star: Star


def working_graph(tree: RegionTree, edges: EdgeLists, samples: int, seed: int) -> WorkingGraph:
    cells = graph_rooms(edges).max()
    return WorkingGraph(
        samples,
        np.random.default_rng(seed).integers(2**61, size=1),
        np.full(tree.nodes, -1, np.int32),
        np.zeros(cells, np.int32),
        np.zeros(cells, np.int32),
        np.zeros(cells),
        np.full(tree.nodes, -1, np.int32),
        Star.with_room(int(np.diff(tree.column_start).max()), samples),
    )


@inlined
def next_seed(graph: WorkingGraph) -> int:
    pointer(graph.seed)[0] += 1
    return pointer(graph.seed)[0]


@inlined
def load_graph(graph: WorkingGraph, edges: EdgeLists, front: int, nodes: Ints, copies: int) -> int:
    """Start from a front's graph, with each edge split into equal copies. Returns their number."""
    tail, head, weight = pointer(edges.tail), pointer(edges.head), pointer(edges.weight)
    for node in nodes:
        pointer(graph.first_cell)[node] = -1
    cell, share = 0, 1 / copies
    for edge_list in graph_of(edges, front):
        for edge in range(*edges_in(edges, edge_list)):
            for _ in range(copies if weight[edge] > 0 else 0):
                _link(graph, cell, tail[edge], head[edge], weight[edge] * share)
                cell += 1
    return cell


@inlined
def eliminate(
    graph: WorkingGraph, factors: Factors, nodes: Ints, row: int, room_end: int, counter: int
) -> bool:
    """Eliminate these nodes, and write their rows from `row` on. Returns whether they fitted."""
    star, rows, neighbour = graph.star, pointer(factors.rows), pointer(factors.neighbour)
    next_cell, work = pointer(graph.next_cell), 0
    for node in nodes:
        degree, cells = _gather_star(graph, node)
        if row + degree >= room_end:
            return False
        pivot = sort_star(star, degree)
        rows[row] = inverse = 1 / pivot if degree else 0.0
        pointer(factors.row_start)[node], pointer(factors.degree)[node] = row, degree
        draws = graph.samples if cells >= graph.samples * degree else cells // degree
        for place in range(degree):
            neighbour[row + 1 + place] = pointer(star.neighbour)[place]
            rows[row + 1 + place] = pointer(star.weight)[place] * inverse
            pointer(star.draws)[place] = draws
        row += 1 + degree
        drawn = sample_star(star, degree, pivot, next_seed(graph)) if degree > 1 else 0
        cell = pointer(graph.first_cell)[node]
        for edge in range(drawn):
            one, other = pointer(star.first)[edge], pointer(star.second)[edge]
            following = next_cell[cell]
            _link(graph, cell, one, other, pointer(star.joined)[edge])
            cell = following
        work += cells + 6 * degree + 3 * drawn
    count(factors.work, counter, work)
    return True


@inlined
def write_remainder(graph: WorkingGraph, nodes: Ints, edges: EdgeLists, edge_list: int) -> int:
    """Write the edges left on these nodes to a list, merged. Returns the additions."""
    star, edge, work = graph.star, edges.start[edge_list], 0
    for node in nodes:
        degree, cells = _gather_star(graph, node)
        for place in range(degree):
            pointer(edges.tail)[edge] = node
            pointer(edges.head)[edge] = pointer(star.neighbour)[place]
            pointer(edges.weight)[edge] = pointer(star.weight)[place]
            edge += 1
        work += cells
    edges.stop[edge_list] = edge
    return work


@inlined
def _link(graph: WorkingGraph, cell: int, one: int, other: int, weight: float) -> None:
    first_cell, lower = pointer(graph.first_cell), min(one, other)
    pointer(graph.higher_end)[cell], pointer(graph.weight)[cell] = max(one, other), weight
    pointer(graph.next_cell)[cell], first_cell[lower] = first_cell[lower], cell


@inlined
def _gather_star(graph: WorkingGraph, node: int) -> tuple[int, int]:
    """Merge a node's list into the star. Returns how many neighbours and cells it has."""
    neighbour, weight = pointer(graph.star.neighbour), pointer(graph.star.weight)
    place, cell, degree, cells = pointer(graph.place), pointer(graph.first_cell)[node], 0, 0
    while cell >= 0:
        # Whether a neighbour is new cannot be predicted, so nothing branches on it.
        other, weight[degree] = pointer(graph.higher_end)[cell], 0.0
        is_new = place[other] < 0
        at = place[other] + is_new * (degree + 1)
        place[other], neighbour[at] = at, other
        weight[at] += pointer(graph.weight)[cell]
        cell, degree, cells = pointer(graph.next_cell)[cell], degree + is_new, cells + 1
    for at in range(degree):
        place[neighbour[at]] = -1
    return degree, cells
