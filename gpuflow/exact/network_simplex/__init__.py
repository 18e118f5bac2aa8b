"""The primal network simplex, which is method="simplex"."""

from collections.abc import Generator
from functools import cached_property
from math import inf

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import UNCAPPED, Claim, Network, Status
from gpuflow.exact.feasibility import unless_infeasible
from gpuflow.exact.method import Slices
from gpuflow.exact.network_simplex.basis import (
    ARC,
    BLOCK,
    COST,
    ENTERING,
    FROM,
    ORIGIN,
    PARENT,
    PENALTY,
    PIVOTS,
    POTENTIAL,
    REUSE,
    SHORTLIST,
    SIZE,
    SLOTS,
    TO,
    Basis,
    empty_basis,
    load,
    unload,
)
from gpuflow.exact.network_simplex.pivoting import (
    INFEASIBLE,
    OPTIMAL,
    RUNNING,
    UNBOUNDED,
    WORK_PER_CALL,
    pivot,
)
from gpuflow.exact.shape import CACHED_NODES, has_main_hub, is_dense

__all__ = [
    "INFEASIBLE",
    "OPTIMAL",
    "PENALTY",
    "PIVOTS",
    "RUNNING",
    "UNBOUNDED",
    "WORK_PER_CALL",
    "Basis",
    "NetworkSimplex",
    "empty_basis",
    "load",
    "pivot",
    "unload",
]

# Nanoseconds: for a pivot, and for each arc priced, tree arc climbed and potential shifted.
_PIVOT_WORK, _PRICE_WORK, _CLIMB_WORK, _SHIFT_WORK = 450, 4, 20, 7
_CACHED_SAVING = 0.4
"""So much of that is saved on as many nodes as fit in the cache."""
_LOAD_WORK = 35
_SIFT_WORK = 5

_PIVOTS_PER_NODE, _PIVOTS_PER_SUPPLY = 2, 2.5
_PIVOTS_PER_WRONG_ARC, _MOST_ARCS_PER_NODE = 2.5, 8
_GROWTH = 1.2
"""How much dearer than the first pivots the others are expected to be."""
_PRICING_SHARE = 0.45
"""Of the time that a pivot spends on the tree."""
_LEAST_BLOCK = 48
_EARLY_PIVOTS_PER_NODE = 3
_REUSE = 16
_PIVOTS_PER_NODE_BEFORE_REUSE, _WRONG_SHARE_BEFORE_REUSE = 2, 0.1


