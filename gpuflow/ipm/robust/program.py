"""The two linear programs of Algorithm 1, in the separator tree's numbers, and their points.

The *original* program has one variable for each arc. The *modified* one has three: f¹ within the
arc's bounds, and the *overflows* f² ≥ 0 and f³ ≤ 0 at a high price. It always has a strict
interior, and a point on its central path can be written down.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.control import Control
from gpuflow.core.network import COST_RANGE, UNCAPPED, Network
from gpuflow.exact.bellman_ford import bellman_ford
from gpuflow.exact.finish import round_flow
from gpuflow.ipm.robust.complements import Complements
from gpuflow.numbers.wide import net_outflow, sum_by_node

_PRICE_MARGIN = 16


class PathPoint(NamedTuple):
    """A flow and its potentials. Arrays are by arc and copy; two zero gaps fix a variable."""

    t: float
    floor_gap: Floats  # f − l
    ceiling_gap: Floats  # u − f
    cost: Floats
    potential: Floats  # y by node, so that s = cost − By
    held: Ints  # By arc: the flow if it is fixed, else zero

    @property
    def is_free(self) -> Flags:
        return (self.floor_gap != 0) | (self.ceiling_gap != 0)

    @property
    def variables(self) -> int:
        """The number of free variables, which is the paper's m."""
        return int(np.count_nonzero(self.is_free))

    @property
    def is_modified(self) -> bool:
        return self.cost.shape[1] > 1

    @property
    def overflow(self) -> float:
        """The total flow on the modified program's extra copies: Σ f² − f³."""
        return float(self.floor_gap[:, 1].sum() + self.ceiling_gap[:, 2].sum())

    def barrier(self) -> tuple[Floats, Floats]:
        """Return the barrier's slope φ′ and the weight 1/φ″, both zero for a fixed variable."""
        is_free = self.is_free
        below, above = (is_free / np.where(is_free, gap, 1) for gap in self[1:3])
        return above - below, is_free / np.where(is_free, below**2 + above**2, 1)


class Rounded(NamedTuple):
    """An integral flow and integral potentials, for the exact finish."""

    flow: Ints
    potential: Ints
    is_optimal: bool
    """Whether the flow is feasible and the potentials prove it optimal."""


