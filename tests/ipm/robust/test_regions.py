import numpy as np
import pytest

from gpuflow.core.control import Control
from gpuflow.ipm.robust.complements import binary_regions
from tests.support.plans import SHAPES, grid, plan_of
from tests.support.robust_models import boundary, region


@pytest.mark.parametrize("shape", SHAPES)
def test_binary_regions_meet_the_definition(shape):
    plan = plan_of(*SHAPES[shape])
    tree, node = binary_regions(plan.tree, 60, Control().check)
    assert sorted(node) == list(range(plan.tree.node.size))
    assert np.array_equal([node[tree.tail], node[tree.head]], [plan.tree.tail, plan.tree.head])
    ends, eliminated = np.stack([tree.tail, tree.head]), []
    for front in range(tree.parent.size):
        is_inside, arcs = region(tree, front), np.diff(tree.arc_start)[front]
        shared = np.intersect1d(ends[:, is_inside], ends[:, ~is_inside])
        assert np.array_equal(boundary(tree, front), shared)
        own = np.arange(*tree.node_start[front : front + 2])
        assert np.all(np.diff(np.r_[own, shared]) > 0)
        eliminated.extend(own)
        assert set(ends[:, is_inside].ravel()) <= {*eliminated, *shared}
        children = np.count_nonzero(tree.parent == front)
        assert (children, arcs) == (2, 0) or (not children and min(20, ends.shape[1]) <= arcs <= 60)


@pytest.mark.parametrize("width", [4, 16])
def test_a_strip_has_a_leaf_for_every_few_widths_of_arcs_and_narrow_boundaries(width):
    plan = plan_of(*grid(width, 8000 // width))
    tree, _ = binary_regions(plan.tree, 8 * plan.width, Control().check)
    leaves = np.count_nonzero(np.diff(tree.arc_start))
    assert 1 / 8 <= leaves * plan.width / tree.tail.size <= 3 / 8
    assert np.diff(tree.boundary_start).max() <= 3 * plan.width
