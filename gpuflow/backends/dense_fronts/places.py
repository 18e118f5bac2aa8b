"""Where a front's values lie, for the kernels.

A front of s columns is worked on as a dense block whose rows are s rounded up to whole vectors.
Only the part above the diagonal has meaning. Entry (k, j) of its factor rows lies at
`row_base(k, s) + j`.
"""

from typing import Any, NamedTuple

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel
from gpuflow.core.lanes import LANES, store
from gpuflow.separator_tree.tree import SeparatorTree

ROWS = 4
"""Rows worked on together, in registers."""
AHEAD = 768
"""Factor values to prefetch ahead. The processor's own prefetching loses track of short rows."""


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
def row_stride(size: int) -> int:
    return (size + LANES - 1) & -LANES


@inlined
def shape(tree: SeparatorTree, front: int) -> tuple[int, int, int]:
    """Eliminated columns, all columns, and the distance between the block's rows."""
    own = tree.node_start[front + 1] - tree.node_start[front]
    size = own + tree.boundary_start[front + 1] - tree.boundary_start[front]
    return own, size, row_stride(size)


@inlined
def own_arcs(tree: SeparatorTree, front: int) -> tuple[int, int]:
    return tree.arc_start[tree.node_start[front]], tree.arc_start[tree.node_start[front + 1]]


@inlined
def row_base(row: int, size: int) -> int:
    return row * size - (row * (row + 1) >> 1)


@inlined
def store_rows(block: Any, target: int, stride: int, a0: Any, a1: Any, a2: Any, a3: Any) -> None:
    store(block, target, a0)
    store(block, target + stride, a1)
    store(block, target + 2 * stride, a2)
    store(block, target + 3 * stride, a3)


@lean_kernel
def locate_arcs(tree: SeparatorTree, cell: Ints) -> None:
    for front in range(tree.parent.size):
        first, stride = tree.node_start[front], shape(tree, front)[2]
        for arc in range(*own_arcs(tree, front)):
            row = min(tree.tail[arc], tree.head[arc]) - first
            cell[arc] = row * stride + tree.arc_column[arc]
