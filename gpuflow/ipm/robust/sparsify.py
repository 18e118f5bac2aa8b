"""Approximate Schur complements, by sampling edges in proportion to their leverage.

An edge of weight w and effective resistance R is kept with probability p = min(1, ρwR) and then
weighs w/p. On b nodes, ρ = 4 ln(b + 1)/ε² leaves at most ρb edges on average and, with high
probability, e^−ε Sc ≼ S̃c ≼ e^ε Sc.

With Sc⁺ = Q D⁻¹ Qᵀ, everything is computed from differences of rows of Q, edge by edge. Entries of
Sc⁺ itself would cancel when the weights span many orders of magnitude.
"""

from typing import Any

import numpy as np

from gpuflow.backends.dense_fronts.fronts import factor_fronts
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import kernel
from gpuflow.separator_tree.tree import SeparatorTree

_OVERSAMPLING = 4.0


@kernel
def factor_sparsified(
    tree: SeparatorTree, factors: Any, fronts: Ints, error: float, random: Any, sampled: Ints
) -> None:
    """Factor each front, and thin its complement before the parent takes it."""
    places, weight, rows, complements, block, transfer_start, transfer = factors
    for index, front in enumerate(fronts):
        factor_fronts(tree, places, fronts[index : index + 1], weight, rows, complements, block)
        size = tree.boundary_start[front + 1] - tree.boundary_start[front]
        edges = complements[places.complement_start[front] : places.complement_start[front + 1]]
        rate = _OVERSAMPLING * np.log(size + 1) / error**2
        sampled[0] += np.count_nonzero(edges)
        _thin(edges, size, rate, random, transfer[transfer_start[front] :])
        sampled[1] += np.count_nonzero(edges)


@kernel
def _thin(edges: Floats, size: int, rate: float, random: Any, transfer: Floats) -> None:
    """Replace Sc by S̃c, and write T = I + Sc⁺(S̃c − Sc)."""
    reach, inverse, components = _inverse_factors(edges, size)
    sample = np.empty(edges.size)
    while True:
        imbalance, edge = np.zeros((size, size)), 0  # (S̃c − Sc) Q D⁻¹
        for i in range(size):
            for j in range(i + 1, size):
                resistance = 0.0
                for k in range(i, size):
                    resistance += (reach[i, k] - reach[j, k]) ** 2 * inverse[k]
                chance = min(1.0, rate * edges[edge] * resistance)
                sample[edge] = edges[edge] / chance if random.random() < chance else 0.0
                change = sample[edge] - edges[edge]
                for k in range(i, size if change else 0):
                    amount = change * (reach[i, k] - reach[j, k]) * inverse[k]
                    imbalance[i, k] += amount
                    imbalance[j, k] -= amount
                edge += 1
        # Conservation must not be left to chance: it needs the same components.
        if _inverse_factors(sample, size)[2] <= components:
            break
        rate *= 2
    for edge in range(edges.size):
        edges[edge] = sample[edge]
    for i in range(size):
        for j in range(size):
            entry = 0.0
            for k in range(i, size):
                entry += reach[i, k] * imbalance[j, k]
            transfer[i * size + j] = entry + (i == j)


@kernel
def _inverse_factors(edges: Floats, size: int) -> tuple[Floats, Floats, int]:
    """Q, where Q_ik is how much of a unit at node i reaches pivot k; D⁻¹; the zero pivots."""
    weights, reach, inverse = np.zeros((size, size)), np.zeros((size, size)), np.zeros(size)
    edge = components = 0
    for k in range(size):
        degree = 0.0
        for j in range(k + 1, size):
            weights[k, j] += edges[edge]
            degree += weights[k, j]
            edge += 1
        inverse[k] = 1 / degree if degree > 0 else 0.0
        components += degree == 0
        for i in range(k + 1, size):
            share = weights[k, i] * inverse[k]
            for j in range(i + 1, size):
                weights[i, j] += share * weights[k, j]
    for i in range(size - 1, -1, -1):
        reach[i, i] = 1.0
        for j in range(i + 1, size):
            share = weights[i, j] * inverse[i]
            for k in range(j, size):
                reach[i, k] += share * reach[j, k]
    return reach, inverse, components