class NetworkSimplex:
    """Pivots from a tree of artificial arcs to an optimal one."""

    name = "simplex"

    def __init__(self, network: Network) -> None:
        self._network = network
        self.iterations = 0
        self._counts = [0, 0, 0, 0]
        self._pivot_work = self._sift_work = 0.0
        self._basis: Basis | None = None

    def forecast(self) -> float:
        """The usual number of pivots, dearer than the latest ones since the tree deepens.

        However many there have been, a few more follow for each arc that could still enter.
        """
        if self._basis is None or not self.iterations:
            return 0
        left = max(self._usual_pivots - self.iterations, 0)
        growth = 0 if self._has_main_hub else _GROWTH * left / self._usual_pivots
        arcs = min(self._basis.state[SLOTS], _MOST_ARCS_PER_NODE * self._network.nodes)
        for_wrong_arcs = _PIVOTS_PER_WRONG_ARC * _wrong_share(self._basis) * float(arcs)
        pivots = max(left * (1 + growth), for_wrong_arcs, self.iterations / 6)
        return pivots * (self._pivot_work + self._sift_work / self.iterations)

    def slices(self, control: Control) -> Slices:
        network = self._network
        arrays = network.tail, network.head, network.cost, network.capacity
        if is_dense(network):
            from gpuflow.exact.network_simplex.sifting import Pool

            pool = Pool(network)
            basis, verdict = pool.basis, RUNNING
            while verdict != UNBOUNDED and (pool.sift() or verdict == RUNNING):
                self._sift_work += _SIFT_WORK * (network.arcs + pool.slots)
                yield _SIFT_WORK * (network.arcs + pool.slots)
                verdict = yield from self._pivot(basis, 3 * (network.arcs + pool.slots))
        else:
            pool, basis = None, empty_basis(network.nodes, network.arcs)
            load(basis, *arrays, network.supply)
            yield _LOAD_WORK * network.arcs
            verdict = yield from self._pivot(basis, inf)

        if verdict == UNBOUNDED:
            return unless_infeasible(network, _entering_cycle(basis), control)
        flow, potential = np.empty(network.arcs, np.int64), np.empty(network.nodes, np.int64)
        unload(basis, *arrays, flow, potential)
        if verdict == INFEASIBLE:
            # Nodes that still hang from a free artificial arc lie a whole penalty above the rest.
            stranded = potential > -(basis.state[PENALTY] // 2)
            return Claim(Status.INFEASIBLE, witness=np.flatnonzero(stranded))
        if flow.size and flow[loop := flow.argmax()] == UNCAPPED:
            return unless_infeasible(network, np.array([loop]), control)
        if pool is not None:
            pool.fill_saturated(flow)
        return Claim(Status.OPTIMAL, flow, potential)

    def _pivot(self, basis: Basis, visits: float) -> Generator[float, None, int]:
        """Pivot until about so many arcs and nodes have been visited, and return the verdict."""
        self._basis = basis
        scale = 1 - _CACHED_SAVING * min(1, CACHED_NODES / max(1, self._network.nodes))
        while visits > 0:
            verdict = pivot(basis, int(min(visits, WORK_PER_CALL)))
            visits -= WORK_PER_CALL
            before, self._counts = self._counts, basis.state[PIVOTS:SHORTLIST].tolist()
            pivots, priced, climbed, shifted = map(int.__sub__, self._counts, before)
            self.iterations += pivots
            if verdict != RUNNING:
                break
            on_tree = _PIVOT_WORK * pivots + _CLIMB_WORK * climbed + _SHIFT_WORK * shifted
            # Pricing many blocks for a pivot means that the end is near, not that it is far.
            usual = on_tree / pivots + _PRICE_WORK * min(priced / pivots, 2 * basis.state[BLOCK])
            self._pivot_work += (scale * usual - self._pivot_work) / (3 if before[0] else 1)
            basis.state[BLOCK] = self._block(basis.state[SLOTS], on_tree / pivots)
            basis.state[REUSE] = _REUSE if self._may_reuse_blocks(basis) else 0
            yield scale * (on_tree + _PRICE_WORK * priced)
        return verdict

    def _block(self, slots: int, work_on_tree: float) -> int:
        """How many slots to price for a pivot.

        The usual √slots gives the first pivots good arcs, which keeps the tree shallow; a main hub
        does that by itself. Where pivots then stay cheap, a better choice saves less than it costs.
        """
        usual, progress = slots**0.5, self.iterations / self._network.nodes
        early = 0 if self._has_main_hub else usual / (1 + (progress / _EARLY_PIVOTS_PER_NODE) ** 2)
        balanced = _PRICING_SHARE * work_on_tree / _PRICE_WORK
        return int(min(usual, max(early, balanced, _LEAST_BLOCK))) + 1

    def _may_reuse_blocks(self, basis: Basis) -> bool:
        """Second-best arcs spare much pricing, but make the tree deep while it is taking shape."""
        is_late = self.iterations > _PIVOTS_PER_NODE_BEFORE_REUSE * self._network.nodes
        return self._has_main_hub or (is_late and _wrong_share(basis) < _WRONG_SHARE_BEFORE_REUSE)

    @cached_property
    def _usual_pivots(self) -> float:
        """A supply that is large beside the capacities counts once for each arc that it fills."""
        network = self._network
        typical = max(1.0, np.median(network.capacity[:: 1 + network.arcs // 2**10]))
        filled = min(np.maximum(network.supply, 0).sum() / typical, network.arcs / 2)
        supplies = max(int(np.count_nonzero(network.supply)), float(filled))
        return 1 + _PIVOTS_PER_NODE * network.nodes + _PIVOTS_PER_SUPPLY * supplies

    @cached_property
    def _has_main_hub(self) -> bool:
        return has_main_hub(self._network)


def _wrong_share(basis: Basis) -> float:
    """The share of a sample of the slots that has a negative reduced cost."""
    sample = slice(0, basis.state[SLOTS], (basis.state[SLOTS] // 2**11) | 1)
    source, target = basis.values[POTENTIAL][basis.ends[FROM : TO + 1, sample]]
    return np.count_nonzero(basis.terms[COST, sample] + target < source) / max(1, source.size)


def _entering_cycle(basis: Basis) -> Ints:
    """The arcs of the cycle that the entering arc closes, in order."""
    tree, _, ends, _, state = basis
    entering = state[ENTERING]
    first, second = ends[FROM, entering], ends[TO, entering]
    descent, ascent = [], []
    while first != second:
        if tree[SIZE, first] < tree[SIZE, second]:
            descent.append(tree[ARC, first])
            first = tree[PARENT, first]
        else:
            ascent.append(tree[ARC, second])
            second = tree[PARENT, second]
    return ends[ORIGIN, [entering, *ascent, *reversed(descent)]].astype(np.int64)
