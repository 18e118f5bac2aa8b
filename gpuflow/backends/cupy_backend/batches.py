"""The fronts of each level, sorted into batches of like size that are launched together."""

from collections.abc import Iterator
from typing import Any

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


class FrontBatch:
    """The fronts of one level and size class, by falling number `own` of eliminated nodes."""

    def __init__(self, size_class: int, own: Ints, sizes: Ints, **fields: Any) -> None:
        self.is_large, self.own, self.sizes = size_class == len(SMALL_CLASSES), own, sizes
        self.threads = _LARGE_TEAM if self.is_large else SMALL_CLASSES[size_class][1]
        self.widest, self.most_own = int(sizes.max()), int(own[0])
        self.panel = min(PANEL, self.threads, 1 << max(self.most_own - 1, 0).bit_length())
        """The rows that a sweep takes together."""
        self.struct = Struct(**fields, count=own.size, widest=self.widest, panel=self.panel)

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


def batches(device: Device, plan: Plan, fronts: Ints, **common: Any) -> Iterator[FrontBatch]:
    """Upload a list of these fronts, and cut it into batches, the leaves' first."""
    level, own, sizes = (
        plan.tree.level[fronts],
        plan.tree.eliminated_sizes[fronts],
        plan.sizes[fronts],
    )
    children, size_class = np.diff(plan.tree.child_start)[fronts], _size_classes(sizes, level)
    kind = (len(SMALL_CLASSES) + 1) * level + size_class
    # Teams that share a warp wait for each other, so neighbours should have the same shape.
    order = np.lexsort((-sizes, -own, kind))
    listed = device.upload(fronts[order], np.int32)
    _, firsts, counts = np.unique(kind[order], return_index=True, return_counts=True)
    for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
        alike = order[first : first + count]
        fields = {"fronts": listed, "first": first, "most_children": int(children[alike].max())}
        yield FrontBatch(size_class[alike[0]], own[alike], sizes[alike], **common, **fields)


def _size_classes(sizes: Ints, level: Ints) -> Ints:
    """By front: its place in SMALL_CLASSES, or the place after them if it is large."""
    large = len(SMALL_CLASSES)
    size_class = np.searchsorted([columns for columns, _ in SMALL_CLASSES], sizes)
    widest = np.zeros(level.max(initial=0) + 1, np.int64)
    np.maximum.at(widest, level, size_class * (size_class < large))
    kind = (large + 1) * level + size_class
    is_rare = (np.bincount(kind)[kind] < FEWEST_FRONTS) & (size_class < large)
    return np.where(is_rare, widest[level], size_class)
