"""The primal network simplex, which is method="simplex"."""

from collections.abc import Sequence
from functools import cached_property
from math import log, sqrt
from operator import sub

import numpy as np

from gpuflow import _native
from gpuflow._native import Verdict
from gpuflow.core.control import Control
from gpuflow.core.cost_model import CACHED_NODES
from gpuflow.core.network import Claim, Status
from gpuflow.exact.feasibility import unless_infeasible
from gpuflow.exact.method import Method, Slices

_WORK_PER_VISIT = 2
_DEALING, _PLANTING = 8, 130
"""Setting up, in slots priced: for each arc, and for each node that joins the first tree."""


class NetworkSimplex(Method):
    """Pivots from a tree of artificial arcs to an optimal one."""

    name = "simplex"
    _simplex: _native.Simplex | None = None

    @cached_property
    def tactics(self) -> _native.Tactics:
        return _native.Tactics(self.network)

    def slices(self, control: Control) -> Slices:
        network, terminals = self.network, int(np.count_nonzero(self.network.supply))
        planted = network.nodes - terminals if terminals else 0
        yield self._spend(0, _DEALING * network.arcs + _PLANTING * planted, 0, 0)
        self._simplex = simplex = _native.Simplex(network, self.tactics, control.check)
        self._history = [(simplex.undelivered(), 0.0)]
        effort, visits = simplex.effort(), int(self.slice_work / _WORK_PER_VISIT)
        slowdown = sqrt(1 + network.nodes / CACHED_NODES)
        while (verdict := simplex.advance(visits)) is Verdict.running:
            earlier, effort = effort, simplex.effort()
            self.iterations = effort[0]
            yield slowdown * self._spend(*map(sub, effort, earlier))
        self.iterations = simplex.effort()[0]
        if verdict is Verdict.optimal:
            return Claim(Status.OPTIMAL, *simplex.optimum())
        if verdict is Verdict.infeasible:
            return Claim(Status.INFEASIBLE, witness=simplex.witness())
        return unless_infeasible(network, simplex.witness(), control)

    def signs(self) -> Sequence[float] | None:
        """The work so far, the arcs that could enter, and how fast those and the supplies go."""
        if self._simplex is None:
            return None
        nodes, arcs, history = self.network.nodes, self.network.arcs, self._history
        undelivered = history[-1][0] and self._simplex.undelivered()
        wrong = log((self._simplex.wrong_slots() + 5e-4 * arcs) / nodes)
        history.append((undelivered, wrong))
        halfway = (len(history) - 1) // 2
        delivered_lately = history[halfway][0] - undelivered
        return (
            1,
            log(self.work / arcs),
            wrong,
            wrong - history[max(1, halfway)][1],
            log(min(undelivered / max(1, delivered_lately), 30) + 0.05),
            log(nodes),
        )
