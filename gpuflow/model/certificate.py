"""The exact check of a certificate, which trusts nothing about how it was found."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any, cast

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import VerificationError
from gpuflow.core.network import Network, Status
from gpuflow.model.conditions import TOLERANCE_PARTS, Conditions
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.proof import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals, text

_PLAIN = np.zeros(0, np.int64), np.zeros(0, bool)
"""The lower bounds and the flags of uncapped arcs, for a Network that has neither."""


def certify(
    problem: IntegerProblem,
    certificate: Certificate,
    names: Sequence[Any],
    *,
    rough_flows: bool = False,
    rough_prices: bool = False,
) -> Fraction | None:
    """Raise VerificationError unless the certificate holds. Returns the cost of an optimal flow.

    Flows or prices that are said to be rough are held to a tolerance, and the rest exactly.
    """
    status = certificate.status
    if status == Status.INFEASIBLE:
        nodes = _indices(certificate.witness, problem.nodes, "nodes")
        if IntegerModel.of(problem).cut(nodes).shortfall <= 0:
            raise VerificationError("the witness proves nothing: its net supply can cross its cut")
        return None
    if status not in (Status.OPTIMAL, Status.UNBOUNDED):
        raise VerificationError(f"a solution with status '{status}' proves nothing")
    conditions = Conditions(IntegerModel.of(problem, names=names), certificate, rough_flows)
    model = conditions.model
    if status == Status.UNBOUNDED:
        follow(model, _indices(certificate.witness, model.arcs, "arcs"))
        conditions.check_bounds()
        conditions.check_supplies()
        return None
    units = _quickly_proven_cost(conditions)
    if units is None or model.least is not None:
        units = conditions.optimal_cost(rough_prices, units)
    scale = model.cost_scale * model.flow_scale
    cost = Fraction(units, scale)
    if certificate.cost is not None and certificate.cost != cost:
        is_rough = rough_flows or rough_prices
        gross = wide.total(wide.absolute(model.arc_costs(conditions.flow))) if is_rough else 0
        if abs(certificate.cost - cost) > Fraction(gross, scale * TOLERANCE_PARTS):
            raise VerificationError(
                f"the cost is given as {text(certificate.cost)}, but the flow costs {text(cost)}"
            )
    return cost


def proven_cost(network: Network, flow: Ints, potential: Ints, bounds: Any = _PLAIN) -> int | None:
    """The cost of a linear Network's flow, if the potentials prove it optimal within int64."""
    flow, potential = np.ascontiguousarray(flow), np.ascontiguousarray(potential)
    return cast("int | None", _native.proven_cost(network, bounds[0], bounds[1], flow, potential))


def _quickly_proven_cost(conditions: Conditions) -> int | None:
    """The cost of an exact optimum on linear one-way arcs, or None. Ranges are not checked."""
    model, flow, potential = conditions.model, conditions.flow, conditions.potential
    if not (model.two_way is model.node_capacity is model.quadratic is None):
        return None
    lower = _PLAIN[0] if model.lower is None else model.lower
    supply = model.supply if model.least is None else conditions.sent

    def scan(cost: Ints, potential: Ints) -> int | None:
        if any(map(wide.is_wide, (cost, potential, lower, model.capacity, supply, flow))):
            return None
        network = Network(model.tail, model.head, cost, model.capacity, supply)
        return proven_cost(network, flow, potential, (lower, model.uncapped))

    cost = wide.times(model.cost, model.sign)
    if (units := scan(cost, potential)) is not None:
        return model.sign * units
    # The conditions need only the signs of the reduced costs, however large those are.
    signs = wide.reduced_signs(model.tail, model.head, cost, potential)
    if scan(signs, np.zeros(model.nodes, np.int64)) is not None:
        return wide.dot(model.cost, flow)
    if model.lower is model.least is None:
        # Long amounts need checking only on the arcs that are used, or should be.
        arcs = np.flatnonzero(flow.astype(bool) | (signs < 0))
        fields = "tail", "head", "cost", "capacity", "uncapped"
        active = replace(model, **{name: getattr(model, name)[arcs] for name in fields})
        prices = Rationals(wide.times(potential, model.sign), model.cost_scale)
        part = Certificate(Status.OPTIMAL, None, Rationals(flow[arcs], model.flow_scale), prices)
        with suppress(VerificationError):
            return Conditions(active, part).optimal_cost(rough_prices=False)
    return None


def follow(model: IntegerModel, arcs: Ints) -> Ints:
    """The nodes along a witness. Raises VerificationError unless it proves the model unbounded.

    The arcs must form a cycle that gains, or a path from a node that may supply any amount to one
    that may take any amount. Under `partial` such a path need not gain: it delivers.
    """
    if model.two_way is None or not model.two_way[arcs[0]]:
        return _follow_from(model.tail[arcs[0]], model, arcs)
    with suppress(VerificationError):
        return _follow_from(model.tail[arcs[0]], model, arcs)
    return _follow_from(model.head[arcs[0]], model, arcs)


def _follow_from(start: int, model: IntegerModel, arcs: Ints) -> Ints:
    def refuse(where: Flags, fault: str) -> None:
        if where.any():
            raise VerificationError(fault.format(model.arc_name(arcs[where.argmax()])))

    if model.forbidden is not None:
        refuse(model.forbidden[arcs], "the witness uses {}, which is forbidden")
    refuse(~model.uncapped[arcs], "the witness uses {}, which has a capacity")
    starts, ends = model.tail[arcs], model.head[arcs]
    if model.two_way is not None:  # Such an arc is turned round if the walk is at its head.
        for step in np.flatnonzero(model.two_way[arcs]).tolist():
            if ends[step] == (ends[step - 1] if step else start):
                starts[step], ends[step] = ends[step], starts[step]
    nodes = np.append(starts[0], ends)
    least, most = model.supply_range
    is_path = nodes[0] != nodes[-1] and most.infinite[nodes[0]] and least.infinite[nodes[-1]]
    gaps = ends != np.roll(starts, -1)
    refuse(gaps[:-1] if is_path else gaps, "the witness is not a cycle: it breaks off after {}")
    if (limit := model.node_capacity) is not None and not limit.infinite[ends].all():
        node = model.name(ends[limit.infinite[ends].argmin()])
        raise VerificationError(f"the witness enters node {node}, which has a capacity")
    if is_path and model.partial:
        return nodes
    if model.quadratic is not None:
        refuse(model.quadratic[arcs] != 0, "the witness uses {}, whose cost is quadratic")
    if model.sign * (cost := wide.total(model.cost[arcs])) >= 0:
        verb, needed = ("earns", "positive") if model.maximize else ("costs", "negative")
        raise VerificationError(
            f"the witness {'path' if is_path else 'cycle'} {verb} {text(cost, model.cost_scale)}, "
            f"which is not {needed}"
        )
    return nodes


def _indices(witness: Any, count: int, what: str) -> Ints:
    if witness is None or np.size(witness) == 0:
        raise VerificationError("the solution has no witness")
    indices = np.asarray(witness)
    listed = indices.ndim == 1 and indices.dtype.kind in "iu"
    if not listed or indices.min() < 0 or indices.max() >= count:
        raise VerificationError(f"the witness must list {what} by index, from 0 to {count - 1}")
    return indices
