"""`verify` accepts a true certificate from anywhere, and rejects every spoiled one."""

import math
from dataclasses import replace

import numpy as np
import pytest

import gpuflow
from gpuflow import Problem, Status, VerificationError

TAIL, HEAD = [0, 0, 1, 2], [1, 2, 3, 3]


def diamond(cost_unit, flow_unit):
    cost = [value * cost_unit for value in (1, 3, 1, 3)]
    capacity = [value * flow_unit for value in (2, 4, 4, 4)]
    return Problem(TAIL, HEAD, cost, [3 * flow_unit, 0, 0, -3 * flow_unit], capacity)


@pytest.mark.parametrize("cost_unit", [1, 2**70, 0.1, math.pi])
@pytest.mark.parametrize("flow_unit", [1, 2**70, 0.25, math.e])
def test_spoiled_optimum(cost_unit, flow_unit):
    problem = diamond(cost_unit, flow_unit)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)

    def flow(*values):
        return np.array([value * flow_unit for value in values])

    bump = np.array([cost_unit, 0, 0, 0])
    for change in [
        {"flow": flow(2, 1, 2, 2)},
        {"flow": flow(3, 0, 3, 0), "cost": 6 * cost_unit * flow_unit},
        {"flow": flow(1, 2, 1, 2), "cost": 14 * cost_unit * flow_unit},
        {"flow": solution.flow[:-1]},
        {"flow": np.full(4, np.nan)},
        {"flow": None},
        {"potential": solution.potential + bump},
        {"potential": np.full(4, 2.0**200)},
        {"potential": None},
        {"cost": solution.cost + cost_unit * flow_unit},
        {"cost": None},
        {"cost": math.inf},
        {"status": Status.INFEASIBLE},
        {"status": Status.UNBOUNDED},
    ]:
        with pytest.raises(VerificationError):
            gpuflow.verify(problem, replace(solution, **change))


def test_a_flow_changed_in_place_is_noticed():
    for problem in (diamond(1, 1), diamond(math.pi, 10**12), diamond(math.pi, math.e)):
        solution = gpuflow.solve(problem)
        solution.flow[0] -= 1
        with pytest.raises(VerificationError):
            gpuflow.verify(problem, solution)


def test_floats_from_elsewhere_are_held_to_a_tolerance():
    problem = diamond(math.pi, math.e)
    solution = gpuflow.solve(problem)
    gpuflow.verify(
        problem, replace(solution, potential=solution.potential + 1 / 3, _certificate=None)
    )
    with pytest.raises(VerificationError):
        gpuflow.verify(problem, replace(solution, flow=solution.flow * (1 - 1e-7)))


def test_sums_that_wrap_to_zero_do_not_pass():
    problem = Problem([0] * 4, [1] * 4, [0] * 4, [0, 0])
    with pytest.raises(VerificationError, match="net outflow"):
        gpuflow.verify(problem, replace(gpuflow.solve(problem), flow=np.full(4, 2**62)))


def test_spoiled_cut():
    problem = Problem([0, 1, 2], [1, 2, 3], [1, 1, 1], [5, 0, 0, -5], [9, 3, math.inf])
    solution = gpuflow.solve(problem)
    assert "short by 2" in solution.reason
    assert "1 -> 2 (capacity 3)" in solution.reason
    for witness in ([0, 1], [2, 3]):
        gpuflow.verify(problem, replace(solution, witness=np.array(witness)))
    for witness in ([0], [0, 0], [0, 1, 2], [0, 1, 2, 3], [], [0, 1, 4], [-4, 1], [0.0, 1.5]):
        with pytest.raises(VerificationError):
            gpuflow.verify(problem, replace(solution, witness=np.array(witness)))


def test_a_lower_bound_is_named_when_it_is_the_cause():
    problem = Problem([0, 1], [1, 0], [1, 1], [0, 0], [9, 3], [5, 0])
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert "0 -> 1 (lower bound 5)" in solution.reason


def test_spoiled_cycle():
    capacity = [math.inf, math.inf, math.inf, 5]
    problem = Problem([0, 1, 1, 1], [1, 0, 0, 0], [-3, 2, 3, 0], [1, -1], capacity)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    assert "costs -1" in solution.reason
    for witness, message in [([0], "not a cycle"), ([0, 2], "not negative"), ([0, 3], "capacity")]:
        with pytest.raises(VerificationError, match=message):
            gpuflow.verify(problem, replace(solution, witness=np.array(witness)))
    with pytest.raises(VerificationError, match="supply"):
        gpuflow.verify(problem, replace(solution, flow=np.zeros(4, int)))
