import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpuflow.ipm.robust.complements import ExactComplements
from tests.support.plans import grid, plan_of, scattered, with_hubs
from tests.support.robust_models import BACKENDS, only_in, region_complement, reweightings

GRAPHS = {
    "strip": grid(4, 40),
    "square": grid(13, 13),
    "forest": scattered(150, 110),
    "sparse": scattered(130, 380),
    "hubs": with_hubs(2, 120),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_complements_are_those_of_the_regions(graph, backend):
    plan = plan_of(*GRAPHS[graph])
    schur = ExactComplements(plan, BACKENDS[backend])
    for weight, fronts in reweightings(schur.tree, 3):
        schur.native.weight[:] = only_in(schur.tree, fronts, weight)
        schur.reweight(fronts, 0)
        complements = schur.laplacian.blocks()[1][0]
        for front in range(schur.tree.parent.size):
            expected = -region_complement(schur.tree, weight, front)
            found = complements[slice(*plan.complement_start[front : front + 2])]
            assert_allclose(found, expected[np.triu_indices(len(expected), 1)], atol=1e-7)
