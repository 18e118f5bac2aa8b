"""Thins a Schur complement to a few edges for each node, by approximate leverage scores.

An edge's leverage is its weight times the effective resistance between its ends. For Gaussian g,
y = Πᵀ D^−½ g has the covariance L⁺, so (y_i − y_j)² estimates that resistance. The factors come
from eliminating the complement itself by sampling, and 8 vectors g go through them at once.

A heaviest spanning forest is always kept, because flow is conserved only if the components stay as
they are. Any other edge is kept with a probability p in proportion to its leverage, and then
weighs 1/p times as much, so the expectation is unchanged.
"""

import math
from typing import NamedTuple

import numpy as np

from gpuflow.backends.sampling import uniform
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import aligned_zeros, total
from gpuflow.ipm.robust.edge_lists import EdgeLists, edges_in, graph_rooms
from gpuflow.ipm.robust.factors import (
    VECTOR,
    Factors,
    backward_vectors,
    get,
    inverse_pivot,
    load,
    put,
)
from gpuflow.ipm.robust.regions import RegionTree
from gpuflow.ipm.robust.work import EDGES_KEPT, EDGES_SAMPLED, SPARSIFYING, count

_NOISE_SHIFTS = 4096
_LEAST_LEVERAGE = 1e-9
"""Rounding errors can make an estimate zero, and every edge must keep some chance."""


class Sparsifier(NamedTuple):
    noise: Floats  # Gaussian; each use reads it from a random place on.
    embedding: Floats  # y, by node and vector
    leverage: Floats  # By edge of the waiting complement


def sparsifier(tree: RegionTree, edges: EdgeLists, seed: int) -> Sparsifier:
    numbers = _NOISE_SHIFTS + VECTOR * np.diff(tree.boundary_start).max()
    return Sparsifier(
        np.random.default_rng([seed, 1]).standard_normal(numbers),
        aligned_zeros(VECTOR * tree.nodes),
        np.zeros(graph_rooms(edges)[-1]),
    )


@inlined
def estimate_leverages(
    scratch: Sparsifier, edges: EdgeLists, waiting: int, factors: Factors, nodes: Ints, seed: int
) -> None:
    """Fill `leverage` for the list `waiting`, whose own factors are in the rows of `nodes`."""
    embedding, shift, work = pointer(scratch.embedding), int(uniform(seed) * _NOISE_SHIFTS), 0
    for index in range(nodes.size - 1, -1, -1):
        node, noise = nodes[index], load(pointer(scratch.noise), shift + index * VECTOR)
        mean, length = backward_vectors(factors, embedding, node)
        put(embedding, node, mean + math.sqrt(inverse_pivot(factors, node) / VECTOR) * noise)
        work += length
    start, stop = edges_in(edges, waiting)
    for edge in range(start, stop):
        drop = get(embedding, pointer(edges.tail)[edge]) - get(embedding, pointer(edges.head)[edge])
        leverage = pointer(edges.weight)[edge] * total(drop * drop)
        pointer(scratch.leverage)[edge - start] = min(leverage + _LEAST_LEVERAGE, 1.0)
    count(factors.work, SPARSIFYING, VECTOR * (work + 2 * (stop - start)))


@inlined
def thin(
    scratch: Sparsifier,
    edges: EdgeLists,
    waiting: int,
    forest: Ints,
    target: int,
    seed: int,
    work: Ints,
) -> None:
    """Sample the list `waiting` into the room of the list `target`.

    The draws are systematic: an edge is kept where the running sum of the probabilities, from a
    random start, passes a whole number. So the sample always fits.
    """
    tail, head, weight = pointer(edges.tail), pointer(edges.head), pointer(edges.weight)
    leverage, (start, stop) = pointer(scratch.leverage), edges_in(edges, waiting)
    kept = edges.start[target]
    for edge in forest:
        tail[kept], head[kept], weight[kept] = tail[edge], head[edge], weight[edge]
        leverage[edge - start], kept = 0.0, kept + 1
    leverages = 0.0
    for index in range(stop - start):
        leverages += leverage[index]
    rate, running = (edges.start[target + 1] - kept - 1) / leverages, uniform(seed)
    for edge in range(start, stop):
        chance = min(1.0, rate * leverage[edge - start])
        running += chance
        if running >= 1:
            tail[kept], head[kept], weight[kept] = tail[edge], head[edge], weight[edge] / chance
            running, kept = running - 1, kept + 1
    edges.stop[target] = kept
    count(work, SPARSIFYING, 3 * (stop - start) + kept - edges.start[target])
    count(work, EDGES_SAMPLED, stop - start)
    count(work, EDGES_KEPT, kept - edges.start[target])
