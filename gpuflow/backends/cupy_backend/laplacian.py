"""The launches that factor and solve: one batch for each level and size class."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpuflow.backends.cupy_backend.device import Device, Launch, Struct, blocks_for
from gpuflow.backends.protocol import Array, Laplacian
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

# The most columns of a tiny front, and of a middling one, which fills most of the 48 KiB of shared
# memory that every GPU gives a block unasked.
CLASS_LIMITS = (32, 108)
# By size class: the threads that work on one front, and the fronts in one block.
_TEAMS = (32, 4), (128, 1), (256, 1)
_LARGE = 2
_PANEL, _TILE, _TILE_THREADS = 32, 64, 16  # As in the kernels.


def _tree_arrays(plan: Plan) -> dict[str, Ints]:
    tree = plan.tree
    return {
        "node_start": tree.node_start,
        "boundary_start": tree.boundary_start,
        "child_start": tree.child_start,
        "row_start": plan.row_start,
        "complement_start": plan.complement_start,
        "arc_start": tree.arc_start,
        "boundary": tree.boundary,
        "parent_column": tree.parent_column,
        "child": tree.child,
        "arc_column": tree.arc_column,
    }


def _factor_sizes(plan: Plan) -> dict[str, int]:
    return {
        "rows": int(plan.row_start[-1]),
        "complements": int(plan.complement_start[-1]),
        "carried": plan.tree.boundary.size,
    }


def upload_tree(device: Device, plan: Plan) -> Struct:
    arrays = {
        name: device.upload(values, np.int64 if name.endswith("_start") else np.int32)
        for name, values in _tree_arrays(plan).items()
    }
    return Struct(**arrays, nodes=plan.tree.node.size, arcs=plan.tree.arc.size)


def laplacian_bytes(plan: Plan, scenarios: int) -> int:
    structure = sum(values.nbytes for values in _tree_arrays(plan).values()) + 4 * plan.tree.fronts
    return structure + 8 * scenarios * sum(_factor_sizes(plan).values())


def _triangle(size: int) -> int:
    return size * (size + 1) // 2


class _Batch(NamedTuple):
    """The fronts of one level and size class, by falling number of eliminated nodes."""

    size_class: int
    own: Ints
    widest: int
    struct: Struct


class CupyLaplacian(Laplacian):
    """Every Schur complement is kept, so any such factorisation can be redone in part."""

    def __init__(
        self, device: Device, plan: Plan, tree: Struct, scenarios: int, check: Check
    ) -> None:
        self._device, self._plan, self._tree = device, plan, tree
        self._scenarios, self._check = scenarios, check
        self._own, self._sizes = plan.tree.eliminated_sizes, plan.sizes
        self._children = np.diff(plan.tree.child_start)
        sizes = _factor_sizes(plan)
        self._factors = Struct(
            **{name: device.empty(scenarios, size) for name, size in sizes.items()},
            **{f"{name}_stride": size for name, size in sizes.items()},
        )
        batches = list(self._batches(np.arange(plan.tree.fronts)))
        self._factoring = self._factor_launches(batches)
        self._sweeps = [self._sweep("sweep_up", batch) for batch in batches]
        self._sweeps += [self._sweep("sweep_down", batch) for batch in reversed(batches)]

    def factor(self, weight: Array, fronts: Ints | None = None) -> None:
        launches = self._factoring
        if fronts is not None:
            launches = self._factor_launches(list(self._batches(fronts)))
        self._run(launches, weight)

    def solve(self, vector: Array) -> None:
        self._run(self._sweeps, vector)

    def blocks(self) -> tuple[Floats, Floats]:
        download, arrays = self._device.download, self._factors.fields
        return download(arrays["rows"]), download(arrays["complements"])

    def _run(self, launches: list[Launch], values: Array) -> None:
        for launch in launches:
            self._check()
            self._device.run(launch, values)

    def _batches(self, fronts: Ints) -> Iterator[_Batch]:
        size_class = np.searchsorted(CLASS_LIMITS, self._sizes[fronts])
        kind = len(_TEAMS) * self._plan.tree.level[fronts] + size_class
        order = np.lexsort((-self._own[fronts], kind))
        fronts, size_class = fronts[order], size_class[order]
        listed = self._device.upload(fronts, np.int32)
        _, firsts, counts = np.unique(kind[order], return_index=True, return_counts=True)
        for first, count in zip(firsts.tolist(), counts.tolist(), strict=True):
            alike = fronts[first : first + count]
            widest = int(self._sizes[alike].max())
            struct = Struct(
                fronts=listed,
                first=first,
                count=count,
                scenarios=self._scenarios,
                widest=widest,
                most_children=int(self._children[alike].max()),
            )
            yield _Batch(int(size_class[first]), self._own[alike], widest, struct)

    def _by_teams(self, kernel: str, batch: _Batch, shared_doubles: int) -> Launch:
        """A team of threads, with this much shared memory, for each front and scenario."""
        _, teams = block = _TEAMS[batch.size_class]
        grid = (blocks_for(batch.own.size * self._scenarios, teams),)
        arguments = self._tree, self._factors, batch.struct
        return Launch(kernel, grid, block, arguments, teams * shared_doubles)

    def _sweep(self, kernel: str, batch: _Batch) -> Launch:
        threads = _TEAMS[batch.size_class][0]
        return self._by_teams(kernel, batch, _triangle(_PANEL) + _PANEL + threads)

    def _factor_launches(self, batches: list[_Batch]) -> list[Launch]:
        launches: list[Launch] = []
        for batch in batches:
            if batch.size_class == _LARGE:
                launches += self._by_panels(batch)
            else:
                launches.append(self._by_teams("factor_small", batch, _triangle(batch.widest)))
        return launches

    def _by_panels(self, batch: _Batch) -> Iterator[Launch]:
        arguments: tuple[object, ...] = self._tree, self._factors, batch.struct
        grid = batch.own.size * self._scenarios, blocks_for(batch.widest, 8)
        yield Launch("assemble_large", grid, (32, 8), arguments)
        threads = _TEAMS[_LARGE][0]
        for first in range(0, batch.own[0], _PANEL):
            items = int(np.count_nonzero(batch.own > first)) * self._scenarios
            panel, columns = (*arguments, np.int32(first)), batch.widest - first - 1
            shared = _triangle(_PANEL + 1) + threads
            yield Launch("factor_panel", (items,), (threads,), panel, shared)
            grid = items, blocks_for(columns, 128)
            yield Launch("extend_panel", grid, (128,), panel, _triangle(_PANEL))
            tiles, block = blocks_for(columns, _TILE), (_TILE_THREADS, _TILE_THREADS)
            yield Launch("update_tiles", (items, tiles, tiles), block, panel, 2 * _PANEL * _TILE)
