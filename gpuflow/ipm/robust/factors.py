"""The factors of the Laplacian, row by row, in one form for dense and for sampled fronts.

Eliminating node k leaves its pivot d_k and the shares X_kj = W_kj/d_k of its later neighbours j.
Then L⁻¹ = Πᵀ D⁻¹ Π (Theorem 4.6), where Π is forward substitution and Πᵀ is back substitution.
The last node of each component has no neighbours and 1/d = 0, which grounds the component there.
"""

from typing import Any, NamedTuple

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer
from gpuflow.core.lanes import store, vectors_of

VECTOR = 8
spread, load = vectors_of(VECTOR)


class Factors(NamedTuple):
    """Node k's row is 1/d_k and then `degree[k]` shares, in `rows` from `row_start[k]` on."""

    weight: Floats
    """By arc. The caller writes here before Initialize and Reweight."""
    degree: Ints
    row_start: Ints
    rows: Floats
    neighbour_start: Ints
    neighbour: Ints
    """The nodes of k's row, from `neighbour_start[k]` on. Dense rows share their front's list."""
    work: Ints
    """The counters of `gpuflow.ipm.robust.work`."""


@inlined
def inverse_pivot(factors: Factors, node: int) -> float:
    return pointer(factors.rows)[pointer(factors.row_start)[node]]


@inlined
def forward(factors: Factors, values: Any, node: int) -> int:
    """One row of forward substitution: r_j += X_kj r_k. Returns the row's length."""
    rows, neighbour, amount = pointer(factors.rows), pointer(factors.neighbour), values[node]
    row, names, length = _row(factors, node)
    for j in range(1, length):
        values[neighbour[names + j]] += rows[row + j] * amount
    return length


@inlined
def backward(factors: Factors, values: Any, node: int) -> tuple[float, int]:
    """One row of back substitution: Σ_j X_kj y_j, and the row's length."""
    rows, neighbour, mean = pointer(factors.rows), pointer(factors.neighbour), 0.0
    row, names, length = _row(factors, node)
    for j in range(1, length):
        mean += rows[row + j] * values[neighbour[names + j]]
    return mean, length


@inlined
def forward_vectors(factors: Factors, vectors: Any, node: int) -> int:
    """`forward`, with a vector at each node."""
    rows, neighbour, amount = pointer(factors.rows), pointer(factors.neighbour), get(vectors, node)
    row, names, length = _row(factors, node)
    for j in range(1, length):
        add(vectors, neighbour[names + j], rows[row + j] * amount)
    return length


@inlined
def backward_vectors(factors: Factors, vectors: Any, node: int) -> tuple[Any, int]:
    """`backward`, with a vector at each node."""
    rows, neighbour, mean = pointer(factors.rows), pointer(factors.neighbour), spread(0.0)
    row, names, length = _row(factors, node)
    for j in range(length - 1, 0, -1):
        mean += rows[row + j] * get(vectors, neighbour[names + j])
    return mean, length


@inlined
def _row(factors: Factors, node: int) -> tuple[int, int, int]:
    row, names = pointer(factors.row_start)[node], pointer(factors.neighbour_start)[node]
    return row, names, 1 + pointer(factors.degree)[node]


@inlined
def get(vectors: Any, index: int) -> Any:
    return load(vectors, index * VECTOR)


@inlined
def put(vectors: Any, index: int, value: Any) -> None:
    store(vectors, index * VECTOR, value)


@inlined
def add(vectors: Any, index: int, amount: Any) -> None:
    store(vectors, index * VECTOR, load(vectors, index * VECTOR) + amount)
