"""The edges that replace a star."""

from itertools import product

import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gpuflow import _native
from gpuflow.ipm.robust.complements import RegionTree
from tests.support.robust_models import EDGE

pytestmark = pytest.mark.usefixtures("instruction_set")


def mean_sample(weight, draws, samples):
    """The first leaf of this tree is the star, and its complement is one sample."""
    count = weight.size
    rim, first = np.arange(1, count + 1, dtype=np.int32), np.zeros(1, np.int32)
    starts = np.array([[0, count, count, count], [0, 1, 1, count + 1], [0, count, count, count]])
    tree = RegionTree(0 * rim, rim, np.array([2, 2, -1], np.int32), *starts, rim)
    schur, upper = _native.sampled_schur(tree, draws, count, 0), np.zeros((count, count))
    schur.weight[:] = weight
    for _ in range(samples):
        schur.reweight(first, np.inf)
        edges = np.frombuffer(schur.complement(0), EDGE)
        upper[edges["tail"] - 1, edges["head"] - 1] += edges["weight"] / samples
    return upper + upper.T


@pytest.mark.parametrize(("count", "draws"), [*product([1, 2, 3, 16, 17, 70], [1, 2]), (130, 2)])
def test_the_expectation_is_the_clique(count, draws):
    weight = np.random.default_rng(count).uniform(1, 4, count)
    clique = np.outer(weight, weight) / weight.sum() * (1 - np.eye(count))
    np.testing.assert_allclose(mean_sample(weight, draws, 200 * count), clique, rtol=0.35)


@pytest.mark.parametrize("count", [5, 40, 300])
def test_one_sample_is_a_tree_that_hangs_light_neighbours_on_heavy_ones(count):
    weight = 10 ** np.random.default_rng(count).uniform(-15, 15, count)
    sample = mean_sample(weight, 1, 1)
    assert np.count_nonzero(sample) == 2 * (count - 1)
    assert connected_components(coo_array(sample))[0] == 1
    is_light = weight < 1e-6 * weight.max()
    np.testing.assert_allclose(sample.sum(1)[is_light], weight[is_light], rtol=1e-4)
