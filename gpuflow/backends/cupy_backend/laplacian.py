"""The launches that factor a Laplacian and solve with it, level by level in batches of fronts."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from gpuflow.backends.cupy_backend.device import WARP, Device, Launch, Routine, Struct, blocks_for
from gpuflow.backends.protocol import Array, Laplacian
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan, starts

_Sizes = tuple[int, ...]

# For each class of small fronts: the most columns, and the threads in a front's team. The last
# class fills most of the 48 KiB of shared memory that every GPU gives a block unasked.
SMALL_CLASSES = (16, 8), (24, 16), (36, 16), (48, 32), (72, 64), (108, 256)
FEWEST_FRONTS = 128
"""A class with fewer fronts is not worth a launch, and joins its level's widest small class."""
_LARGE_TEAM = 256
_LEAST_BLOCK = 64  # Threads.
_PANEL, _BAND, _TILE, _TILE_THREADS = 32, 128, 32, 8  # As in the kernels.
_WARPS = 8  # In a block that has a warp for each row.
_COLUMN_THREADS = 64  # In a block that has a thread for each column.
_PARTS = 4  # The complements of one lifetime are placed in so many groups, to fit into more gaps.
# The tree's arrays whose values fit in 32 bits, since nodes and arcs are numbered so.
_STARTS = "node_start", "child_start", "arc_start"
_INDICES = *_STARTS, "boundary", "child", "parent_column", "arc_column"


