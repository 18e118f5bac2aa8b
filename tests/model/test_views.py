"""Reading a solution: by node, by arc, as tables and in a notebook."""

import math

import pytest

import gpuflow
from gpuflow import Problem


@pytest.fixture
def problem():
    problem = Problem([0, 0, 1], [1, 2, 2], [1, math.inf, 2], [5, 0, -6], [9, 9, 4], partial=True)
    problem.names = ["plant", "<b>depot</b>", "shop\x1b"]
    return problem


def test_frames_go_by_name(problem):
    solution = gpuflow.solve(problem)
    arcs, nodes = solution.to_pandas()
    assert list(arcs) == ["tail", "head", "flow", "cost", "reduced_cost"]
    assert arcs.iloc[0].tolist() == ["plant", "<b>depot</b>", 4, 1, 0]
    assert arcs.iloc[1].tolist() == ["plant", "shop\x1b", 0, math.inf, math.inf]
    assert nodes.to_dict("list") == {
        "node": problem.names,
        "supply": [4, 0, -4],
        "unmet": [1, 0, 2],
        "potential": solution.potential.tolist(),
    }


@pytest.mark.parametrize("unit", [1, 0.1, 2**70])
@pytest.mark.parametrize("maximize", [False, True])
def test_reduced_costs_follow_from_the_potentials(unit, maximize):
    problem = Problem(
        [0, 1, 0], [1, 2, 2], [unit, unit, 5 * unit], [4, 0, -4], 3, maximize=maximize
    )
    solution = gpuflow.solve(problem)
    gap = solution.potential[problem.head] - solution.potential[problem.tail]
    assert solution.reduced_cost.tolist() == pytest.approx((problem.cost + gap).tolist())
    assert sum(solution.reduced_cost) == pytest.approx(3 * unit if maximize else -3 * unit)
    assert solution.supply.tolist() == [4, 0, -4]


def test_without_a_plan_there_is_nothing_to_read():
    solution = gpuflow.solve(Problem([0], [1], [1], [2, -1]))
    assert (solution.supply, solution.reduced_cost) == (None, None)
    assert repr(solution).startswith("<gpuflow.Solution: infeasible. The supplies are unbalanced")
    assert "partial=True" in solution._repr_html_()
    with pytest.raises(gpuflow.InputError, match="no plan: the status is infeasible"):
        solution.to_pandas()


def test_summaries_are_short_and_escaped(problem):
    solution = gpuflow.solve(problem)
    assert repr(problem) == "<gpuflow.Problem: 3 nodes, 3 arcs, partial, forbidden arcs>"
    assert repr(solution) == "<gpuflow.Solution: optimal, cost 12, flow on 2 of 3 arcs>"
    for view in (problem._repr_html_(), solution._repr_html_()):
        assert "&lt;b&gt;depot" in view
        assert "shop\\x1b" in view
    many = Problem([0] * 500, [1] * 500, [1] * 500, [500, -500], 1)
    assert "and 490 more arcs" in many._repr_html_()
    assert gpuflow.solve(many)._repr_html_().count("<tr>") == 11
