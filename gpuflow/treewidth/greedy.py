"""Greedy elimination on a small dense graph, held as rows of bits."""

from typing import Any, NamedTuple

import numpy as np
from numba.core import types
from numba.extending import intrinsic

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer


class Dense(NamedTuple):
    """Room for a graph: bit u of row v says that they are adjacent. A row is ⌈size / 64⌉ words."""

    rows: Ints
    noise: Floats
    """Multiplies each vertex's score."""
    order: Ints
    degree: Ints
    fill: Ints
    """How many edges each vertex's elimination would add."""
    listed: Ints

    @classmethod
    def of(cls, size: int) -> "Dense":
        rows = np.empty(size * (size // 64 + 1), np.int64)
        return cls(rows, np.ones(size), *np.empty((4, size), np.int64))


def _count_bits(_context: Any, _word: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


def _lowest_bit(_context: Any, _word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, True))

    return types.int64(types.int64), generate


count_bits: Any = intrinsic(_count_bits)
lowest_bit: Any = intrinsic(_lowest_bit)


@inlined
def list_bits(rows: Any, at: int, words: int, listed: Any) -> int:
    """Write out the vertices of the row that starts at `at`, and return how many there are."""
    count = 0
    for w in range(words):
        word = rows[at + w]
        while word:
            bit = lowest_bit(word)
            word ^= 1 << bit
            listed[count] = 64 * w + bit
            count += 1
    return count


@lean_kernel
def eliminate_greedily(
    dense: Dense, size: int, largest: int, tilt: float, price: Floats, budget: float
) -> tuple[bool, int]:
    """Keep eliminating the vertex of least (fill + tilt · degree) · noise.

    An infinite tilt means least degree, which saves counting the fill. Gives up if a bag would
    have more than `largest` vertices, or once Σ (price[degree + 1] − price[degree]) passes
    `budget`. Otherwise each row is left with its vertex's neighbours at its turn in `order`.
    Returns whether it finished, and the work done.
    """
    rows, order, listed = pointer(dense.rows), pointer(dense.order), pointer(dense.listed)
    degree, fill, noise = pointer(dense.degree), pointer(dense.fill), pointer(dense.noise)
    words, by_fill, work = (size + 63) >> 6, tilt < np.inf, 0
    for v in range(size):
        order[v], fill[v] = v, 0 if by_fill else 1
        degree[v] = list_bits(rows, v * words, words, listed)
        work += degree[v] + words
        if by_fill:
            joined = 0
            for i in range(degree[v]):
                for w in range(words):
                    joined += count_bits(rows[v * words + w] & rows[listed[i] * words + w])
            fill[v] = (degree[v] * (degree[v] - 1) - joined) >> 1
            work += degree[v] * (words + 2)

    for step in range(size):
        best, least = -1, np.inf
        for i in range(step, size):
            v = order[i]
            score = (fill[v] + tilt * degree[v] if by_fill else degree[v]) * noise[v]
            if score < least and degree[v] < largest:
                best, least = i, score
            if fill[v] == 0 and degree[v] < largest:
                best = i
                break
        if best < 0:
            return False, work
        v = order[best]
        order[best], order[step] = order[step], v
        count = list_bits(rows, v * words, words, listed)
        work += 2 * (size - step) + count * (words + 4)
        if count == size - step - 1 and _all_have_degree(degree, listed, count):
            for i in range(step + 1, size):  # What is left is a clique, so any order will do.
                a = order[i]
                for w in range(words):
                    rows[a * words + w] = rows[order[i - 1] * words + w]
                rows[a * words + (a >> 6)] ^= 1 << (a & 63)
            return budget >= price[count + 1] - price[0], work + count * words
        budget -= price[count + 1] - price[count]
        if budget < 0:
            return False, work

        for i in range(count):
            a = listed[i]
            rows[a * words + (a >> 6)] |= 1 << (a & 63)
            for w in range(words if fill[v] else 0):
                missing = rows[v * words + w] & ~rows[a * words + w]
                if not by_fill:
                    rows[a * words + w] |= missing
                    degree[a] += count_bits(missing)
                while by_fill and missing:
                    bit = lowest_bit(missing)
                    missing ^= 1 << bit
                    work += words + _join(rows, words, degree, fill, a, 64 * w + bit)
            rows[a * words + (a >> 6)] ^= 1 << (a & 63)
        for i in range(count):
            a = listed[i]
            rows[a * words + (v >> 6)] ^= 1 << (v & 63)
            fill[a] -= degree[a] - count if by_fill else 0
            degree[a] -= 1
    return True, work


@inlined
def _all_have_degree(degree: Any, listed: Any, count: int) -> bool:
    i = 0
    while i < count and degree[listed[i]] == count:
        i += 1
    return i == count


@inlined
def _join(rows: Any, words: int, degree: Any, fill: Any, a: int, b: int) -> int:
    """Add the edge ab and keep the fills up to date. Returns how many neighbours they share."""
    shared = 0
    for w in range(words):
        word = rows[a * words + w] & rows[b * words + w]
        shared += count_bits(word)
        while word:
            bit = lowest_bit(word)
            word ^= 1 << bit
            fill[64 * w + bit] -= 1
    fill[a] += degree[a] - shared
    fill[b] += degree[b] - shared
    degree[a] += 1
    degree[b] += 1
    rows[a * words + (b >> 6)] |= 1 << (b & 63)
    rows[b * words + (a >> 6)] |= 1 << (a & 63)
    return shared
