"""Eliminates one node by sampling (Kyng and Sachdeva; Gao, Kyng and Spielman).

Exact elimination replaces a node's star, with weights w_1 ≤ … ≤ w_k and their sum W, by the clique
w_i w_j / W. Here each neighbour i < k draws one j > i with probability in proportion to w_j, and is
joined to it with weight w_i (w_{i+1} + … + w_k) / W. That is a tree on the neighbours, and the
clique is its expectation. A neighbour may split its weight over several draws, for less variance.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.jit import inlined, pointer

_VECTOR = 16
_SMALL_STAR = 128
"""Up to here, comparing all pairs in vector registers beats a sort or search that branches."""
_BUCKETS = 256
_HIGHEST_KEY = 2**31 - 1
_GOLDEN_RATIO = 0.6180339887498949


class Star(NamedTuple):
    """Room for one node's distinct neighbours, and for the edges that replace them."""

    neighbour: Ints
    weight: Floats
    """Beside `neighbour`, and positive."""
    draws: Ints
    """Beside `neighbour`: how many edges it draws. It starts as 1 throughout."""
    order: Ints
    """Set by `sort_star`: places in `neighbour`, by rising weight."""
    first: Ints
    second: Ints
    joined: Floats
    """Set by `sample_star`: edge e joins first[e] and second[e] with weight joined[e]."""
    key: Ints
    beyond: NDArray[np.float32]

    @classmethod
    def with_room(cls, neighbours: int, most_draws: int = 1) -> "Star":
        room, edges = neighbours + _BUCKETS + _VECTOR, most_draws * neighbours + 1
        return cls(
            np.empty(room, np.int32),
            np.empty(room),
            np.ones(room, np.int32),
            np.empty(room, np.int32),
            np.empty(edges, np.int32),
            np.empty(edges, np.int32),
            np.empty(edges),
            np.empty(room, np.int32),
            np.empty(room, np.float32),
        )


@inlined
def uniform(seed: int) -> float:
    """A number in [0, 1) that looks random, and depends only on `seed` (by SplitMix64's mixing)."""
    bits = np.uint64(seed) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return np.int64(bits >> np.uint64(11)) * 2.0**-53


@inlined
def magnitude(weight: float) -> Any:
    """31 bits that rise with a positive weight. The upper 11 count its powers of two."""
    return np.float64(weight).view(np.int64) >> 32


@inlined
def sort_star(star: Star, count: int) -> float:
    """Order the first `count` neighbours by weight, and return the pivot W.

    Weights that are nearly equal may come in either order, which leaves the expectation as it is.
    """
    weight, key, order = pointer(star.weight), pointer(star.key), pointer(star.order)
    pivot = 0.0
    if count <= _SMALL_STAR:
        for place in range(count):
            key[place] = magnitude(weight[place]) & -_SMALL_STAR | place
            pivot += weight[place]
        for lane in range(_VECTOR):
            key[count + lane] = _HIGHEST_KEY
        for place in range(count):
            rank = _count_below(key, 0, key[place])
            for start in range(_VECTOR, count, _VECTOR):
                rank += _count_below(key, start, key[place])
            order[rank] = place
        return pivot
    for place in range(count):
        pivot += weight[place]
    for bucket in range(_BUCKETS + 1):
        key[bucket] = 0
    for place in range(count):
        key[_bucket(weight[place], pivot) + 1] += 1
    for bucket in range(_BUCKETS):
        key[bucket + 1] += key[bucket]
    for place in range(count):
        bucket = _bucket(weight[place], pivot)
        order[key[bucket]] = place
        key[bucket] += 1
    return pivot


@inlined
def _bucket(weight: float, pivot: float) -> int:
    """Two buckets to a power of two, with the pivot in the last."""
    return max(_BUCKETS - 1 - ((magnitude(pivot) - magnitude(weight)) >> 19), 0)


@inlined
def sample_star(star: Star, count: int, pivot: float, seed: int) -> int:
    """Draw the edges that replace a sorted star, and return their number.

    The draws step round the unit interval by the golden ratio from one random start. Each is
    uniform, and together they spread over the heavier neighbours more evenly than independent ones.
    """
    neighbour, weight, order = pointer(star.neighbour), pointer(star.weight), pointer(star.order)
    first, second, joined = pointer(star.first), pointer(star.second), pointer(star.joined)
    beyond, draws = pointer(star.beyond), pointer(star.draws)
    # By depth below the heaviest neighbour: the share of the pivot down to there.
    per_pivot, share = 1.0 / pivot, 0.0
    for depth in range(count):
        share += weight[order[count - 1 - depth]] * per_pivot
        beyond[depth] = share
    for lane in range(_VECTOR):
        beyond[count + lane] = 2.0
    chance, edges, share = uniform(seed), 0, 0.0
    for depth in range(1, count):
        share += weight[order[count - depth]] * per_pivot
        place = order[count - 1 - depth]
        part = weight[place] * share / draws[place]
        for _ in range(draws[place]):
            chance += _GOLDEN_RATIO
            chance -= np.floor(chance)
            drawn = min(_search(beyond, depth, np.float32(chance * share)), depth - 1)
            first[edges], second[edges] = neighbour[place], neighbour[order[count - 1 - drawn]]
            joined[edges] = part
            edges += 1
    return edges


@inlined
def _search(rising: Any, count: int, value: Any) -> int:
    """How many values are below `value`, given that none is from `count` on."""
    start: Any = 0
    while count > _VECTOR:
        half = count >> 1
        # The sign's bit is used, since a comparison would be compiled to a branch.
        start += half & (np.float32(rising[start + half - 1] - value).view(np.int32) >> 31)
        count -= half
    return start + _count_below(rising, start, value)


def _vector_count_below(_context: Any, values: Any, start: Any, value: Any) -> Any:
    """How many of the 16 values from `start` are below `value`. All are int32, or all float32."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        address, index = builder.gep(arguments[0], [arguments[1]]), ir.IntType(32)
        vector = ir.VectorType(arguments[2].type, _VECTOR)
        loaded = builder.load(builder.bitcast(address, vector.as_pointer()), align=4)
        one = builder.insert_element(vector(ir.Undefined), arguments[2], index(0))
        spread = builder.shuffle_vector(one, one, ir.VectorType(index, _VECTOR)(None))
        compare = builder.fcmp_ordered if value == types.float32 else builder.icmp_signed
        below = builder.bitcast(compare("<", loaded, spread), ir.IntType(_VECTOR))
        return builder.ctpop(builder.zext(below, ir.IntType(64)))

    return types.int64(values, types.int64, value), generate


_count_below: Any = intrinsic(_vector_count_below)
