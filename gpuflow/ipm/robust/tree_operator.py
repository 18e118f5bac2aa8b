"""The tree operator, which holds the potentials Y = Σ h · L⁻¹BᵀW^½v without ever writing them out.

The sum is over the steps since the last restart. Each node k has a rate z_k, and with c = Σ h

    Y_k = Σ_j X_kj Y_j + c · z_k + offset_k

gives Y on any one front from its ancestors alone. A step changes only c. When X or z change on
some paths, the offsets there take up the difference, so Y stays as it was everywhere.

*Windows.* Each c, offset and Y is a vector of 8. Entry ℓ sums only the steps since the last
multiple of 2^ℓ, and entry TOTAL all since the restart: these are the old versions to compare with.

*Sketches.* For Gaussian Φ, the sum of Φ W^½ B Y over a region with no offsets is
c · inner + Σ_∂ gradient · Y. Those two go up the tree by forward substitution, 8 rows at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.core.arrays import Floats
from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import aligned_zeros, part
from gpuflow.ipm.robust.factors import (
    VECTOR,
    Factors,
    add,
    backward_vectors,
    forward,
    forward_vectors,
    get,
    inverse_pivot,
    put,
    spread,
)
from gpuflow.ipm.robust.regions import RegionTree, children, columns, span
from gpuflow.ipm.robust.work import SKETCHES, TREE_OPERATOR, count

TOTAL = VECTOR - 1


class TreeOperator(NamedTuple):
    """A *group* is 8 rows of Φ, and a *sheet* is one group's sketch of one quantity.

    The first sheets sketch the potentials. With sampled fronts, as many sketch the routed flow.
    """

    windows: int
    """How many lanes are in use."""
    groups: int
    progress: Floats  # c, by window
    raw_flow: Floats  # W^½v, by arc
    probe: Floats  # ΦW^½, by group, arc and row
    rate: Floats  # z, by node
    boundary_demand: Floats  # What a region leaves for its parent to route, by entry
    offset: Floats  # By node and window
    potential: Floats  # Y, likewise; up to date only where `evaluate` has just been
    gradient: Floats  # By sheet, entry and row
    inner: Floats  # By sheet, front and row
    scratch: Floats  # A vector for each node


def tree_operator(tree: RegionTree, windows: int, groups: int, sheets: int) -> TreeOperator:
    return TreeOperator(
        windows,
        groups,
        progress=np.zeros(VECTOR),
        raw_flow=np.zeros(tree.tail.size),
        probe=aligned_zeros(groups * tree.tail.size * VECTOR),
        rate=np.zeros(tree.nodes),
        boundary_demand=np.zeros(tree.boundary.size),
        offset=aligned_zeros(tree.nodes * VECTOR),
        potential=aligned_zeros(tree.nodes * VECTOR),
        gradient=aligned_zeros(sheets * tree.boundary.size * VECTOR),
        inner=aligned_zeros(sheets * tree.fronts * VECTOR),
        scratch=aligned_zeros(tree.nodes * VECTOR),
    )


@inlined
def evaluate(
    tree: RegionTree, factors: Factors, operator: TreeOperator, front: int, rebase: bool
) -> None:
    """Solve a front's equations for Y, given its ancestors'; or with `rebase`, for the offsets."""
    potential, offset = pointer(operator.potential), pointer(operator.offset)
    progress, work = get(pointer(operator.progress), 0), 0
    for node in range(tree.node_start[front + 1] - 1, tree.node_start[front] - 1, -1):
        implied, length = backward_vectors(factors, potential, node)
        implied += progress * pointer(operator.rate)[node]
        if rebase:
            put(offset, node, get(potential, node) - implied)
        else:
            put(potential, node, get(offset, node) + implied)
        work += length + 1
    count(factors.work, TREE_OPERATOR, operator.windows * work)


@inlined
def add_raw_demand(tree: RegionTree, operator: TreeOperator, front: int, demand: Any) -> int:
    """Add BᵀW^½v over a front's block to `demand`. Returns the additions."""
    start, stop = span(tree.arc_start, front)
    for arc in range(start, stop):
        demand[pointer(tree.tail)[arc]] += pointer(operator.raw_flow)[arc]
        demand[pointer(tree.head)[arc]] -= pointer(operator.raw_flow)[arc]
    return 2 * (stop - start)


