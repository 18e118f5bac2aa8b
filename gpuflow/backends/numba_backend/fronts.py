"""Kernels that factor fronts and sweep through them, by the equations of `laplacian.plan`.

A front of s columns is worked on as a dense block whose rows are s rounded up to whole vectors.
Only the part above the diagonal has meaning. Entry (k, j) of its factor rows lies at
`_row_base(k, s) + j`.
"""

from typing import Any, NamedTuple

from gpuflow.arrays import Floats, Ints
from gpuflow.backends.numba_backend.lanes import (
    LANES,
    load,
    load_part,
    part,
    prefetch,
    spread,
    store,
    store_part,
    total,
    where_above,
)
from gpuflow.decomposition.separator_tree import SeparatorTree
from gpuflow.jit import inlined, lean_kernel, pointer

ROWS = 4
"""Rows updated together, in registers."""
PANEL = 64
"""Pivots applied together, so that their rows stay in the cache."""
_TILE = 32 * LANES  # Columns updated together, for the same reason.
_CACHED_FRONTS = 16
_AHEAD = 768  # Values. The processor's own prefetching loses track of such short rows.
_NEGLIGIBLE = 1e-100  # Smaller multipliers would decay into subnormal numbers, which are slow.


class Places(NamedTuple):
    """Where values lie."""

    row_start: Ints
    complement_start: Ints
    arc_cell: Ints
    """By arc: its place in its owner's block."""
    carry_slot: Ints
    """Beside the tree's `boundary`: where the upward sweep adds for that node."""


def block_entries(size: int) -> int:
    return (size + 2 * ROWS) * (size + LANES)


@inlined
def _shape(tree: SeparatorTree, front: int) -> tuple[int, int, int]:
    """Eliminated columns, all columns, and the distance between the block's rows."""
    own = tree.node_start[front + 1] - tree.node_start[front]
    size = own + tree.boundary_start[front + 1] - tree.boundary_start[front]
    return own, size, (size + LANES - 1) & -LANES


@inlined
def _row_base(row: int, size: int) -> int:
    return row * size - (row * (row + 1) >> 1)


@lean_kernel
def locate_arcs(tree: SeparatorTree, cell: Ints) -> None:
    for front in range(tree.parent.size):
        first, stride = tree.node_start[front], _shape(tree, front)[2]
        for arc in range(tree.arc_start[first], tree.arc_start[tree.node_start[front + 1]]):
            row = min(tree.tail[arc], tree.head[arc]) - first
            cell[arc] = row * stride + tree.arc_column[arc]


@lean_kernel
def factor_fronts(
    tree: SeparatorTree,
    places: Places,
    fronts: Ints,
    weight: Floats,
    rows: Floats,
    complements: Floats,
    block: Floats,
) -> None:
    for front in fronts:
        own, size, _ = _shape(tree, front)
        assemble(tree, places, front, weight, complements, block)
        for first in range(0, own, PANEL):
            last = min(first + PANEL, own)
            eliminate(block, rows, places.row_start[front], size, first, last, first, size)
        keep_complement(block, own, size, complements, places.complement_start[front])


@lean_kernel
def factor_and_sweep_up(
    tree: SeparatorTree,
    places: Places,
    fronts: Ints,
    weight: Floats,
    rows: Floats,
    complements: Floats,
    vector: Floats,
    carries: Floats,
    block: Floats,
) -> None:
    for start in range(0, fronts.size, _CACHED_FRONTS):
        few = fronts[start : start + _CACHED_FRONTS]
        factor_fronts(tree, places, few, weight, rows, complements, block)
        sweep_up(tree, places, few, rows, vector, carries, block)


