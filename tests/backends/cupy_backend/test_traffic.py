"""Bounds on launches, transfers and device memory."""

import numpy as np
import pytest

from gpuflow.backends.cupy_backend import CupyBackend, bytes_needed
from gpuflow.backends.cupy_backend.device import Device
from gpuflow.backends.cupy_backend.laplacian import CLASS_LIMITS
from tests.support.gpu.traffic import family_plan, traffic


@pytest.mark.parametrize("family", ["corridor", "square", "inventory"])
@pytest.mark.parametrize(("arcs", "scenarios"), [(2000, 1), (2000, 50), (100_000, 1)])
def test_a_step_costs_by_height_and_moves_only_scalars(stand_in, family, arcs, scenarios):
    plan = family_plan(family, arcs)
    _, each, held = traffic(stand_in, plan, scenarios)
    # Each level has at most three size classes, each with a factor and four sweeps.
    large = plan.tree.eliminated_sizes * (plan.sizes > CLASS_LIMITS[1])
    panels = sum(-(-large[level].max() // 32) for level in plan.levels)
    assert each["launches"] <= 12 + 15 * len(plan.levels) + 3 * panels
    assert (each["uploads"], each["downloads"], each["allocations"]) == (3, 3, 0)
    assert each["bytes"] == 96 * scenarios
    assert held <= bytes_needed(plan, scenarios) <= 1.05 * held


def test_launches_do_not_follow_size_or_scenarios(stand_in):
    small, large = family_plan("corridor", 10_000), family_plan("corridor", 300_000)
    alone, batch, longer = (
        traffic(stand_in, *case).step["launches"] for case in [(small,), (small, 100), (large,)]
    )
    assert large.tree.fronts > 25 * small.tree.fronts
    assert batch == alone and longer < 2.5 * alone


def test_the_plan_is_uploaded_once_and_dirty_fronts_cost_only_their_list(stand_in):
    stand_in.runs_kernels = False
    plan, backend = family_plan("corridor", 100_000), CupyBackend(Device())
    backend.laplacian(plan)
    weight = backend.upload(np.ones((1, plan.tree.arc.size)))
    stand_in.counts.clear()
    laplacian = backend.laplacian(plan, dynamic=True)
    assert stand_in.counts["bytes"] == 4 * plan.tree.fronts
    stand_in.counts.clear()
    fronts = plan.paths_above(np.array([0]))
    laplacian.factor(weight, fronts)
    assert (stand_in.counts["launches"], stand_in.counts["bytes"]) == (fronts.size, 4 * fronts.size)
