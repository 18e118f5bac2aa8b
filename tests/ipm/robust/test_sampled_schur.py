"""Sampled Schur complements beside dense ones."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gpuflow.core.control import Control
from gpuflow.ipm.robust import Constants
from gpuflow.ipm.robust.complements import SampledComplements
from gpuflow.ipm.robust.ripm import work_of
from tests.support.plans import SHAPES, grid, plan_of, scattered
from tests.support.robust_models import (
    EDGE,
    boundary,
    incidence,
    laplacian,
    only_in,
    region_complement,
    reweightings,
    spectral_distance,
)

GRAPHS = {"square": grid(16, 16), "sparse": scattered(150, 600), "dense": scattered(60, 2500)}


def complement(schur, front):
    edges = np.frombuffer(schur.native.complement(front), EDGE)
    nodes = boundary(schur.tree, front)
    ends = np.searchsorted(nodes, [edges["tail"], edges["head"]])
    return laplacian(nodes.size, *ends, edges["weight"])


def spectral_errors(graph, **constants):
    """Of every complement, after Initialize and after each Reweight. They include all levels'."""
    schur = SampledComplements(plan_of(*graph), Constants(**constants), Control().check)
    tree, errors = schur.tree, []
    for weight, fronts in reweightings(tree, 2):
        schur.native.weight[:] = only_in(tree, fronts, weight)
        schur.native.reweight(fronts, np.inf)
        for front in range(tree.parent.size - 1):
            exact = region_complement(tree, weight, front)
            errors.append(spectral_distance(complement(schur, front), exact))
    return np.array(errors)


@pytest.mark.parametrize("graph", GRAPHS)
def test_the_spectral_error_is_bounded_and_falls_with_more_samples(graph):
    usual = spectral_errors(GRAPHS[graph], leaf_arcs=3)
    denser = spectral_errors(GRAPHS[graph], leaf_arcs=3, samples=16, edges_per_node=64)
    assert usual.size >= 12 and usual.max() < 1.3 and usual.mean() < 0.7
    assert denser.max() < 0.3 and denser.mean() < usual.mean() / 3


def two_cliques():
    """A heavy and a light clique, each on its own nodes, with every edge there twice.

    Each of two leaves has one copy of all edges, so that it eliminates nothing. Sampling by
    weight would lose the light clique, and sampling evenly the heavier edges of both.
    """
    tail, head = np.triu_indices(40, 1)
    tail, head = np.tile(np.r_[tail, tail + 40], 2), np.tile(np.r_[head, head + 40], 2)
    plan = plan_of(tail, head, 80)
    ends = {"tail": tail.astype(np.int32), "head": head.astype(np.int32)}
    uneven = np.exp(np.random.default_rng(0).normal(0, 1.5, tail.size))
    return replace(plan, tree=plan.tree._replace(**ends)), np.where(tail < 40, 1e6, 1e-6) * uneven


@pytest.mark.usefixtures("instruction_set")
def test_sparsifying_keeps_few_edges_by_leverage_and_without_bias():
    plan, weight = two_cliques()
    schur = SampledComplements(plan, Constants(leaf_arcs=60, edges_per_node=8), Control().check)
    tree, samples = schur.tree, []
    schur.native.weight[:] = weight
    assert tree.parent.size == 3
    for _ in range(200):
        schur.native.reweight(np.arange(3, dtype=np.int32), np.inf)
        samples.append(complement(schur, 0))
    exact = region_complement(tree, weight, 0)
    scale = np.outer(*2 * [np.diag(exact) ** -0.5])
    errors = [spectral_distance(sample * scale, exact * scale) for sample in samples[:50]]
    bias = spectral_distance(np.mean(samples, 0) * scale, exact * scale)
    assert np.mean(errors) < 0.52 and bias < 0.12
    assert np.quantile(errors, 0.9) < 0.7 and max(errors) < 1.3  # About 1 in 40 is above 0.7.
    assert max(np.count_nonzero(np.triu(sample, 1)) for sample in samples) <= 9 * len(exact)
    assert work_of(schur)["edges_kept"] < 0.6 * work_of(schur)["edges_sampled"]


@pytest.mark.parametrize("shape", SHAPES)
def test_conjugate_gradients_solve_to_full_accuracy(shape):
    schur = SampledComplements(plan_of(*SHAPES[shape]), Constants(leaf_arcs=2), Control().check)
    matrix, random = incidence(schur.tree), np.random.default_rng(3)
    weight = 10 ** random.uniform(-3, 3, len(matrix)) * (random.random(len(matrix)) < 0.9)
    demand = weight * random.normal(size=weight.size) @ matrix
    assert_allclose(weight * (matrix @ schur.solve(weight, demand)) @ matrix, demand, atol=1e-6)
