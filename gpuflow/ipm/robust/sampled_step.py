"""Finds the step's direction with sampled fronts: the rates z, and each region's boundary demand.

Sampled factors are too rough to solve with once. So conjugate gradients find the potentials Ẏ of a
unit step on the refactored paths, starting from the last step's. Then

    z_k = Ẏ_k − Σ_j X_kj Ẏ_j

makes the tree operator give exactly those. The operator thus stays linear, as laziness needs,
though conjugate gradients are not. A region that was not refactored follows its boundary through
its own sampled factors, so their error touches only what has changed since it was last solved.
"""

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.ipm.robust.conjugate_gradients import (
    ActiveSystem,
    activate,
    active_graph,
    conjugate_gradients,
)
from gpuflow.ipm.robust.edge_lists import ForestSearch, add_product, graph_of
from gpuflow.ipm.robust.factors import Factors, backward, forward
from gpuflow.ipm.robust.regions import RegionTree, span
from gpuflow.ipm.robust.routed_flow import RoutedFlow, choose_forest
from gpuflow.ipm.robust.sampled_schur import SampledSchur, refactor
from gpuflow.ipm.robust.tree_operator import (
    TreeOperator,
    add_boundary_demand,
    add_raw_demand,
    gather_demand,
)
from gpuflow.ipm.robust.work import TREE_OPERATOR, count


def refactor_and_solve(
    schur: SampledSchur, operator: TreeOperator, routed: RoutedFlow, fronts: Ints, error: float
) -> bool:
    """Take up new weights and directions on some paths. Returns False if the rows did not fit.

    `error` is the 2-norm allowed for P̃v − Pv on the whole graph. Each block gets its share of it.
    """
    tree, factors, sampler = schur.tree, schur.factors, schur.sampler
    activate(sampler.system, tree, sampler.edges, fronts)
    share = _pose_system(tree, factors, sampler.system, operator) / tree.tail.size
    if not refactor(tree, factors, sampler, fronts):
        return False
    conjugate_gradients(sampler.system, sampler.edges, factors, share * error**2, 0.0)
    _keep_solution(tree, factors, sampler.system, sampler.search, operator, routed, fronts)
    return True


@lean_kernel
def _pose_system(
    tree: RegionTree, factors: Factors, system: ActiveSystem, operator: TreeOperator
) -> int:
    """Set the demand, and the last step's Ẏ by the old factors. Returns the active arcs."""
    potential, demand = pointer(system.solution), pointer(system.residual)
    (lists, nodes), work, arcs = active_graph(system), 0, 0
    for node in nodes[::-1]:
        mean, length = backward(factors, potential, node)
        potential[node], demand[node] = pointer(operator.rate)[node] + mean, 0.0
        work += length
    for edge_list in lists:
        if edge_list < tree.parent.size:
            work += add_raw_demand(tree, operator, edge_list, demand)
            arcs += tree.arc_start[edge_list + 1] - tree.arc_start[edge_list]
        else:
            work += add_boundary_demand(tree, operator, edge_list - tree.parent.size, demand)
    count(factors.work, TREE_OPERATOR, work)
    return arcs


@lean_kernel
def _keep_solution(
    tree: RegionTree,
    factors: Factors,
    system: ActiveSystem,
    search: ForestSearch,
    operator: TreeOperator,
    routed: RoutedFlow,
    fronts: Ints,
) -> None:
    """Make the tree operator give the solution Ẏ, and route what that leaves."""
    potential, work = pointer(system.solution), 0
    for node in active_graph(system)[1]:
        mean, length = backward(factors, potential, node)
        pointer(operator.rate)[node], work = potential[node] - mean, work + length
    for front in fronts:
        work += _leave_demand(tree, factors, system, operator, routed, front)
        choose_forest(tree, routed, search, front)
    count(factors.work, TREE_OPERATOR, work)


@inlined
def _leave_demand(
    tree: RegionTree,
    factors: Factors,
    system: ActiveSystem,
    operator: TreeOperator,
    routed: RoutedFlow,
    front: int,
) -> int:
    """Choose the boundary demand b = S̃c Ẏ + Π(demand − L^(H) Ẏ). Returns the multiply-adds.

    With it, all that the front must route at the potentials Ẏ is conjugate gradients' residual.
    """
    edges, column = routed.edges, pointer(tree.column)
    potential, residual = pointer(system.solution), pointer(system.residual)
    first, last = span(tree.column_start, front)
    work = gather_demand(tree, operator, front, residual)
    for at in range(first, last):
        pointer(routed.demand)[at] = residual[column[at]]
    for edge_list in graph_of(edges, front):
        work += add_product(edges, edge_list, -1.0, potential, residual)
    for node in range(*span(tree.node_start, front)):
        work += forward(factors, residual, node)
    work += add_product(edges, tree.parent.size + front, 1.0, potential, residual)
    start, stop = span(tree.boundary_start, front)
    for entry in range(start, stop):
        left = residual[pointer(tree.boundary)[entry]]
        pointer(operator.boundary_demand)[entry] = left
        pointer(routed.demand)[last - stop + entry] -= left
    return work + stop - start
