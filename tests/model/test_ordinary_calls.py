"""Calls that people make without thinking twice, and the words in which they are answered."""

import math
import pickle
import warnings
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

import gpuflow
from gpuflow import Between, InputError, Problem
from gpuflow.model.float_supplies import leeway
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.problem import integers_of

INF = math.inf
TRIANGLE = {"tail": [0, 1, 0], "head": [1, 2, 2], "cost": [1, 1, 5], "supply": [4, 0, -4]}


def solved(**changes):
    problem = Problem(**TRIANGLE | changes)
    solution = gpuflow.solve(problem)
    gpuflow.verify(problem, solution)
    return solution


def along_a_line(supply):
    left = np.arange(len(supply) - 1)
    ends = {"tail": np.r_[left, left + 1], "head": np.r_[left + 1, left]}
    return solved(**ends, cost=np.ones(2 * left.size, int), supply=supply)


def test_a_difference_of_histograms():
    a, b = np.array([1000] * 3) / 3000, np.array([1001, 1000, 999]) / 3000
    assert along_a_line(a - b).cost == pytest.approx(2 / 3000, rel=1e-9)


@pytest.mark.parametrize(
    ("dtype", "mass", "change"),
    [(np.float64, 1, 10.0**-digits) for digits in (2, 5, 9, 13)]
    + [(np.float64, 12345.6, 1e-4), (np.float32, 1, 1e-2), (np.float32, 1, 1e-4)],
)
def test_close_histograms_balance(dtype, mass, change):
    rng = np.random.default_rng(1)
    for bins in [2, 3, 5, 20, 300] * 4:
        first = rng.random(bins) ** 3
        pair = np.array([first, first * (1 + change * rng.normal(size=bins))], dtype)
        a, b = (dtype(mass) * (values / values.sum()) for values in pair)
        distance = np.abs(np.cumsum((a - b).astype(float))).sum()
        noise = 50 * bins * mass * float(np.finfo(dtype).eps)
        assert along_a_line(a - b).cost == pytest.approx(distance, abs=noise)


@pytest.mark.parametrize(
    "supply",
    [
        [0.5, 1 / 3, -5 / 6 - 1e-11],
        [1 + 2**-30, -1],
        [4e9 + 0.5, -4e9],
        [2**40 + 1, 1 / 3, -1 / 3, -(2**40)],
        [1e-20, -0.5e-20],
        np.array([1000] * 3) / 3000 - np.array([1001, 1000, 999.000001]) / 3000,
    ],
)
def test_a_small_but_real_imbalance_is_no_rounding(supply):
    assert along_a_line(supply).status == "infeasible"


def test_the_leeway_is_the_same_in_the_decimal_units_of_a_file():
    supply = np.array([1000] * 3) / 3000 - np.array([1001, 1000, 999]) / 3000
    exact = integers_of(Problem([], [], [], supply))
    finer = IntegerModel.of(exact).refined(1, 10**30)
    assert (leeway(finer) // 10**30).tolist() == leeway(exact).tolist()


def test_a_list_of_float32_keeps_their_precision():
    assert along_a_line([np.float32(-1), 0, np.float32(1 / 3), np.float32(2 / 3)]).cost > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"supply": pd.Series({2: -4, 0: 4, 1: 0})},
        {"supply": pd.Series([4, 0, -4], index=[1, 2, 3])},
        {"supply": Between(-4, pd.Series({2: -4, 0: 4, 1: 0}))},
        {"node_capacity": pd.Series({"c": 9, "a": 9, "b": 9})},
        {"cost": pd.Series({2: 5, 0: 1, 1: 1})},
        {"tail": pd.Series({7: 0, 8: 1, 9: 0}), "capacity": pd.Series({9: 1, 8: 2, 7: 3})},
    ],
)
def test_an_ignored_index_is_warned_of(changes):
    with pytest.warns(UserWarning, match=f"index of {list(changes)[-1]}.* is ignored") as caught:
        Problem(**TRIANGLE | changes)
    assert caught[0].filename == __file__


def test_replace_warns_of_an_ignored_index():
    with pytest.warns(UserWarning, match="index of supply is ignored"):
        Problem(**TRIANGLE).replace(supply=pd.Series({2: -4, 0: 4, 1: 0}))


