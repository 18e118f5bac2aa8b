"""What a certificate says about each node and arc, exactly."""

import numpy as np

from gpuflow.model.certificate import in_same_units
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.margins import marginal_costs, with_tolls
from gpuflow.model.solution import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals


def node_supplies(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """Each node's outflow − inflow."""
    assert certificate.flow is not None
    sent = problem.net_outflow(certificate.flow.units)
    return Rationals(wide.narrow(sent), certificate.flow.scale)


def unmet(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """Under `partial`, the supply that each node keeps or the demand that it goes without.

    It is never negative, and is 0 at a node without a limit and in every other model.
    """
    if not (isinstance(problem, IntegerModel) and problem.partial):
        return Rationals(np.zeros(problem.nodes, np.int64))
    problem, flow, _ = in_same_units(problem, certificate)
    least, most = IntegerModel.of(problem).supply_range
    limit = wide.subtract(most.values, least.values)
    left = np.maximum(wide.subtract(limit, wide.absolute(problem.net_outflow(flow))), 0)
    return Rationals(wide.narrow(left), problem.flow_scale)


def reduced_costs(problem: IntegerProblem, certificate: Certificate) -> Rationals:
    """The cost of each arc's next unit, less the fall in potential along it. 0 if forbidden.

    That includes the toll of a full node, and on a two-way arc it is in the flow's direction.
    """
    problem, flow, potential = in_same_units(problem, certificate)
    assert potential is not None
    model = IntegerModel.of(problem)
    potential = wide.times(potential, model.sign)
    gap = wide.subtract(potential[model.head], potential[model.tail])
    more, less = (wide.add(costs, gap) for costs in marginal_costs(model, flow))
    if model.node_capacity is not None:
        least, most = model.flow_range
        room = most.infinite | most.above(flow), least.infinite | least.below(flow)
        more, less = with_tolls(model, flow, more, less, *room, ~model.node_capacity.infinite)
    if model.two_way is not None:
        back = wide.negative(less)
        more = np.where(model.two_way & ((flow < 0) | ((flow == 0) & (back < more))), back, more)
    if model.forbidden is not None:
        more = np.where(model.forbidden, 0, more)
    return Rationals(wide.narrow(wide.times(more, model.sign)), model.cost_scale)
