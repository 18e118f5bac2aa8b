"""A problem in whole units that has more than fixed supplies and one-way arcs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.model.wording import node_name
from gpuflow.numbers import wide
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.wide import Wide


@dataclass(frozen=True, eq=False)
class Limits:
    """A limit for each node or arc. Where there is none, `values` has 0."""

    values: Wide
    infinite: Flags

    def above(self, amount: Wide | int) -> Flags:
        """For each entry, whether it has a limit and that limit is above the amount."""
        return (self.values > amount) & ~self.infinite

    def below(self, amount: Wide | int) -> Flags:
        """For each entry, whether it has a limit and that limit is below the amount."""
        return (self.values < amount) & ~self.infinite

    def allows_above(self, amount: Wide | int) -> Flags:
        """For upper limits: whether each entry may be greater than the amount."""
        return self.infinite | (self.values > amount)

    def allows_below(self, amount: Wide | int) -> Flags:
        """For lower limits: whether each entry may be less than the amount."""
        return self.infinite | (self.values < amount)

    def total(self, where: Flags | Ints) -> int | None:
        """The sum of the chosen limits, or None if one is infinite."""
        return None if self.infinite[where].any() else wide.total(self.values[where])


@dataclass(frozen=True, eq=False)
class WitnessCut:
    """The border of a set of nodes, in the direction (out or in) in which it may be too tight."""

    outward: bool
    amount: int
    """The set's net supply if the cut is outward, and else its net demand."""
    forced: int
    """The lower bounds of the backward arcs, which add to the amount."""
    room: int | None
    """The capacity of the forward arcs; None if one is uncapped."""
    forward: Ints
    """The arcs that cross in the cut's direction."""
    backward: Ints
    full_nodes: Ints
    """The nodes whose own capacity counts towards `room`, in place of their arcs'."""

    @property
    def shortfall(self) -> int:
        """The amount that cannot cross the cut. If it is positive, the problem is infeasible."""
        return 0 if self.room is None else self.amount + self.forced - self.room


