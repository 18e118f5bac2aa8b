"""The two sweeps of a solve, four factor rows at a time."""

from typing import Any

from gpuflow.backends.dense_fronts.places import AHEAD, ROWS, Places, row_base, shape
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.lanes import LANES, LINE, load, prefetch, spread, store, total
from gpuflow.separator_tree.tree import SeparatorTree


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
        own, size, stride = shape(tree, front)
        first, base = tree.node_start[front], places.row_start[front]
        for column in range(0, stride, LANES):
            store(local, column, spread(0.0))
        # Lanes outside a row take any values: they are done with, or past the front's end.
        for top in range(0, own, ROWS):
            end = min(top + ROWS, own)
            base0, base1 = base + row_base(top, size), base + row_base(min(top + 1, end - 1), size)
            base2 = base + row_base(min(top + 2, end - 1), size)
            base3 = base + row_base(end - 1, size)
            for at in range(base0 + top, base3 + size, LINE):
                prefetch(factor, at + AHEAD)
            k0, k1, k2, k3 = top, top + 1, top + 2, top + 3
            r0, r1, r2, r3 = _settle(vector, carry, first + k0, local[k0]), 0.0, 0.0, 0.0
            if k1 < end:
                r1 = _settle(vector, carry, first + k1, local[k1] + factor[base0 + k1] * r0)
            if k2 < end:
                gained = local[k2] + factor[base0 + k2] * r0 + factor[base1 + k2] * r1
                r2 = _settle(vector, carry, first + k2, gained)
            if k3 < end:
                gained = local[k3] + factor[base0 + k3] * r0 + factor[base1 + k3] * r1
                r3 = _settle(vector, carry, first + k3, gained + factor[base2 + k3] * r2)
            for column in range(end & -LANES, size, LANES):
                sums = load(local, column) + r0 * load(factor, base0 + column)
                sums += r1 * load(factor, base1 + column)
                sums += r2 * load(factor, base2 + column)
                store(local, column, sums + r3 * load(factor, base3 + column))
        entry = tree.boundary_start[front] - own
        for column in range(own, size):
            carry[slot[entry + column]] += local[column]


@inlined
def _settle(vector: Any, carry: Any, node: int, gained: float) -> float:
    amount = vector[node] = vector[node] + carry[node] + gained
    carry[node] = 0.0
    return amount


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
        own, size, stride = shape(tree, front)
        first, entry = tree.node_start[front], tree.boundary_start[front] - own
        # Zeros meet the lanes that lie outside a row.
        store(local, max(stride - LANES, 0), spread(0.0))
        for column in range(0, own, LANES):
            store(local, column, spread(0.0))
        for column in range(own, size):
            local[column] = vector[boundary[entry + column]]
        # Four rows at once share each load of y, and leave a small triangle to scalar code.
        for end in range(own, 0, -ROWS):
            top = max(end - ROWS, 0)
            base3 = places.row_start[front] + row_base(end - 1, size)
            base2 = places.row_start[front] + row_base(max(end - 2, 0), size)
            base1 = places.row_start[front] + row_base(max(end - 3, 0), size)
            base0 = places.row_start[front] + row_base(top, size)
            for at in range(base0 + top, base3 + size, LINE):
                prefetch(factor, at - AHEAD)
            s0 = s1 = s2 = s3 = spread(0.0)
            for column in range(end & -LANES, size, LANES):
                known = load(local, column)
                s0 += load(factor, base0 + column) * known
                s1 += load(factor, base1 + column) * known
                s2 += load(factor, base2 + column) * known
                s3 += load(factor, base3 + column) * known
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
