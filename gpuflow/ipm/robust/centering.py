"""Centering (Algorithms 1 and 2): follow the central path, looking only at f̄, s̄ and t̄.

    w = 1/φ″(f̄)     γ = √w · (s̄/t̄ + φ′(f̄))     v = sinh(λγ)     h = −α/‖cosh(λγ)‖₂

A step moves γ by h · v, to first order, which is steepest descent on Σ cosh(λγ).
"""

import math
from typing import NamedTuple

import numpy as np

from gpuflow.backends.dense_fronts.fronts import factor_fronts
from gpuflow.backends.dense_fronts.places import own_arcs
from gpuflow.core.arrays import Floats
from gpuflow.core.control import Control
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.program import Point
from gpuflow.ipm.robust.schur import BETWEEN_CHECKS, DynamicSC, Factors
from gpuflow.ipm.robust.solution import (
    DIRTY,
    LONGEST_PERIOD,
    SLACK,
    STEP,
    MaintainSoln,
    approximate,
    begin_reweight,
    end_reweight,
    exact,
    initialize,
    maintain_soln,
    move,
    rows_of,
)
from gpuflow.ipm.robust.work import work_of
from gpuflow.separator_tree.tree import SeparatorTree

_T, _T_BAR, _T_END, _COSH, _STEPS, _RESTARTS = range(6)  # A path's scalars; _COSH is Σ cosh².
_STARTING, _RUNNING, _NEEDS_FACTORS, _ARRIVED, _LOST = range(5)
_VARIABLE_COST = 30  # Of a restart, in the nanoseconds of `front_cost`.


class _Path(NamedTuple):
    step: float  # α
    sharpness: float  # λ
    shrink: float
    drift: float
    off_centre: float
    period: int
    cost: Floats
    potential: Floats
    cosh: Floats  # Σ cosh², by front
    scalars: Floats


class Centering:
    """Runs on the points of one program."""

    def __init__(self, schur: DynamicSC, point: Point, constants: Constants) -> None:
        variables, nodes = point.variables, point.potential.size
        period = min(math.ceil(math.sqrt(variables / schur.plan.width)), LONGEST_PERIOD)
        # With few variables, v = sinh(λγ) ≈ λγ would overshoot γ = 0 at the full step.
        step = constants.step * min(1, 2 * math.sqrt(variables) / constants.sharpness)
        self._schur = schur
        self._path = _Path(
            float(step),
            float(constants.sharpness),
            max(1 - constants.pace * step / math.sqrt(variables), 0.0),
            float(constants.drift),
            float(constants.off_centre),
            period if constants.lazy else 1,
            point.cost.flatten(),
            np.zeros(nodes),
            np.zeros(schur.plan.tree.fronts),
            np.zeros(6),
        )
        self.solution = maintain_soln(schur, point.cost.shape[1], self._path.period, constants)
        self.steps_per_check = 1 + int(BETWEEN_CHECKS / (schur.cost + _VARIABLE_COST * variables))

    @property
    def steps(self) -> int:
        return int(self._path.scalars[_STEPS])

    def work(self) -> dict[str, int]:
        restarts = int(self._path.scalars[_RESTARTS])
        counts = work_of(self.solution, self._schur, restarts)
        return {"steps": self.steps, "restarts": restarts, **counts}

    def run(self, point: Point, t_end: float, control: Control) -> Point | None:
        """The point at t_end, or None if centring was lost on the way."""
        schur, solution, path, state = self._schur, self.solution, self._path, _STARTING
        solution.point[:SLACK] = point.floor_gap.ravel(), point.ceiling_gap.ravel()
        path.potential[:], path.scalars[[_T, _T_END]] = point.potential, (point.t, t_end)
        while state not in (_ARRIVED, _LOST):
            control.check()
            if state == _NEEDS_FACTORS:
                schur.reweight(solution.dirty[: solution.counters[DIRTY]])
            before, limits = self.steps, (self.steps_per_check, schur.is_inline)
            state = _centre(schur.plan.tree, schur.factors, solution, path, state, *limits)
            control.iterations += self.steps - before
        if state == _LOST:
            return None
        floor_gap, ceiling_gap = solution.point[:SLACK].reshape(2, *point.cost.shape).copy()
        return Point(t_end, floor_gap, ceiling_gap, point.cost, path.potential.copy(), point.held)


