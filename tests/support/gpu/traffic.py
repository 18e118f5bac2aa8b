"""Count what a step asks of a GPU, by driving the backend against the stand-in.

`python -m tests.support.gpu.traffic` prints the table in docs/gpu.md. No kernel is run.
"""

import sys
from typing import NamedTuple

import numpy as np

from gpuflow.backends.cupy_backend import CupyBackend
from gpuflow.backends.cupy_backend.device import Device
from gpuflow.families import FAMILIES
from tests.support.gpu.steps import random_point, step
from tests.support.gpu.strict_cupy import StrictCupy
from tests.support.plans import plan_of


class Traffic(NamedTuple):
    setup: dict
    step: dict
    held_bytes: int


def traffic(stand_in, plan, scenarios=1):
    stand_in.runs_kernels, backend = False, CupyBackend(Device())
    stand_in.counts.clear()
    parts = backend.iterate(plan, random_point(plan, scenarios)), backend.laplacian(plan, scenarios)
    setup = stand_in.counts.copy()
    step(*parts, np.ones(scenarios))
    return Traffic(setup, stand_in.counts - setup, stand_in.pool.used_bytes())


def family_plan(name, arcs):
    instance = FAMILIES[name](arcs, 1)
    return plan_of(instance.tail, instance.head, instance.nodes)


def main():
    sys.modules["cupy"] = stand_in = StrictCupy()
    print(
        "| Family | Fronts | Levels | Widest | Launches | Transfers | Bytes | Set-up MB | Held MB |"
    )
    print("|---|" + "--:|" * 8)
    for name in "corridor", "transport", "square", "ktree", "inventory", "tracking":
        plan = family_plan(name, 10**6)
        setup, each, held = traffic(stand_in, plan)
        row = plan.tree.fronts, len(plan.levels), plan.width, each["launches"]
        row += each["uploads"] + each["downloads"], each["bytes"], setup["bytes"] / 1e6, held / 1e6
        print(f"| {name} |", *(f"{value:,.0f} |" for value in row))


if __name__ == "__main__":
    main()
