"""A network's graph laid out on a separator tree, and the way there and back."""

from dataclasses import dataclass, replace

import numpy as np

from gpuflow._native import eliminate
from gpuflow.core import cost_model
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.control import Control
from gpuflow.core.network import UNCAPPED, Claim, Network, Status
from gpuflow.graph.adjacency import indices, simple_graph
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.separator_tree import ordering
from gpuflow.separator_tree.plan import Plan


@dataclass(frozen=True)
class Layout:
    """A plan for a network's graph, with the way into and out of its tree's numbers."""

    plan: Plan
    left_out: Ints
    """The arcs that are not in the tree: loops, and those that had no capacity."""
    step_cost: float
    """About how many nanoseconds the fronts add to one interior point step on one core."""
    sampled_cost: float
    """The step cost that the graph would have with sampled fronts."""
    threads: int
    """The number of threads for which the tree was shaped."""

    def bytes_needed(self, scenarios: int, method: str, backend: str) -> int:
        """About how many bytes a method allocates with dense fronts, if all are on the host."""
        plan = self.plan
        values = int(plan.row_start[-1] + plan.complement_start[-1]) + plan.width**2
        # The reference backend keeps an index and masks beside each value, and copies blocks.
        per_value = 32 if backend == "numpy" else 8
        if method == "robust":  # One scenario at a time, with two factors and the sketches.
            return 2 * per_value * values + 1000 * plan.tree.arc.size
        return scenarios * (per_value * values + 120 * plan.tree.arc.size)

    def serves(self, network: Network) -> bool:
        """Whether the arcs left out are still idle in another network on the same graph."""
        arcs = self.left_out
        return not (network.capacity[arcs] * (network.tail[arcs] != network.head[arcs])).any()

    def inward(self, network: Network) -> Network:
        """The network in the tree's numbers."""
        tree = self.plan.tree
        cost, capacity = network.cost.take(tree.arc), network.capacity.take(tree.arc)
        quadratic = None if network.quadratic is None else network.quadratic.take(tree.arc)
        supply = network.supply.take(tree.node)
        return Network(tree.tail, tree.head, cost, capacity, supply, quadratic)

    def outward(self, network: Network, claim: Claim) -> Claim:
        """Turn a claim about `inward(network)` into a claim about the network."""
        tree = self.plan.tree
        if claim.flow is None:
            return replace(claim, witness=np.sort(tree.node[claim.witness]).astype(np.int64))
        flow = np.zeros(network.arcs, np.int64)
        flow[tree.arc] = claim.flow
        if claim.potential is None:
            return Claim(claim.status, flow, witness=tree.arc[claim.witness].astype(np.int64))
        cheapest = network.cheapest_flow(self.left_out)
        endless = self.left_out[cheapest == UNCAPPED]
        if endless.size:
            return Claim(Status.UNBOUNDED, flow, witness=endless[:1])
        flow[self.left_out] = cheapest
        potential = np.empty_like(claim.potential)
        potential[tree.node] = claim.potential
        return Claim(Status.OPTIMAL, flow, potential)


def lay_out(
    network: Network,
    is_open: Flags | bool,
    decomposition: TreeDecomposition | None,
    widest: float,
    threads: int,
    control: Control,
    schur: str = "exact",
    fronts_at_once: float = np.inf,
    reach: float = 1,
) -> Layout | None:
    """Analyse the open arcs, for dense fronts, for sampled ones, or ("auto") for the cheaper.

    Only "exact" can return None, which it does on meeting a front wider than `widest`.
    "auto" keeps dense fronts that cost the CPU up to `reach` times as much, for a GPU to take.
    """
    is_used = (network.tail != network.head) & is_open
    used = indices(is_used)
    ends = [end if used.size == end.size else end[is_used] for end in (network.tail, network.head)]
    graph = simple_graph(ends[0], ends[1], network.nodes, threads)
    control.check()
    sampled_cost = cost_model.sampled_cost(graph.nodes, graph.neighbour.size)
    dearest = reach * sampled_cost if schur == "auto" else np.inf
    limits, order = ordering.ForestLimits(widest, dearest, fronts_at_once, reach), None
    if schur == "sampled":
        forest = None
    elif decomposition is None:
        forest = ordering.automatic_forest(graph, limits, control.check, threads)
    else:
        step = ordering.decomposition_order(decomposition, graph.nodes)
        forest = ordering.shaped_forest(graph, step, limits, control.check)
    if forest is None or forest.width > widest or forest.step_cost > dearest:
        if schur == "exact":
            return None
        order, step = ordering.region_order(graph, control.check)
        forest = eliminate(graph, step)
    assert forest is not None
    control.check()
    plan = Plan.of(forest, network.tail, network.head, used, order, threads)
    cost = sampled_cost if plan.is_sampled else forest.step_cost
    return Layout(plan, np.flatnonzero(~is_used), cost, sampled_cost, threads)