class Program:
    """A network as the two linear programs, with the steps between centring runs."""

    def __init__(self, network: Network, complements: Complements, control: Control) -> None:
        self.tail, self.head = network.tail, network.head
        self.cost, self.supply = network.cost, network.supply
        self.capacity = _binding_capacity(network.capacity, self.cost, self.supply)
        self.price = _PRICE_MARGIN * network.nodes * float(np.abs(self.cost).max(initial=1))
        """An overflow costs at least this, which is more than any path of arcs can."""
        self._solve, self._control = complements.solve, control

    def is_balanced(self) -> bool:
        """Test that supplies cancel in each component. If not, even overflows cannot meet them."""
        component = self._components(self.capacity > 0, self.capacity > 0)
        return not sum_by_node(component, self.supply, self.supply.size).any()

    def start(self) -> PathPoint:
        """Return the modified program's central point for a t so high that costs hardly count."""
        capacity, is_open = self.capacity.astype(float), self.capacity > 0
        unit, shortfall = is_open.astype(float), self.supply - self._outflow(capacity / 2)
        spill = is_open * self._drop(self._solve(unit, shortfall))
        radius = max(capacity.max(initial=1), np.abs(spill).max(initial=1))
        t = 4 * radius * self.price
        lean = self.cost * capacity / (2 * t)  # The root of c + tφ′(f) = 0.
        shift = capacity / 2 * lean / (1 + np.hypot(1, lean))
        spill += is_open * self._drop(self._solve(unit, self._outflow(shift)))

        none, ahead, back = np.full(spill.size, np.inf), 3 * radius + spill, 3 * radius
        floor_gap = np.stack([capacity / 2 - shift, ahead, none], 1)
        ceiling_gap = np.stack([capacity / 2 + shift, none, np.full(spill.size, back)], 1)
        floor_gap[~is_open] = ceiling_gap[~is_open] = 0
        cost = np.stack([self.cost, t / ahead, np.full(spill.size, -t / back)], 1)
        held = np.zeros_like(self.capacity)
        return PathPoint(t, floor_gap, ceiling_gap, cost, np.zeros(self.supply.size), held)

    def is_infeasible(self, point: PathPoint) -> bool:
        """Test whether the overflows cost more than the duality gap, so that no flow exists."""
        return point.overflow * self.price > 4 * point.t * point.variables

    def merged(self, point: PathPoint) -> PathPoint:
        """Turn a point of the modified program into one of the original program.

        The result has f = f¹ + f² + f³ and s = s¹, and need not be interior.

        Once the overflows are small, they round to nothing, which gives a feasible flow. An arc
        on no cycle of its residual graph is the same in every feasible flow, so it is fixed.
        """
        spill = (point.floor_gap[:, 1] - point.ceiling_gap[:, 2])[:, None]
        floor_gap, ceiling_gap = point.floor_gap[:, :1] + spill, point.ceiling_gap[:, :1] - spill
        potential, held = point.potential, point.held
        if point.overflow < 0.5:
            whole, part = self._split(point)
            outside = (ceiling_gap < 0).astype(np.int64) - (floor_gap < 0)
            flow = whole + round_flow(
                self.tail, self.head, outside[:, 0], part, self._control.check
            )
            component = self._components(flow < self.capacity, flow > 0)
            is_forced = component[self.tail] != component[self.head]
            floor_gap[is_forced] = ceiling_gap[is_forced] = 0
            # The price of the overflows has driven the components' potentials far apart.
            lowest = np.unique(component, return_index=True)[1]
            potential, held = potential - potential[lowest[component]], flow * is_forced
        return PathPoint(point.t, floor_gap, ceiling_gap, point.cost[:, :1], potential, held)

    def conserving(self, point: PathPoint) -> PathPoint:
        """Route what rounding errors have left at the nodes, keeping γ to first order."""
        whole, part = self._split(point)
        weight = point.barrier()[1]
        potential = self._solve(weight.sum(1), self._excess(whole) - self._outflow(part))
        change = weight * self._drop(potential)[:, None]
        return point._replace(
            floor_gap=point.floor_gap + change,
            ceiling_gap=point.ceiling_gap - change,
            potential=point.potential + point.t * potential,
        )

    def is_centred(self, point: PathPoint, limit: float) -> bool:
        """Test whether the point is interior, with every |γ| within the limit."""
        if not np.array_equal(np.minimum(point.floor_gap, point.ceiling_gap) > 0, point.is_free):
            return False
        slope, weight = point.barrier()
        return bool(np.all(np.sqrt(weight) * np.abs(self._slack(point) / point.t + slope) <= limit))

    def rounding_error(self, point: PathPoint) -> float:
        """Estimate the most by which rounding the potentials and costs to doubles moves a γ."""
        size = np.abs(point.potential[self.tail]) + np.abs(point.potential[self.head])
        scaled = np.sqrt(point.barrier()[1]) * (size[:, None] + np.abs(point.cost)) / point.t
        return float(np.finfo(float).eps * scaled.max(initial=0))

    def _slack(self, point: PathPoint) -> Floats:
        return point.cost - self._drop(point.potential)[:, None]

    def duality_gap(self, point: PathPoint) -> float:
        slack = self._slack(point)
        distance = np.where(slack > 0, point.floor_gap, point.ceiling_gap)
        return float(np.abs(slack[slack != 0]) @ distance[slack != 0])

    def rounded(self, point: PathPoint) -> Rounded:
        """Round to an integral flow that costs no more, and look for potentials that prove it."""
        whole, part = self._split(point)
        flow = whole + round_flow(self.tail, self.head, self.cost, part, self._control.check)
        flow = np.clip(flow, 0, self.capacity)
        potential = np.rint(np.clip(point.potential, -COST_RANGE, COST_RANGE)).astype(np.int64)
        ahead, back, feasible = flow < self.capacity, flow > 0, potential.copy()
        residual = *self._ends(ahead, back), np.append(self.cost[ahead], -self.cost[back])
        if self._excess(flow).any() or bellman_ford(*residual, feasible, self._control) is not None:
            return Rounded(flow, potential, False)
        return Rounded(flow, feasible, True)

    def _split(self, point: PathPoint) -> tuple[Ints, Floats]:
        """Split each arc's flow into an integer and a small rest, keeping all a gap's digits."""
        below, above = point.floor_gap[:, 0], point.ceiling_gap[:, 0]
        is_high = above < below
        part = np.where(is_high, -above, below)
        if point.is_modified:
            part += point.floor_gap[:, 1] - point.ceiling_gap[:, 2]
        whole = np.rint(part)
        return point.held + is_high * self.capacity + whole.astype(np.int64), part - whole

    def _components(self, forward: Flags, backward: Flags) -> Ints:
        """Label the strong components, where these arcs may be taken forwards and backwards."""
        starts, ends = self._ends(forward, backward)
        graph = csr_array((np.ones(starts.size), (starts, ends)), shape=2 * self.supply.shape)
        return csgraph.connected_components(graph, connection="strong")[1]

    def _ends(self, forward: Flags, backward: Flags) -> tuple[Ints, Ints]:
        starts = np.append(self.tail[forward], self.head[backward])
        return starts, np.append(self.head[forward], self.tail[backward])

    def _excess(self, flow: Ints) -> Ints:
        return self.supply - net_outflow(self.tail, self.head, flow, self.supply.size)

    def _drop(self, potential: Floats) -> Floats:
        return potential[self.tail] - potential[self.head]

    def _outflow(self, flow: Floats) -> Floats:
        out, back = (np.bincount(end, flow, self.supply.size) for end in (self.tail, self.head))
        return np.subtract(out, back, dtype=np.float64)


def _binding_capacity(capacity: Ints, cost: Ints, supply: Ints) -> Ints:
    """Return finite capacities that leave the least cost as it is, if there is one.

    Some optimal flow is paths that carry the supplies and negative cycles, each of which has a
    negative arc, and also a capped one.
    """
    limiting = capacity[cost < 0]
    if (limiting == UNCAPPED).any():
        limiting = capacity[capacity < UNCAPPED]
    return np.minimum(capacity, supply[supply > 0].sum() + limiting.sum() + 1)
