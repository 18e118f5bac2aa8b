"""What a certificate says about each node and arc, exactly."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.model.conditions import Conditions
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.proof import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals


def unmet(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """Under `partial`, the supply that each node keeps or the demand that it goes without.

    It is never negative, and is 0 at a node without a limit and in every other model.
    """
    if not (isinstance(problem, IntegerModel) and problem.partial):
        return Rationals(np.zeros(problem.nodes, np.int64))
    plan = Conditions(problem, certificate)
    least, most = plan.model.supply_range
    left = wide.subtract(wide.subtract(most.values, least.values), wide.absolute(plan.sent))
    return Rationals(wide.narrow(np.maximum(left, 0)), plan.model.flow_scale)


def reduced_costs(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """The cost of each arc's next unit, less the fall in potential along it. 0 if forbidden.

    That includes the toll of a full node, and on a two-way arc it is in the flow's direction.
    """
    plan = Conditions(problem, certificate)
    model, flow, (more, less, _) = plan.model, plan.flow, plan.prices()
    if model.two_way is not None:
        back = wide.negative(less)
        more = np.where(model.two_way & ((flow < 0) | ((flow == 0) & (back < more))), back, more)
    if model.forbidden is not None:
        more = np.where(model.forbidden, 0, more)
    return Rationals(wide.narrow(wide.times(more, model.sign)), model.cost_scale)


def node_tolls(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """For each node, the most that one more unit of its capacity can save. 0 unless it is full."""
    plan = Conditions(problem, certificate)
    return Rationals(wide.narrow(plan.prices()[2]), plan.model.cost_scale)


def delivery_cut(problem: IntegerProblem, certificate: Certificate) -> tuple[Ints, Ints]:
    """Under `partial`, the full arcs and full nodes that keep spare supply from unmet demand."""
    plan = Conditions(problem, certificate)
    model, (spare, short) = plan.model, plan.left_over()
    if not (spare.size and short.size):
        return spare[:0], spare[:0]
    entered, arrived = plan.reach(spare)
    least, _ = model.flow_range
    crossing = entered[model.tail] & ~arrived[model.head]
    crossing |= entered[model.head] & ~arrived[model.tail] & least.below(0)
    if model.forbidden is not None:
        crossing &= ~model.forbidden
    return np.flatnonzero(crossing), np.flatnonzero(arrived & ~entered)
