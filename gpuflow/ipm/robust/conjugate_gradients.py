"""Preconditioned conjugate gradients on the part of the tree that was just refactored.

That part is some paths down from the root. Its *active graph* is the arcs of its leaves, with the
complements of the subtrees that hang off it in place of their regions. For K leaves it has Õ(Kτ)
edges, and after Initialize it is the whole graph. The paths' sampled factors precondition it.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.ipm.robust.edge_lists import EdgeLists, add_product, graph_of
from gpuflow.ipm.robust.factors import Factors, backward, forward, inverse_pivot
from gpuflow.ipm.robust.regions import RegionTree, span
from gpuflow.ipm.robust.work import CG_ITERATIONS, CONJUGATE_GRADIENTS, count

_MOST_ITERATIONS = 200


class ActiveSystem(NamedTuple):
    """A Laplacian system on an active graph. The vectors are by node."""

    is_active: Flags  # By front; all false between calls
    lists: Ints
    nodes: Ints
    sizes: Ints  # How many lists and nodes are active
    solution: Floats
    residual: Floats
    direction: Floats
    product: Floats


def active_system(tree: RegionTree) -> ActiveSystem:
    return ActiveSystem(
        np.zeros(tree.fronts, bool),
        np.zeros(tree.fronts, np.int64),
        np.zeros(tree.nodes, np.int32),
        np.zeros(2, np.int64),
        *np.zeros((4, tree.nodes)),
    )


@lean_kernel
def activate(system: ActiveSystem, tree: RegionTree, edges: EdgeLists, fronts: Ints) -> None:
    """List the edges and nodes of the active graph of these fronts, which come in rising order."""
    lists = nodes = 0
    for front in fronts:
        system.is_active[front] = True
        for edge_list in graph_of(edges, front):
            if edge_list == front or not system.is_active[edge_list - tree.parent.size]:
                system.lists[lists], lists = edge_list, lists + 1
        for node in range(*span(tree.node_start, front)):
            pointer(system.nodes)[nodes], nodes = node, nodes + 1
    for front in fronts:
        system.is_active[front] = False
    system.sizes[0], system.sizes[1] = lists, nodes


@inlined
def active_graph(system: ActiveSystem) -> tuple[Ints, Ints]:
    """The active edge lists, and the active nodes in rising order."""
    return system.lists[: system.sizes[0]], system.nodes[: system.sizes[1]]


@lean_kernel
def conjugate_gradients(
    system: ActiveSystem, edges: EdgeLists, factors: Factors, goal: float, reduction: float
) -> None:
    """Improve `solution` for the demand in `residual`.

    The error is measured as rᵀM⁻¹r, where M is the preconditioner. The iterations end once that is
    below `goal`, or below `reduction` times what it was at first.
    """
    solution, residual = pointer(system.solution), pointer(system.residual)
    direction, product = pointer(system.direction), pointer(system.product)
    (lists, nodes), work, previous = active_graph(system), 0, np.inf
    for edge_list in lists:
        work += add_product(edges, edge_list, -1.0, solution, residual)
    for node in nodes:
        direction[node], product[node] = 0.0, residual[node]
    for _ in range(_MOST_ITERATIONS):
        error = 0.0
        for node in nodes:
            work += 1 + forward(factors, product, node)
            error += product[node] * product[node] * inverse_pivot(factors, node)
        if previous == np.inf:
            goal = max(goal, reduction * error)
        if not error > goal:
            break
        momentum, previous = error / previous, error
        for node in nodes[::-1]:
            mean, length = backward(factors, product, node)
            product[node] = product[node] * inverse_pivot(factors, node) + mean
            direction[node] = product[node] + momentum * direction[node]
            work += length + 1
        for node in nodes:
            product[node] = 0.0
        for edge_list in lists:
            work += add_product(edges, edge_list, 1.0, direction, product)
        curvature = 0.0
        for node in nodes:
            curvature += direction[node] * product[node]
        if not curvature > 0:
            break
        step = error / curvature
        for node in nodes:
            solution[node] += step * direction[node]
            product[node] = residual[node] = residual[node] - step * product[node]
        work += 3 * nodes.size
        count(factors.work, CG_ITERATIONS, 1)
    count(factors.work, CONJUGATE_GRADIENTS, work)
