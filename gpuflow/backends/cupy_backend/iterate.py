"""The launches of the per-arc steps. Only a few numbers a scenario cross to or from the host."""

import numpy as np

from gpuflow.backends.cupy_backend.device import Device, Launch, Struct, blocks_for
from gpuflow.backends.protocol import Array, Point
from gpuflow.core.arrays import Floats
from gpuflow.separator_tree.plan import Plan
from gpuflow.separator_tree.tree import starts

_THREADS = 128
_MOST_BLOCKS = 1024  # For one scenario. It is not fitted to the device, so that sums repeat on any.
_RUN = 128  # A node's arcs are summed in runs of so many, lest one thread sum all of a hub's.
_MOST_RESULTS = 5


def upload_graph(device: Device, plan: Plan) -> Struct:
    tail, head, nodes = plan.tree.tail, plan.tree.head, plan.tree.node.size
    end_node = np.stack([tail, head], axis=1).ravel().astype(np.int64)
    ends = np.sort(end_node << 32 | np.arange(end_node.size)) & 0xFFFFFFFF
    degree = np.bincount(end_node, minlength=nodes)
    runs = -(-degree // _RUN)
    run_start = starts(runs)
    end_start = np.repeat(starts(degree)[:-1] - _RUN * run_start[:-1], runs)
    end_start += _RUN * np.arange(end_start.size)
    return Struct(
        tail=device.upload(tail, np.int32),
        head=device.upload(head, np.int32),
        run_start=device.upload(run_start, np.int64),
        end_start=device.upload(np.append(end_start, ends.size), np.int64),
        ends=device.upload(ends, np.uint32),
        nodes=nodes,
        arcs=tail.size,
        runs=end_start.size,
    )


def _blocks_per_scenario(arcs: int) -> int:
    return min(max(blocks_for(arcs, 4 * _THREADS), 1), _MOST_BLOCKS)


def iterate_bytes(plan: Plan, scenarios: int) -> int:
    arcs, nodes = plan.tree.arc.size, plan.tree.node.size
    runs = nodes + 2 * arcs // _RUN
    results = _MOST_RESULTS * _blocks_per_scenario(arcs) + 12
    return (
        16 * arcs + 8 * (nodes + runs + 2) + 8 * scenarios * (8 * arcs + 3 * nodes + runs + results)
    )


class CupyIterate:
    def __init__(self, device: Device, graph: Struct, point: Point) -> None:
        scenarios, arcs = point.flow.shape
        nodes, runs = graph.fields["nodes"], graph.fields["runs"]
        blocks = _blocks_per_scenario(arcs)
        self.weight, self.vector = device.empty(scenarios, arcs), device.empty(scenarios, nodes)
        state = Struct(
            **{name: device.upload(array, np.float64) for name, array in point._asdict().items()},
            weight=self.weight,
            vector=self.vector,
            predicted=device.empty(scenarios, arcs),
            through=device.empty(scenarios, arcs),
            outflow=device.empty(scenarios, runs),
            partial=device.empty(_MOST_RESULTS, scenarios, blocks),
            scenarios=scenarios,
            blocks=blocks,
        )
        self._device, self._graph, self._state = device, graph, state
        self._proximal, self._target = device.empty(scenarios), device.empty(scenarios)
        self._lengths = device.empty(2, scenarios)
        self._gap, self._predicted, self._corrected = (
            device.empty(rows, scenarios) for rows in (1, _MOST_RESULTS, 2)
        )

    def prepare_predictor(self, proximal: Floats) -> Floats:
        self._device.overwrite(self._proximal, proximal)
        self._over_arcs("prepare_predictor", self._proximal)
        self._set_right_side()
        return self._results(self._gap, maxima=0)[0]

    def predict(self) -> Floats:
        self._over_arcs("predict")
        return self._results(self._predicted, maxima=2)

    def prepare_corrector(self, target: Floats) -> None:
        self._device.overwrite(self._target, target)
        self._over_arcs("prepare_corrector", self._target)
        self._set_right_side()

    def correct(self) -> Floats:
        self._over_arcs("correct", self._target)
        return self._results(self._corrected, maxima=2)

    def move(self, primal: Floats, dual: Floats) -> None:
        self._device.overwrite(self._lengths, np.array([primal, dual]))
        self._over_arcs("move", self._target, self._lengths)

    def read(self) -> tuple[Floats, Floats, Floats]:
        download, arrays = self._device.download, self._state.fields
        return download(arrays["flow"]), download(arrays["potential"]), download(self.weight)

    def _over_arcs(self, kernel: str, *more: Array) -> None:
        grid = self._state.fields["scenarios"], self._state.fields["blocks"]
        arguments = self._graph, self._state, *more
        self._device.run(Launch(kernel, grid, (_THREADS,), arguments, _MOST_RESULTS * _THREADS))

    def _for_each(self, kernel: str, items: int, *more: Array) -> None:
        """One thread for each item of each scenario."""
        grid = (blocks_for(items * self._state.fields["scenarios"], _THREADS),)
        self._device.run(Launch(kernel, grid, (_THREADS,), (self._graph, self._state, *more)))

    def _set_right_side(self) -> None:
        self._for_each("sum_runs", self._graph.fields["runs"])
        self._for_each("set_right_side", self._graph.fields["nodes"])

    def _results(self, results: Array, maxima: int) -> Floats:
        """Combine the blocks' results, whose first rows are maxima and the rest sums."""
        rows = results.shape[0]
        self._for_each("combine_blocks", rows, np.int32(rows), np.int32(maxima), results)
        return self._device.download(results)
