"""Many scenarios on one graph, each with its own status and certificate."""

from concurrent.futures import Executor
from contextlib import closing
from numbers import Integral
from typing import Any

from gpuflow.core.control import Callback
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.model.problem import Problem, check_problem
from gpuflow.scenarios.batch import Batch
from gpuflow.scenarios.local import solve_here
from gpuflow.scenarios.scenario_table import ScenarioTable
from gpuflow.scenarios.watch import Watch
from gpuflow.solving.options import Options
from gpuflow.solving.pipeline import start_control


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
    schur: str = "auto",
    decomposition: TreeDecomposition | None = None,
    time_limit: float | None = None,
    threads: int | None = None,
    callback: Callback | None = None,
) -> Batch:
    """Solve one scenario for each row of `cost`, `supply` and `capacity`, with its own certificate.

    What is left out has the problem's values, and a flat array is shared by all scenarios. For
    supply ranges, give `Between(low, high)` with rows on either side or both.

    executor: runs the chunks, each on one thread unless `threads` says otherwise.
    chunk_size: scenarios in a chunk; by default, a number that keeps the working memory small.
    progress: whether to draw a bar on standard error; by default, for a long run in a terminal.

    The other options are those of `solve`. The time limit is for the whole batch, and a Progress
    counts the finished scenarios as its `iteration`. After a stop, those keep their answers.
    """
    check_problem(problem)
    clock = start_control(time_limit, callback)
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f"executor is a {type(executor).__name__}; give a concurrent.futures.Executor, such "
            "as ProcessPoolExecutor() or, for Dask, client.get_executor()"
        )
    if chunk_size is not None and not (isinstance(chunk_size, Integral) and int(chunk_size) > 0):
        raise InputError(f"chunk_size is {chunk_size!r}; give a number of scenarios, 1 or more")
    options = Options(method, backend, decomposition, threads, schur)
    if executor is None:
        options.engine()  # Fails at once without the GPU that was asked for. Workers may have one.
    table = ScenarioTable.of(problem, cost, supply, capacity)
    check_memory(8 * len(table) * table.scenario_size, f"the answers to {len(table):,} scenarios")
    table.check_values()
    if decomposition is not None:
        check_decomposition(decomposition, problem.tail, problem.head, problem.nodes)
    with closing(Watch(table, clock, callback, progress)) as watch:
        if executor is None:
            solve_here(table, options, chunk_size, watch)
        else:
            from gpuflow.scenarios.executors import solve_on

            solve_on(executor, table, options, chunk_size, watch)
    return watch.answers.as_batch(table, options, clock.elapsed)
