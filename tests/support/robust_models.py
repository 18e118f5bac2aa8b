"""Dense, explicit versions of what the robust method's data structures hold."""

import numpy as np
from scipy.sparse import csc_array, csgraph
from scipy.sparse.linalg import spsolve

from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.numpy_backend import NumpyBackend

BACKENDS = {"cpu": CpuBackend(), "numpy": NumpyBackend()}
EDGE = np.dtype([("tail", np.int32), ("head", np.int32), ("weight", float)])


def owners(tree):
    """By arc: the front whose block it is in."""
    return np.repeat(np.arange(tree.parent.size), np.diff(tree.arc_start))


def boundary(tree, front):
    return tree.boundary[tree.boundary_start[front] : tree.boundary_start[front + 1]]


def region(tree, front):
    """By arc: whether it is in the front's region."""
    is_inside = np.arange(tree.parent.size) == front
    for lower in range(front - 1, -1, -1):
        is_inside[lower] = is_inside[tree.parent[lower]]
    return is_inside[owners(tree)]


def paths_above(tree, arcs):
    fronts = [front for front in range(tree.parent.size) if region(tree, front)[arcs].any()]
    return np.array(fronts, np.int32)


def incidence(tree):
    return np.eye(tree.node_start[-1])[tree.tail] - np.eye(tree.node_start[-1])[tree.head]


def laplacian(nodes, tail, head, weight):
    weights = np.zeros((nodes, nodes))
    np.add.at(weights, (np.r_[tail, head], np.r_[head, tail]), np.tile(weight, 2))
    return np.diag(weights.sum(1)) - weights


def region_complement(tree, weight, front):
    """The Schur complement of a region's own Laplacian onto its boundary."""
    arcs = region(tree, front)
    matrix = laplacian(tree.node_start[-1], tree.tail[arcs], tree.head[arcs], weight[arcs])
    return schur_complement(matrix, boundary(tree, front))


def reweightings(tree, rounds):
    """Yields weights, with the fronts to refactor for them: all, and then a few random paths."""
    random = np.random.default_rng(7)
    weight = 10 ** random.uniform(-2, 2, tree.tail.size)
    yield weight, np.arange(tree.parent.size, dtype=np.int32)
    for _ in range(rounds):
        arcs = random.integers(0, weight.size, random.integers(1, 4))
        weight[arcs] = 10 ** random.uniform(-2, 2, arcs.size)
        yield weight, paths_above(tree, arcs)


def only_in(tree, fronts, weight):
    """Weights that would spoil the result if an arc outside these fronts were read."""
    return np.where(np.isin(owners(tree), fronts), weight, np.nan)


def schur_complement(laplacian, kept):
    """By Gaussian elimination, since a threaded BLAS crawls on a busy machine."""
    rest = np.setdiff1d(np.flatnonzero(np.diag(laplacian)), kept)
    matrix = laplacian[np.ix_(*2 * [np.r_[rest, kept]])]
    for _ in rest:
        row, matrix = matrix[0, 1:], matrix[1:, 1:]
        if row.any():
            matrix = matrix + np.outer(row, row) / row.sum()
    return matrix


def spectral_distance(approximate, exact):
    """The least ε with e^−ε exact ≼ approximate ≼ e^ε exact."""
    values, vectors = np.linalg.eigh(exact)
    is_live = values > 1e-11 * values.max(initial=1)
    assert np.allclose(approximate @ vectors[:, ~is_live], 0, atol=1e-7)
    whiten = vectors[:, is_live] / np.sqrt(values[is_live])
    return np.abs(np.log(np.linalg.eigvalsh(whiten.T @ approximate @ whiten))).max(initial=0)


def projected(matrix, root_weight, direction):
    """P_w v, by SciPy's sparse LU with one node of each component grounded."""
    scaled = csc_array(root_weight[:, None] * matrix)
    labels = csgraph.connected_components(scaled.T @ scaled)[1]
    scaled = scaled[:, np.delete(np.arange(labels.size), np.unique(labels, return_index=True)[1])]
    return scaled @ spsolve(csc_array(scaled.T @ scaled), scaled.T @ direction)
