"""Count what a step asks of a GPU, by driving the backend against the stand-in and the emulator.

`python -m tests.support.gpu.traffic` prints the tables in docs/gpu.md.
"""

import sys
from collections import Counter
from typing import NamedTuple
from unittest import mock

import numpy as np

from gpuflow.backends.cupy_backend import CupyBackend
from gpuflow.backends.cupy_backend.device import Device, kernel_source
from gpuflow.families import FAMILIES
from tests.support.gpu.emulator import emulator_of
from tests.support.gpu.steps import random_point, step
from tests.support.gpu.strict_cupy import StrictCupy
from tests.support.plans import plan_of

_FAMILIES = "corridor", "square", "ktree", "inventory", "tracking"
_WARP = 32


class Traffic(NamedTuple):
    setup: Counter
    step: Counter
    """The counts of any step after the second, by when the graphs have been captured."""
    held_bytes: int


def traffic(plan, scenarios=1):
    """No kernel is run."""
    stand_in = StrictCupy(runs_kernels=False)
    with mock.patch.dict(sys.modules, cupy=stand_in):
        backend = CupyBackend(Device())
    parts = backend.iterate(plan, random_point(plan, scenarios)), backend.laplacian(plan, scenarios)
    setup = stand_in.counts.copy()
    for _ in range(3):
        stand_in.counts.clear()
        step(*parts, np.ones(scenarios))
    return Traffic(setup, stand_in.counts, stand_in.pool.used_bytes())


def needed_additions(plan):
    """Those of a factorisation by the equations of `Plan`, with or without a product before them.

    Each arc and each entry of a complement is added to a front. A row with n entries right of its
    diagonal takes n − 1 for its pivot, and one for each pair of those entries.
    """
    tree = plan.tree
    last_column = np.repeat(tree.node_start[:-1] + plan.sizes - 1, tree.eliminated_sizes)
    n = last_column - np.arange(tree.node.size)
    eliminating = (np.maximum(n - 1, 0) + n * (n - 1) // 2).sum()
    return int(tree.arc.size + plan.complement_start[-1] + eliminating)


def useful_lanes(plan):
    """The additions that a factorisation needs, over 32 for each one that a warp issues.

    Idle lanes, padding and repeated work all count against it. The kernels run on the emulator.
    """
    with mock.patch.dict(sys.modules, cupy=StrictCupy(counts_additions=True)):
        backend = CupyBackend(Device())
    emulator = emulator_of(kernel_source(), counts_additions=True)
    before = emulator.issued_additions
    backend.laplacian(plan).factor(np.ones((1, plan.tree.arc.size)))
    return needed_additions(plan) / (_WARP * (emulator.issued_additions - before))


def sweeping_blocks(plan):
    """The most blocks that work at once on one front, in the sweep up and in the sweep down."""
    stand_in = StrictCupy(runs_kernels=False)
    with mock.patch.dict(sys.modules, cupy=stand_in):
        backend = CupyBackend(Device())
    backend.laplacian(plan).solve(np.zeros((1, plan.tree.node.size)))
    return tuple(max(1, stand_in.most_blocks[kernel]) for kernel in ("spread_up", "spread_down"))


def family_plan(name, arcs):
    instance = FAMILIES[name](arcs, 1)
    return plan_of(instance.tail, instance.head, instance.nodes)


def _row(plan):
    setup, each, held = traffic(plan)
    return {
        "Fronts": f"{plan.tree.fronts:,}",
        "Levels": int(plan.tree.level[-1]) + 1,
        "Widest": plan.width,
        "Launch calls": each["launches"],
        "Kernels": each["kernels"],
        "Transfers": each["uploads"] + each["downloads"],
        "Bytes": each["bytes"],
        "Useful lanes": f"{useful_lanes(plan):.0%}",
        "Blocks sweeping one front, up and down": "{} and {}".format(*sweeping_blocks(plan)),
        "Set-up MB": round(setup["bytes"] / 1e6),
        "Held MB": round(held / 1e6),
        "Of it the factor": round(8 * plan.row_start[-1] / 1e6),
    }


def main():
    rows = {name: _row(family_plan(name, 10**6)) for name in _FAMILIES}
    print("| |", *(f"{name} |" for name in rows))
    print("|---|" + "--:|" * len(rows))
    for count in rows[_FAMILIES[0]]:
        print(f"| {count} |", *(f"{row[count]} |" for row in rows.values()))


if __name__ == "__main__":
    main()
