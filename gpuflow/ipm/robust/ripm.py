"""RIPM (Algorithm 1): centre the modified program, then the original one, and round.

Each centring run goes in *stages*, which divide t by a constant. A stage is what is taken again
when centring is lost, and after each one the run ends if its purpose is already met.
"""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from gpuflow.backends.protocol import Backend
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.finish import finish
from gpuflow.ipm.robust.centering import Centering
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.program import Point, Program, Rounded
from gpuflow.ipm.robust.schur import DynamicSC
from gpuflow.separator_tree.plan import Plan

_DEFAULTS = Constants()
_STAGE = 8
_LEAST_STEP = 0.05
"""If centring is lost even at about this α, rounding errors are to blame."""


def solve(
    network: Network,
    plan: Plan,
    backend: Backend,
    control: Control,
    constants: Constants = _DEFAULTS,
) -> Claim:
    """Solve a network that is in the tree's numbers.

    `control.details["robust"]` counts the work, and its "ending" is one of

    optimal: the method's own rounded flow is the answer.
    precision: doubles could not hold the central path any further, and the exact finish took over.
    infeasible, unbounded: the exact finish found the witness.
    stopped: by a time limit, a callback or Ctrl-C.
    """
    with control.phase("iterate"), np.errstate(all="ignore"):
        method = _Ripm(network, plan, backend, control, constants)
        try:
            flow, potential, is_optimal = method.run()
        finally:
            report = control.details["robust"] = {"ending": "stopped", **method.work()}
    claim = finish(network, flow, potential, control)
    needed_help = claim.status == Status.OPTIMAL and not is_optimal
    report["ending"] = "precision" if needed_help else claim.status.value
    return claim


class _Ripm:
    def __init__(
        self, network: Network, plan: Plan, backend: Backend, control: Control, constants: Constants
    ) -> None:
        self._program = Program(network, plan, backend, control)
        self._schur = DynamicSC(plan, backend, constants.sparsify, constants.seed, control.check)
        self._control, self._constants = control, constants
        self._counts = Counter(steps=0, first_run_steps=0, back_offs=0, forced_arcs=0)
        self._centering: Centering | None = None

    def run(self) -> Rounded:
        program = self._program
        if not program.is_balanced():
            return Rounded(np.zeros_like(program.cost), np.zeros_like(program.supply), False)
        start = self._first_point()
        certificate = None
        for point in () if start.is_modified else self._stages(start):
            certificate = program.rounded(point)
            if certificate.is_optimal:
                break
        return certificate or program.rounded(start)

    def work(self) -> dict[str, int]:
        """End the current centring run, and count all of them."""
        if self._centering is not None:
            self._counts.update(self._centering.work())
        self._centering = None
        sampled = zip(("edges_sampled", "edges_kept"), self._schur.sampled.tolist(), strict=True)
        return {**self._counts, **dict(sampled if self._schur.sparsify else ())}

    def _first_point(self) -> Point:
        """A centred point of the original program; failing that, the modified one's last."""
        program, limit = self._program, self._constants.off_centre / 2
        last = program.start()
        for point in self._stages(last):
            last = point
            if program.is_infeasible(point):
                break
            merged = program.merged(point)
            if program.is_centred(merged, limit):
                merged = program.conserving(merged)
            if program.is_centred(merged, limit):
                last = merged
                is_forced = (program.capacity > 0) & ~merged.is_free[:, 0]
                self._counts["forced_arcs"] = int(is_forced.sum())
                break
        self._counts["first_run_steps"] = self.work()["steps"]
        return last

    def _stages(self, point: Point) -> Iterator[Point]:
        """Centred points, until the duality gap is below ½ or precision runs out."""
        program, control, variables = self._program, self._control, point.variables
        while variables:
            self._centering = self._centering or Centering(self._schur, point, self._constants)
            reached = self._centering.run(point, point.t / _STAGE, control)
            if reached is None:
                if not self._back_off():
                    return
                continue
            point = program.conserving(reached)
            if not program.is_centred(point, self._constants.off_centre):
                return
            control.iterations -= 1  # The stage's last step is about to be counted again.
            control.step(program.gap(point))
            yield point
            if 8 * variables * point.t < 1:
                return

    def _back_off(self) -> bool:
        if self._constants.step / 2 < _LEAST_STEP:
            return False
        self.work()
        self._constants = self._constants.backed_off()
        self._schur.sparsify = self._constants.sparsify
        self._counts["back_offs"] += 1
        return True
