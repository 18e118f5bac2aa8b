"""Bounds on launches, transfers, idle lanes and device memory."""

from functools import cache

import numpy as np
import pytest

from gpuflow.backends.cupy_backend import CupyBackend, bytes_needed
from gpuflow.backends.cupy_backend.device import Device
from gpuflow.backends.cupy_backend.laplacian import compact_storage
from tests.support.gpu import traffic as counts
from tests.support.gpu.steps import two_cliques
from tests.support.gpu.traffic import needed_additions, sweeping_blocks, traffic, useful_lanes
from tests.support.plans import SHAPES, paths_above, plan_of

pytestmark = pytest.mark.usefixtures("stand_in")
family_plan = cache(counts.family_plan)


@pytest.mark.parametrize("family", ["corridor", "square", "inventory"])
@pytest.mark.parametrize(("arcs", "scenarios"), [(2000, 1), (2000, 50), (50_000, 1)])
def test_a_step_takes_eight_launch_calls_and_moves_only_scalars(family, arcs, scenarios):
    plan = family_plan(family, arcs)
    _, each, held = traffic(plan, scenarios)
    assert (each["launches"], each["uploads"], each["downloads"]) == (8, 2, 3)
    assert each["allocations"] == each["captures"] == 0
    assert each["bytes"] == 64 * scenarios
    assert held <= bytes_needed(plan, scenarios) <= 1.01 * held


def test_kernels_do_not_follow_size_or_scenarios():
    small, large = family_plan("corridor", 2000), family_plan("corridor", 50_000)
    alone, batch, longer = (
        traffic(*case).step["kernels"] for case in [(small,), (small, 100), (large,)]
    )
    assert large.tree.fronts > 20 * small.tree.fronts
    assert batch == alone and longer < 2.5 * alone


@pytest.mark.parametrize("family", ["corridor", "square", "ktree", "inventory"])
def test_half_of_the_lanes_do_useful_work(family):
    assert 0.5 < useful_lanes(family_plan(family, 50_000)) < 1


def test_needed_additions_by_hand():
    # A 4-clique has 6 arcs and pivots of 3, 2 and 1 terms. Its first two rows update 3 and 1 pairs.
    assert needed_additions(plan_of(*np.triu_indices(4, 1), 4)) == 6 + (2 + 1) + (3 + 1)


def test_sweeping_blocks_grow_with_the_front():
    assert sweeping_blocks(two_cliques(256, 128)) == (8, 32)
    assert sweeping_blocks(two_cliques(512, 384)) == (24, 64)


@pytest.mark.parametrize("shape", [*SHAPES, "corridor", "ktree", "inventory"])
def test_no_two_live_blocks_share_storage(shape):
    plan = plan_of(*SHAPES[shape]) if shape in SHAPES else family_plan(shape, 50_000)
    tree, (row_start, complement_start, room) = plan.tree, compact_storage(plan)
    start = np.r_[row_start, complement_start]
    size = np.r_[np.diff(plan.row_start), np.diff(plan.complement_start)]
    for level in range(plan.tree.level[-1] + 1):
        is_made = tree.level <= level
        is_live = np.r_[is_made, is_made & (tree.level[tree.parent] >= level)] & (size > 0)
        first, after = np.sort(start[is_live]), np.sort((start + size)[is_live])
        assert (np.r_[0, after] <= np.r_[first, room]).all()
    if shape not in SHAPES:
        assert room - plan.row_start[-1] < 0.6 * plan.complement_start[-1]


def test_dirty_fronts_cost_only_their_list(stand_in):
    stand_in.runs_kernels = False
    plan, backend = family_plan("corridor", 50_000), CupyBackend(Device())
    weight = Device().upload(np.ones((1, plan.tree.arc.size)))
    laplacian = backend.laplacian(plan, dynamic=True)
    stand_in.counts.clear()
    fronts = paths_above(plan, np.array([0]))
    laplacian.factor(weight, fronts)
    assert (stand_in.counts["launches"], stand_in.counts["bytes"]) == (fronts.size, 4 * fronts.size)
