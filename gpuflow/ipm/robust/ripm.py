"""RIPM (Algorithm 1): centre the modified program, then the original one, and round.

Each centring run goes in *stages*, which divide t by a constant. A stage is what is taken again
when centring is lost, and after each one the run ends if its purpose is already met.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gpuflow.backends.protocol import Backend
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.finish import finish
from gpuflow.ipm.robust.centering import Centering
from gpuflow.ipm.robust.complements import Complements, ExactComplements, SampledComplements
from gpuflow.ipm.robust.constants import Constants
from gpuflow.ipm.robust.program import PathPoint, Program, Rounded
from gpuflow.separator_tree.plan import Plan

_DEFAULTS = Constants()
_STAGE = 8
"""Each stage divides t by this."""
_LEAST_STEP = 0.05
"""If centring is lost even at about this α, shorter steps will not help."""
_HARMLESS_ERROR = 0.01
"""Rounding errors that move γ by less than this are not blamed for a lost path."""

_NO_COUNTS = dict.fromkeys(["steps", "first_run_steps", "restarts", "back_offs", "forced_arcs"], 0)
_PARTS = "elimination", "sparsifying", "conjugate_gradients", "tree_operator", "sketches", "arcs"
_EVENTS = "blocks_examined", "blocks_refreshed", "fronts_refactored"
_SAMPLING_EVENTS = "cg_iterations", "edges_sampled", "edges_kept"


def solve(
    network: Network,
    plan: Plan,
    backend: Backend,
    control: Control,
    is_sampled: bool = False,
    constants: Constants = _DEFAULTS,
) -> Claim:
    """Solve a network that is in the tree's numbers. Sampled fronts make no use of the backend.

    `control.details["robust"]` says how the run ended and counts its work: see docs/algorithm.md.
    """
    with control.phase("iterate"), np.errstate(all="ignore"):
        complements: Complements
        if is_sampled:
            complements = SampledComplements(plan, constants, control.check)
        else:
            complements = ExactComplements(plan, backend)
        tree, node = complements.tree, complements.node
        renumbered = replace(network, tail=tree.tail, head=tree.head, supply=network.supply[node])
        report: dict[str, object] = {"ending": "stopped", "cause": None, **_NO_COUNTS}
        control.details["robust"] = report
        method = _Ripm(renumbered, complements, control, constants)
        try:
            flow, potential, is_optimal = method.run()
        finally:
            report |= work_of(complements)
    claim = finish(network, flow, potential[np.argsort(node)], control)
    report["ending"] = claim.status.value
    if claim.status == Status.OPTIMAL and not is_optimal:
        report.update(ending="precision", cause=method.cause)
    return claim


def work_of(complements: Complements) -> dict[str, object]:
    """Report what the data structures have done so far, from dynamic_sc.hpp's counters."""
    counts = iter(complements.native.work.tolist())
    parts = dict(zip(_PARTS, counts, strict=False))
    events = _EVENTS + _SAMPLING_EVENTS * isinstance(complements, SampledComplements)
    return {
        "blocks": int(np.count_nonzero(np.diff(complements.tree.arc_start))),
        **dict(zip(events, counts, strict=False)),
        "arithmetic": sum(parts.values()),
        "arithmetic_by_part": parts,
    }


class _Ripm:
    """One run of the method, from the modified program's first point to a rounded flow."""

    def __init__(
        self, network: Network, complements: Complements, control: Control, constants: Constants
    ) -> None:
        self._program = Program(network, complements, control)
        self._complements, self._control, self._constants = complements, control, constants
        self._counts = control.details["robust"]
        self.cause = "not_rounded_to_optimum"
        """Why the method ended, if its flow turns out not to be optimal."""

    def run(self) -> Rounded:
        program = self._program
        if not program.is_balanced():
            return Rounded(np.zeros_like(program.cost), np.zeros_like(program.supply), False)
        start = self._first_point()
        rounded = None
        for point in () if start.is_modified else self._stages(start):
            if (rounded := program.rounded(point)).is_optimal:
                break
        return rounded or program.rounded(start)

    def _first_point(self) -> PathPoint:
        """Return a centred point of the original program, or else the modified one's last."""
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
        self._counts["first_run_steps"] = self._counts["steps"]
        return last

    def _stages(self, point: PathPoint) -> Iterator[PathPoint]:
        """Yield each stage's last point, until the duality gap is below ½ or the path is lost."""
        program, control, variables = self._program, self._control, point.variables
        centering = None
        while variables:
            centering = centering or Centering(self._complements, point, self._constants, control)
            reached = centering.run(point, point.t / _STAGE)
            if reached is None and self._constants.step / 2 >= _LEAST_STEP:
                self._constants = self._constants.backed_off()
                if isinstance(self._complements, SampledComplements):
                    self._complements.configure(self._constants, self._complements.native.work)
                self._counts["back_offs"] += 1
                centering = None
                continue
            conserving = program.conserving(reached) if reached else None
            if not (conserving and program.is_centred(conserving, self._constants.off_centre)):
                symptom = "conservation_lost" if reached else "centring_lost"
                # Rounding errors grow as t falls.
                is_noisy = _STAGE * program.rounding_error(point) > _HARMLESS_ERROR
                self.cause = "rounding_errors" if is_noisy else symptom
                return
            point = conserving
            control.iterations -= 1  # The stage's last step is about to be counted again.
            control.step(program.duality_gap(point))
            yield point
            if 8 * variables * point.t < 1:
                return
