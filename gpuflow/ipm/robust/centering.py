"""Centering (Algorithms 1 and 2): follow the central path, looking only at f̄, s̄ and t̄.

    w = 1/φ″(f̄)     γ = √w · (s̄/t̄ + φ′(f̄))     v = sinh(λγ)     h = −α/‖cosh(λγ)‖₂

A step moves γ by h · v, to first order, which is steepest descent on Σ cosh(λγ).
"""

import math
from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Floats
from gpuflow.core.control import Control
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.dense_schur import BETWEEN_CHECKS, DenseFronts, DenseSchur, factor_inline
from gpuflow.ipm.robust.factors import VECTOR, Factors
from gpuflow.ipm.robust.program import Point
from gpuflow.ipm.robust.regions import RegionTree, span
from gpuflow.ipm.robust.routed_flow import RoutedFlow, routed_flow
from gpuflow.ipm.robust.sampled_schur import SampledSchur
from gpuflow.ipm.robust.sampled_step import refactor_and_solve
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
from gpuflow.ipm.robust.tree_operator import TOTAL
from gpuflow.ipm.robust.work import ARCS, count

DynamicSC = DenseSchur | SampledSchur

_T, _T_BAR, _T_END, _SINH, _STEPS, _RESTARTS = range(6)  # A path's scalars; _SINH is ‖v‖².
_STARTING, _RUNNING, _NEEDS_FACTORS, _ARRIVED, _LOST = range(5)
_VARIABLE_COST = 30  # Of a restart, in the nanoseconds of `front_cost`.
_LEAST_NORM = 1e-3  # Of v, for the solver's tolerance: on the path itself, v is rounding errors.


class _Path(NamedTuple):
    variables: int
    step: float  # α
    sharpness: float  # λ
    shrink: float
    drift: float
    off_centre: float
    period: int
    cost: Floats
    potential: Floats
    block_norm: Floats  # ‖v‖², by front
    scalars: Floats


class Centering:
    """Follows the central path of one program, a stage at a time."""

    def __init__(self, schur: DynamicSC, point: Point, constants: Constants) -> None:
        variables, tree = point.variables, schur.tree
        period = min(math.ceil(math.sqrt(variables / schur.width)), LONGEST_PERIOD)
        period = period if constants.lazy else 1
        # With few variables, v = sinh(λγ) ≈ λγ would overshoot γ = 0 at the full step.
        step = constants.step * min(1, 2 * math.sqrt(variables) / constants.sharpness)
        self._schur, self._tolerance = schur, constants.tolerance
        self._path = _Path(
            variables,
            float(step),
            float(constants.sharpness),
            max(1 - constants.pace * step / math.sqrt(variables), 0.0),
            float(constants.drift),
            float(constants.off_centre),
            period,
            point.cost.flatten(),
            np.zeros(tree.nodes),
            np.zeros(tree.fronts),
            np.zeros(6),
        )
        is_sampled = isinstance(schur, SampledSchur)
        self._solution = maintain_soln(tree, point.cost.shape[1], period, constants, is_sampled)
        self._routed = None
        if isinstance(schur, SampledSchur):
            self._routed = routed_flow(tree, schur.sampler.edges, self._solution.operator.groups)
        self._steps_per_check = 1 + int(BETWEEN_CHECKS / (schur.cost + _VARIABLE_COST * variables))

    @property
    def steps(self) -> int:
        return int(self._path.scalars[_STEPS])

    @property
    def restarts(self) -> int:
        return int(self._path.scalars[_RESTARTS])

    def run(self, point: Point, t_end: float, control: Control) -> Point | None:
        """The point at t_end, or None if centring was lost on the way."""
        schur, solution, path, state = self._schur, self._solution, self._path, _STARTING
        solution.point[:SLACK] = point.floor_gap.ravel(), point.ceiling_gap.ravel()
        path.potential[:], path.scalars[[_T, _T_END]] = point.potential, (point.t, t_end)
        solution.operator.rate[:] = 0  # The factors that it went with have been replaced.
        dense = schur.dense if isinstance(schur, DenseSchur) else None
        while state not in (_ARRIVED, _LOST):
            control.check()
            if state == _NEEDS_FACTORS and not self._refactor():
                return self.run(point, t_end, control)
            before, limit = self.steps, self._steps_per_check
            state = _centre(
                schur.tree, schur.factors, dense, self._routed, solution, path, state, limit
            )
            control.iterations += self.steps - before
        if state == _LOST:
            return None
        floor_gap, ceiling_gap = solution.point[:SLACK].reshape(2, *point.cost.shape).copy()
        return Point(t_end, floor_gap, ceiling_gap, point.cost, path.potential.copy(), point.held)

    def _refactor(self) -> bool:
        """Refactor the dirty fronts. Returns False if the stage must start again with more room."""
        schur, solution = self._schur, self._solution
        dirty = solution.dirty[: solution.counters[DIRTY]]
        if isinstance(schur, DenseSchur):
            schur.reweight(dirty)
            return True
        assert self._routed is not None
        error = self._tolerance * math.sqrt(max(self._path.scalars[_SINH], _LEAST_NORM**2))
        if refactor_and_solve(schur, solution.operator, self._routed, dirty, error):
            return True
        schur.make_room()
        return False


