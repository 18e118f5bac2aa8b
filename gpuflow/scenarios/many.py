"""Many scenarios on one graph: cut into chunks, solved here or by an executor, and joined."""

import sys
from collections import Counter
from collections.abc import Generator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import ExitStack, closing
from itertools import islice
from numbers import Integral
from typing import Any

from gpuflow.control import Callback, Control, Progress
from gpuflow.decomposition.tree_decomposition import TreeDecomposition
from gpuflow.errors import InputError
from gpuflow.limits import check_memory
from gpuflow.network import Status
from gpuflow.problem import Problem, check_problem
from gpuflow.scenarios.batch import Answers, Batch
from gpuflow.scenarios.chunks import Options, Solved, solve_chunk, solve_elsewhere
from gpuflow.scenarios.table import Table
from gpuflow.solution import Stats
from gpuflow.solver import start_control

_SPREAD = 32
"""An executor gets at least this many chunks, if there are the scenarios for them."""
_VALUES_IN_FLIGHT = 2**26
_POLL_INTERVAL = 0.05
_QUIET_SECONDS = 0.5


def solve_many(
    problem: Problem,
    *,
    cost: Any = None,
    supply: Any = None,
    capacity: Any = None,
    executor: Executor | None = None,
    chunk_size: int | None = None,
    progress: bool | None = None,
    method: str = "auto",
    backend: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Batch:
    """Solve one scenario for each row of `cost`, `supply` and `capacity`, with its own certificate.

    What is left out has the problem's values, and a flat array is shared by all scenarios.

    executor: runs the chunks, each on one thread unless `threads` says otherwise.
    chunk_size: scenarios in a chunk; by default, a number that keeps the working memory small.
    progress: whether to draw a bar on standard error; by default, for a long run in a terminal.

    The other options are those of `solve`. The time limit is for the whole batch, and a Progress
    counts the finished scenarios as its `iteration`. After a stop, those keep their answers.
    """
    check_problem(problem)
    control = start_control(time_limit, callback)
    _check_chunking(executor, chunk_size)
    one_thread = executor is not None and threads is None
    options = Options(method, backend, decomposition, 1 if one_thread else threads)
    options.engine()  # Bad options should fail here, not in a worker.
    table = Table.of(problem, cost=cost, supply=supply, capacity=capacity)
    count = len(table)
    check_memory(8 * count * (problem.nodes + problem.arcs), f"the answers to {count:,} scenarios")
    size = options.chunk_size(problem)
    if executor is not None:
        size = min(size, 1 + count // _SPREAD)
    size = chunk_size or size
    parts = [slice(start, start + size) for start in range(0, count, size)]
    for part in parts:
        table.check_values(part)

    answers, runs = Answers(table), []
    with closing(_Watch(count, control, callback, progress)) as watch:
        if executor is None:
            chunks = _solve_here(table, parts, options, watch)
        else:
            chunks = _solve_on(executor, table, parts, options, watch)
        with closing(chunks):
            for part, solved in chunks:
                answers.merge(part.start, solved.answers)
                runs.append(solved.stats)
                watch.done += int(solved.answers.solved.sum())
                watch.stop = watch.stop or solved.stop
                if watch.should_stop():
                    break
    return answers.as_batch(table, watch.stop, _joined(runs, options, control))


def _check_chunking(executor: object, chunk_size: object) -> None:
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}; give a concurrent.futures.Executor, such "
            "as ProcessPoolExecutor() or, for Dask, client.get_executor()"
        )
    if chunk_size is not None and not (isinstance(chunk_size, Integral) and int(chunk_size) > 0):
        raise InputError(f"chunk_size is {chunk_size!r}; give a number of scenarios, 1 or more")


class _Watch:
    """The clock, the callback and the progress bar of a whole batch."""

    def __init__(
        self, total: int, control: Control, callback: Callback | None, progress: bool | None
    ) -> None:
        self._total, self._control, self._callback = total, control, callback
        in_terminal = progress is None and sys.stderr is not None and sys.stderr.isatty()
        self._show_from = 0 if progress else _QUIET_SECONDS if in_terminal else float("inf")
        self._display = ExitStack()
        self._bar: Any = None
        self.done = 0
        self.stop: Status | None = None

    @property
    def remaining(self) -> float:
        return self._control.remaining

    def should_stop(self, done_in_chunk: int = 0) -> bool:
        done, seconds = self.done + done_in_chunk, self._control.elapsed
        if seconds >= self._show_from:
            self._show(done)
        if not self.stop and self.remaining <= 0:
            self.stop = Status.TIME_LIMIT
        if (
            not self.stop
            and self._callback
            and self._callback(Progress("scenarios", done, seconds))
        ):
            self.stop = Status.INTERRUPTED
        return self.stop is not None

    def close(self) -> None:
        self._display.close()

    def _show(self, done: int) -> None:
        if self._bar is None:
            from rich import console, progress

            columns = (*progress.Progress.get_default_columns(), progress.MofNCompleteColumn())
            bar = progress.Progress(
                *columns, console=console.Console(stderr=True), redirect_stdout=False
            )
            self._bar = self._display.enter_context(bar)
            self._task = bar.add_task("Scenarios", total=self._total)
        self._bar.update(self._task, completed=done)


def _solve_here(
    table: Table, parts: list[slice], options: Options, watch: _Watch
) -> Generator[tuple[slice, Solved], None, None]:
    engine = options.engine()
    for part in parts:
        chunk = table.select(part)
        yield part, solve_chunk(chunk, options, engine, watch.remaining, watch.should_stop)


def _solve_on(
    executor: Executor, table: Table, parts: list[slice], options: Options, watch: _Watch
) -> Generator[tuple[slice, Solved], None, None]:
    """Some executors copy a task's arguments at once, so only so many are handed over at a time."""
    values = (table.problem.nodes + table.problem.arcs + 1) * len(table) // max(1, len(parts))
    most = max(_SPREAD, _VALUES_IN_FLIGHT // (values + 1))
    waiting = iter(parts)
    running: dict[Future[Solved], slice] = {}
    try:
        while not watch.should_stop():
            for part in islice(waiting, most - len(running)):
                chunk = table.select(part)
                running[executor.submit(solve_elsewhere, chunk, options, watch.remaining)] = part
            if not running:
                return
            for future in wait(running, _POLL_INTERVAL, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def _joined(runs: list[Stats], options: Options, control: Control) -> Stats:
    """Phases add up over the chunks, and "total" is the time that the caller waited."""

    def names(field: str) -> str:
        used = {name for run in runs for name in getattr(run, field).split("+") if name}
        return "+".join(sorted(used)) or getattr(options, field)

    seconds: Any = Counter({"finish": 0.0})
    for run in runs:
        seconds.update(run.seconds)
    alone = sum(run.details["solved_alone"] for run in runs)
    return Stats(
        names("method"),
        names("backend"),
        sum(run.iterations for run in runs),
        max((run.width for run in runs), default=0),
        {**seconds, "total": control.elapsed},
        details={"chunks": len(runs), "solved_alone": alone},
    )
