"""The launches that factor a Laplacian and solve with it, batch by batch."""

from collections.abc import Iterable, Iterator

import numpy as np

from gpuflow.backends.cupy_backend.batches import PANEL, FrontBatch, batches
from gpuflow.backends.cupy_backend.device import WARP, Device, Launch, Routine
from gpuflow.backends.cupy_backend.storage import compact_storage, whole_storage
from gpuflow.backends.protocol import Array, Laplacian
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

_BAND, _TILE, _TILE_THREADS = 128, 32, 8  # As in the kernels.
_WARPS = 8  # In a block that has a warp for each row.
_COLUMN_THREADS = 64  # In a block that has a thread for each column.
# The tree's arrays whose values fit in 32 bits, since nodes and arcs are numbered so.
_STARTS = "node_start", "child_start", "arc_start"
_INDICES = *_STARTS, "boundary", "child", "parent_column", "arc_column"


def laplacian_bytes(plan: Plan, scenarios: int) -> int:
    indices = sum(getattr(plan.tree, name).size for name in _INDICES)
    values = compact_storage(plan).size + plan.tree.boundary.size
    return 4 * indices + 28 * (plan.tree.fronts + 1) + 8 * scenarios * values


class CupyLaplacian(Laplacian):
    """The factors on the device. Only a dynamic one keeps its Schur complements."""

    def __init__(
        self, device: Device, plan: Plan, scenarios: int, dynamic: bool, check: Check
    ) -> None:
        self._device, self._plan, self._is_dynamic, self._check = device, plan, dynamic, check
        tree, storage = plan.tree, whole_storage(plan) if dynamic else compact_storage(plan)
        self._fields = {  # Those that all batches have in common.
            **{name: device.upload(getattr(tree, name), np.int32) for name in _INDICES},
            "boundary_start": device.upload(tree.boundary_start, np.int64),
            "row_start": device.upload(storage.row_start, np.int64),
            "complement_start": device.upload(storage.complement_start, np.int64),
            "values": device.empty(scenarios, storage.size),
            "carried": device.empty(scenarios, tree.boundary.size),
            "value_stride": storage.size,
            "carried_stride": tree.boundary.size,
            "nodes": tree.node.size,
            "arcs": tree.arc.size,
            "scenarios": scenarios,
        }
        rising = list(batches(device, plan, np.arange(tree.fronts), **self._fields))
        self._factoring = Routine(device, list(_factoring(rising)))
        self._sweeps = Routine(device, list(_sweeps(rising)))

    def factor(self, weight: Array, fronts: Ints | None = None) -> None:
        self._check()
        if fronts is None or not self._is_dynamic:
            self._factoring.run(weight)
        else:
            chosen = batches(self._device, self._plan, fronts, **self._fields)
            self._device.run(list(_factoring(chosen)), weight)

    def solve(self, vector: Array) -> None:
        self._check()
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
        for first in range(0, batch.most_own, PANEL):
            rows, columns = min(PANEL, batch.most_own - first), batch.columns_after(first, PANEL)
            yield batch.by_teams("factor_panel", first, _triangle(rows + 1))
            block = _COLUMN_THREADS, (_COLUMN_THREADS,), _triangle(PANEL)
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