@lean_kernel
def _centre(
    tree: RegionTree,
    factors: Factors,
    dense: DenseFronts | None,
    routed: RoutedFlow | None,
    solution: MaintainSoln,
    path: _Path,
    state: int,
    steps: int,
) -> int:
    """Go on from a state for at most so many steps, and return the next state.

    Numba drops the branches of an argument that is None, so each kind of front is compiled alone.
    """
    scalars, counters, operator = path.scalars, solution.counters, solution.operator
    while steps:
        if state == _STARTING:
            _restart(tree, factors, solution, path)
            initialize(solution, routed)
        if counters[DIRTY]:
            if state != _NEEDS_FACTORS:
                if not _update_direction(tree, factors, solution, path):
                    return _LOST
                if scalars[_T] <= scalars[_T_END]:
                    return _ARRIVED
                scalars[_RESTARTS] += state == _STARTING
                begin_reweight(tree, factors, solution)
                if dense is None:
                    return _NEEDS_FACTORS
                if not factor_inline(dense, factors, solution.dirty[: counters[DIRTY]]):
                    return _NEEDS_FACTORS
            end_reweight(tree, factors, solution, routed)

        t = scalars[_T] = max(path.shrink * scalars[_T], scalars[_T_END])
        move(solution, -path.step / math.sqrt(path.variables + scalars[_SINH]))
        scalars[_STEPS], steps, state = scalars[_STEPS] + 1, steps - 1, _RUNNING
        has_drifted = t <= max((1 - path.drift) * scalars[_T_BAR], scalars[_T_END])
        if has_drifted or counters[STEP] >= path.period:
            exact(tree, factors, solution, routed)
            for node in range(path.potential.size):
                path.potential[node] -= scalars[_T_BAR] * operator.potential[node * VECTOR + TOTAL]
            state = _STARTING
        elif operator.groups:
            approximate(tree, factors, solution, routed)
    return state


@inlined
def _restart(tree: RegionTree, factors: Factors, solution: MaintainSoln, path: _Path) -> None:
    """Set t̄ to t, and take s afresh from the potentials, lest rounding change the costs."""
    scalars, potential, cost = path.scalars, pointer(path.potential), pointer(path.cost)
    scalars[_T_BAR], scalars[_SINH] = scalars[_T], 0.0
    slack, scale = rows_of(solution.point)[SLACK], 1 / scalars[_T]
    for arc in range(tree.tail.size):
        drop = potential[pointer(tree.tail)[arc]] - potential[pointer(tree.head)[arc]]
        for variable in range(arc * solution.copies, (arc + 1) * solution.copies):
            slack[variable] = (cost[variable] - drop) * scale
    for front in range(path.block_norm.size):
        path.block_norm[front] = 0.0
    count(factors.work, ARCS, tree.tail.size * (1 + 2 * solution.copies) + path.potential.size)


@inlined
def _update_direction(
    tree: RegionTree, factors: Factors, solution: MaintainSoln, path: _Path
) -> bool:
    """Set w, v and ‖v‖ for the blocks just refreshed. Returns whether they are centred."""
    floor_gap, ceiling_gap, slack = rows_of(solution.approximation)
    root_weight, direction = pointer(solution.root_weight), pointer(solution.direction)
    for front in solution.dirty[: solution.counters[DIRTY]]:
        if solution.refreshed_at[front] != solution.counters[STEP]:
            continue
        (start, stop), norm = span(tree.arc_start, front), 0.0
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
            norm += direction[at] * direction[at]
        path.scalars[_SINH] += norm - path.block_norm[front]
        path.block_norm[front] = norm
        count(factors.work, ARCS, 12 * solution.copies * (stop - start))
    return True
