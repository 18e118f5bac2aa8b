"""Seeded graphs of many shapes, and plans for them."""

import numpy as np

from gpuflow._native import eliminate
from gpuflow.core.control import Control
from gpuflow.graph.adjacency import simple_graph
from gpuflow.separator_tree.ordering import ForestLimits, automatic_forest
from gpuflow.separator_tree.plan import Plan


def grid(rows, columns):
    node = np.arange(rows * columns).reshape(columns, rows)
    tail = np.r_[node[:-1].ravel(), node[:, :-1].ravel()]
    return tail, np.r_[node[1:].ravel(), node[:, 1:].ravel()], node.size


def scattered(nodes, arcs, seed=0):
    """With loops, repeats and isolated nodes."""
    return *np.random.default_rng(seed).integers(0, nodes, (2, arcs)), nodes


def with_hubs(hubs, nodes):
    spokes = np.arange(hubs, nodes)
    return np.repeat(np.arange(hubs), spokes.size), np.tile(spokes, hubs), nodes


SHAPES = {
    "one node": ([], [], 1),
    "no arcs": ([], [], 40),
    "path": grid(1, 300),
    "strip": grid(4, 90),
    "square": grid(17, 17),
    "forest": scattered(300, 200),
    "sparse": scattered(200, 500),
    "dense": scattered(130, 4000),
    "hubs": with_hubs(2, 350),
}


def plan_of(tail, head, nodes):
    tail, head = np.array(tail, np.int32), np.array(head, np.int32)
    forest = automatic_forest(simple_graph(tail, head, nodes), ForestLimits(), Control().check)
    used = np.flatnonzero(tail != head).astype(np.int32)
    return Plan.of(forest, tail, head, used, None, 1)


def sampled_plan_of(tail, head, nodes, regions=4):
    """The nodes in a few runs, with those that touch an earlier run in cuts above them."""
    tail, head = np.array(tail, np.int32), np.array(head, np.int32)
    region = np.arange(nodes) * regions // nodes
    step, low, high = region.astype(np.int32), np.minimum(tail, head), np.maximum(tail, head)
    step[high[region[low] != region[high]]] = regions
    step[high[region[low] // 2 != region[high] // 2]] = regions + 1
    forest = eliminate(simple_graph(tail, head, nodes), step)
    used = np.flatnonzero(tail != head).astype(np.int32)
    return Plan.of(forest, tail, head, used, np.arange(nodes, dtype=np.int32), 1)


def incidence(tree):
    matrix = np.zeros((tree.arc.size, tree.node.size))
    matrix[np.arange(tree.arc.size), tree.tail] = 1
    matrix[np.arange(tree.arc.size), tree.head] = -1
    return matrix


def paths_above(plan, arcs):
    """The fronts whose regions hold any of these arcs (in the tree's numbers), rising."""
    tree = plan.tree
    lower_ends = np.minimum(tree.tail[arcs], tree.head[arcs])
    found = set()
    for front in np.searchsorted(tree.node_start, lower_ends, "right") - 1:
        while front >= 0 and front not in found:
            found.add(front)
            front = tree.parent[front]
    return np.array(sorted(found), np.int32)
