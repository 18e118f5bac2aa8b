"""The compiled classes refuse wrong arrays."""

import gc

import numpy as np
import pytest

from gpuflow import _native
from gpuflow.core.control import Control
from gpuflow.ipm.robust import Constants
from gpuflow.ipm.robust.centering import maintain_soln
from gpuflow.ipm.robust.complements import ExactComplements, SampledComplements
from tests.support.plans import grid, plan_of
from tests.support.robust_models import BACKENDS

CONSTANTS = Constants(leaf_arcs=1)
FIRST = np.zeros(1, np.int32)


@pytest.fixture(scope="module")
def plan():
    return plan_of(*grid(4, 40))


def test_a_damaged_tree_is_refused_or_harmless(plan):
    tree, random, refused = (
        SampledComplements(plan, CONSTANTS, Control().check).tree,
        np.random.default_rng(0),
        0,
    )
    for name, values in 20 * [*tree._asdict().items()]:
        damaged, at = values.copy(), random.integers(values.size)
        damaged[at] = random.choice([-1, damaged[at] + 1, damaged[at] - 1, 10**6])
        try:
            schur = _native.sampled_schur(tree._replace(**{name: damaged}), 2, 1, 0)
        except ValueError:
            refused += 1
            continue
        schur.weight[:] = 1
        schur.reweight(np.arange(tree.parent.size, dtype=np.int32), 0.0)
    assert refused > 100


def test_wrong_arguments_raise(plan):
    exact, sampled = (
        ExactComplements(plan, BACKENDS["cpu"]),
        SampledComplements(plan, CONSTANTS, Control().check),
    )
    tree, factor, none = sampled.tree, np.zeros(plan.row_start[-1]), np.zeros(0)
    solution = maintain_soln(sampled, 1, 2, CONSTANTS)
    for call, *arguments in [
        (_native.DynamicSc, tree._replace(parent=tree.parent[1:])),
        (_native.sampled_schur, exact.tree, 2, 4, 0),
        (_native.sampled_schur, tree, 0, 4, 0),
        (_native.sampled_schur, tree, 2, 0, 0),
        (exact.native.take_factor, FIRST, factor[1:]),
        (exact.native.take_factor, FIRST - 1, factor),
        (sampled.native.reweight, FIRST + tree.parent.size, 0.0),
        (sampled.native.reweight, FIRST.repeat(2), 0.0),
        (sampled.native.reweight, FIRST - 1, 0.0),
        (sampled.native.solve, none),
        (_native.maintain_soln, sampled.native, 0, 0.1, none, none),
        (_native.maintain_soln, sampled.native, 1, 0.1, np.ones(8), none),
        (_native.maintain_soln, sampled.native, 1, 0.1, none, np.ones(8)),
        (solution.approximate,),
        (solution.set_slack, none, np.zeros(tree.node_start[-1]), 1.0),
        (solution.set_slack, np.zeros(tree.tail.size), none, 1.0),
    ]:
        with pytest.raises(ValueError):
            call(*arguments)
    with pytest.raises(IndexError):
        sampled.native.complement(tree.parent.size)
    with pytest.raises(TypeError):
        sampled.native.reweight(FIRST.astype(np.int64), 0.0)
    with pytest.raises(TypeError):
        _native.DynamicSc(tree._replace(tail=tree.tail.astype(np.int64)))


def test_a_solution_keeps_what_it_points_into_alive(plan):
    def fresh():
        return maintain_soln(SampledComplements(plan, CONSTANTS, Control().check), 1, 4, CONSTANTS)

    solution, direction = fresh(), fresh().direction
    gc.collect()
    solution.initialize()
    assert solution.begin_reweight().size > 1 and not solution.exact().any()
    assert direction.size == plan.tree.arc.size and not direction.any()
