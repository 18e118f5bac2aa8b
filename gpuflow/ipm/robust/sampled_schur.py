"""DynamicSC (Theorem 4.7) with sampled Schur complements, which have O(1) edges for each node.

A front eliminates its nodes F_H from its graph by sampling. What is left on ∂H is sparsified if it
has too many edges, and becomes part of the parent's graph. So a front costs Õ(τ), not τ³.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.ipm.robust.conjugate_gradients import (
    ActiveSystem,
    activate,
    active_system,
    conjugate_gradients,
)
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.edge_lists import (
    EdgeLists,
    ForestSearch,
    edge_lists,
    edges_in,
    forest_search,
    graph_rooms,
    heaviest_forest,
)
from gpuflow.ipm.robust.elimination import (
    WorkingGraph,
    eliminate,
    load_graph,
    next_seed,
    working_graph,
    write_remainder,
)
from gpuflow.ipm.robust.factors import Factors
from gpuflow.ipm.robust.regions import RegionTree, binary_regions, columns
from gpuflow.ipm.robust.sparsify import Sparsifier, estimate_leverages, sparsifier, thin
from gpuflow.ipm.robust.work import ELIMINATION, SPARSIFYING, count, new_counters
from gpuflow.separator_tree.plan import Plan
from gpuflow.separator_tree.tree import starts

_ARC_COST = 250
"""Sampled fronts take as long as exact ones that cost this much for each arc and node."""
_FIRST_FILL = 2.0
_FULL_ACCURACY = 1e-12


class Sampler(NamedTuple):
    """What compiled loops see of a `SampledSchur`, beside its tree and its factors."""

    edges: EdgeLists
    row_room: Ints
    """By front: where its factor rows start. After the root's come a waiting complement's."""
    graph: WorkingGraph
    search: ForestSearch
    sparsifier: Sparsifier
    system: ActiveSystem


def sampled_cost(plan: Plan) -> float:
    """What sampled fronts cost on this plan's graph, to set beside `dense_cost`."""
    return _ARC_COST * (plan.tree.arc.size + plan.tree.node.size)


class SampledSchur:
    """Every region's sampled Schur complement, under changing weights."""

    def __init__(
        self, plan: Plan, constants: Constants, check: Callable[[], None] = lambda: None
    ) -> None:
        self.width, self.cost = plan.width, sampled_cost(plan)
        self.tree, self.node = binary_regions(plan.tree, constants.leaf_arcs * plan.width, check)
        """The tree numbers the nodes afresh. `node` gives each one's number in the plan."""
        self._work, self._fill = new_counters(), _FIRST_FILL
        self.configure(constants)

    def configure(self, constants: Constants) -> None:
        """Allocate for these constants. Every front must then be factored again."""
        tree, samples = self.tree, constants.samples
        edges = edge_lists(tree, constants.edges_per_node, samples)
        self.sampler = Sampler(
            edges,
            np.zeros(tree.fronts + 2, np.int64),
            working_graph(tree, edges, samples, constants.seed),
            forest_search(tree, edges),
            sparsifier(tree, edges, constants.seed),
            active_system(tree),
        )
        self._allocate_rows()

    def make_room(self) -> None:
        """Double the room for factor rows, after `refactor` found too little."""
        self._fill *= 2
        self._allocate_rows()

    def _allocate_rows(self) -> None:
        tree, (edges, row_room, graph, *_) = self.tree, self.sampler
        own, shared = np.diff(tree.node_start), np.diff(tree.boundary_start)
        own, shared = np.append(own, shared.max()), np.append(shared, 0)
        # In a random order, a node's expected degree is twice the edges over the nodes left.
        likely = graph.samples * graph_rooms(edges) * (1 + np.log1p(own / (shared + 1)))
        shares = np.minimum(own * (own + shared), self._fill * likely).astype(np.int64)
        row_room[:], row_start = starts(own + shares), np.zeros(tree.nodes, np.int64)
        self.factors = Factors(
            edges.weight[: tree.tail.size],
            np.zeros(tree.nodes, np.int32),
            row_start,
            np.zeros(row_room[-1]),
            row_start,
            np.zeros(row_room[-1], np.int32),
            self._work,
        )

    def solve(self, weight: Floats, demand: Floats) -> Floats:
        """The potentials y with BᵀWB y = demand, for any weights. This replaces the factors."""
        fronts = np.arange(self.tree.fronts, dtype=np.int32)
        self.factors.weight[:] = weight
        while not refactor(self.tree, self.factors, self.sampler, fronts):
            self.make_room()
        system, edges = self.sampler.system, self.sampler.edges
        activate(system, self.tree, edges, fronts)
        system.solution[:], system.residual[:] = 0, demand
        conjugate_gradients(system, edges, self.factors, 0.0, _FULL_ACCURACY**2)
        return system.solution.copy()


@lean_kernel
def refactor(tree: RegionTree, factors: Factors, sampler: Sampler, fronts: Ints) -> bool:
    """Reweight: factor some paths down from the root again, given their fronts in rising order.

    Returns False if the rows did not fit, and the factors are then useless.
    """
    edges, room, graph, search, scratch, _ = sampler
    # Typed like the other arguments in their places, so that each callee is compiled once.
    spare, waiting, once = np.int32(tree.parent.size), 2 * tree.parent.size, np.int64(1)
    eliminating, sparsifying = np.int64(ELIMINATION), np.int64(SPARSIFYING)
    for front in fronts:
        nodes, own = columns(tree, front), tree.node_start[front + 1] - tree.node_start[front]
        boundary, complement = nodes[own:], tree.parent.size + front
        work = load_graph(graph, edges, front, nodes, graph.samples)
        if not eliminate(graph, factors, nodes[:own], room[front], room[front + 1], eliminating):
            return False
        count(factors.work, ELIMINATION, work + write_remainder(graph, boundary, edges, waiting))
        (start, stop), place = edges_in(edges, waiting), edges.start[complement]
        if stop - start <= edges.start[complement + 1] - place:
            for edge in range(start, stop):
                edges.tail[place], edges.head[place] = edges.tail[edge], edges.head[edge]
                edges.weight[place], place = edges.weight[edge], place + 1
            edges.stop[complement] = place
            continue
        # This borrows the boundary's rows, which its own fronts are about to write anyway.
        load_graph(graph, edges, spare, boundary, once)
        if not eliminate(graph, factors, boundary, room[spare], room[spare + 1], sparsifying):
            return False
        estimate_leverages(scratch, edges, waiting, factors, boundary, next_seed(graph))
        forest = search.chosen[: heaviest_forest(edges, spare, boundary, search)]
        thin(scratch, edges, waiting, forest, complement, next_seed(graph), factors.work)
    return True
