"""NetworkX's network simplex on Python integers, which is exact at any size."""

import math
from fractions import Fraction

import networkx as nx


def exact_answer(tail, head, cost, supply, capacity, lower=None):
    """(status, cost) for any rational numbers."""
    lower = lower or [0] * len(tail)
    finite = [value for value in capacity if value != math.inf]
    per_flow = math.lcm(*(Fraction(value).denominator for value in [*supply, *finite, *lower]))
    per_cost = math.lcm(*(Fraction(value).denominator for value in cost))
    cost = [int(Fraction(value) * per_cost) for value in cost]
    supply, lower = ([int(Fraction(v) * per_flow) for v in values] for values in (supply, lower))
    room = [
        None if most == math.inf else int(Fraction(most) * per_flow) - least
        for most, least in zip(capacity, lower, strict=True)
    ]
    for start, end, least in zip(tail, head, lower, strict=True):
        supply[start] -= least
        supply[end] += least
    # An optimum needs no more than this on any arc, so if one more helps, there is no optimum.
    enough = sum(map(abs, supply)) + sum(filter(None, room))

    def optimum(stand_in):
        graph = nx.MultiDiGraph()
        graph.add_nodes_from((node, {"demand": -value}) for node, value in enumerate(supply))
        for start, end, price, most in zip(tail, head, cost, room, strict=True):
            graph.add_edge(start, end, weight=price, capacity=stand_in if most is None else most)
        return nx.network_simplex(graph)[0]

    try:
        best = optimum(enough)
    except nx.NetworkXUnfeasible:
        return "infeasible", None
    if None in room and optimum(enough + 1) < best:
        return "unbounded", None
    best += sum(price * least for price, least in zip(cost, lower, strict=True))
    return "optimal", Fraction(best, per_flow * per_cost)
