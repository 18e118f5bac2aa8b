"""Random models, and HiGHS on a linear program that is written straight from their definitions."""

import math

import numpy as np
from scipy.optimize import linprog

from gpuflow import Between, Problem

FEATURES = ("between", "partial", "maximize", "two_way", "node_capacity", "forbidden", "quadratic")
_UNITS = 60
"""More than any quadratic arc of a random model carries."""


def random_model(rng, features, size=6):
    """Arguments for Problem, as lists of small integers. `rng` is a random.Random."""
    nodes, arcs = rng.randint(2, size), rng.randint(1, 3 * size)

    def some(count, draw, otherwise, share):
        return [draw() if rng.random() < share else otherwise for _ in range(count)]

    tail, head = ([rng.randrange(nodes) for _ in range(arcs)] for _ in range(2))
    cost = [rng.randint(-3, 9) for _ in range(arcs)]
    lower = some(arcs, lambda: rng.randint(-3, 3), 0, rng.choice([0, 0.3]))
    room = some(arcs, lambda: rng.randint(0, 7), math.inf, rng.choice([0.4, 0.9]))
    supply = [rng.randint(-4, 4) for _ in range(nodes)]
    if not {"between", "partial"} & set(features) and rng.random() < 0.9:
        supply[0] -= sum(supply)
    model = {"tail": tail, "head": head, "cost": cost, "supply": supply, "lower": lower}
    if "two_way" in features:
        model["two_way"] = some(arcs, lambda: True, False, 0.4)
        for arc in np.flatnonzero(model["two_way"]):
            cost[arc], lower[arc] = abs(cost[arc]), 0
    if "maximize" in features:
        model["maximize"], cost[:] = True, [-price for price in cost]
    if "forbidden" in features:
        for arc in rng.sample(range(arcs), 1 + arcs // 6):
            cost[arc], lower[arc] = math.inf, 0
    model["capacity"] = [least + more for least, more in zip(lower, room, strict=True)]
    if "between" in features:
        low, high = (
            [value + sign * rng.choice([0, 0, 1, 3, 6, math.inf]) for value in supply]
            for sign in (-1, 1)
        )
        for node in range(nodes):
            if "partial" in features and low[node] < 0 < high[node]:
                (low if supply[node] > 0 else high)[node] = 0
        model["supply"] = Between(low, high)
    if "partial" in features:
        model["partial"] = True
    if "node_capacity" in features:
        model["node_capacity"] = some(nodes, lambda: rng.randint(0, 7), math.inf, 0.5)
    if "quadratic" in features:
        model["quadratic"] = some(arcs, lambda: rng.randint(1, 3), 0, 0.6)
    return model


def rescaled(model, per_cost, per_flow):
    """The model in other units. Quadratic terms need per_flow = 1."""

    def times(values, factor):
        return [value if abs(value) == math.inf else value * factor for value in values]

    model = dict(model)
    for name in ("cost", "quadratic", "capacity", "lower", "node_capacity"):
        if name in model:
            factor = per_cost if name in ("cost", "quadratic") else per_flow
            model[name] = times(model[name], factor)
    if isinstance(supply := model["supply"], Between):
        model["supply"] = Between(times(supply.low, per_flow), times(supply.high, per_flow))
    else:
        model["supply"] = times(supply, per_flow)
    return model


def highs_answer(model):
    """(status, cost, amount delivered under `partial`).

    The variables are the forward and backward parts of each flow, in unit pieces if its cost is
    quadratic, and each node's net outflow.
    """
    problem = Problem(**model)
    supply, sign = model["supply"], -1 if problem.maximize else 1
    ranges = (supply.low, supply.high) if isinstance(supply, Between) else (supply, supply)
    low, high = np.array(ranges, float)
    if problem.partial:
        low, high = np.minimum(low, 0), np.maximum(high, 0)
    start, end, price, bounds = zip(*_pieces(problem, sign), (0, 0, 0, (0, 0)), strict=True)
    at = np.eye(problem.nodes)
    limited = np.isfinite(problem.node_capacity.astype(float))
    rows = {
        "A_eq": np.c_[at[:, start] - at[:, end], -at],
        "b_eq": np.zeros(problem.nodes),
        "A_ub": np.c_[at[:, end], 0 * at][limited],
        "b_ub": problem.node_capacity[limited],
        "bounds": [*bounds, *zip(low, high, strict=True)],
    }
    if linprog(np.zeros(len(rows["bounds"])), **rows).status == 2:
        return "infeasible", None, None
    delivered = None
    if problem.partial:
        given = np.r_[np.zeros(len(price)), high > 0]
        if (most := linprog(-given, **rows)).status != 0:
            return "unbounded", None, None
        delivered = round(-most.fun)
        rows["A_eq"], rows["b_eq"] = np.r_[rows["A_eq"], [given]], [*rows["b_eq"], delivered]
    best = linprog(np.r_[price, np.zeros(problem.nodes)], **rows)
    if best.status != 0:
        return "unbounded", None, None
    return "optimal", sign * round(best.fun), delivered


def _pieces(problem, sign):
    for arc in np.flatnonzero(np.isfinite(problem.cost)):
        tail, head, cost = problem.tail[arc], problem.head[arc], sign * problem.cost[arc]
        least, most, square = problem.lower[arc], problem.capacity[arc], problem.quadratic[arc]
        back = (cost, 0, most) if problem.two_way[arc] else (-cost, -most, -least)
        for start, end, (price, low, high) in (tail, head, (cost, least, most)), (head, tail, back):
            if not square:
                yield start, end, price, (max(low, 0), max(high, 0))
                continue
            for unit in range(int(min(high, _UNITS))):
                yield start, end, price + square * (2 * unit + 1), (int(unit < low), 1)