@dataclass(eq=False)
class IntegerModel(IntegerProblem):
    """The caller's own model, on the caller's own arcs and nodes.

    `cost` is a profit if `maximize`. Where supplies are ranges, `supply` is the point of each
    range that is nearest to 0. A forbidden arc has cost 0 and both bounds 0.
    """

    least: Limits | None = None
    most: Limits | None = None
    """The range of each node's outflow − inflow. With `partial`, one of its ends is 0."""
    node_capacity: Limits | None = None
    partial: bool = False
    maximize: bool = False
    two_way: Flags | None = None
    forbidden: Flags | None = None
    names: Sequence[Any] = ()
    """The nodes' ids, where messages need them."""

    @classmethod
    def of(cls, problem: IntegerProblem, **more: Any) -> Self:
        """The problem, plain or not, as an IntegerModel with these further fields."""
        return problem if isinstance(problem, cls) and not more else cls(**vars(problem) | more)

    def name(self, node: int | np.intp) -> str:
        return node_name(self.names[int(node)])

    def arc_name(self, arc: int | np.intp) -> str:
        return f"the arc {self.name(self.tail[arc])} -> {self.name(self.head[arc])} (index {arc})"

    @property
    def sign(self) -> int:
        """The factor that turns the caller's costs and potentials into those of a minimum."""
        return -1 if self.maximize else 1

    @property
    def supply_range(self) -> tuple[Limits, Limits]:
        if self.least is None or self.most is None:
            fixed = Limits(self.supply, np.zeros(self.nodes, bool))
            return fixed, fixed
        return self.least, self.most

    @property
    def roles(self) -> tuple[Flags, Flags]:
        """The nodes that may supply, and those that may take."""
        least, most = self.supply_range
        return most.allows_above(0), least.allows_below(0)

    @property
    def flow_range(self) -> tuple[Limits, Limits]:
        """The least and the most flow on each arc, where flow from head to tail is negative."""
        most = Limits(self.capacity, self.uncapped)
        if self.two_way is None:
            return Limits(self.lower_or_zero, np.zeros(self.arcs, bool)), most
        least = np.where(self.two_way, wide.negative(self.capacity), self.lower_or_zero)
        return Limits(least, self.two_way & self.uncapped), most

    def inflow(self, flow: Wide) -> Wide:
        """What enters each node by its arcs. A negative flow enters the arc's tail."""
        entered = np.where(flow < 0, self.tail, self.head)
        return wide.sum_by_node(entered, wide.absolute(flow), self.nodes)

    def arc_costs(self, flow: Wide) -> Wide:
        """What each arc's flow costs, or earns under `maximize`."""
        if self.two_way is not None:
            flow = np.where(self.two_way, wide.absolute(flow), flow)
        used = np.flatnonzero(flow)
        rate = self.cost[used]
        if self.quadratic is not None:
            rate = wide.add(rate, wide.multiply(self.quadratic[used], flow[used]))
        terms = wide.multiply(rate, flow[used])
        costs = np.zeros(self.arcs, terms.dtype)
        costs[used] = terms
        return costs

    def refined(self, cost_factor: int, flow_factor: int) -> Self:
        """The same model in smaller units."""
        if cost_factor == flow_factor == 1:
            return self
        amounts = "supply", "capacity", "lower", "least", "most", "node_capacity"
        finer: dict[str, Any] = {}
        for name in "cost", "quadratic", *amounts:
            factor = flow_factor if name in amounts else cost_factor
            if isinstance(values := getattr(self, name), Limits):
                finer[name] = Limits(wide.times(values.values, factor), values.infinite)
            elif values is not None:
                finer[name] = wide.times(values, factor)
        cost_scale, flow_scale = self.cost_scale * cost_factor, self.flow_scale * flow_factor
        return replace(self, cost_scale=cost_scale, flow_scale=flow_scale, **finer)

    def one_way(self) -> tuple[IntegerProblem, Ints]:
        """The arcs with costs to minimise, followed by a reversed twin of each arc that needs one.

        A two-way arc needs one. So does an arc with a negative lower bound when nodes have
        capacities, since its flow may enter either end. Also returns the arcs that have a twin.
        """
        arcs = IntegerProblem(*(getattr(self, field.name) for field in fields(IntegerProblem)))
        arcs.cost = cost = wide.times(self.cost, self.sign)
        twinned = two_way = np.zeros(self.arcs, bool) if self.two_way is None else self.two_way
        if self.node_capacity is not None and self.lower is not None:
            twinned = two_way | (self.lower < 0)
        if not (twins := np.flatnonzero(twinned)).size:
            return arcs, twins
        if self.lower is not None:
            arcs.capacity = np.where(twinned, np.maximum(self.capacity, 0), self.capacity)
            arcs.lower = np.where(twinned, 0, self.lower)
        least, _ = self.flow_range
        return arcs.with_arcs(
            self.head[twins],
            self.tail[twins],
            capacity=wide.negative(least.values[twins]),
            uncapped=least.infinite[twins],
            cost=np.where(two_way[twins], cost[twins], wide.negative(cost[twins])),
            lower=np.maximum(wide.negative(self.capacity[twins]), 0),
            quadratic=0 if self.quadratic is None else self.quadratic[twins],
        ), twins

    def forced_inflow(self) -> tuple[Wide, Wide]:
        """The flow nearest to 0 within each arc's bounds, and how much of it enters each node."""
        nearest = np.maximum(self.lower_or_zero, np.minimum(self.capacity, 0))
        return nearest, self.inflow(nearest)

    def overloaded(self) -> Ints:
        """The nodes into which bounds force more than the node's capacity."""
        if self.node_capacity is None or self.lower is None:
            return np.zeros(0, np.intp)
        return np.flatnonzero(self.node_capacity.below(self.forced_inflow()[1]))

    def cut(self, nodes: Ints) -> WitnessCut:
        """What a node set must send across its border, and what the border allows."""
        inside = np.zeros(self.nodes, bool)
        inside[nodes] = True
        if (overloaded := self.overloaded()).size and inside[overloaded].any():
            return self._cut_at(int(overloaded[inside[overloaded]][0]))
        (least, most), lanes = self.supply_range, self.one_way()
        outward = self._cut_from(inside, True, least.total(inside), *lanes)
        if outward.shortfall > 0:
            return outward
        given = most.total(inside)
        return self._cut_from(~inside, False, None if given is None else -given, *lanes)

    def _cut_at(self, node: int) -> WitnessCut:
        assert self.node_capacity is not None
        nearest, inflow = self.forced_inflow()
        arcs = np.flatnonzero(np.where(nearest < 0, self.tail, self.head) == node)
        room, forcing = int(self.node_capacity.values[node]), arcs[nearest[arcs] != 0]
        return WitnessCut(True, 0, int(inflow[node]), room, arcs[:0], forcing, np.array([node]))

    def _cut_from(
        self, behind: Flags, outward: bool, amount: int | None, lanes: IntegerProblem, twins: Ints
    ) -> WitnessCut:
        """The cut across which `amount` must flow, from the nodes `behind` it to the others."""
        starts, ends, lower = behind[lanes.tail], behind[lanes.head], lanes.lower_or_zero
        forward, backward = starts & ~ends, ends & ~starts
        full, through_nodes = np.zeros(self.nodes, bool), 0
        if (limit := self.node_capacity) is not None:
            # A node beyond the cut admits no more than its capacity, less what other arcs force.
            def by_head(values: Wide, which: Flags) -> Wide:
                return wide.sum_by_node(lanes.head[which], values[which], self.nodes)

            beyond = ~starts & ~ends
            left = wide.subtract(limit.values, by_head(lower, beyond))
            full = by_head(lanes.capacity, forward) > left
            full[lanes.head[forward & lanes.uncapped]] = True
            full &= ~limit.infinite & ~behind
            forward &= ~full[lanes.head]
            backward |= beyond & full[lanes.head]
            through_nodes = wide.total(limit.values[full])
        room = Limits(lanes.capacity, lanes.uncapped).total(forward)
        origin = np.append(np.arange(self.arcs), twins)
        allowed = True if self.forbidden is None else ~self.forbidden[origin]
        room = None if room is None or amount is None else room + through_nodes
        arcs, forcing = origin[forward & allowed], origin[backward & (lower != 0)]
        forced = wide.total(lower[backward])
        return WitnessCut(outward, amount or 0, forced, room, arcs, forcing, np.flatnonzero(full))
