"""Solving a chunk of scenarios in this process, by whichever route suits each."""

from collections.abc import Callable

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control, Stopped
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.network import Status
from gpuflow.core.workers import Check
from gpuflow.scenarios.batch import BatchBuilder
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.scenarios.stack import ClaimRows, Stack, solve_together
from gpuflow.solving.engine import METHODS, Engine
from gpuflow.solving.pipeline import solve_with

_TINY = 2000
"""Nodes plus arcs up to which "auto" takes the compiled simplex loop, without a race."""
_LOOPED = 20_000
"""Nodes plus arcs up to which that loop beats the engine's simplex, which prepares more."""


def solve_chunk(
    table: ScenarioTable, engine: Engine, time_limit: float, should_stop: Callable[[int], object]
) -> BatchBuilder:
    """Solve the scenarios together where that is possible, and then the rest one by one.

    `should_stop` is told now and then how many of them are done.
    """
    answers, done = BatchBuilder(table), 0
    control = Control(time_limit, lambda _: should_stop(done))

    def solve_rows(networks: Stack, rows: Ints, claims: ClaimRows) -> None:
        def check() -> None:
            nonlocal done
            done = max(done, int((claims.optimal | claims.infeasible).sum()))
            answers.record(control)
            control.check()

        try:
            if not answers.stop:
                _solve_rows(networks, rows, claims, engine, control, check)
        except Stopped as stop:  # It is only noted, so that the finished scenarios are kept.
            answers.stop = stop.status
        answers.record(control)

    try:
        with control.phase("prepare"):
            solve_together(table, solve_rows, answers)
    except Stopped as stop:
        answers.stop = stop.status
    left = np.flatnonzero(~answers.solved).tolist()
    for count, row in enumerate(left, len(table) - len(left)):
        if answers.stop:
            break
        done, control.method, control.backend = max(done, count), "", ""
        solution = solve_with(engine, table.scenario(row), control)
        answers.record(control)
        if solution.status in (Status.TIME_LIMIT, Status.INTERRUPTED):
            answers.stop = solution.status
        else:
            answers.put_solution(row, solution)
    answers.seconds.update(control.seconds)
    return answers


def _solve_rows(
    networks: Stack, rows: Ints, claims: ClaimRows, engine: Engine, control: Control, check: Check
) -> None:
    """Solve these rows by one method, and enter their claims."""
    method, size = engine.method, networks.tail.size + networks.nodes
    if method == "auto" and engine.backend not in ("auto", CPU):
        method = "ipm"
    elif method == "auto" and size <= _TINY:
        method = "simplex"
    elif method == "auto":  # The method that is chosen for one scenario does the rest.
        claims.enter(rows[0], engine.solve(networks[rows[0]], control))
        check()
        method, rows = control.method if control.method in METHODS else "auto", rows[1:]

    if method == "simplex" and size <= _LOOPED:
        control.method, control.backend = "simplex", CPU
        with control.phase("simplex"):
            control.iterations += _native.pivot_rows(networks, rows, claims, check)
    elif method not in ("ipm", "robust"):
        named = engine if method == engine.method else Engine(method, threads=engine.threads)
        for row in rows:
            check()
            claims.enter(row, named.solve(networks[row], control))
    else:  # An interior point method takes as many rows at a time as fit in memory.
        together = rows.size
        while (group := rows[:together]).size:
            try:
                found = engine.solve_batch([networks[row] for row in group], control)
            except (InputError, DeviceError, MemoryError):
                if not (together := group.size // 2):
                    raise
                continue
            for row, claim in zip(group, found, strict=True):
                claims.enter(row, claim)
            rows = rows[group.size :]
            check()
