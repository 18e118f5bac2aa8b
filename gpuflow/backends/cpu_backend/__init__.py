"""The compiled CPU backend, whose iterates and Laplacians are C++ objects."""

from types import SimpleNamespace
from typing import cast

from gpuflow import _native
from gpuflow.backends.protocol import Iterate, Laplacian, Point
from gpuflow.core.backend_name import CPU
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

TOLERANCE = 0.04
"""A sampled solve's error relative to its solution, in the norm of L. The next step's right-hand
side includes what this one leaves over, so errors do not add up."""
PATIENCE = 40
"""Iterations of conjugate gradients with one factor before a denser one is sampled."""
_GRAIN = 3000
"""The nanoseconds of work below which a task is not worth handing to another thread."""


class CpuBackend:
    name: str = CPU

    def __init__(self, threads: int = 1, check: Check = lambda: None) -> None:
        self._team, self._check = _native.Team(threads, _GRAIN, check), check
        self.close, self.leave_cores = self._team.dismiss, self._team.rest
        self.effort = SimpleNamespace(factors=0, entries=0, solves=0, iterations=0, stalls=0)
        """What sampled solves have done, over all scenarios. `entries` are those of the factors."""

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        if plan.is_sampled:
            rule = TOLERANCE, PATIENCE, vars(self.effort)
            return cast(Laplacian, self._team.sampled(plan.tree, scenarios, *rule))
        return cast(Laplacian, self._team.dense(plan.tree, scenarios, dynamic))

    def iterate(self, plan: Plan, point: Point) -> Iterate:
        return cast(Iterate, self._team.iterate(plan.tree, len(point.flow), point))
