"""Counts of a centring run's work, from how often each front was visited.

Arithmetic is in multiply-adds, and a division, root or exponential counts as one. Vector lanes
that carry nothing are not counted.
"""

import numpy as np

from gpuflow.ipm.robust.schur import DynamicSC
from gpuflow.ipm.robust.solution import EXAMINED, REFACTORED, REFRESHED, SKETCHED, MaintainSoln
from gpuflow.ipm.robust.tree_operator import VECTOR


def work_of(solution: MaintainSoln, schur: DynamicSC, restarts: int) -> dict[str, int]:
    """The blocks are those handled between restarts; the arithmetic includes the restarts."""
    tree, tally, channels = schur.plan.tree, solution.tally * 1.0, solution.operator.channels
    arcs, boundary = np.diff(tree.arc_start[tree.node_start]), tree.boundary_sizes * 1.0
    size, variables = tree.eliminated_sizes + boundary, solution.copies * arcs
    rows, windows = solution.operator.groups * VECTOR, 1 + solution.thresholds.size

    entries, transfer = np.diff(schur.plan.row_start), (channels - 1) * boundary**2
    downward = windows * (channels * entries + transfer)
    upward = (1 + channels * rows) * (entries + 2 * arcs + boundary) + rows * transfer
    factoring = (size**3 - boundary**3) / 6 + boundary**2 / 2 + arcs + 2 * transfer * boundary
    arithmetic = (
        tally[SKETCHED] @ (channels * rows * (boundary + 2))
        + tally[EXAMINED] @ (downward + 2 * channels * arcs + 6 * variables)
        + (tally[REFRESHED] + restarts) @ (12 * variables)
        + tally[REFACTORED] @ (factoring + upward + 2 * (1 + rows) * variables)
        + np.maximum(tally[REFACTORED] - restarts, 0) @ downward
    )
    return {
        "blocks_examined": int(np.maximum(tally[EXAMINED] - restarts, 0).sum()),
        "blocks_refreshed": int(tally[REFRESHED].sum()),
        "fronts_refactored": int(np.maximum(tally[REFACTORED] - restarts, 0).sum()),
        "arithmetic": int(arithmetic),
    }
