"""Factors fronts: assemble the block, eliminate its own columns, and keep the complement."""

from typing import Any

from gpuflow.backends.dense_fronts.elimination import eliminate
from gpuflow.backends.dense_fronts.places import (
    ROWS,
    Places,
    own_arcs,
    row_stride,
    shape,
    store_rows,
)
from gpuflow.backends.dense_fronts.sweeps import sweep_up
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import LANES, LINE, load, prefetch, spread, store_part
from gpuflow.separator_tree.tree import SeparatorTree

PANEL = 64
"""Pivots applied together, so that their rows stay in the cache."""
_CACHED_FRONTS = 16
_SMALL_FRONT = 16
_ARCS_AHEAD = 128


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
        own, size, _ = shape(tree, front)
        _assemble(tree, places, front, weight, complements, block)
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


@inlined
def _assemble(
    tree: SeparatorTree,
    places: Places,
    front: int,
    weights: Floats,
    complements: Floats,
    blocks: Floats,
) -> None:
    """The block becomes the front's own arcs plus its children's complements."""
    _, size, stride = shape(tree, front)
    block, cell, weight = pointer(blocks), pointer(places.arc_cell), pointer(weights)
    column, complement = pointer(tree.parent_column), pointer(complements)
    first_arc, end_arc = own_arcs(tree, front)
    for arc in range(first_arc, end_arc, LINE):
        prefetch(weight, arc + _ARCS_AHEAD)
        prefetch(cell, arc + _ARCS_AHEAD)
    _clear(block, size, stride)
    for arc in range(first_arc, end_arc):
        block[cell[arc]] += weight[arc]
    for index in range(tree.child_start[front], tree.child_start[front + 1]):
        child = tree.child[index]
        first, end = tree.boundary_start[child], tree.boundary_start[child + 1]
        _add_child(block, stride, column, first, end, complement, places.complement_start[child])


assemble = lean_kernel(_assemble.py_func)
"""For Python to call. Kernels inline it, since each call would copy the whole tree's fields."""


@inlined
def _clear(block: Any, size: int, stride: int) -> None:
    """Zero the part above the diagonal. A small block is quicker to clear whole."""
    zero = spread(0.0)
    if size <= _SMALL_FRONT:
        for at in range(0, ((size + ROWS - 1) & -ROWS) * stride, ROWS * LANES):
            store_rows(block, at, LANES, zero, zero, zero, zero)
        return
    for row in range(0, size, ROWS):
        for at in range(row * stride + (row & -LANES), (row + 1) * stride, LANES):
            store_rows(block, at, stride, zero, zero, zero, zero)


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
def keep_complement(blocks: Floats, own: int, size: int, complements: Floats, at: int) -> None:
    """A row's last vector may run over into the next row's place, but not past the end."""
    block, complement, stride = pointer(blocks), pointer(complements), row_stride(size)
    end = at + ((size - own) * (size - own - 1) >> 1)
    for row in range(own, size - 1):
        source, stop = row * stride + row + 1 - at, at + size - row - 1
        for place in range(at, stop, LANES):
            store_part(complement, place, load(block, source + place), 0, end - place)
        at = stop
