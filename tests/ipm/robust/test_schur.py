import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpuflow import InputError
from gpuflow.ipm.robust.schur import DynamicSC
from tests.support.plans import grid, plan_of, scattered, with_hubs
from tests.support.robust_models import (
    BACKENDS,
    columns,
    owners,
    region_laplacian,
    schur_complement,
    spectral_distance,
)

GRAPHS = {
    "strip": grid(4, 40),
    "square": grid(13, 13),
    "forest": scattered(150, 110),
    "sparse": scattered(130, 380),
    "hubs": with_hubs(2, 120),
}


def reweighted(schur, rounds):
    """Yields the weights after Initialize and after each random Reweight."""
    plan, random = schur.plan, np.random.default_rng(7)
    weight = 10 ** random.uniform(-2, 2, plan.tree.arc.size)
    schur.factors.weight[:] = weight
    schur.reweight(np.arange(plan.tree.fronts, dtype=np.int32))
    yield weight
    for _ in range(rounds):
        arcs = random.integers(0, weight.size, random.integers(1, 4))
        weight[arcs] = 10 ** random.uniform(-2, 2, arcs.size)
        dirty = plan.paths_above(arcs)
        # Reading an arc off the dirty paths would spoil the result.
        schur.factors.weight[:] = np.where(np.isin(owners(plan.tree), dirty), weight, np.nan)
        schur.reweight(dirty)
        schur.factors.weight[:] = weight
        yield weight


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("graph", GRAPHS)
def test_exact_matrices_are_those_of_the_regions(graph, backend):
    schur = DynamicSC(plan_of(*GRAPHS[graph]), BACKENDS[backend])
    tree = schur.plan.tree
    for weight in reweighted(schur, 3):
        for front in range(tree.fronts):
            region, kept = region_laplacian(tree, weight, front), columns(tree, front)
            assert_allclose(schur.laplacian(front), schur_complement(region, kept), atol=1e-7)
            boundary = kept[tree.eliminated_sizes[front] :]
            assert_allclose(schur.complement(front), schur_complement(region, boundary), atol=1e-7)


@pytest.mark.parametrize("error", [0.1, 0.5])
@pytest.mark.parametrize("graph", ["square", "sparse"])
def test_sparsified_matrices_meet_the_spectral_bounds(graph, error):
    schur = DynamicSC(plan_of(*GRAPHS[graph]), BACKENDS["numba"], error)
    tree, worst = schur.plan.tree, 0
    for weight in reweighted(schur, 4):
        for front in range(tree.fronts):
            laplacian, kept = schur.laplacian(front), columns(tree, front)
            exact = schur_complement(region_laplacian(tree, weight, front), kept)
            assert spectral_distance(laplacian, exact) <= tree.level[front] * error + 1e-6
            boundary = np.arange(tree.eliminated_sizes[front], kept.size)
            own = spectral_distance(schur.complement(front), schur_complement(laplacian, boundary))
            worst = max(worst, own)
    assert 1e-4 < worst <= error


def test_sparsifying_drops_most_edges_of_a_wide_complement():
    plan, kept = plan_of(*grid(50, 50)), []
    for error in 0, 0.5:
        schur = DynamicSC(plan, BACKENDS["numba"], error)
        next(reweighted(schur, 0))
        kept.append(np.count_nonzero(schur.complement(plan.tree.boundary_sizes.argmax())))
    assert kept[1] < kept[0] / 2


def test_a_backend_that_cannot_sparsify_is_refused():
    with pytest.raises(InputError, match="numpy backend cannot sparsify"):
        DynamicSC(plan_of(*grid(2, 2)), BACKENDS["numpy"], 0.5)