class FrontBatch:
    """The fronts of one level and size class, by falling number `own` of eliminated nodes."""

    def __init__(self, size_class: int, own: Ints, sizes: Ints, **fields: Any) -> None:
        self.is_large, self.own, self.sizes = size_class == len(SMALL_CLASSES), own, sizes
        self.threads = _LARGE_TEAM if self.is_large else SMALL_CLASSES[size_class][1]
        self.widest, self.most_own = int(sizes.max()), int(own[0])
        self.panel = min(_PANEL, self.threads, 1 << max(self.most_own - 1, 0).bit_length())
        """The rows that a sweep takes together."""
        self.struct = Struct(**fields, count=own.size, widest=self.widest, panel=self.panel)

    def columns_after(self, first: int) -> int:
        """The most columns that any front has after eliminating the panel from row `first`."""
        return int((self.sizes - np.minimum(self.own, first + _PANEL))[self.own > first].max())

    def by_teams(self, kernel: str, first: int, shared: int) -> Launch:
        """A team of threads, with so many doubles of shared memory, for each item."""
        teams = max(1, _LEAST_BLOCK // self.threads)
        grid, block = (blocks_for(self._items(first), teams),), (self.threads, teams)
        return Launch(kernel, grid, block, self.struct, teams * shared, (np.int32(first),))

    def by_blocks(
        self, kernel: str, first: int, extent: _Sizes, step: int, block: _Sizes, shared: int = 0
    ) -> Launch:
        """For each item, a block for every `step` rows or columns of the `extent`."""
        grid = self._items(first), *(blocks_for(size, step) for size in extent)
        return Launch(kernel, grid, block, self.struct, shared, (np.int32(first),))

    def _items(self, first: int) -> int:
        """The fronts that reach row `first`, in each scenario. All count as reaching row 0."""
        fronts = int(np.count_nonzero(self.own > first)) if first else self.own.size
        return fronts * self.struct.fields["scenarios"]


def batches(device: Device, plan: Plan, fronts: Ints, **common: Any) -> Iterator[FrontBatch]:
    """Upload a list of these fronts, and cut it into batches, the leaves' first."""
    tree, sizes = plan.tree, plan.sizes[fronts]
    level, own = tree.level[fronts], tree.eliminated_sizes[fronts]
    children, size_class = np.diff(tree.child_start)[fronts], _size_classes(sizes, level)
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


def laplacian_bytes(plan: Plan, scenarios: int) -> int:
    indices = sum(getattr(plan.tree, name).size for name in _INDICES)
    values = compact_storage(plan)[2] + plan.tree.boundary.size
    return 4 * indices + 28 * (plan.tree.fronts + 1) + 8 * scenarios * values


class CupyLaplacian(Laplacian):
    """The factors on the device. Only a dynamic one keeps its Schur complements."""

    def __init__(
        self, device: Device, plan: Plan, scenarios: int, dynamic: bool, check: Check
    ) -> None:
        self._device, self._plan, self._is_dynamic, self._check = device, plan, dynamic, check
        tree, after_rows = plan.tree, plan.row_start[-1] + plan.complement_start
        as_planned = plan.row_start, after_rows, int(after_rows[-1])
        row_start, complement_start, size = as_planned if dynamic else compact_storage(plan)
        self._fields = {  # Those that all batches have in common.
            **{name: device.upload(getattr(tree, name), np.int32) for name in _INDICES},
            "boundary_start": device.upload(tree.boundary_start, np.int64),
            "row_start": device.upload(row_start, np.int64),
            "complement_start": device.upload(complement_start, np.int64),
            "values": device.empty(scenarios, size),
            "carried": device.empty(scenarios, tree.boundary.size),
            "value_stride": size,
            "carried_stride": tree.boundary.size,
            "nodes": tree.node.size,
            "arcs": tree.arc.size,
            "scenarios": scenarios,
        }
        rising = list(batches(device, plan, np.arange(tree.fronts), **self._fields))
        self._factoring = Routine(device, _factoring(rising))
        self._sweeps = Routine(device, _sweeps(rising))

    def factor(self, weight: Array, fronts: Ints | None = None) -> None:
        self._check()
        if isinstance(weight, np.ndarray):
            weight = self._device.upload(weight)
        if fronts is None or not self._is_dynamic:
            self._factoring.run(weight)
        else:
            chosen = batches(self._device, self._plan, fronts, **self._fields)
            self._device.run(list(_factoring(chosen)), weight)

    def solve(self, vector: Array) -> None:
        self._check()
        if isinstance(vector, np.ndarray):
            self._sweeps.run(on_device := self._device.upload(vector))
            vector[:] = self._device.download(on_device)
        else:
            self._sweeps.run(vector)

    def blocks(self) -> tuple[Floats, Floats]:
        values, rows = self._device.download(self._fields["values"]), self._plan.row_start[-1]
        return values[:, :rows], values[:, rows:]


def _triangle(size: int) -> int:
    return size * (size + 1) // 2


def _factoring(rising: Iterable[FrontBatch]) -> Iterator[Launch]:
    for batch in rising:
        if not batch.is_large:
            yield batch.by_teams("factor_small", 0, _triangle(batch.widest))
            continue
        yield batch.by_blocks("assemble_large", 0, (batch.widest,), _WARPS, (WARP, _WARPS))
        for first in range(0, batch.most_own, _PANEL):
            rows, columns = min(_PANEL, batch.most_own - first), batch.columns_after(first)
            yield batch.by_teams("factor_panel", first, _triangle(rows + 1))
            block = _COLUMN_THREADS, (_COLUMN_THREADS,), _triangle(_PANEL)
            yield batch.by_blocks("extend_panel", first, (columns,), *block)
            tile = _TILE, (_TILE_THREADS, _TILE_THREADS), 2 * rows * _TILE
            yield batch.by_blocks("update_tiles", first, (columns, columns), *tile)


def _sweeps(rising: list[FrontBatch]) -> Iterator[Launch]:
    """A batch that eliminates nothing still has one band, which passes its children's parts on."""
    bands = [(batch, top) for batch in rising for top in range(0, batch.most_own or 1, _BAND)]
    for batch, top in bands:
        yield batch.by_teams("band_up", top, _triangle(batch.panel) + batch.panel)
        if (columns := batch.widest - top - _BAND) > 0:
            yield batch.by_blocks("spread_up", top, (columns,), WARP, (WARP, _WARPS), WARP * _WARPS)
    for batch, top in reversed(bands):
        if batch.widest > _BAND:
            rows = min(batch.most_own, top + _BAND)
            yield batch.by_blocks("spread_down", top, (rows,), _WARPS, (WARP, _WARPS))
        yield batch.by_teams("band_down", top, _triangle(batch.panel) + batch.panel)


def compact_storage(plan: Plan) -> tuple[Ints, Ints, int]:
    """Where each front's rows and its complement start in one scenario's buffer, and its size.

    A complement is needed only from its own front's level to its parent's. The factor's rows fill
    the buffer from the start, level by level, and the complements lie towards the end, in space
    that the rows have not reached yet and that dead complements have left.
    """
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
    return rows_before[level] + row_start, size - from_end[group] + in_group, size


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
