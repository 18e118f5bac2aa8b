"""Where a factorisation's values lie when its Schur complements need not be kept.

A complement is needed only from its own front's level to its parent's. One buffer holds everything:
the factor's rows fill it from the start, level by level, and the complements lie towards the end,
in space that the rows have not reached yet and that dead complements have left.
"""

from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.separator_tree.plan import Plan, starts

_PARTS = 4
"""The complements of one lifetime are placed in so many groups, to fit into more gaps."""


class Storage(NamedTuple):
    """Places in one scenario's buffer."""

    row_start: Ints
    complement_start: Ints
    size: int


def whole_storage(plan: Plan) -> Storage:
    """Room for the factor and then for every complement, each laid out as the plan says."""
    complement_start = plan.row_start[-1] + plan.complement_start
    return Storage(plan.row_start, complement_start, int(complement_start[-1]))


def compact_storage(plan: Plan) -> Storage:
    tree, levels = plan.tree, int(plan.tree.level[-1]) + 1
    level = tree.level.astype(np.int64)
    row_start, rows_by_level = _in_groups(level, np.diff(plan.row_start))
    rows_before = starts(rows_by_level)
    lifetime = level[tree.parent] * levels + level  # The root's parent, −1, is the root itself.
    keys, group = np.unique(_PARTS * lifetime + np.arange(level.size) % _PARTS, return_inverse=True)
    last, first = np.divmod(keys // _PARTS, levels)
    in_group, sizes = _in_groups(group, np.diff(plan.complement_start))
    from_end = _first_fit(first, last, sizes) + sizes
    size = int((rows_before[last + 1] + from_end).max())
    return Storage(rows_before[level] + row_start, size - from_end[group] + in_group, size)


def _in_groups(group: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """Put each group's items end to end. Returns each item's place, and each group's size."""
    order = np.argsort(group, kind="stable")
    ends = starts(sizes[order])
    group_start = ends[starts(np.bincount(group))]
    place = np.empty_like(sizes)
    place[order] = ends[:-1]
    return place - group_start[group], np.diff(group_start)


def _first_fit(first: Ints, last: Ints, sizes: Ints) -> Ints:
    """Offsets at which no two blocks overlap if their lifetimes, from first to last, do.

    The blocks come by rising `last`. Those that live longest get the lowest offsets.
    """
    offset = np.zeros_like(sizes)
    for block in reversed(range(sizes.size)):
        others = block + 1 + np.flatnonzero(first[block + 1 :] <= last[block])
        for other in others[np.argsort(offset[others])]:
            if offset[block] + sizes[block] <= offset[other]:
                break
            offset[block] = max(offset[block], offset[other] + sizes[other])
    return offset
