"""Eliminates columns of one dense block, by the equations of `separator_tree.plan`."""

from typing import Any

from gpuflow.backends.dense_fronts.places import AHEAD, ROWS, row_base, row_stride, store_rows
from gpuflow.core.arrays import Floats
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import (
    LANES,
    LINE,
    load,
    part,
    prefetch,
    spread,
    store_part,
    total,
    where_above,
)

_TILE = 256  # Columns updated together, so that they stay in the cache.
_NEGLIGIBLE = 1e-100  # Smaller multipliers would decay into subnormal numbers, which are slow.


@lean_kernel
def eliminate(
    blocks: Floats, rows: Floats, origin: int, size: int, first: int, last: int, top: int, end: int
) -> None:
    """Apply pivots first … last − 1 to rows top … end − 1, finishing those that are pivots."""
    block, factor, stride = pointer(blocks), pointer(rows), row_stride(size)
    at = origin + row_base(first, size)
    while top < min(end, last):
        if top > first:
            _apply(block, size, factor, at, first, top, top, top & -LANES, stride)
        _finish_group(block, size, top, last - top, factor, origin + row_base(top, size))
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
    stride, span, pivots = row_stride(size), size - first, last - first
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
    a0, a1, a2, a3 = _load_rows(block, target, stride, 0)
    b0, b1, b2, b3 = _load_rows(block, target + LANES, stride, 0)
    for done in range(pivots):
        a, b = load(block, source), load(block, source + LANES)
        a0, b0 = a0 + factor[at] * a, b0 + factor[at] * b
        a1, b1 = a1 + factor[at + 1] * a, b1 + factor[at + 1] * b
        a2, b2 = a2 + factor[at + 2] * a, b2 + factor[at + 2] * b
        a3, b3 = a3 + factor[at + 3] * a, b3 + factor[at + 3] * b
        source, at = source + stride, at + span - done - 1
    store_rows(block, target, stride, a0, a1, a2, a3)
    store_rows(block, target + LANES, stride, b0, b1, b2, b3)


@inlined
def _update(
    block: Any, target: int, source: int, stride: int, factor: Any, at: int, span: int, pivots: int
) -> None:
    """The same for one vector."""
    a0, a1, a2, a3 = _load_rows(block, target, stride, 0)
    for done in range(pivots):
        a = load(block, source)
        a0, a1 = a0 + factor[at] * a, a1 + factor[at + 1] * a
        a2, a3 = a2 + factor[at + 2] * a, a3 + factor[at + 3] * a
        source, at = source + stride, at + span - done - 1
    store_rows(block, target, stride, a0, a1, a2, a3)


@inlined
def _finish_group(block: Any, size: int, top: int, pivots: int, factor: Any, base0: int) -> None:
    """Eliminate the first `pivots` of four rows from each other, and write their factor rows.

    The 4 × 4 triangle on the diagonal goes first, with the sum s of each row's other entries as
    one more column. Its multipliers then finish all four rows in one pass.
    """
    stride, rest = row_stride(size), top + ROWS
    row, corner = top * stride, top * stride + top
    a0 = a1 = a2 = a3 = spread(0.0)
    for column in range(rest & -LANES, stride, LANES):
        b0, b1, b2, b3 = _load_rows(block, row + column, stride, rest - column)
        a0, a1, a2, a3 = a0 + b0, a1 + b1, a2 + b2, a3 + b3
    s0, s1, s2, s3 = total(a0), total(a1), total(a2), total(a3)
    w01, w02, w03 = block[corner + 1], block[corner + 2], block[corner + 3]
    w12, w13 = block[corner + stride + 2], block[corner + stride + 3]
    w23 = block[corner + 2 * stride + 3]

    per0, floor0 = _pivot(w01 + w02 + w03 + s0, True)
    x01, x02 = _above(w01, floor0) * per0, _above(w02, floor0) * per0
    x03 = _above(w03, floor0) * per0
    w12, w13, w23 = w12 + x01 * w02, w13 + x01 * w03, w23 + x02 * w03
    s1, s2, s3 = s1 + x01 * s0, s2 + x02 * s0, s3 + x03 * s0
    per1, floor1 = _pivot(w12 + w13 + s1, pivots > 1)
    x12, x13 = _above(w12, floor1) * per1, _above(w13, floor1) * per1
    w23, s2, s3 = w23 + x12 * w13, s2 + x12 * s1, s3 + x13 * s1
    per2, floor2 = _pivot(w23 + s2, pivots > 2)
    x23 = _above(w23, floor2) * per2
    per3, floor3 = _pivot(s3 + x23 * s2, pivots > 3)

    base1 = base0 + size - top - 1
    base2 = base1 + size - top - 2
    base3 = base2 + size - top - 3
    for column in range(rest & -LANES, stride, LANES):
        low, high = rest - column, size - column
        a0, a1, a2, a3 = _load_rows(block, row + column, stride, low)
        a0 = where_above(a0, floor0)
        a1 = a1 + x01 * a0
        a1 = where_above(a1, floor1)
        a2 = a2 + x02 * a0 + x12 * a1
        a2 = where_above(a2, floor2)
        a3 = a3 + x03 * a0 + x13 * a1 + x23 * a2
        a3 = where_above(a3, floor3)
        store_rows(block, row + column, stride, a0, a1, a2, a3)
        store_part(factor, base0 + column, a0 * per0, low, high)
        if pivots > 1:
            store_part(factor, base1 + column, a1 * per1, low, high)
        if pivots > 2:
            store_part(factor, base2 + column, a2 * per2, low, high)
        if pivots > 3:
            store_part(factor, base3 + column, a3 * per3, low, high)
    for at in range(base0 + top, base3 + size, LINE):
        prefetch(factor, at + AHEAD)

    block[corner + stride + 2], block[corner + stride + 3] = w12, w13
    block[corner + 2 * stride + 3] = w23
    columns = size - top
    _write_head(factor, base0 + top, columns, per0, x01, x02, x03)
    if pivots > 1:
        _write_head(factor, base1 + top + 1, min(columns - 1, 3), per1, x12, x13, 0.0)
    if pivots > 2:
        _write_head(factor, base2 + top + 2, min(columns - 2, 2), per2, x23, 0.0, 0.0)
    if pivots > 3:
        factor[base3 + top + 3] = per3


@inlined
def _load_rows(block: Any, at: int, stride: int, low: int) -> tuple[Any, Any, Any, Any]:
    """One vector of each of four rows, with zero in the lanes before `low`."""
    a0, a1 = load(block, at), load(block, at + stride)
    a2, a3 = load(block, at + 2 * stride), load(block, at + 3 * stride)
    if LANES > ROWS and low > 0:
        a0, a1 = part(a0, low, LANES), part(a1, low, LANES)
        a2, a3 = part(a2, low, LANES), part(a3, low, LANES)
    return a0, a1, a2, a3


@inlined
def _pivot(degree: float, is_pivot: bool) -> tuple[float, float]:
    """1/d, and the weight up to which the row's entries count as zero."""
    return (1.0 / degree, _NEGLIGIBLE * degree) if is_pivot and degree > 0 else (0.0, 0.0)


@inlined
def _above(weight: float, floor: float) -> float:
    return weight if weight > floor else 0.0


@inlined
def _write_head(factor: Any, at: int, count: int, a: float, b: float, c: float, d: float) -> None:
    """The first `count` of four values."""
    factor[at] = a
    if count > 1:
        factor[at + 1] = b
    if count > 2:
        factor[at + 2] = c
    if count > 3:
        factor[at + 3] = d
