"""Solving one graph again and again, each time from the last optimum."""

import threading
from typing import Any

from gpuflow.core.control import Callback
from gpuflow.core.network import Status
from gpuflow.core.pickles import upgraded
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.model.problem import Problem, check_problem
from gpuflow.model.solution import Solution
from gpuflow.solving.engine import Options
from gpuflow.solving.pipeline import solve_with, start_control

_WARM_TRIES = 2
_RETRY_EVERY = 8
"""A failed warm start is time lost, so after _WARM_TRIES in a row they are tried this rarely."""
_NOT_COPIED = "_engine", "_lock"


class Solver:
    """Keeps a problem's analysis and last optimum, so that later solves are faster.

    The options are those of `solve`, and the time limit applies to each solve by itself. A copy
    or a pickle keeps the options and the last optimum, and analyses the graph again if it must.
    """

    __module__ = "gpuflow"

    def __init__(
        self,
        problem: Problem,
        *,
        method: str = "auto",
        backend: str = "auto",
        schur: str = "auto",
        decomposition: TreeDecomposition | None = None,
        time_limit: float | None = None,
        threads: int | None = None,
        callback: Callback | None = None,
    ) -> None:
        check_problem(problem)
        start_control(time_limit, callback)  # Bad options should fail here, not at the first solve.
        self._problem, self._time_limit, self._callback = problem, time_limit, callback
        self._options = Options(method, backend, decomposition, threads, schur)
        self._optimum: Solution | None = None
        self._since_repair = 0
        self._engine, self._lock = self._options.engine(), threading.Lock()

    def __getstate__(self) -> dict[str, Any]:
        return upgraded({key: value for key, value in vars(self).items() if key not in _NOT_COPIED})

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = upgraded(state)
        vars(self).update({f"_{key}": value for key, value in state.items()})
        self._options = Options(**state["options"])
        self._engine, self._lock = self._options.engine(), threading.Lock()

    def solve(self, *, cost: Any = None, supply: Any = None, capacity: Any = None) -> Solution:
        """Solve `problem.replace(cost=cost, supply=supply, capacity=capacity)`.

        Whatever is left out has the problem's own values, not those of an earlier call.
        """
        with self._lock:
            control = start_control(self._time_limit, self._callback)
            problem = self._problem.replace(cost=cost, supply=supply, capacity=capacity)
            misses = self._since_repair
            warm = self._optimum if misses < _WARM_TRIES or not misses % _RETRY_EVERY else None
            solution = solve_with(self._engine, problem, control, warm)
            if self._optimum is not None:
                self._since_repair = 0 if solution.stats.method == "repair" else misses + 1
            if solution.status == Status.OPTIMAL:
                self._optimum = solution
            return solution
