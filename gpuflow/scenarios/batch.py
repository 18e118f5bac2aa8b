"""What solving many scenarios returns."""

import operator
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags
from gpuflow.core.backend_name import reported_name
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.core.pickles import State, restore, state_of
from gpuflow.model.explanation import explain
from gpuflow.model.problem import integers_of, statement_of
from gpuflow.model.solution import Certificate, Solution, Stats
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.solving.options import Options


@dataclass(frozen=True, eq=False)
class Batch:
    """The fields of a Solution, stacked with one row a scenario. `batch[i]` is a Solution.

    Where a Solution has None, `flow` and `potential` have zeros, and `cost` has None for integer
    input and NaN for float input. `stats` covers the whole batch.
    """

    __module__ = "gpuflow"

    status: NDArray[np.object_]
    cost: NDArray[Any]
    flow: NDArray[Any]
    potential: NDArray[Any]
    witness: NDArray[np.object_]
    stats: Stats
    _table: ScenarioTable = field(repr=False)
    _failure_rows: NDArray[np.intp] | None = field(default=None, repr=False)
    """In a pickle of the first version, the only scenarios that the table holds."""

    __getstate__ = state_of

    def __setstate__(self, state: State) -> None:
        restore(self, state, scenarios=ScenarioTable)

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

    def record(self, control: Control, done: int = 0) -> None:
        """Note what has just run, and that at least so many scenarios are done."""
        control.scenarios_done = max(control.scenarios_done, done)
        self.ran.add((control.method, control.backend, control.details.get("schur", "")))
        self.iterations, self.width = control.iterations, control.width
        control.gaps.clear()

    def merge(self, start: int, chunk: "BatchBuilder") -> None:
        """Take in the answers to the chunk that begins at scenario `start`. Its phases add up."""
        self.put(slice(start, start + chunk.fields["status"].size), **chunk.fields)
        self.ran |= chunk.ran
        self.seconds.update(chunk.seconds)
        self.counts.update(chunk.counts, chunks=1)
        self.iterations += chunk.iterations
        self.stop, self.width = self.stop or chunk.stop, max(self.width, chunk.width)

    def as_batch(self, table: ScenarioTable, options: Options, elapsed: float) -> Batch:
        """The finished Batch. Its statistics name everything that ran, as in "ipm+simplex"."""
        names = ({*column} - {""} for column in zip(*self.ran, strict=True))
        method, backend, schur = ("+".join(sorted(column)) for column in names)
        stats = Stats(
            method or options.method,
            reported_name(backend or options.backend, options.backend),
            self.iterations,
            self.width,
            {**self.seconds, "total": elapsed},
            details={**self.counts, "schur": schur} if schur else {**self.counts},
        )
        status, cost, flow, potential, witness = self.fields.values()
        status[~self.solved] = np.array(self.stop, object)
        optimal = status == Status.OPTIMAL
        if np.float64 in (flow.dtype, potential.dtype):
            cost = np.where(optimal, cost, np.nan).astype(np.float64)
        elif optimal.all():
            cost = wide.narrow(cost)
        return Batch(status, cost, flow, potential, witness, stats, table)
