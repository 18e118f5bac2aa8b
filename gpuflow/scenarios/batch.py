"""What solving many scenarios returns, and how its answers are gathered."""

import math
import operator
import sys
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags
from gpuflow.core.backend_name import reported_name
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.core.pickles import PickledByFields
from gpuflow.model.explanation import explain
from gpuflow.model.problem import integers_of, statement_of
from gpuflow.model.solution import Certificate, Solution, Stats
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.engine import Options

_QUIET_SECONDS = 0.5
# Sizes count nodes plus arcs, over all the scenarios in question.
_CPU_CHUNK = 2**17
_LONGEST_CPU_CHUNK = 2**20
_GPU_CHUNK = 2**22
_SEVERAL = 8
_POLL_INTERVAL = 0.05


@dataclass(frozen=True, eq=False)
class Batch(PickledByFields):
    """The fields of a Solution, stacked with one row a scenario. `batch[i]` is a Solution.

    Where a Solution has None, `flow` and `potential` have zeros, and `cost` has None for integer
    input and NaN for float input. `stats` covers the whole batch.
    """

    __module__ = "gpuflow"
    _record = "scenarios", ScenarioTable

    status: NDArray[np.object_]
    cost: NDArray[Any]
    flow: NDArray[Any]
    potential: NDArray[Any]
    witness: NDArray[np.object_]
    stats: Stats
    _table: ScenarioTable = field(repr=False)
    _failure_rows: NDArray[np.intp] | None = field(default=None, repr=False)
    """In a pickle of the first version, the only scenarios that the table holds."""

    def __len__(self) -> int:
        return self.status.size

    def __iter__(self) -> Iterator[Solution]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, scenario: int) -> Solution:
        if not -len(self) <= operator.index(scenario) < len(self):
            raise IndexError(f"there is no scenario {scenario} in a batch of {len(self)}")
        index = operator.index(scenario) % len(self)
        status, witness = self.status[index], self.witness[index]
        flow, potential = self.flow[index], self.potential[index]
        held = range(len(self)) if self._failure_rows is None else self._failure_rows.tolist()
        problem = self._table.scenario(held.index(index)) if index in held else None
        if status == Status.OPTIMAL:
            cost, exact = self.cost.item(index), None
            if isinstance(cost, int):
                flow, potential = wide.narrow(flow), wide.narrow(potential)
                exact = Certificate(status, Fraction(cost), Rationals(flow), Rationals(potential))
            return Solution(status, cost, flow, potential, witness, self.stats, "", exact, problem)
        proof = Certificate(status, witness=witness)
        reason = explain(integers_of(problem), proof, problem.names) if problem else ""
        feasible = flow if status == Status.UNBOUNDED else None
        return Solution(status, None, feasible, None, witness, self.stats, reason, None, problem)

    def __repr__(self) -> str:
        counts = "".join(f", {count:,} {name}" for name, count in Counter(self.status).items())
        return f"<gpuflow.Batch: {len(self):,} scenarios{counts}>"


class BatchBuilder:
    """The answers to a table's scenarios as they come in, and what it took to find them."""

    def __init__(self, table: ScenarioTable) -> None:
        problem, count, stated = table.problem, len(table), statement_of(table.problem)

        def kind(name: str, integer: bool) -> type:
            floats = table.rows[name].dtype.kind == "f" if name in table.rows else not integer
            return np.float64 if floats else np.int64

        # `put` changes to floats as needed. Ranges may hold inf and still give integers.
        whole = stated.quadratic is not None or "supply.low" in table.rows
        flow_kind = np.int64 if whole else kind("supply", stated.supply.integer)
        self.fields = {
            "status": np.empty(count, object),
            "cost": np.empty(count, object),
            "flow": np.zeros((count, problem.arcs), flow_kind),
            "potential": np.zeros((count, problem.nodes), kind("cost", stated.integer_costs)),
            "witness": np.empty(count, object),
        }
        self.stop: Status | None = None
        """The time limit or interruption that leaves some scenarios unsolved."""
        self.ran = {("", "", "")}
        """Each method that ran, with its backend and its kind of Schur complements."""
        self.seconds: Any = Counter({"finish": 0.0})
        self.counts = Counter(chunks=0, solved_alone=0)
        self.iterations = self.width = 0

    @property
    def solved(self) -> Flags:
        return self.fields["status"].astype(bool)

    def unless_stopped(self, work: Callable[..., object], *arguments: Any) -> None:
        """Call `work`. A stop in it is only noted, so that the finished scenarios are kept."""
        try:
            if not self.stop:
                work(*arguments)
        except Stopped as stop:
            self.stop = stop.status

    def put(self, rows: Any, status: Any, **fields: NDArray[Any]) -> None:
        """Record answers, changing to floats or Python integers where the values need them."""
        self.fields["status"][rows] = np.array(status, object)
        for name, values in fields.items():
            kinds = self.fields[name].dtype, values.dtype
            floats = name in ("flow", "potential") and np.float64 in kinds
            kind = np.float64 if floats else np.result_type(*kinds)
            self.fields[name] = self.fields[name].astype(kind, copy=False)
            self.fields[name][rows] = values

    def put_solution(self, row: int, solution: Solution) -> None:
        """Record the answer to a scenario that was solved alone, or raise Stopped."""
        if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            raise Stopped(solution.status)
        arrays = {"flow": solution.flow, "potential": solution.potential}
        present = {name: values for name, values in arrays.items() if values is not None}
        self.put(slice(row, row + 1), solution.status, **present)
        self.fields["cost"][row], self.fields["witness"][row] = solution.cost, solution.witness
        self.counts["solved_alone"] += 1