def test_the_columns_of_one_sorted_table_need_no_warning():
    arcs = pd.DataFrame({"a": [0, 1, 0], "b": [1, 2, 2], "cost": [1, 1, 5]}).iloc[::-1]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        problem = Problem(arcs.a, arcs.b, arcs.cost, pd.Series([4, 0, -4]))
        assert gpuflow.solve(problem.replace(cost=2 * arcs.cost)).cost == 16


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"capacity": [3, None, None]}, 11),
        ({"capacity": np.array([3, None, INF], object), "lower": [None, None, 2]}, 14),
        ({"capacity": (2.5, None, Decimal("inf"))}, 12.5),
        ({"capacity": np.array(3)}, 11),
        ({"node_capacity": [None, 3, None]}, 11),
        ({"supply": Between([0, 0, None], [None, 0, -4])}, 8),
        ({"supply": Between(-1, 1), "cost": [1, -1, 5]}, -1),
        ({"cost": [INF, 1, 5]}, 20),
        ({"cost": np.array([INF, 1, 5.5], np.float32)}, 22.0),
        ({"cost": [Decimal("Infinity"), Fraction(1, 2), 2**70]}, 2.0**72),
        ({"cost": [1, 1, -INF], "maximize": True}, 8),
        ({"quadratic": 0, "supply": [0.5, 0, -0.5]}, 1.0),
    ],
)
def test_ways_to_say_none(changes, cost):
    found = solved(**changes).cost
    assert (found, type(found)) == (cost, type(cost))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cost": [INF, 1, 5], "lower": 1}, r"cost\[0\] is inf; the arc is forbidden"),
        ({"cost": [1, -1, 5], "two_way": True}, r"cost\[1\] is -1; a two-way arc"),
        ({"two_way": True, "maximize": True}, r"cost\[0\] is 1; .* positive profit"),
        ({"two_way": [False, False, True], "lower": 1}, r"lower\[2\] is 1; a two-way arc"),
        ({"two_way": [0, 2, 1]}, r"two_way\[1\] is 2"),
        ({"two_way": ["no", "no", "yes"]}, "two_way must be True or False"),
        ({"two_way": [True]}, "two_way has length 1"),
        ({"partial": "no"}, "partial is 'no'"),
        ({"node_capacity": [1, 2]}, "node_capacity has 2 entries for 3 nodes"),
        ({"node_capacity": -1}, r"node_capacity\[0\] is -1"),
        ({"quadratic": [0, -1, 0]}, r"quadratic\[1\] is -1"),
        ({"quadratic": INF}, r"quadratic\[0\] is inf"),
        ({"quadratic": 1, "capacity": [1, 2.5, 9]}, r"capacity\[1\] is 2.5; .* whole"),
        ({"quadratic": 1, "maximize": True}, "not concave"),
        ({"supply": Between([0, 2, 0], [1, 1, 1])}, r"supply.low\[1\] is 2; that is above"),
        ({"supply": Between([0, 0, 0], [1, 1])}, "supply.high has 2 entries for 3 nodes"),
        ({"supply": Between(INF, INF)}, r"supply.low\[0\] is inf"),
        ({"supply": Between(-1, 1), "partial": True}, "either supply or take"),
    ],
)
def test_models_without_a_meaning_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Problem(**TRIANGLE | changes)


def test_a_models_attributes_rebuild_it():
    problem = Problem(
        **TRIANGLE | {"supply": Between([0, 0, -INF], [9, 0, -1]), "cost": [-1, -1, INF]},
        partial=True,
        maximize=True,
        two_way=[True, False, False],
        node_capacity=[INF, 3, INF],
    )
    names = [*TRIANGLE, "partial", "maximize", "two_way", "node_capacity", "quadratic"]
    again = Problem(**{name: getattr(problem, name) for name in names})
    assert gpuflow.solve(pickle.loads(pickle.dumps(again))).cost == -6


@pytest.mark.parametrize("names", [["a", "b"], "abcd", {0: "a"}, {"a", "b", "c"}, None, 3])
def test_names_that_do_not_fit_are_refused_at_once(names):
    with pytest.raises(InputError, match="names"):
        Problem(**TRIANGLE).names = names


@pytest.mark.parametrize(
    "names",
    [pd.Series(list("abc"), index=[2, 1, 0]), np.array(list("abc")), dict(enumerate("abc"))],
)
def test_names_go_by_position(names):
    problem = Problem(**TRIANGLE, capacity=1)
    problem.names = names
    assert "a -> c (capacity 1)" in gpuflow.solve(problem).reason


def test_control_characters_in_names_are_escaped():
    problem = Problem(**TRIANGLE)
    problem.names = ["\x1b[2J", "b\u202e", "c\r\x9b"]
    short, cycle = problem.replace(capacity=1), Problem([0], [0], [-1], [0])
    cycle.names = problem.names[:1]
    texts = [gpuflow.solve(short).reason, gpuflow.solve(cycle).reason]
    for flow in ([-1, 0, 0], [0, 0, 0]):
        with pytest.raises(gpuflow.VerificationError) as error:
            gpuflow.verify(problem, replace(gpuflow.solve(problem), flow=np.array(flow)))
        texts.append(str(error.value))
    for text in texts:
        assert text.replace("\n", "").isprintable()
        assert "\\x1b" in text


ONE_ARC = {"tail": [0], "head": [1], "cost": [1], "supply": [5, -5]}


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        (
            ONE_ARC | {"capacity": 9, "lower": 7},
            "Lower bounds force 7 into node 1, which takes only 5, and no arc leaves it: "
            "short by 2.\nForced by: 0 -> 1 (lower bound 7).",
        ),
        (
            ONE_ARC | {"supply": [-5, 5], "lower": -3},
            "carry at most 3: short by 2.\nBottleneck: 0 -> 1 (lower bound -3).",
        ),
        (ONE_ARC | {"supply": [-5, 5], "two_way": True, "capacity": 3}, "0 <-> 1 (capacity 3)"),
        (ONE_ARC | {"cost": [INF]}, "Node 0 must send 5, but no arc leaves it: short by 5."),
        (ONE_ARC | {"node_capacity": 3}, "short by 2.\nBottleneck: node 1 (node capacity 3)."),
        (ONE_ARC | {"node_capacity": 3, "lower": 4}, "force 4 into node 1, which admits only 3"),
        ({"supply": [6, 0, -4]}, "use partial=True"),
        ({"supply": Between([0, 0, -9], [3, 0, -4])}, "at most 3 and total demand at least 4"),
        (
            {"supply": Between([0, 0, -INF], [INF, 0, 0]), "maximize": True, "cost": [1, 1, -1]},
            "The path 0 -> 1 -> 2 earns 2 a unit",
        ),
        (
            {"cost": [0, 1, -5], "two_way": [True, True, False]},
            "costs -4 a unit, and none of its arcs has a capacity",
        ),
    ],
)
def test_reasons(changes, reason):
    assert reason in solved(**changes).reason
