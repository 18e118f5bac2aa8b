"""The conditions for a flow to be feasible and optimal, stated on the caller's own model.

Nothing here knows of the reduction through which the model was solved.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import VerificationError
from gpuflow.core.network import Status
from gpuflow.model.float_supplies import leeway
from gpuflow.model.integer_model import IntegerModel, Limits
from gpuflow.model.proof import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.rationals import Rationals, text
from gpuflow.numbers.wide import Wide

TOLERANCE_PARTS = 10**9
"""Floats from elsewhere may be off by one part in this many."""
_POTENTIAL_PARTS = 2**50
"""A rounded potential may be off by one part in this many: four times a double's precision."""


class Conditions:
    """A certificate's flow and potentials in a model, with checks that raise VerificationError.

    They are exact, but for the leeway of float supplies, and for flows or prices that are said to
    be `rough`: those are held to a tolerance, relative to each condition's own terms.
    """

    def __init__(self, problem: IntegerProblem, proof: Certificate, rough: bool = False) -> None:
        flow = _present(proof.flow, "flow", problem.arcs)
        if problem.quadratic is not None and flow.scale != 1:
            if (wide.widen(flow.units) % flow.scale).any():
                raise VerificationError("with quadratic costs, every flow must be a whole number")
            flow = Rationals(wide.narrow(wide.widen(flow.units) // flow.scale))
        potential = Rationals(np.zeros(problem.nodes, np.int64))
        if proof.status == Status.OPTIMAL:
            potential = _present(proof.potential, "potential", problem.nodes)
        cost_factor = potential.scale // math.gcd(potential.scale, problem.cost_scale)
        flow_factor = flow.scale // math.gcd(flow.scale, problem.flow_scale)
        self.model = model = IntegerModel.of(problem).refined(cost_factor, flow_factor)
        """The model, in units that are fine enough for the flow and the potentials too."""
        self.flow = flow.in_units_of(model.flow_scale)
        self.potential = wide.times(potential.in_units_of(model.cost_scale), model.sign)
        """The potentials of a minimum, so those of profits are negated."""
        self._arc_error = self._inflow_error = None
        if rough:
            self._arc_error = wide.absolute(self.flow) // TOLERANCE_PARTS
            self._inflow_error = model.inflow(self.flow) // TOLERANCE_PARTS

    @cached_property
    def sent(self) -> Wide:
        """Each node's outflow − inflow."""
        return self.model.net_outflow(self.flow)

    @cached_property
    def _node_error(self) -> Wide | None:
        """How far each node's net outflow may be from its supply."""
        model, error = self.model, leeway(self.model)
        if self._arc_error is None:
            return error
        parts = round(1 / max(model.rounding, 1 / TOLERANCE_PARTS))
        return _plus(model.turnover(self.flow) // parts, error)

    def check_bounds(self) -> None:
        model, flow, scale = self.model, self.flow, self.model.flow_scale
        sides = "below its lower bound", "above its capacity"
        for arc, side, bound in _beyond(flow, model.flow_range, self._arc_error, sides):
            fault = f"{side} of {text(bound, scale)}"
            if model.forbidden is not None and model.forbidden[arc]:
                fault = "but is forbidden"
            elif model.two_way is not None and model.two_way[arc]:
                fault = f"beyond its capacity of {text(model.capacity[arc], scale)}"
            carried = text(flow[arc], scale)
            raise VerificationError(f"{model.arc_name(arc)} carries {carried}, {fault}")
        if (limit := model.node_capacity) is not None:
            inflow = model.inflow(flow)
            for node in limit.below(_minus(inflow, self._inflow_error)).nonzero()[0]:
                raise VerificationError(
                    f"node {model.name(node)} is entered by {text(inflow[node], scale)}, "
                    f"above its capacity of {text(limit.values[node], scale)}"
                )

    def check_supplies(self) -> None:
        model, scale = self.model, self.model.flow_scale
        sides = ("", "") if model.least is None else ("at least ", "at most ")
        for node, side, bound in _beyond(self.sent, model.supply_range, self._node_error, sides):
            raise VerificationError(
                f"node {model.name(node)} has a net outflow of {text(self.sent[node], scale)}, "
                f"but a supply of {side}{text(bound, scale)}"
            )

    def optimal_cost(self, rough_prices: bool, proven: int | None = None) -> int:
        """Check each condition in turn, so as to name the one that fails. Returns the cost.

        If that is already `proven`, the arcs' own conditions are known to hold.
        """
        if proven is None:
            self.check_bounds()
        self.check_supplies()
        spare, unmet = self.left_over()
        if spare.size and unmet.size and (served := unmet[self.reach(spare)[0][unmet]]).size:
            raise VerificationError(
                "the flow does not deliver as much as can be: more could reach "
                f"node {self.model.name(served[0])}"
            )
        error = self._potential_error() if rough_prices else None
        if proven is None:
            self._check_arc_prices(error)
        if self.model.least is not None:
            self._check_supply_prices(error)
        return wide.total(self.model.arc_costs(self.flow)) if proven is None else proven

    @cached_property
    def _margins(self) -> tuple[Wide, Wide]:
        """What each arc's next unit from tail to head would cost, and what its last unit did.

        They are costs to minimise, so profits are negated. For cost · f + quadratic · f² they are
        cost + quadratic · (2f ± 1). A two-way arc's cost changes sign with its flow.
        """
        model, flow = self.model, self.flow
        more = less = cost = wide.times(model.cost, model.sign)
        if model.two_way is not None:
            saving = wide.negative(cost)
            more = np.where(model.two_way & (flow < 0), saving, cost)
            less = np.where(model.two_way & (flow <= 0), saving, cost)
        if model.quadratic is not None:
            slope = wide.times(wide.multiply(model.quadratic, flow), 2)
            more = wide.add(more, wide.add(slope, model.quadratic))
            less = wide.add(less, wide.subtract(slope, model.quadratic))
        return more, less

    def prices(self, blur: Wide | None = None, if_full: bool = False) -> tuple[Wide, Wide, Wide]:
        """The reduced costs of each arc's next unit and of its last, and the tolls that they hold.

        A node's toll is the least charge on entering flow at which no arc gains by bringing more.
        At a full node it is the dual price of the capacity. A certificate need not hold it,
        because the least one serves whenever any does. `blur` is how far each price may be off.
        Any node with a capacity may charge a toll, or with `if_full` only one that is full.
        """
        model, flow, (more, less) = self.model, self.flow, self._margins
        gap = wide.subtract(self.potential[model.head], self.potential[model.tail])
        more, less = _plus(wide.add(more, gap), blur), _minus(wide.add(less, gap), blur)
        if model.node_capacity is None:
            return more, less, np.zeros(model.nodes, np.int64)
        can_fall, can_rise = _room(flow, model.flow_range, self._arc_error)
        rises, falls = can_rise & (flow >= 0), can_fall & (flow <= 0)
        gains = np.concatenate([wide.negative(more[rises]), less[falls]])
        toll = np.zeros(model.nodes, gains.dtype)
        np.maximum.at(toll, np.concatenate([model.head[rises], model.tail[falls]]), gains)
        toll[~self._full() if if_full else model.node_capacity.infinite] = 0
        at_head, at_tail = toll[model.head], -toll[model.tail]
        more = wide.add(more, np.where(flow >= 0, at_head, at_tail))
        return more, wide.add(less, np.where(flow > 0, at_head, at_tail)), toll

    def _check_arc_prices(self, error: Wide | None) -> None:
        """Check that no arc gains from one unit more or less."""
        model, blur = self.model, None
        if error is not None:
            blur = wide.absolute(self._margins[0]) // TOLERANCE_PARTS
            blur = wide.add(blur, wide.add(error[model.tail], error[model.head]))
        more, less, _ = self.prices(blur, if_full=True)
        can_fall, can_rise = _room(self.flow, model.flow_range, self._arc_error)
        for broken, reduced, state in (
            ((more < 0) & can_rise, more, "below its capacity"),
            ((less > 0) & can_fall, less, "above its lower bound"),
        ):
            for arc in broken.nonzero()[0]:
                shown = text(model.sign * int(reduced[arc]), model.cost_scale)
                raise VerificationError(
                    f"the potentials do not prove the flow optimal: {model.arc_name(arc)} has "
                    f"reduced cost {shown} but is {state}"
                )

    def _check_supply_prices(self, error: Wide | None) -> None:
        """Check that no node could take over some of a dearer node's supply, given ranges."""
        model, potential = self.model, self.potential
        touched = np.zeros(model.nodes, bool)  # A node with no arcs needs no price.
        touched[model.tail] = touched[model.head] = True
        can_fall, can_rise = _room(self.sent, model.supply_range, self._node_error)
        gives = model.roles[0]
        for group in (touched & gives, touched & ~gives) if model.partial else (touched,):
            falling, rising = np.flatnonzero(group & can_fall), np.flatnonzero(group & can_rise)
            if falling.size and rising.size:
                dear, cheap = _minus(potential, error)[falling], _plus(potential, error)[rising]
                if dear.max() > cheap.min():
                    raise VerificationError(
                        "the potentials do not prove the flow optimal: by them, "
                        f"node {model.name(rising[cheap.argmin()])} should have a greater net "
                        f"outflow and node {model.name(falling[dear.argmax()])} a smaller one"
                    )

    def left_over(self) -> tuple[Ints, Ints]:
        """Under `partial`, the nodes with spare supply and those with unmet demand."""
        if not self.model.partial:
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        can_fall, can_rise = _room(self.sent, self.model.supply_range, self._node_error)
        gives = self.model.roles[0]
        return np.flatnonzero(gives & can_rise), np.flatnonzero(~gives & can_fall)

    def reach(self, sources: Ints) -> tuple[Flags, Flags]:
        """The nodes that more flow could enter, and those that it could at least arrive at.

        Flow that arrives at a full node waits at its gate, numbered nodes + node. It can go on
        only by pushing back some of the flow that enters the node now.
        """
        model, flow, nodes = self.model, self.flow, self.model.nodes
        can_fall, can_rise = _room(flow, model.flow_range, self._arc_error)
        full = np.flatnonzero(self._full())
        gate = np.arange(nodes)
        gate[full] += nodes
        steps: list[tuple[Ints, Ints]] = [(full, gate[full])]
        least_flow = 0 if self._arc_error is None else self._arc_error
        for can_move, pushes_back, start, end in (
            (can_rise, flow < -least_flow, model.tail, model.head),
            (can_fall, flow > least_flow, model.head, model.tail),
        ):
            back, ahead = can_move & pushes_back, can_move & ~pushes_back
            steps += [(gate[start[back]], end[back]), (start[ahead], gate[end[ahead]])]
        starts, ends = (np.concatenate(side, dtype=np.int32) for side in zip(*steps, strict=True))
        reached = np.zeros(2 * nodes, bool)
        reached[_native.search_arcs(2 * nodes, starts, ends, sources.astype(np.int32))[0]] = True
        return reached[:nodes], reached[gate]

    def _full(self) -> Flags:
        """The nodes that admit no more flow."""
        if (limit := self.model.node_capacity) is None:
            return np.zeros(self.model.nodes, bool)
        inflow = _plus(self.model.inflow(self.flow), self._inflow_error)
        return ~limit.allows_above(inflow)

    def _potential_error(self) -> Wide:
        """How far each rounded potential may be off, with no credit for being needlessly large."""
        needed = wide.magnitude(self._margins[0]) * self.model.nodes
        return wide.narrow(wide.at_most(wide.absolute(self.potential), needed) // _POTENTIAL_PARTS)


def _present(values: Rationals | None, name: str, size: int) -> Rationals:
    if values is None:
        raise VerificationError(f"the solution has no {name}")
    if values.units.shape != (size,):
        raise VerificationError(f"the {name} has {values.units.size} entries and needs {size}")
    return values


def _beyond(
    values: Wide, limits: tuple[Limits, Limits], error: Wide | None, sides: tuple[str, str]
) -> Iterator[tuple[np.intp, str, int]]:
    """The index, side and limit of each value that passes a limit by more than its error."""
    least, most = limits
    faults = least.above(_plus(values, error)), most.below(_minus(values, error))
    for limit, side, is_past in zip(limits, sides, faults, strict=True):
        for index in is_past.nonzero()[0]:
            yield index, side, limit.values[index]


def _room(values: Wide, limits: tuple[Limits, Limits], error: Wide | None) -> tuple[Flags, Flags]:
    """Which values could fall, and which could rise, by more than their error."""
    least, most = limits
    return least.allows_below(_minus(values, error)), most.allows_above(_plus(values, error))


def _plus(values: Wide, error: Wide | None) -> Wide:
    return values if error is None else wide.add(values, error)


def _minus(values: Wide, error: Wide | None) -> Wide:
    return values if error is None else wide.subtract(values, error)
