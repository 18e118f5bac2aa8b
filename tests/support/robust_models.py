"""Dense, explicit versions of what the robust method's data structures hold."""

import numpy as np

from gpuflow.backends.numba_backend import NumbaBackend
from gpuflow.backends.numpy_backend import NumpyBackend
from gpuflow.core.workers import Workers
from tests.support.plans import incidence

BACKENDS = {"numba": NumbaBackend(Workers(1)), "numpy": NumpyBackend()}


def owners(tree):
    """By arc: the front whose block it is in."""
    return np.repeat(np.arange(tree.fronts), np.diff(tree.arc_start[tree.node_start]))


def columns(tree, front):
    boundary = tree.boundary[tree.boundary_start[front] : tree.boundary_start[front + 1]]
    return np.r_[np.arange(*tree.node_start[front : front + 2]), boundary].astype(int)


def region_laplacian(tree, weight, front):
    is_inside = np.arange(tree.fronts) == front
    for lower in range(front - 1, -1, -1):
        is_inside[lower] = is_inside[tree.parent[lower]]
    arcs = is_inside[owners(tree)]
    matrix = incidence(tree)[arcs]
    return matrix.T * weight[arcs] @ matrix


def schur_complement(laplacian, kept):
    rest = np.setdiff1d(np.flatnonzero(np.diag(laplacian)), kept)
    across = laplacian[np.ix_(rest, kept)]
    inverse = np.linalg.pinv(laplacian[np.ix_(rest, rest)], 1e-13, hermitian=True)
    return laplacian[np.ix_(kept, kept)] - across.T @ inverse @ across


def spectral_distance(approximate, exact):
    """The least ε with e^−ε exact ≼ approximate ≼ e^ε exact."""
    values, vectors = np.linalg.eigh(exact)
    is_live = values > 1e-11 * values.max(initial=1)
    assert np.allclose(approximate @ vectors[:, ~is_live], 0, atol=1e-7)
    whiten = vectors[:, is_live] / np.sqrt(values[is_live])
    return np.abs(np.log(np.linalg.eigvalsh(whiten.T @ approximate @ whiten))).max(initial=0)


def projected(matrix, root_weight, direction):
    """P_w v"""
    scaled = root_weight[:, None] * matrix
    return scaled @ np.linalg.lstsq(scaled, direction, rcond=1e-11)[0]
