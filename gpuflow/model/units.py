"""A Statement counted in whole units, with the checks that compare its numbers."""

from fractions import Fraction

import numpy as np

from gpuflow.core.arrays import Flags
from gpuflow.core.errors import InputError
from gpuflow.model.integer_model import IntegerModel, Limits
from gpuflow.model.statement import Statement
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column, exactly, in_common_units
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.wide import Wide


def count_in_units(stated: Statement) -> IntegerProblem:
    """The same problem in integers. It is an IntegerModel unless the statement is plain."""
    (cost, quadratic), cost_scale = in_common_units(stated.cost, stated.quadratic)
    (supply, most, capacity, lower, node_capacity), scale = in_common_units(*stated.amounts)
    if lower is not None and not lower.any():
        lower = None
    if stated.capacity is None:
        # Nothing reads these zeros, so their pages are never touched.
        capacity, uncapped = np.zeros(stated.arcs, np.int64), np.ones(stated.arcs, bool)
    else:
        uncapped = _infinite(stated.capacity)
        if (crossed := (capacity < (0 if lower is None else lower)) & ~uncapped).any():
            arc = crossed.argmax()
            raise InputError(
                f"capacity[{arc}] is {stated.capacity.array()[arc]}, below the arc's lower bound "
                f"of {stated.argument('lower')[arc]}; an uncapped arc has capacity inf"
            )
    columns = stated.tail, stated.head, cost, supply, capacity, uncapped, lower
    rounding, float_prices = _rounding(stated, supply, most), not stated.integer_costs
    problem = IntegerProblem(*columns, cost_scale, scale, rounding, quadratic, float_prices)
    return _model(stated, problem, most, node_capacity) if stated.features else problem


def _infinite(column: Column) -> Flags:
    return np.zeros(column.size, bool) if column.infinite is None else column.infinite


def _rounding(stated: Statement, supply: Wide, most: Wide | None) -> float:
    """The relative error by which the amounts may be off, from having been floats."""
    rounding = max([column.rounding for column in stated.amounts if column])
    if not rounding or stated.quadratic:
        return 0.0
    low, high = stated.supply, stated.most or stated.supply
    own = max(low.rounding, high.rounding)
    if rounding > own and not stated.partial:  # The bounds' rounding cannot excuse an imbalance.
        for sign, side, values in (1, low, supply), (-1, high, supply if most is None else most):
            allowed = wide.total(wide.absolute(values)) * Fraction(own)
            if side.infinite is None and sign * wide.total(values) > allowed:
                return own
    return rounding


def _model(
    stated: Statement, problem: IntegerProblem, most: Wide | None, node_capacity: Wide | None
) -> IntegerModel:
    _check_convex(stated, problem)
    model = IntegerModel.of(problem, partial=stated.partial, maximize=stated.maximize)
    model.two_way, model.forbidden = stated.two_way, stated.cost.infinite
    if stated.partial or stated.most:
        model.least, model.most = low, high = _supply_ranges(stated, model.supply, most)
        required = np.where(low.above(0), low.values, np.where(high.below(0), high.values, 0))
        model.supply = wide.narrow(required)
    if stated.node_capacity and node_capacity is not None:
        _refuse(node_capacity < 0, "node_capacity", stated.node_capacity, "it cannot be negative")
        model.node_capacity = Limits(node_capacity, _infinite(stated.node_capacity))
    if (forbidden := model.forbidden) is not None:
        if model.lower is not None:
            forced = (model.lower > 0) | ((model.capacity < 0) & ~model.uncapped)
            why = "the arc is forbidden, but its bounds force flow onto it"
            _refuse(forbidden & forced, "cost", stated.cost, why)
            model.lower = np.where(forbidden, 0, model.lower)
        model.capacity = wide.narrow(np.where(forbidden, 0, model.capacity))
        model.uncapped = model.uncapped & ~forbidden
    if model.rounding and (limit := model.node_capacity) and model.overloaded().size:
        # Raise each node capacity that its arcs' lower bounds exceed only by their rounding.
        inflow = wide.widen(model.forced_inflow()[1])
        near = limit.below(inflow) & ~limit.below(inflow - inflow // round(1 / model.rounding))
        raised = wide.narrow(np.where(near, inflow, limit.values))
        model.node_capacity = Limits(raised, limit.infinite)
    return model


def _supply_ranges(stated: Statement, supply: Wide, most: Wide | None) -> tuple[Limits, Limits]:
    """The least and the most that each node may supply. `partial` stretches each range to 0."""
    low = high = Limits(supply, _infinite(stated.supply))
    if stated.most and most is not None:
        high = Limits(most, _infinite(stated.most))
        crossed = (low.values > high.values) & ~low.infinite & ~high.infinite
        _refuse(crossed, "supply.low", stated.supply, "that is above the node's supply.high")
    if not stated.partial:
        return low, high
    takes, gives = low.allows_below(0), high.allows_above(0)
    why = "with partial=True a node must either supply or take, and this range allows both"
    _refuse(takes & gives, "supply.low", stated.supply, why, -np.inf)
    least, greatest = np.minimum(low.values, 0), np.maximum(high.values, 0)
    return Limits(least, low.infinite), Limits(greatest, high.infinite)


def _check_convex(stated: Statement, problem: IntegerProblem) -> None:
    if stated.two_way is not None:
        gains = problem.cost > 0 if stated.maximize else problem.cost < 0
        word = "a positive profit" if stated.maximize else "a negative cost"
        why = f"a two-way arc cannot have {word}, which would reward flow in both directions"
        _refuse(stated.two_way & gains, "cost", stated.cost, why)
        if stated.lower and problem.lower is not None:
            why = "a two-way arc cannot have a lower bound; make it one-way"
            _refuse(stated.two_way & (problem.lower != 0), "lower", stated.lower, why)
    if stated.quadratic is None or problem.quadratic is None:
        return
    _refuse(problem.quadratic < 0, "quadratic", stated.quadratic, "it cannot be negative")
    if stated.maximize:
        raise InputError(
            "maximize=True cannot take quadratic terms, since a profit that grows with the square "
            "of the flow is not concave; for diminishing returns, negate the profits and minimise"
        )
    names = "supply.low" if stated.most else "supply", "supply.high", "capacity", "lower"
    why = "with quadratic costs flows are whole numbers, so supplies and bounds must be whole"
    for name, column in zip((*names, "node_capacity"), stated.amounts, strict=True):
        if column and problem.flow_scale != 1:
            (values,) = exactly(column)
            _refuse(wide.widen(values.units) % values.scale != 0, name, column, why)


def _refuse(where: Flags, name: str, column: Column, why: str, infinity: float = np.inf) -> None:
    if where.any():
        index = where.argmax()
        raise InputError(f"{name}[{index}] is {column.array(infinity)[index]}; {why}")