@lean_kernel
def _centre(
    tree: SeparatorTree,
    factors: Factors,
    solution: MaintainSoln,
    path: _Path,
    state: int,
    steps: int,
    is_inline: bool,
) -> int:
    """Go on from a state for at most so many steps. Returns the next state."""
    scalars, counters = path.scalars, solution.counters
    while steps:
        if state == _STARTING:
            _restart(tree, solution, path)
        if counters[DIRTY]:
            if state != _NEEDS_FACTORS:
                if not _aim(tree, solution, path):
                    return _LOST
                if scalars[_T] <= scalars[_T_END]:
                    return _ARRIVED
                scalars[_RESTARTS] += state == _STARTING
                begin_reweight(tree, factors, solution)
                if not is_inline:
                    return _NEEDS_FACTORS
                places, weight, rows, complements, block, _, _ = factors
                dirty = solution.dirty[: counters[DIRTY]]
                factor_fronts(tree, places, dirty, weight, rows, complements, block)
            end_reweight(tree, factors, solution)

        t = scalars[_T] = max(path.shrink * scalars[_T], scalars[_T_END])
        move(solution, -path.step / math.sqrt(scalars[_COSH]))
        scalars[_STEPS], steps = scalars[_STEPS] + 1, steps - 1
        has_drifted = t <= max((1 - path.drift) * scalars[_T_BAR], scalars[_T_END])
        if has_drifted or counters[STEP] >= path.period:
            exact(tree, factors, solution)
            for node in range(path.potential.size):
                path.potential[node] -= scalars[_T_BAR] * solution.potential[node]
            state = _STARTING
        else:
            approximate(tree, factors, solution)
            state = _RUNNING
    return state


@inlined
def _restart(tree: SeparatorTree, solution: MaintainSoln, path: _Path) -> None:
    """t̄ ← t. Taking s afresh from the potentials keeps rounding errors from changing the costs."""
    scalars, potential, cost = path.scalars, pointer(path.potential), pointer(path.cost)
    scalars[_T_BAR], scalars[_COSH] = scalars[_T], 0.0
    slack, scale = rows_of(solution.point)[SLACK], 1 / scalars[_T]
    for arc in range(tree.arc.size):
        drop = potential[pointer(tree.tail)[arc]] - potential[pointer(tree.head)[arc]]
        for variable in range(arc * solution.copies, (arc + 1) * solution.copies):
            slack[variable] = (cost[variable] - drop) * scale
    for front in range(path.cosh.size):
        path.cosh[front] = 0.0
    initialize(solution)


@inlined
def _aim(tree: SeparatorTree, solution: MaintainSoln, path: _Path) -> bool:
    """Set w, v and ‖cosh‖ for the blocks just refreshed. Returns whether they are centred."""
    floor_gap, ceiling_gap, slack = rows_of(solution.approximation)
    root_weight, direction = pointer(solution.root_weight), pointer(solution.direction)
    for front in solution.dirty[: solution.counters[DIRTY]]:
        if solution.refreshed_at[front] != solution.counters[STEP]:
            continue
        (start, stop), cosh = own_arcs(tree, front), 0.0
        for at in range(start * solution.copies, stop * solution.copies):
            if floor_gap[at] == 0 and ceiling_gap[at] == 0:
                root_weight[at] = direction[at] = 0.0
                continue
            below, above = 1 / floor_gap[at], 1 / ceiling_gap[at]
            root_weight[at] = 1 / math.sqrt(below * below + above * above)
            gamma = root_weight[at] * (slack[at] + above - below)
            if not (below >= 0 and above >= 0 and abs(gamma) <= path.off_centre):
                return False
            growth = math.exp(path.sharpness * gamma)
            direction[at] = (growth - 1 / growth) / 2
            cosh += 1 + direction[at] * direction[at]
        path.scalars[_COSH] += cosh - path.cosh[front]
        path.cosh[front] = cosh
    return True
