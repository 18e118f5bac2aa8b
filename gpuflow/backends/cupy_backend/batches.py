"""The fronts of each level, sorted into batches of like size that are launched together."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gpuflow.backends.cupy_backend.device import Device, Launch, Struct, blocks_for
from gpuflow.core.arrays import Ints
from gpuflow.separator_tree.plan import Plan

# For each class of small fronts: the most columns, and the threads in a front's team. The last
# class fills most of the 48 KiB of shared memory that every GPU gives a block unasked.
SMALL_CLASSES = (16, 8), (24, 16), (36, 16), (48, 32), (72, 64), (108, 256)
FEWEST_FRONTS = 128
"""A class with fewer fronts is not worth a launch, and joins its level's widest small class."""
PANEL = 32  # As in the kernels.
_LARGE_TEAM = 256
_LEAST_BLOCK = 64  # Threads.


class FrontBatch(NamedTuple):
    """The fronts of one level and size class, by falling number of eliminated nodes."""

    is_large: bool
    threads: int
    """In a team."""
    own: Ints
    """By front: the nodes that it eliminates."""
    sizes: Ints
    """By front: its columns."""
    widest: int
    most_own: int
    panel: int
    """The rows that a sweep takes together."""
    struct: Struct

    def columns_after(self, first: int, rows: int) -> int:
        """The most columns that any front has after eliminating up to `rows` rows from `first`."""
        return int((self.sizes - np.minimum(self.own, first + rows))[self.own > first].max())

    def by_teams(self, kernel: str, first: int, shared_doubles: int) -> Launch:
        """A team of threads, with this much shared memory, for each item."""
        teams = max(1, _LEAST_BLOCK // self.threads)
        grid, block = (blocks_for(self._items(first), teams),), (self.threads, teams)
        return Launch(kernel, grid, block, self.struct, teams * shared_doubles, (np.int32(first),))

    def by_blocks(
        self,
        kernel: str,
        first: int,
        extent: tuple[int, ...],
        step: int,
        block: tuple[int, ...],
        shared_doubles: int = 0,
    ) -> Launch:
        """For each item, a block for every `step` rows or columns of the `extent`."""
        grid = self._items(first), *(blocks_for(size, step) for size in extent)
        return Launch(kernel, grid, block, self.struct, shared_doubles, (np.int32(first),))

    def _items(self, first: int) -> int:
        """The fronts that reach row `first`, in each scenario. All count as reaching row 0."""
        fronts = int(np.count_nonzero(self.own > first)) if first else self.own.size
        return fronts * self.struct.fields["scenarios"]


def batches(
    device: Device, plan: Plan, fronts: Ints, common: dict[str, Any]
) -> Iterator[FrontBatch]:
    """Upload a list of these fronts, and cut it into batches, the leaves' first."""
    tree = plan.tree
    own = tree.node_start[fronts + 1] - tree.node_start[fronts]
    sizes = own + tree.boundary_start[fronts + 1] - tree.boundary_start[fronts]
    children = tree.child_start[fronts + 1] - tree.child_start[fronts]
    teams = [*(threads for _, threads in SMALL_CLASSES), _LARGE_TEAM]
    kind = len(teams) * tree.level[fronts] + _size_classes(sizes, tree.level[fronts])
    # Teams that share a warp wait for each other, so neighbours should have the same shape.
    order = np.lexsort((-sizes, -own, kind))
    listed = device.upload(fronts[order], np.int32)
    kinds, firsts, counts = np.unique(kind[order], return_index=True, return_counts=True)
    for size_class, first, count in np.stack([kinds % len(teams), firsts, counts], 1).tolist():
        alike, threads = order[first : first + count], teams[size_class]
        widest, most_own = int(sizes[alike].max()), int(own[alike[0]])
        panel = min(PANEL, threads, 1 << max(most_own - 1, 0).bit_length())
        struct = Struct(
            **common,
            fronts=listed,
            first=first,
            count=count,
            widest=widest,
            most_children=int(children[alike].max()),
            panel=panel,
        )
        is_large = size_class == len(SMALL_CLASSES)
        yield FrontBatch(
            is_large, threads, own[alike], sizes[alike], widest, most_own, panel, struct
        )


def _size_classes(sizes: Ints, level: Ints) -> Ints:
    """By front: its place in SMALL_CLASSES, or the place after them if it is large."""
    large = len(SMALL_CLASSES)
    size_class = np.searchsorted([columns for columns, _ in SMALL_CLASSES], sizes)
    widest = np.zeros(level.max(initial=0) + 1, np.int64)
    np.maximum.at(widest, level, size_class * (size_class < large))
    kind = (large + 1) * level + size_class
    is_rare = (np.bincount(kind)[kind] < FEWEST_FRONTS) & (size_class < large)
    return np.where(is_rare, widest[level], size_class)