@lean_kernel
def assemble(
    tree: SeparatorTree,
    places: Places,
    front: int,
    weights: Floats,
    complements: Floats,
    blocks: Floats,
) -> None:
    """The block becomes the front's own arcs plus its children's complements."""
    _, size, stride = _shape(tree, front)
    block, cell, weight = pointer(blocks), pointer(places.arc_cell), pointer(weights)
    column, complement = pointer(tree.parent_column), pointer(complements)
    for entry in range((size + ROWS) * stride):
        block[entry] = 0.0
    first, last = tree.node_start[front], tree.node_start[front + 1]
    for arc in range(tree.arc_start[first], tree.arc_start[last]):
        block[cell[arc]] += weight[arc]
    for index in range(tree.child_start[front], tree.child_start[front + 1]):
        child = tree.child[index]
        first, end = tree.boundary_start[child], tree.boundary_start[child + 1]
        _add_child(block, stride, column, first, end, complement, places.complement_start[child])


@inlined
def _add_child(
    block: Any, stride: int, column: Any, row: int, end: int, complement: Any, at: int
) -> None:
    """Scatter a complement, four rows at a time so that they share a loop and its indices."""
    while row + ROWS <= end:
        t0, t1 = column[row] * stride, column[row + 1] * stride
        t2, t3 = column[row + 2] * stride, column[row + 3] * stride
        s0 = at - row - 1
        s1 = s0 + end - row - 2
        s2 = s1 + end - row - 3
        s3 = s2 + end - row - 4
        block[t0 + column[row + 1]] += complement[s0 + row + 1]
        block[t0 + column[row + 2]] += complement[s0 + row + 2]
        block[t1 + column[row + 2]] += complement[s1 + row + 2]
        block[t0 + column[row + 3]] += complement[s0 + row + 3]
        block[t1 + column[row + 3]] += complement[s1 + row + 3]
        block[t2 + column[row + 3]] += complement[s2 + row + 3]
        for entry in range(row + ROWS, end):
            place = column[entry]
            block[t0 + place] += complement[s0 + entry]
            block[t1 + place] += complement[s1 + entry]
            block[t2 + place] += complement[s2 + entry]
            block[t3 + place] += complement[s3 + entry]
        row, at = row + ROWS, s3 + end
    for last_row in range(row, end - 1):
        for entry in range(last_row + 1, end):
            block[column[last_row] * stride + column[entry]] += complement[at]
            at += 1


@lean_kernel
def eliminate(
    blocks: Floats, rows: Floats, origin: int, size: int, first: int, last: int, top: int, end: int
) -> None:
    """Apply pivots first … last − 1 to rows top … end − 1, finishing those that are pivots."""
    block, factor, stride = pointer(blocks), pointer(rows), (size + LANES - 1) & -LANES
    at = origin + _row_base(first, size)
    while top < min(end, last):
        if top > first:
            _apply(block, size, factor, at, first, top, top, top & -LANES, stride)
        for pivot in range(top, min(top + ROWS, last)):
            base = origin + _row_base(pivot, size)
            _finish_pivot(block, stride, size, pivot, top + ROWS - pivot, factor, base)
        top += ROWS
    for left in range(top & -LANES, stride, _TILE):
        right = min(left + _TILE, stride)
        for row in range(top, min(end, right), ROWS):
            _apply(block, size, factor, at, first, last, row, max(left, row & -LANES), right)


@inlined
def _apply(
    block: Any,
    size: int,
    factor: Any,
    at: int,
    first: int,
    last: int,
    row: int,
    left: int,
    right: int,
) -> None:
    """Apply pivots first … last − 1 to one group of rows, in columns left … right − 1."""
    stride, span, pivots = (size + LANES - 1) & -LANES, size - first, last - first
    for column in range(left, right, 2 * LANES):
        target, source = row * stride + column, first * stride + column
        if column + LANES < right:
            _update_wide(block, target, source, stride, factor, at + row, span, pivots)
        else:
            _update(block, target, source, stride, factor, at + row, span, pivots)


