"""The tree operator, which holds Y = Σ h · L⁻¹BᵀW^½v over the steps without ever writing it out.

Going up, the demand BᵀW^½v leaves z_k = r_k/d_k at each pivot. With c = Σ h, going down gives

    Y_∂ = T · (the parent's Y on ∂) + offset_∂
    Y_k = Σ_j X_kj Y_j + c · z_k + offset_k

on the columns of any one front, from its ancestors alone. A step changes only c. When X, T or z
change on some paths, the offsets there take up the difference, so Y stays as it was everywhere.

*Channels.* The slack needs one potential for each node, so it takes T = I. The flow needs each
region to take in what its parent sent to the region's complement, so it takes Sc · T = S̃c. With
exact complements these are the same, and there is one channel.

*Windows.* Each c, offset and Y is a vector of 8. Entry ℓ sums only the steps since the last
multiple of 2^ℓ, and entry TOTAL all since the restart: these are the old versions to compare with.

*Sketches.* For Gaussian Φ, the sum of Φ W^½ B Y over a region with no offsets is
c · inner + Σ_∂ gradient · Y. Those two go up the tree just as the demand does, 8 rows at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.dense_fronts.places import own_arcs
from gpuflow.core.arrays import Floats
from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import aligned_zeros, store, vectors_of
from gpuflow.ipm.robust.schur import DynamicSC, Factors
from gpuflow.separator_tree.tree import SeparatorTree

VECTOR = 8
TOTAL = VECTOR - 1
spread, load = vectors_of(VECTOR)


class TreeOperator(NamedTuple):
    """A *sheet* is 8 sketch rows of one channel. The slack's channel and sheets come first."""

    channels: int
    groups: int
    """Sheets in each channel."""
    progress: Floats  # c, by window
    push: Floats  # W^½v, by arc
    probe: Floats  # ΦW^½, by group, arc and row
    source: Floats  # z, by node
    carry: Floats  # The demand left for the parent, by boundary entry
    offset: Floats  # By channel, column and window
    value: Floats  # Y, likewise; up to date only where `evaluate` has just been
    gradient: Floats  # By sheet, boundary entry and row
    inner: Floats  # By sheet, front and row
    scratch: Floats


def tree_operator(schur: DynamicSC, groups: int) -> TreeOperator:
    tree, channels = schur.plan.tree, 2 if schur.factors.transfer.size else 1
    columns = tree.node.size + tree.boundary.size
    return TreeOperator(
        channels,
        groups,
        progress=np.zeros(VECTOR),
        push=np.zeros(tree.arc.size),
        probe=aligned_zeros(groups * tree.arc.size * VECTOR),
        source=np.zeros(tree.node.size),
        carry=np.zeros(tree.boundary.size),
        offset=aligned_zeros(channels * columns * VECTOR),
        value=aligned_zeros(channels * columns * VECTOR),
        gradient=aligned_zeros(channels * groups * tree.boundary.size * VECTOR),
        inner=aligned_zeros(channels * groups * tree.fronts * VECTOR),
        scratch=aligned_zeros(schur.plan.width * VECTOR),
    )


@inlined
def shape(tree: SeparatorTree, front: int) -> tuple[int, int, int]:
    """A front's first node, and how many eliminated columns and columns in all it has."""
    first = tree.node_start[front]
    own = tree.node_start[front + 1] - first
    return first, own, own + tree.boundary_start[front + 1] - tree.boundary_start[front]


@inlined
def arc_ends(tree: SeparatorTree, first: int, arc: int) -> tuple[Any, Any]:
    """The columns of an arc's tail and head in the front that owns it."""
    tail, head, far = (
        pointer(tree.tail)[arc],
        pointer(tree.head)[arc],
        pointer(tree.arc_column)[arc],
    )
    return (tail - first, np.int64(far)) if tail < head else (np.int64(far), head - first)


@inlined
def origin(tree: SeparatorTree, channel: int, front: int) -> int:
    """Where a front's columns start in `value` and `offset`."""
    columns = tree.node.size + tree.boundary.size
    return (channel * columns + tree.node_start[front] + tree.boundary_start[front]) * VECTOR


@inlined
def evaluate(
    tree: SeparatorTree, factors: Factors, operator: TreeOperator, front: int, rebase: bool
) -> None:
    """Solve the front's equations for Y, given the parent's; or with `rebase`, for the offsets."""
    value, offset = pointer(operator.value), pointer(operator.offset)
    rows, transfer, column = pointer(factors.rows), pointer(factors.transfer), tree.parent_column
    (first, own, size), entry = shape(tree, front), tree.boundary_start[front]
    progress = load(pointer(operator.progress), 0)
    for channel in range(operator.channels):
        here, above = (
            origin(tree, channel, front),
            origin(tree, channel, max(tree.parent[front], 0)),
        )
        base = factors.places.row_start[front + 1] - size
        for k in range(size - 1, -1, -1):
            if k < own:
                implied = progress * operator.source[first + k]
                for j in range(size - 1, k, -1):
                    implied += rows[base + j] * load(value, here + j * VECTOR)
                base -= size - k
            elif channel:
                implied, row = spread(0.0), factors.transfer_start[front] + (k - own) * (size - own)
                for j in range(size - own):
                    implied += transfer[row + j] * load(value, above + column[entry + j] * VECTOR)
            else:
                implied = load(value, above + column[entry + k - own] * VECTOR)
            at = here + k * VECTOR
            if rebase:
                store(offset, at, load(value, at) - implied)
            else:
                store(value, at, load(offset, at) + implied)