@inlined
def add_boundary_demand(tree: RegionTree, operator: TreeOperator, front: int, demand: Any) -> int:
    """Add what a region leaves for its parent to `demand`. Returns the additions."""
    start, stop = span(tree.boundary_start, front)
    for entry in range(start, stop):
        demand[pointer(tree.boundary)[entry]] += pointer(operator.boundary_demand)[entry]
    return stop - start


@inlined
def gather_demand(tree: RegionTree, operator: TreeOperator, front: int, demand: Any) -> int:
    """Set `demand` on a front's columns from its block and its children. Returns the additions."""
    for node in columns(tree, front):
        demand[node] = 0.0
    work = add_raw_demand(tree, operator, front, demand)
    for child in children(tree, front):
        work += add_boundary_demand(tree, operator, child, demand)
    return work


@inlined
def substitute_demand(
    tree: RegionTree, factors: Factors, operator: TreeOperator, front: int
) -> None:
    """With exact factors: find a front's z = D⁻¹Π BᵀW^½v, after its children's."""
    demand = pointer(operator.scratch)
    work = gather_demand(tree, operator, front, demand)
    for node in range(*span(tree.node_start, front)):
        pointer(operator.rate)[node] = demand[node] * inverse_pivot(factors, node)
        work += forward(factors, demand, node)
    for entry in range(*span(tree.boundary_start, front)):
        pointer(operator.boundary_demand)[entry] = demand[pointer(tree.boundary)[entry]]
    count(factors.work, TREE_OPERATOR, work)


@inlined
def sketch_potentials(
    tree: RegionTree, factors: Factors, operator: TreeOperator, front: int, group: int
) -> None:
    """Find one sheet of a region's sketch, after the front's z and its children's sketches."""
    local, (start, stop) = pointer(operator.scratch), span(tree.arc_start, front)
    for node in columns(tree, front):
        put(local, node, spread(0.0))
    for arc in range(start, stop):
        amount = get(pointer(operator.probe), group * tree.tail.size + arc)
        add(local, pointer(tree.tail)[arc], amount)
        add(local, pointer(tree.head)[arc], -1.0 * amount)
    count(factors.work, SKETCHES, VECTOR * 2 * (stop - start))
    complete_sketch(tree, factors, operator, front, group, spread(0.0))


@inlined
def complete_sketch(
    tree: RegionTree, factors: Factors, operator: TreeOperator, front: int, sheet: int, within: Any
) -> None:
    """Store a region's sheet, given the front's own share c · within + Σ scratch · Y of it."""
    local, boundary = pointer(operator.scratch), pointer(tree.boundary)
    gradient, inner = pointer(operator.gradient), pointer(operator.inner)
    entries, fronts, work = sheet * tree.boundary.size, sheet * tree.parent.size, 0
    for child in children(tree, front):
        within += get(inner, fronts + child)
        start, stop = span(tree.boundary_start, child)
        for entry in range(start, stop):
            add(local, boundary[entry], get(gradient, entries + entry))
        work += 1 + stop - start
    for node in range(*span(tree.node_start, front)):
        within += get(local, node) * pointer(operator.rate)[node]
        work += forward_vectors(factors, local, node)
    put(inner, fronts + front, within)
    for entry in range(*span(tree.boundary_start, front)):
        put(gradient, entries + entry, get(local, boundary[entry]))
    count(factors.work, SKETCHES, VECTOR * work)


@inlined
def read_sketch(
    tree: RegionTree, factors: Factors, operator: TreeOperator, front: int, sheet: int, window: int
) -> Any:
    """One sheet over a region without offsets, whose parent has been evaluated."""
    potential, gradient = pointer(operator.potential), pointer(operator.gradient)
    inner = get(pointer(operator.inner), sheet * tree.parent.size + front)
    sketch, (start, stop) = operator.progress[window] * inner, span(tree.boundary_start, front)
    for entry in range(start, stop):
        value = potential[pointer(tree.boundary)[entry] * VECTOR + window]
        sketch += value * get(gradient, sheet * tree.boundary.size + entry)
    count(factors.work, SKETCHES, VECTOR * (2 + stop - start))
    return sketch


@inlined
def open_windows(vectors: Floats, start: int, stop: int, level: int) -> None:
    """Start the windows up to this level afresh, in a range of vectors."""
    for index in range(start, stop):
        put(pointer(vectors), index, part(get(pointer(vectors), index), level + 1, VECTOR))
