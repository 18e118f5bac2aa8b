"""The launches of the per-arc steps. Only a few numbers a scenario cross to or from the host."""

import numpy as np

from gpuflow.backends.cupy_backend.device import WARP, Device, Launch, Routine, Struct, blocks_for
from gpuflow.backends.protocol import Point
from gpuflow.core.arrays import Floats
from gpuflow.separator_tree.plan import Plan, SeparatorTree, starts

MOST_BLOCKS = 1024  # For one scenario. It is not fitted to the device, so that sums repeat on any.
_THREADS = 128
_RUN = 128  # As in the kernels.


def _blocks_per_scenario(arcs: int) -> int:
    return min(max(blocks_for(arcs, 4 * _THREADS), 1), MOST_BLOCKS)


def iterate_bytes(plan: Plan, scenarios: int) -> int:
    arcs, nodes = plan.tree.arc.size, plan.tree.node.size
    values = 6 * arcs + 4 * nodes + arcs // _RUN + 2 * _blocks_per_scenario(arcs) + 8
    return 4 * (3 * arcs + 2 * (nodes + 1)) + 8 * scenarios * values


class CupyIterate:
    """A point on the device. `prepare_corrector` uses the space of `weight`, and so spoils it."""

    def __init__(self, device: Device, tree: SeparatorTree, point: Point) -> None:
        (scenarios, arcs), nodes = point.flow.shape, tree.node.size
        blocks, higher_end = _blocks_per_scenario(arcs), np.maximum(tree.tail, tree.head)
        upper_arcs = np.bincount(higher_end, minlength=nodes)
        # Sorting values is much faster than a stable argsort.
        upper = np.sort(higher_end.astype(np.int64) << 32 | np.arange(arcs)) & 0xFFFFFFFF
        self.weight, self.vector = device.empty(scenarios, arcs), device.empty(scenarios, nodes)
        state = Struct(
            tail=device.upload(tree.tail, np.int32),
            head=device.upload(tree.head, np.int32),
            lower_start=device.upload(tree.arc_start, np.int32),
            upper_start=device.upload(starts(upper_arcs), np.int32),
            upper=device.upload(upper, np.int32),
            **{
                name: None if array is None else device.upload(array)
                for name, array in point._asdict().items()
            },
            guards=device.empty(2, scenarios),
            target=device.empty(scenarios),
            lengths=device.empty(2, scenarios),
            gap=device.empty(scenarios),
            shrinkage=device.empty(2, scenarios),
            by_arc=self.weight,
            vector=self.vector,
            predicted=device.empty(scenarios, nodes),
            run_sums=device.empty(scenarios, arcs // _RUN),
            partial=device.empty(2, scenarios, blocks),
            nodes=nodes,
            arcs=arcs,
            scenarios=scenarios,
            blocks=blocks,
        )
        self._device, self._arrays, self._guards = device, state.fields, np.zeros(0)

        def over_arcs(kernel: str) -> Launch:
            return Launch(kernel, (scenarios, blocks), (_THREADS,), state, 2 * _THREADS // WARP)

        def for_each(kernel: str, items: int) -> Launch:
            return Launch(kernel, (blocks_for(items * scenarios, _THREADS),), (_THREADS,), state)

        runs = arcs // _RUN if upper_arcs.max(initial=0) >= _RUN else 0
        right_side = for_each("sum_runs", runs), for_each("set_right_side", nodes)
        gap, shrinkage = (Launch("combine_blocks", (scenarios, k), (WARP,), state) for k in (1, 2))
        self._prepare_predictor = Routine(
            device, [over_arcs("prepare_predictor"), *right_side, over_arcs("set_weights"), gap]
        )
        self._predict = Routine(device, [over_arcs("predict"), shrinkage])
        self._prepare_corrector = Routine(device, [over_arcs("prepare_corrector"), *right_side])
        self._correct = Routine(device, [over_arcs("correct"), shrinkage])
        self._move = Routine(device, [over_arcs("move")])

    def prepare_predictor(self, proximal: Floats, least_weight: Floats) -> Floats:
        if not np.array_equal(guards := np.array([proximal, least_weight]), self._guards):
            self._device.overwrite(self._arrays["guards"], guards)
            self._guards = guards
        self._prepare_predictor.run()
        return self._download("gap")

    def predict(self) -> Floats:
        self._predict.run()
        return self._download("shrinkage")

    def prepare_corrector(self, target: Floats) -> None:
        self._device.overwrite(self._arrays["target"], target)
        self._prepare_corrector.run()

    def correct(self) -> Floats:
        self._correct.run()
        return self._download("shrinkage")

    def move(self, primal: Floats, dual: Floats) -> None:
        self._device.overwrite(self._arrays["lengths"], np.array([primal, dual]))
        self._move.run()

    def read(self) -> tuple[Floats, Floats, Floats]:
        found = self._download("flow"), self._download("potential"), self._download("by_arc")
        self._device.stand_aside()  # The finish comes next, on the host.
        return found

    def _download(self, name: str) -> Floats:
        return self._device.download(self._arrays[name])
