"""The counters to which the method's kernels add their work as they do it.

Arithmetic is in multiply-adds, and a division, root or exponential counts as one. Comparisons,
index work and vector lanes that carry nothing are not counted.
"""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, pointer

_PARTS = "elimination", "sparsifying", "conjugate_gradients", "tree_operator", "sketches", "arcs"
_EVENTS = "blocks_examined", "blocks_refreshed", "fronts_refactored"
_SAMPLING_EVENTS = "cg_iterations", "edges_sampled", "edges_kept"

ELIMINATION, SPARSIFYING, CONJUGATE_GRADIENTS, TREE_OPERATOR, SKETCHES, ARCS = range(6)
BLOCKS_EXAMINED, BLOCKS_REFRESHED, FRONTS_REFACTORED = range(6, 9)
CG_ITERATIONS, EDGES_SAMPLED, EDGES_KEPT = range(9, 12)


def new_counters() -> Ints:
    return np.zeros(len(_PARTS + _EVENTS + _SAMPLING_EVENTS), np.int64)


@inlined
def count(work: Ints, counter: int, amount: int) -> None:
    pointer(work)[counter] += amount


def work_report(work: Ints, is_sampled: bool) -> dict[str, object]:
    """The counters by name, as `stats.details["robust"]` shows them."""
    counts = dict(zip(_PARTS + _EVENTS + _SAMPLING_EVENTS, work.tolist(), strict=True))
    parts = {name: counts[name] for name in _PARTS}
    events = {name: counts[name] for name in _EVENTS + _SAMPLING_EVENTS * is_sampled}
    return {**events, "arithmetic": sum(parts.values()), "arithmetic_by_part": parts}
