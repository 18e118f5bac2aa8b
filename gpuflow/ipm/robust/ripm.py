"""RIPM (Algorithm 1): centre the modified program, then the original one, and round.

Each centring run goes in *stages*, which divide t by a constant. A stage is what is taken again
when centring is lost, and after each one the run ends if its purpose is already met.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuflow.backends.protocol import Backend
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.finish import finish
from gpuflow.ipm.robust.centering import Centering, DynamicSC
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.dense_schur import DenseSchur, dense_cost
from gpuflow.ipm.robust.program import Point, Program, Rounded
from gpuflow.ipm.robust.sampled_schur import SampledSchur, sampled_cost
from gpuflow.ipm.robust.work import work_report
from gpuflow.separator_tree.plan import Plan

_DEFAULTS = Constants()
_STAGE = 8
_LEAST_STEP = 0.05
"""If centring is lost even at about this α, shorter steps will not help."""
_HARMLESS_ERROR = 0.01  # In γ.


def prefers_sampling(plan: Plan) -> bool:
    """Whether sampled fronts should be quicker than exact ones on this plan."""
    return sampled_cost(plan) < dense_cost(plan)


def solve(
    network: Network,
    plan: Plan,
    backend: Backend,
    control: Control,
    is_sampled: bool = False,
    constants: Constants = _DEFAULTS,
) -> Claim:
    """Solve a network that is in the tree's numbers. Sampled fronts make no use of the backend.

    `control.details["robust"]` counts the work, and its "ending" is one of

    optimal: the method's own rounded flow is the answer.
    precision: it is not, and the exact finish took over. "cause" then says why:
        rounding_errors: centring was lost where doubles no longer have the digits for γ.
        centring_lost: it was lost though they do, even with the shortest steps.
        conservation_lost: it was lost by routing what a stage had left over at the nodes.
        looked_infeasible: the overflows did not vanish, though a feasible flow exists.
        not_rounded_to_optimum: the path was followed to its end, and that did not suffice.
    infeasible, unbounded: the exact finish found the witness.
    stopped: by a time limit, a callback or Ctrl-C.
    """
    with control.phase("iterate"), np.errstate(all="ignore"):
        schur: DynamicSC
        if is_sampled:
            schur = SampledSchur(plan, constants, control.check)
            node = schur.node
        else:
            schur, node = DenseSchur(plan, backend), np.arange(network.nodes)
        tree = schur.tree
        renumbered = replace(network, tail=tree.tail, head=tree.head, supply=network.supply[node])
        method = _Ripm(renumbered, schur, control, constants)
        try:
            flow, potential, is_optimal = method.run()
        finally:
            report = {"ending": "stopped", "cause": None, **method.work()}
            control.details["robust"] = report
    claim = finish(network, flow, potential[np.argsort(node)], control)
    report["ending"] = claim.status.value
    if claim.status == Status.OPTIMAL and not is_optimal:
        report.update(ending="precision", cause=method.cause)
    return claim


class _Ripm:
    def __init__(
        self, network: Network, schur: DynamicSC, control: Control, constants: Constants
    ) -> None:
        self._program = Program(network, schur.solve, control)
        self._schur, self._control, self._constants = schur, control, constants
        self._counts = Counter(steps=0, first_run_steps=0, restarts=0, back_offs=0, forced_arcs=0)
        self._centering: Centering | None = None
        self.cause = "not_rounded_to_optimum"
        """Why the method ended, if its flow turns out not to be optimal."""

    def run(self) -> Rounded:
        program = self._program
        if not program.is_balanced():
            return Rounded(np.zeros_like(program.cost), np.zeros_like(program.supply), False)
        start = self._first_point()
        rounded = None
        for point in () if start.is_modified else self._stages(start):
            rounded = program.rounded(point)
            if rounded.is_optimal:
                break
        return rounded or program.rounded(start)

    def work(self) -> dict[str, object]:
        """End the current centring run, and report the work of all of them."""
        self._end_centering()
        schur = self._schur
        blocks = int(np.count_nonzero(np.diff(schur.tree.arc_start)))
        counted = work_report(schur.factors.work, isinstance(schur, SampledSchur))
        return {**self._counts, "blocks": blocks, **counted}

    def _end_centering(self) -> None:
        if self._centering is not None:
            self._counts.update(steps=self._centering.steps, restarts=self._centering.restarts)
        self._centering = None

    def _first_point(self) -> Point:
        """A centred point of the original program; failing that, the modified one's last."""
        program, limit = self._program, self._constants.off_centre / 2
        last = program.start()
        for point in self._stages(last):
            last = point
            if program.is_infeasible(point):
                self.cause = "looked_infeasible"
                break
            merged = program.merged(point)
            if program.is_centred(merged, limit):
                merged = program.conserving(merged)
            if program.is_centred(merged, limit):
                last = merged
                is_forced = (program.capacity > 0) & ~merged.is_free[:, 0]
                self._counts["forced_arcs"] = int(is_forced.sum())
                break
        self._end_centering()
        self._counts["first_run_steps"] = self._counts["steps"]
        return last

    def _stages(self, point: Point) -> Iterator[Point]:
        """Centred points, until the duality gap is below ½ or the path is lost."""
        program, control, variables = self._program, self._control, point.variables
        while variables:
            self._centering = self._centering or Centering(self._schur, point, self._constants)
            reached = self._centering.run(point, point.t / _STAGE, control)
            if reached is None:
                if not self._back_off():
                    self._give_up(point, "centring_lost")
                    return
                continue
            conserving = program.conserving(reached)
            if not program.is_centred(conserving, self._constants.off_centre):
                self._give_up(point, "conservation_lost")
                return
            point = conserving
            control.iterations -= 1  # The stage's last step is about to be counted again.
            control.step(program.gap(point))
            yield point
            if 8 * variables * point.t < 1:
                return

    def _give_up(self, point: Point, symptom: str) -> None:
        """Record why the stage from this point failed. Rounding errors grow as t falls."""
        is_noisy = _STAGE * self._program.rounding_error(point) > _HARMLESS_ERROR
        self.cause = "rounding_errors" if is_noisy else symptom

    def _back_off(self) -> bool:
        if self._constants.step / 2 < _LEAST_STEP:
            return False
        self._end_centering()
        self._constants = self._constants.backed_off()
        if isinstance(self._schur, SampledSchur):
            self._schur.configure(self._constants)
        self._counts["back_offs"] += 1
        return True