@inlined
def carry_demand(tree: SeparatorTree, factors: Factors, operator: TreeOperator, front: int) -> None:
    """Find the front's z and what it leaves for the parent, after its children's."""
    demand, rows = pointer(operator.scratch), pointer(factors.rows)
    push, carry, column = (
        pointer(operator.push),
        pointer(operator.carry),
        pointer(tree.parent_column),
    )
    first, own, size = shape(tree, front)
    for k in range(size):
        demand[k] = 0.0
    for arc in range(*own_arcs(tree, front)):
        tail, head = arc_ends(tree, first, arc)
        demand[tail] += push[arc]
        demand[head] -= push[arc]
    for child in tree.child[tree.child_start[front] : tree.child_start[front + 1]]:
        for entry in range(tree.boundary_start[child], tree.boundary_start[child + 1]):
            demand[column[entry]] += carry[entry]
    base = factors.places.row_start[front]
    for k in range(own):
        amount = demand[k]
        operator.source[first + k] = amount * rows[base + k]
        for j in range(k + 1, size):
            demand[j] += amount * rows[base + j]
        base += size - k - 1
    for k in range(own, size):
        carry[tree.boundary_start[front] + k - own] = demand[k]


@inlined
def carry_sketch(
    tree: SeparatorTree, factors: Factors, operator: TreeOperator, front: int, sheet: int
) -> None:
    """Find one sheet of the region's sketch, after the front's z and its children's sketches."""
    local, rows, probe = pointer(operator.scratch), pointer(factors.rows), pointer(operator.probe)
    gradient, inner = pointer(operator.gradient), pointer(operator.inner)
    first, own, size = shape(tree, front)
    entries, fronts = sheet * tree.boundary.size, sheet * tree.parent.size
    arcs, column = sheet % operator.groups * tree.arc.size, pointer(tree.parent_column)
    within = spread(0.0)
    for k in range(size):
        store(local, k * VECTOR, within)
    for arc in range(*own_arcs(tree, front)):
        tail, head = arc_ends(tree, first, arc)
        amount = load(probe, (arcs + arc) * VECTOR)
        add(local, tail, amount)
        add(local, head, -1.0 * amount)
    for child in tree.child[tree.child_start[front] : tree.child_start[front + 1]]:
        within += load(inner, (fronts + child) * VECTOR)
        for entry in range(tree.boundary_start[child], tree.boundary_start[child + 1]):
            add(local, column[entry], load(gradient, (entries + entry) * VECTOR))
    base = factors.places.row_start[front]
    for k in range(own):
        amount = load(local, k * VECTOR)
        within += amount * operator.source[first + k]
        for j in range(k + 1, size):
            add(local, j, amount * rows[base + j])
        base += size - k - 1
    store(inner, (fronts + front) * VECTOR, within)
    for k in range(size - own):
        amount = load(local, (own + k) * VECTOR)
        if sheet >= operator.groups:
            amount, at = spread(0.0), factors.transfer_start[front] + k
            for j in range(size - own):
                amount += factors.transfer[at + j * (size - own)] * load(local, (own + j) * VECTOR)
        store(gradient, (entries + tree.boundary_start[front] + k) * VECTOR, amount)


@inlined
def read_sketch(
    tree: SeparatorTree, operator: TreeOperator, front: int, sheet: int, window: int
) -> Any:
    """One sheet of Φ W^½ B Y over a region without offsets, whose parent has been evaluated."""
    value, gradient = pointer(operator.value), pointer(operator.gradient)
    above = origin(tree, sheet // operator.groups, max(tree.parent[front], 0)) + window
    inner = load(pointer(operator.inner), (sheet * tree.parent.size + front) * VECTOR)
    sketch, entries = operator.progress[window] * inner, sheet * tree.boundary.size
    for entry in range(tree.boundary_start[front], tree.boundary_start[front + 1]):
        potential = value[above + pointer(tree.parent_column)[entry] * VECTOR]
        sketch += potential * load(gradient, (entries + entry) * VECTOR)
    return sketch


@inlined
def add(vectors: Any, index: int, amount: Any) -> None:
    store(vectors, index * VECTOR, load(vectors, index * VECTOR) + amount)