@inlined
def _update_wide(
    block: Any, target: int, source: int, stride: int, factor: Any, at: int, span: int, pivots: int
) -> None:
    """Four rows by two vectors: W_ij += Σ_k X_ki W_kj. `span` is the first pivot row's length."""
    a0, b0 = load(block, target), load(block, target + LANES)
    a1, b1 = load(block, target + stride), load(block, target + stride + LANES)
    a2, b2 = load(block, target + 2 * stride), load(block, target + 2 * stride + LANES)
    a3, b3 = load(block, target + 3 * stride), load(block, target + 3 * stride + LANES)
    for done in range(pivots):
        a, b = load(block, source), load(block, source + LANES)
        a0, b0 = a0 + factor[at] * a, b0 + factor[at] * b
        a1, b1 = a1 + factor[at + 1] * a, b1 + factor[at + 1] * b
        a2, b2 = a2 + factor[at + 2] * a, b2 + factor[at + 2] * b
        a3, b3 = a3 + factor[at + 3] * a, b3 + factor[at + 3] * b
        source, at = source + stride, at + span - done - 1
    _store_rows(block, target, stride, a0, a1, a2, a3)
    _store_rows(block, target + LANES, stride, b0, b1, b2, b3)


@inlined
def _update(
    block: Any, target: int, source: int, stride: int, factor: Any, at: int, span: int, pivots: int
) -> None:
    """The same for one vector."""
    a0, a1 = load(block, target), load(block, target + stride)
    a2, a3 = load(block, target + 2 * stride), load(block, target + 3 * stride)
    for done in range(pivots):
        a = load(block, source)
        a0, a1 = a0 + factor[at] * a, a1 + factor[at + 1] * a
        a2, a3 = a2 + factor[at + 2] * a, a3 + factor[at + 3] * a
        source, at = source + stride, at + span - done - 1
    _store_rows(block, target, stride, a0, a1, a2, a3)


@inlined
def _store_rows(block: Any, target: int, stride: int, a0: Any, a1: Any, a2: Any, a3: Any) -> None:
    store(block, target, a0)
    store(block, target + stride, a1)
    store(block, target + 2 * stride, a2)
    store(block, target + 3 * stride, a3)


@inlined
def _finish_pivot(
    block: Any, stride: int, size: int, pivot: int, group_rows: int, factor: Any, base: int
) -> None:
    """Write the pivot's factor row, and apply it to the rest of its group of rows."""
    row, first = pivot * stride, (pivot + 1) & -LANES
    sums = spread(0.0)
    for column in range(first, stride, LANES):
        sums += part(load(block, row + column), pivot + 1 - column, LANES)
    degree = total(sums)
    inverse = 1.0 / degree if degree > 0 else 0.0
    w1 = block[row + pivot + 1] if group_rows > 1 else 0.0
    w2 = block[row + pivot + 2] if group_rows > 2 else 0.0
    w3 = block[row + pivot + 3] if group_rows > 3 else 0.0
    for column in range(first, stride, LANES):
        at = row + column
        weights = part(load(block, at), pivot + 1 - column, LANES)
        weights = where_above(weights, _NEGLIGIBLE * degree, weights)
        scaled = weights * inverse
        prefetch(factor, base + column + _AHEAD)
        store_part(factor, base + column, scaled, pivot + 1 - column, size - column)
        below1 = load(block, at + stride) + w1 * scaled
        below2 = load(block, at + 2 * stride) + w2 * scaled
        below3 = load(block, at + 3 * stride) + w3 * scaled
        _store_rows(block, at, stride, weights, below1, below2, below3)
    factor[base + pivot] = inverse


@lean_kernel
def keep_complement(blocks: Floats, own: int, size: int, complements: Floats, at: int) -> None:
    block, complement, stride = pointer(blocks), pointer(complements), (size + LANES - 1) & -LANES
    for row in range(own, size - 1):
        at -= row + 1
        for column in range(row + 1, size, LANES):
            store_part(
                complement, at + column, load(block, row * stride + column), 0, size - column
            )
        at += size