class Watch(BatchBuilder):
    """The builder of a whole batch. It hands chunks out, reports, and decides when to stop.

    Only the caller's thread asks for `results`, so that is where the clock's callback runs.
    """

    def __init__(
        self, table: ScenarioTable, given_size: int | None, clock: Control, progress: bool | None
    ) -> None:
        super().__init__(table)
        self.table, self.given_size, self.clock = table, given_size, clock
        self._finished, self.most_in_flight = 0, 1
        self.controls: dict[int, Control] = {}
        """The Control of each chunk that is under way in this process, by its first scenario."""
        in_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = 0 if progress else _QUIET_SECONDS if in_terminal else math.inf
        self._bar: Any = None
        clock.enter("scenarios")

    def chunk_size(self, on_gpu: bool, least_chunks: int) -> int:
        """The caller's size, or else few enough scenarios for a CPU's cache, or a GPU's fill."""
        size = self.table.scenario_size
        fitting = (_GPU_CHUNK if on_gpu else _CPU_CHUNK) // size
        # "auto" tries the methods on each chunk's first scenario, which should be one of several.
        fitting = max(fitting, min(_SEVERAL, _LONGEST_CPU_CHUNK // size))
        return self.given_size or max(1, min(fitting, math.ceil(len(self.table) / least_chunks)))

    def results(
        self, submit: Callable[[int], Future[Any]], waiting: deque[int], abandon: bool = False
    ) -> Iterator[tuple[int, Any]]:
        """Submit the chunks that start at `waiting`, and yield each start with its result.

        After a stop no more are submitted, and with `abandon` those under way are not waited for.
        """
        running: dict[Future[Any], int] = {}
        try:
            while True:
                self._report()
                while waiting and not self.stop and len(running) < self.most_in_flight:
                    start = waiting.popleft()
                    running[submit(start)] = start
                if not running or (self.stop and abandon):
                    return
                for future in wait(running, _POLL_INTERVAL, FIRST_COMPLETED).done:
                    yield running.pop(future), future.result()
        except BaseException:
            self.stop = Status.INTERRUPTED  # This ends the chunks that are under way.
            raise
        finally:
            for future in running:
                future.cancel()

    def finish_chunk(self, start: int, chunk: BatchBuilder) -> None:
        """Take in the answers to the chunk that begins at scenario `start`. Its phases add up."""
        self.put(slice(start, start + chunk.fields["status"].size), **chunk.fields)
        self.ran |= chunk.ran
        self.seconds.update(chunk.seconds)
        self.counts.update(chunk.counts, chunks=1)
        self.iterations += chunk.iterations
        self.stop, self.width = self.stop or chunk.stop, max(self.width, chunk.width)
        self.controls.pop(start, None)
        self._finished += int(chunk.solved.sum())

    def as_batch(self, options: Options) -> Batch:
        """The finished Batch. Its statistics name everything that ran, as in "ipm+simplex"."""
        names = ({*column} - {""} for column in zip(*self.ran, strict=True))
        method, backend, schur = ("+".join(sorted(column)) for column in names)
        stats = Stats(
            method or options.method,
            reported_name(backend or options.backend, options.backend),
            self.iterations,
            self.width,
            {**self.seconds, "total": self.clock.elapsed},
            details={**self.counts, "schur": schur} if schur else {**self.counts},
        )
        status, cost, flow, potential, witness = self.fields.values()
        status[~self.solved] = np.array(self.stop, object)
        optimal = status == Status.OPTIMAL
        if np.float64 in (flow.dtype, potential.dtype):
            cost = np.where(optimal, cost, np.nan).astype(np.float64)
        elif optimal.all():
            cost = wide.narrow(cost)
        return Batch(status, cost, flow, potential, witness, stats, self.table)

    def _report(self) -> None:
        lately = (control.scenarios_done for control in self.controls.copy().values())
        self.clock.iterations = self._finished + sum(lately)
        if self._bar is None and self.clock.elapsed >= self._show_from:
            from rich import console, progress

            columns = *progress.Progress.get_default_columns(), progress.MofNCompleteColumn()
            errors = console.Console(stderr=True)
            self._bar = progress.Progress(*columns, console=errors, redirect_stdout=False)
            self._task = self._bar.add_task("Scenarios", total=len(self.table))
            self._bar.start()
        if self._bar is not None:
            self._bar.update(self._task, completed=self.clock.iterations)
        self.unless_stopped(self.clock.report)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.stop()
