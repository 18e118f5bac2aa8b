"""From an elimination order to the tree decomposition that it induces."""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import lean_kernel, pointer
from gpuflow.graph.adjacency import Graph


class Forest(NamedTuple):
    """Groups of nodes, each eliminated at once and before its parent (−1 at a root).

    A group's *boundary* is the later nodes that are then its neighbours. Its bag is its own
    nodes and its boundary.
    """

    group: Ints  # int32, by node
    parent: Ints  # int32, by group, as are the rest
    size: Ints  # int32
    boundary_start: Ints  # int64
    boundary_size: Ints  # int32
    boundary: Ints  # int32, unsorted


def eliminate(graph: Graph, step: Ints, most_entries: float = np.inf) -> Forest | None:
    """Eliminate nodes by rising `step` (int32, from 0), those of one step together.

    Returns None if the boundaries have more than `most_entries` nodes in all.
    """
    size = np.bincount(step).astype(np.int32)
    if not size.all():
        step, size = (np.cumsum(size > 0, dtype=np.int32) - np.int32(1))[step], size[size > 0]
    groups = size.size
    forest = Forest(
        step,
        np.empty(groups, np.int32),
        size,
        np.zeros(groups + 1, np.int64),
        np.empty(groups, np.int32),
        np.empty(graph.neighbour.size + 4 * graph.nodes + 1, np.int32),
    )
    by_group, by_node = np.full((3, groups), -1, np.int32), np.full((2, graph.nodes), -1, np.int32)
    done = _find_boundaries(graph, forest, by_group, by_node, 0)
    while done < groups:
        if forest.boundary_start[done] > most_entries:
            return None
        more = np.empty(2 * forest.boundary.size, np.int32)
        more[: forest.boundary.size] = forest.boundary
        forest = forest._replace(boundary=more)
        done = _find_boundaries(graph, forest, by_group, by_node, done)
    return forest._replace(
        boundary_start=forest.boundary_start[:-1],
        boundary=forest.boundary[: forest.boundary_start[-1]],
    )


@lean_kernel
def _find_boundaries(graph: Graph, forest: Forest, by_group: Ints, by_node: Ints, done: int) -> int:
    """∂g = (neighbours of g ∪ its children's boundaries) minus all that is eliminated by then.

    Returns how many groups are done, which is fewer than all if `boundary` ran out of room.
    """
    start, neighbour = pointer(graph.start), pointer(graph.neighbour)
    group, boundary = pointer(forest.group), pointer(forest.boundary)
    begin = pointer(forest.boundary_start)
    member, child, sibling = pointer(by_group[0]), pointer(by_group[1]), pointer(by_group[2])
    next_member, seen_by = pointer(by_node[0]), pointer(by_node[1])
    nodes, groups = forest.group.size, forest.size.size
    for node in range(nodes if done == 0 else 0):
        next_member[node], member[group[node]] = member[group[node]], node
    for current in range(done, groups):
        end = begin[current]
        if forest.boundary.size - end <= nodes:
            return current
        node = member[current]
        while node >= 0:
            for entry in range(start[node], start[node + 1]):
                other = boundary[end] = neighbour[entry]
                end += (group[other] > current) & (seen_by[other] != current)
                seen_by[other] = current
            node = next_member[node]
        below = child[current]
        while below >= 0:
            for entry in range(begin[below], begin[below + 1]):
                other = boundary[end] = boundary[entry]
                end += (group[other] > current) & (seen_by[other] != current)
                seen_by[other] = current
            below = sibling[below]
        parent = groups
        for entry in range(begin[current], end):
            parent = min(parent, group[boundary[entry]])
        if parent < groups:
            sibling[current], child[parent] = child[parent], current
        forest.parent[current] = parent if parent < groups else -1
        begin[current + 1], forest.boundary_size[current] = end, end - begin[current]
    return groups
