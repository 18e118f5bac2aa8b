"""Solving a chunk of scenarios in this process, by whichever route suits each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpuflow.arrays import Flags, Ints
from gpuflow.control import Control, Stopped
from gpuflow.engine import Engine
from gpuflow.errors import DeviceError, InputError
from gpuflow.network import Outcome, Status
from gpuflow.scenarios.batch import Answers
from gpuflow.scenarios.numbers import solve_together
from gpuflow.scenarios.simplex_loop import pivot_all
from gpuflow.scenarios.stack import Networks, Outcomes, Stack
from gpuflow.scenarios.table import Table
from gpuflow.solution import Stats
from gpuflow.solver import solve_with, stats_of


@dataclass(frozen=True)
class Solved:
    answers: Answers
    stats: Stats
    stop: Status | None
    """Why some scenarios are unsolved."""


def solve_chunk(
    table: Table,
    engine: Engine,
    time_limit: float,
    should_stop: Callable[[int], object] = lambda _: False,
) -> Solved:
    """`should_stop` is told now and then how many of the scenarios are done."""
    answers, done = Answers(table), 0

    def report(count: int) -> None:
        nonlocal done
        done = max(done, count)

    control = Control(time_limit, lambda _: should_stop(done))
    run = _Run(engine, control, report)
    alone = 0
    try:
        with control.phase("prepare"):
            solve_together(table, run.solve_stack, answers)
        for row in np.flatnonzero(~answers.solved).tolist():
            if run.stop:
                break
            report(int(answers.solved.sum()))
            solution = solve_with(engine, table.scenario(row), control)
            run.record()
            if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                raise Stopped(solution.status)
            answers.put_solution(row, solution)
            alone += 1
    except Stopped as stop:
        run.stop = stop.status
    methods, backends = ("+".join(sorted(names)) for names in (run.methods, run.backends))
    stats = replace(stats_of(control), method=methods, backend=backends, gaps=())
    return Solved(answers, replace(stats, details={"solved_alone": alone}), run.stop)


class _Run:
    """The methods at work on one chunk, and a record of which they were."""

    def __init__(self, engine: Engine, control: Control, report: Callable[[int], None]) -> None:
        self._engine, self._control, self._report = engine, control, report
        self.methods: set[str] = set()
        self.backends: set[str] = set()
        self.stop: Status | None = None

    def record(self) -> None:
        self.methods.add(self._control.method)
        self.backends.add(self._control.backend)
        self._control.gaps.clear()

    def solve_stack(self, stack: Stack, rows: Flags) -> Outcomes:
        """A stop is held back, so that the scenarios finished before it are kept."""
        claims = stack.no_outcomes()
        rows = rows & stack.in_range()
        unbalanced = rows & (stack.supply.sum(axis=1) != 0)
        claims.infeasible[unbalanced] = claims.inside[unbalanced] = True
        waiting = np.flatnonzero(rows & ~unbalanced)
        if waiting.size and not self.stop:
            try:
                self._solve_networks(stack.networks(), waiting, claims)
            except Stopped as stop:
                self.stop = stop.status
            self.record()
        return stack.certified(claims)

    def _solve_networks(self, networks: Networks, rows: Ints, claims: Outcomes) -> None:
        engine, control = self._engine, self._control

        def check() -> None:
            self._report(int((claims.optimal | claims.infeasible).sum()))
            control.check()

        # Under "auto", the method that the engine chooses for one scenario does the rest.
        if engine.method in ("auto", "simplex") and engine.backend in ("auto", "numba"):
            _claim(claims, rows[0], engine.solve(networks[rows[0]], control))
            rows = rows[1:]
            if control.method == "simplex":
                with control.phase("simplex"):
                    control.iterations += pivot_all(networks, rows, claims, check)
                return
        together = rows.size
        while rows.size:
            check()
            group = rows[:together]
            try:
                outcomes = engine.solve_batch([networks[row] for row in group], control)
            except (InputError, DeviceError, MemoryError):
                if group.size == 1:
                    raise
                together = group.size // 2  # Fewer may fit.
                continue
            self.record()
            for row, outcome in zip(group, outcomes, strict=True):
                _claim(claims, row, outcome)
            rows = rows[group.size :]


def _claim(claims: Outcomes, row: int, outcome: Outcome) -> None:
    if outcome.flow is not None and outcome.potential is not None:
        claims.flow[row], claims.potential[row] = outcome.flow, outcome.potential
        claims.optimal[row] = True
    elif outcome.status == Status.INFEASIBLE:
        claims.infeasible[row] = claims.inside[row, outcome.witness] = True
