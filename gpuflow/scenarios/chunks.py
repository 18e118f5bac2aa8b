"""Solving a chunk of scenarios in this process, by whichever route suits each."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.control import Control, Stopped
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.network import Claim, Status
from gpuflow.model.solution import Stats
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.numbers import solve_together
from gpuflow.scenarios.simplex_loop import pivot_all
from gpuflow.scenarios.stack import ClaimRows, Networks, Stack
from gpuflow.scenarios.table import Table
from gpuflow.solving.engine import Engine
from gpuflow.solving.pipeline import solve_with, stats_of


@dataclass(frozen=True)
class ChunkResult:
    builder: BatchBuilder
    stats: Stats
    stop: Status | None
    """Why some scenarios are unsolved."""


def solve_chunk(
    table: Table,
    engine: Engine,
    time_limit: float,
    should_stop: Callable[[int], object] = lambda _: False,
) -> ChunkResult:
    """`should_stop` is told now and then how many of the scenarios are done."""
    builder, done = BatchBuilder(table), 0

    def report(count: int) -> None:
        nonlocal done
        done = max(done, count)

    control = Control(time_limit, lambda _: should_stop(done))
    run = _Run(engine, control, report)
    alone = 0
    try:
        with control.phase("prepare"):
            solve_together(table, run.solve_stack, builder)
        for row in np.flatnonzero(~builder.solved).tolist():
            if run.stop:
                break
            report(int(builder.solved.sum()))
            solution = solve_with(engine, table.scenario(row), control)
            run.record()
            if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
                raise Stopped(solution.status)
            builder.put_solution(row, solution)
            alone += 1
    except Stopped as stop:
        run.stop = stop.status
    methods, backends = ("+".join(sorted(names)) for names in (run.methods, run.backends))
    stats = replace(stats_of(control), method=methods, backend=backends, gaps=())
    return ChunkResult(builder, replace(stats, details={"solved_alone": alone}), run.stop)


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

    def solve_stack(self, stack: Stack, rows: Flags) -> ClaimRows:
        """A stop is held back, so that the scenarios finished before it are kept."""
        claims = stack.no_claims()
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

    def _solve_networks(self, networks: Networks, rows: Ints, claims: ClaimRows) -> None:
        engine, control = self._engine, self._control

        def check() -> None:
            self._report(int((claims.optimal | claims.infeasible).sum()))
            control.check()

        # Under "auto", the method that the engine chooses for one scenario does the rest.
        if engine.method in ("auto", "simplex") and engine.backend in ("auto", "numba"):
            _enter(claims, rows[0], engine.solve(networks[rows[0]], control))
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
                found = engine.solve_batch([networks[row] for row in group], control)
            except (InputError, DeviceError, MemoryError):
                if group.size == 1:
                    raise
                together = group.size // 2  # Fewer may fit.
                continue
            self.record()
            for row, claim in zip(group, found, strict=True):
                _enter(claims, row, claim)
            rows = rows[group.size :]


def _enter(claims: ClaimRows, row: int, claim: Claim) -> None:
    if claim.flow is not None and claim.potential is not None:
        claims.flow[row], claims.potential[row] = claim.flow, claim.potential
        claims.optimal[row] = True
    elif claim.status == Status.INFEASIBLE:
        claims.infeasible[row] = claims.inside[row, claim.witness] = True