@lean_kernel
def sweep_up(
    tree: SeparatorTree,
    places: Places,
    fronts: Ints,
    rows: Floats,
    vectors: Floats,
    carries: Floats,
    scratch: Floats,
) -> None:
    """r_j += X_kj r_k. What goes to later fronts waits in `carries`, which ends up zero again."""
    factor, vector, carry, local = (
        pointer(rows),
        pointer(vectors),
        pointer(carries),
        pointer(scratch),
    )
    slot = pointer(places.carry_slot)
    for front in fronts:
        own, size, stride = _shape(tree, front)
        first, base = tree.node_start[front], places.row_start[front]
        for column in range(0, stride, LANES):
            at, count = first + column, own - column
            store(local, column, load_part(vector, at, 0, count) + load_part(carry, at, 0, count))
            store_part(carry, at, spread(0.0), 0, count)
        for pivot in range(own):
            amount = vector[first + pivot] = local[pivot]
            for column in range((pivot + 1) & -LANES, stride, LANES):
                prefetch(factor, base + column + _AHEAD)
                shares = load_part(factor, base + column, pivot + 1 - column, size - column)
                store(local, column, load(local, column) + amount * shares)
            base += size - pivot - 1
        entry = tree.boundary_start[front] - own
        for column in range(own, size):
            carry[slot[entry + column]] += local[column]


@lean_kernel
def sweep_down(
    tree: SeparatorTree,
    places: Places,
    fronts: Ints,
    rows: Floats,
    vectors: Floats,
    scratch: Floats,
) -> None:
    """y_k = r_k / d_k + Σ_j X_kj y_j, through the fronts from last to first."""
    factor, vector, local = pointer(rows), pointer(vectors), pointer(scratch)
    boundary = pointer(tree.boundary)
    for index in range(fronts.size - 1, -1, -1):
        front = fronts[index]
        own, size, _ = _shape(tree, front)
        first, entry = tree.node_start[front], tree.boundary_start[front] - own
        for column in range(own, size):
            local[column] = vector[boundary[entry + column]]
        # Four rows at once share each load of y, and leave a small triangle to scalar code.
        for end in range(own, 0, -ROWS):
            top = max(end - ROWS, 0)
            base3 = places.row_start[front] + _row_base(end - 1, size)
            base2 = places.row_start[front] + _row_base(max(end - 2, 0), size)
            base1 = places.row_start[front] + _row_base(max(end - 3, 0), size)
            base0 = places.row_start[front] + _row_base(top, size)
            for at in range(base0 + top, base3 + size, LANES):
                prefetch(factor, at - _AHEAD)
            s0 = s1 = s2 = s3 = spread(0.0)
            for column in range(end, size, LANES):
                count = size - column
                known = load_part(local, column, 0, count)
                s0 += load_part(factor, base0 + column, 0, count) * known
                s1 += load_part(factor, base1 + column, 0, count) * known
                s2 += load_part(factor, base2 + column, 0, count) * known
                s3 += load_part(factor, base3 + column, 0, count) * known
            k = end - 1
            y3 = total(s3) + factor[base3 + k] * vector[first + k]
            local[k] = vector[first + k] = y3
            if k < 1:
                break
            y2 = total(s2) + factor[base2 + k - 1] * vector[first + k - 1] + factor[base2 + k] * y3
            local[k - 1] = vector[first + k - 1] = y2
            if k < 2:
                break
            y1 = total(s1) + factor[base1 + k - 2] * vector[first + k - 2] + factor[base1 + k] * y3
            y1 += factor[base1 + k - 1] * y2
            local[k - 2] = vector[first + k - 2] = y1
            if k < 3:
                break
            y0 = total(s0) + factor[base0 + k - 3] * vector[first + k - 3] + factor[base0 + k] * y3
            y0 += factor[base0 + k - 1] * y2 + factor[base0 + k - 2] * y1
            local[k - 3] = vector[first + k - 3] = y0
