"""Sampled fronts as lists of weighted edges, and heaviest spanning forests of them.

An *edge list* is a leaf's arcs or a front's complement S̃c. The *graph* of a front, whose Laplacian
is the paper's L^(H), is its own arcs if it is a leaf, and otherwise its children's complements.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.sampling import magnitude
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer
from gpuflow.ipm.robust.factors import add, get
from gpuflow.ipm.robust.regions import RegionTree, slicing
from gpuflow.separator_tree.tree import starts

_WEIGHT_CLASSES = 4096


class EdgeLists(NamedTuple):
    """With F fronts, list f is the arcs of front f, and list F + f is its complement.

    List 2F holds a complement while it waits to be sparsified, and is the graph of "front" F.
    Edge a is arc a, for every arc.
    """

    tail: Ints
    head: Ints
    weight: Floats
    start: Ints
    """By list, with a closing value: where its room starts."""
    stop: Ints
    graph_start: Ints
    graph: Ints
    """The lists that make up each front's graph."""


class ForestSearch(NamedTuple):
    """Scratch for Kruskal's method, and its result."""

    leader: Ints  # By node
    class_start: Ints
    by_weight: Ints
    chosen: Ints


def edge_lists(tree: RegionTree, edges_per_node: int, samples: int) -> EdgeLists:
    """Room for the arcs, and for complements of `edges_per_node` and a spanning forest."""
    fronts, shared = tree.fronts, np.diff(tree.boundary_start)
    rooms = np.minimum(shared * (shared - 1) // 2, (edges_per_node + 1) * shared)
    rooms = np.append(np.diff(tree.arc_start), rooms)
    is_leaf = np.diff(tree.child_start) == 0
    owner = np.r_[np.flatnonzero(is_leaf), tree.parent[:-1], fronts]
    lists = np.r_[np.flatnonzero(is_leaf), fronts + np.arange(fronts - 1), 2 * fronts]
    waiting = samples * int(np.bincount(owner[:-1], rooms[lists[:-1]]).max())
    start = starts(np.append(rooms, waiting))
    tail, head = np.zeros((2, start[-1]), np.int32)
    tail[: tree.tail.size], head[: tree.tail.size] = tree.tail, tree.head
    return EdgeLists(
        tail,
        head,
        np.zeros(start[-1]),
        start,
        np.append(start[1 : fronts + 1], start[fronts:-1]),
        starts(np.bincount(owner)),
        lists[np.argsort(owner, kind="stable")],
    )


def graph_rooms(edges: EdgeLists) -> Ints:
    """By front: the most edges that its graph can have. The last is for the waiting complement."""
    return np.add.reduceat(np.diff(edges.start)[edges.graph], edges.graph_start[:-1])


def forest_search(tree: RegionTree, edges: EdgeLists) -> ForestSearch:
    sizes = tree.nodes, _WEIGHT_CLASSES + 1, graph_rooms(edges).max(), tree.nodes
    return ForestSearch(*(np.zeros(size, np.int32) for size in sizes))


@slicing
def graph_of(edges: EdgeLists, front: int) -> Ints:
    return edges.graph[edges.graph_start[front] : edges.graph_start[front + 1]]


@inlined
def edges_in(edges: EdgeLists, edge_list: int) -> tuple[int, int]:
    return edges.start[edge_list], edges.stop[edge_list]


@inlined
def add_product(edges: EdgeLists, edge_list: int, sign: float, values: Any, result: Any) -> int:
    """result += sign · L · values, for one list's Laplacian L. Returns the multiply-adds."""
    tail, head, weight = pointer(edges.tail), pointer(edges.head), pointer(edges.weight)
    start, stop = edges_in(edges, edge_list)
    for edge in range(start, stop):
        flow = sign * weight[edge] * (values[tail[edge]] - values[head[edge]])
        result[tail[edge]] += flow
        result[head[edge]] -= flow
    return 3 * (stop - start)


@inlined
def add_vector_product(
    edges: EdgeLists, edge_list: int, sign: float, vectors: Any, result: Any
) -> int:
    """`add_product`, with a vector at each node. Returns the multiply-adds of one lane."""
    tail, head, weight = pointer(edges.tail), pointer(edges.head), pointer(edges.weight)
    start, stop = edges_in(edges, edge_list)
    for edge in range(start, stop):
        source, target = tail[edge], head[edge]
        flow = sign * weight[edge] * (get(vectors, source) - get(vectors, target))
        add(result, source, flow)
        add(result, target, -1.0 * flow)
    return 3 * (stop - start)


@inlined
def heaviest_forest(edges: EdgeLists, front: int, nodes: Ints, search: ForestSearch) -> int:
    """Put a spanning forest of a front's graph in `search.chosen`, and return its size.

    This is Kruskal's method, with weights that differ by less than half taken as equal, so that
    a counting sort will do. Edges of no weight are left out.
    """
    tail, head, weight = pointer(edges.tail), pointer(edges.head), pointer(edges.weight)
    leader, class_start = pointer(search.leader), pointer(search.class_start)
    by_weight, chosen = pointer(search.by_weight), pointer(search.chosen)
    heaviest, lightest = _WEIGHT_CLASSES, 0
    for edge_list in graph_of(edges, front):
        for edge in range(*edges_in(edges, edge_list)):
            if weight[edge] > 0:
                rank = _weight_class(weight[edge])
                class_start[rank + 1] += 1
                heaviest, lightest = min(heaviest, rank), max(lightest, rank)
    for rank in range(heaviest, lightest + 1):
        class_start[rank + 1] += class_start[rank]
    candidates = class_start[lightest + 1]
    for edge_list in graph_of(edges, front):
        for edge in range(*edges_in(edges, edge_list)):
            if weight[edge] > 0:
                rank = _weight_class(weight[edge])
                by_weight[class_start[rank]] = edge
                class_start[rank] += 1
    for rank in range(heaviest, lightest + 2):
        class_start[rank] = 0

    for node in nodes:
        leader[node] = node
    size = 0
    for index in range(candidates):
        edge = by_weight[index]
        one, other = _find(leader, tail[edge]), _find(leader, head[edge])
        if one != other:
            leader[min(one, other)], chosen[size] = max(one, other), edge
            size += 1
            if size == nodes.size - 1:
                break
    return size


@inlined
def _weight_class(weight: float) -> int:
    """Two classes to each power of two, the heaviest first."""
    return _WEIGHT_CLASSES - 1 - (magnitude(weight) >> 19)


@inlined
def _find(leader: Any, node: int) -> int:
    while leader[node] != node:
        leader[node] = leader[leader[node]]
        node = leader[node]
    return node
