"""A model as a plain problem for the methods, and the way back for its answer.

| Model | In the plain problem |
|---|---|
| maximize | The costs are negated. |
| two_way | A second arc points the other way. |
| node_capacity | The node's arcs end at a new gate node, and one capped arc leads on from there. |
| Between | Arcs from and to a hub carry what a node gives or takes beyond the least it must. |
| partial | One hub feeds the suppliers and another drains the takers, with a return arc between. |

The caller's arcs and nodes keep their numbers, and the new ones follow.
"""

from dataclasses import replace
from functools import reduce

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Claim, Status
from gpuflow.graph.tree_decomposition import (
    TreeDecomposition,
    check_decomposition,
    with_node_everywhere,
)
from gpuflow.model.float_supplies import leeway, solve_plain
from gpuflow.model.integer_model import IntegerModel, Limits
from gpuflow.numbers import wide
from gpuflow.numbers.refinement import Method
from gpuflow.numbers.wide import Wide


class Reduction:
    """A model, and `plain`, the problem that stands for it."""

    def __init__(self, model: IntegerModel) -> None:
        self._model = model
        self.plain, self._twins = model.one_way()
        self._lanes = self.plain.arcs
        self._gate = np.arange(model.nodes, dtype=np.int32)
        """The node at which each node's arcs end: its gate, or else itself."""
        if model.node_capacity is not None:
            self._add_gates(model.node_capacity)
        self._first_hub = self.plain.nodes
        if model.least is not None:
            self._add_hubs(*model.supply_range)

    def solve(self, method: Method, warm: Claim | None) -> Claim:
        """A claim about the plain problem, from which `way_back` gives the model's."""
        if (overloaded := self._model.overloaded()).size:
            return Claim(Status.INFEASIBLE, witness=overloaded[:1])
        if self._model.partial:
            return self._deliver_most(method, warm)
        return solve_plain(self.plain, self._slack(), method, warm)[1]

    def way_back(self, claim: Claim) -> Claim:
        """The claim in the caller's own arcs and nodes."""
        model, flow, potential, witness = self._model, claim.flow, claim.potential, claim.witness
        if flow is not None:
            back = wide.negative(flow[model.arcs : self._lanes])
            flow = wide.narrow(wide.add_at(flow[: model.arcs], self._twins, back))
        if potential is not None:
            if self._first_hub < self.plain.nodes:  # A node with supply to spare gets price 0.
                potential = wide.subtract(potential, potential[[self._first_hub]])
            potential = wide.narrow(wide.times(potential[: model.nodes], model.sign))
        if witness is not None:
            infeasible = claim.status == Status.INFEASIBLE
            witness = self._own_nodes(witness) if infeasible else self._own_arcs(witness)
        return Claim(claim.status, flow, potential, witness)

    def decomposition(self, given: TreeDecomposition) -> TreeDecomposition:
        """The caller's decomposition, with each gate beside its node and the hubs everywhere."""
        model = self._model
        check_decomposition(given, model.tail, model.head, model.nodes)
        gate = self._gate[given.bag_nodes]
        places = np.flatnonzero(gate != given.bag_nodes)
        starts = given.bag_start + np.searchsorted(places, given.bag_start)
        members = np.insert(given.bag_nodes, places, gate[places])
        gated = TreeDecomposition.from_arrays(starts, members, given.edges)
        return reduce(with_node_everywhere, range(self._first_hub, self.plain.nodes), gated)

    def _add_gates(self, limit: Limits) -> None:
        gate, gated = self._gate, np.flatnonzero(~limit.infinite)
        gate[gated] = gate.size + np.arange(gated.size)
        supply = np.concatenate([self.plain.supply, np.zeros(gated.size, np.int64)])
        plain = replace(self.plain, head=gate[self.plain.head], supply=supply)
        self.plain = plain.with_arcs(gate[gated], gated, limit.values[gated])

    def _add_hubs(self, least: Limits, most: Limits) -> None:
        required, partial = self._model.supply, self._model.partial
        source, sink = self._first_hub, self._first_hub + partial
        hubs = (0, 0) if partial else (-wide.total(required),)
        plain = replace(self.plain, supply=wide.appended(self.plain.supply, *hubs))
        givers = np.flatnonzero(most.allows_above(required))
        takers = np.flatnonzero(least.allows_below(required))
        more = wide.subtract(most.values[givers], required[givers])
        less = wide.subtract(required[takers], least.values[takers])
        returns = np.ones(int(partial), bool)
        self.plain = plain.with_arcs(
            np.concatenate([np.full(givers.size, source), takers, returns * sink]),
            np.concatenate([givers, np.full(takers.size, sink), returns * source]),
            np.concatenate([more, less, returns * 0]),
            np.concatenate([most.infinite[givers], least.infinite[takers], returns]),
        )

    def _slack(self) -> Wide | None:
        """How far each supply may move for having been a float. The hubs make up for the rest."""
        if (own := leeway(self._model)) is None:
            return None
        hubs = [wide.total(own)] * (self.plain.nodes - self._first_hub)
        return wide.appended(np.append(own, np.zeros(self._first_hub - own.size, np.int64)), *hubs)

    def _deliver_most(self, method: Method, warm: Claim | None) -> Claim:
        """Find the greatest amount that can be delivered, and then the cheapest way to do it.

        Mostly the smaller of total supply and total demand can be, which takes just one solve.
        """
        plain, ranges = self.plain, self._model.supply_range
        if finite := [abs(wide.total(end.values)) for end in ranges if not end.infinite.any()]:
            claim = self._deliver(plain.supply, min(finite), method, warm)
            if claim.status != Status.INFEASIBLE:
                return claim
        reward = wide.appended(np.zeros(plain.arcs - 1, np.int64), -1)
        rewarded = replace(plain, cost=reward, quadratic=None)
        met, claim = solve_plain(rewarded, self._slack(), method, None)
        if claim.status != Status.OPTIMAL:
            return claim
        assert claim.flow is not None
        if plain.quadratic is None and not plain.cost.any():  # Every such flow costs nothing.
            return replace(claim, potential=np.zeros(plain.nodes, np.int64))
        return self._deliver(met.supply, int(claim.flow[-1]), method, warm)

    def _deliver(self, supply: Wide, amount: int, method: Method, warm: Claim | None) -> Claim:
        """Solve with the return arc closed, and this amount to go from hub to hub."""
        source, sink = map(int, supply[-2:])
        supply = wide.appended(supply[:-2], source + amount, sink - amount)
        uncapped = np.append(self.plain.uncapped[:-1], False)
        closed = replace(self.plain, supply=supply, uncapped=uncapped)
        return solve_plain(closed, None, method, warm)[1]

    def _own_nodes(self, witness: Ints) -> Ints:
        """The caller's nodes on one side of the cut: the smaller side, if that is a proof."""
        inside = np.bincount(witness, minlength=self.plain.nodes)[: self._model.nodes] > 0
        smaller, larger = sorted(map(np.flatnonzero, (inside, ~inside)), key=len)
        return smaller if smaller.size and self._model.cut(smaller).shortfall > 0 else larger

    def _own_arcs(self, cycle: Ints) -> Ints:
        """The caller's arcs on a cycle. One that passes the hubs becomes a path, in its order."""
        cycle = np.roll(cycle, -int((cycle >= self._lanes).argmax()))
        origin = np.append(np.arange(self._model.arcs), self._twins)
        return origin[cycle[cycle < self._lanes]]
