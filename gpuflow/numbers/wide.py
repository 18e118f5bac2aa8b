"""Integer vectors that never wrap: int64 while the values allow, else Python integers.

Arithmetic on Python integers is some fifty times slower than on doubles. So where an estimate with
a bound on its error settles nearly every entry, only the rest are worked out in full.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Floats, Ints

Wide = NDArray[Any]
"""An int64 array, or an object array of Python integers."""

INT64_RANGE = 2**63
_TINY = 128
"""Python sums a vector of up to this length sooner than NumPy can rule out an overflow."""
_LARGEST = 2**1000
"""The largest number that is estimated. Sums of a few such cannot overflow a double."""
_ERROR = 2.0**-48
"""An estimate near 0 is off by less than this share of the largest potential."""


def is_wide(values: Wide) -> bool:
    return values.dtype.hasobject


def widen(values: Wide) -> Wide:
    return values.astype(object, copy=False)


def narrow(values: Wide) -> Wide:
    """The same values in int64 if they all fit."""
    try:
        return values.astype(np.int64, copy=False)
    except OverflowError:
        return values


def largest(values: Wide) -> int:
    """The greatest value, and 0 for no values. `max` would spend microseconds on starting."""
    return int(values.item(values.argmax())) if values.size else 0


def smallest(values: Wide) -> int:
    """The least value, and 0 for no values."""
    return int(values.item(values.argmin())) if values.size else 0


def magnitude(values: Wide) -> int:
    """The greatest absolute value, and 0 for no values."""
    return max(largest(values), -smallest(values))


def add(left: Wide, right: Wide) -> Wide:
    return left + right if _sum_fits(left, right) else widen(left) + widen(right)


def subtract(left: Wide, right: Wide) -> Wide:
    return left - right if _sum_fits(left, right) else widen(left) - widen(right)


def add_at(values: Wide, where: Ints, amounts: Wide) -> Wide:
    """A copy of the values, with each amount added at its place. The places must differ."""
    sums = add(values[where], amounts)
    values = values.astype(sums.dtype)
    values[where] = sums
    return values


def times(values: Wide, factor: int) -> Wide:
    if factor == 1:
        return values
    return (values if _fits(values, factor) else widen(values)) * factor


def multiply(left: Wide, right: Wide) -> Wide:
    if not is_wide(right) and _fits(left, magnitude(right)):
        return left * right
    return widen(left) * widen(right)


def negative(values: Wide) -> Wide:
    return times(values, -1)


def appended(values: Wide, *more: int) -> Wide:
    return np.concatenate([values, narrow(np.array(more, object))])


def ceil_shift(values: Wide, bits: int) -> Wide:
    """Each value divided by 2^bits, rounded up. The values may also be doubles."""
    if not bits:
        return values
    if values.dtype.kind == "f":
        return np.ceil(np.ldexp(values, -bits))
    if is_wide(values):
        return (values + ((1 << bits) - 1)) >> bits
    return -(negative(values) >> bits)


def absolute(values: Wide) -> Wide:
    return np.abs(values if _fits(values, 1) else widen(values))  # int64 cannot negate −2^63.


def at_most(values: Wide, limit: int) -> Wide:
    """Each value or the limit, whichever is less. The limit may be too large for int64."""
    return np.minimum(values, np.array(min(limit, largest(values)), values.dtype))


def clip(values: Wide, limit: int) -> Ints:
    """Each value, or ±limit if it lies beyond. The limit fits in int64."""
    return narrow(np.maximum(np.minimum(narrow(values), limit), -limit))


def signs(values: Wide) -> Ints:
    return (values > 0).astype(np.int64) - (values < 0)


def total(values: Wide) -> int:
    if values.size <= _TINY:
        return sum(values.ravel().tolist())
    if is_wide(values) or _fits(values, values.size):
        return int(values.sum())
    return (int((values >> 32).sum()) << 32) + int((values & 0xFFFFFFFF).sum())


def dot(left: Wide, right: Wide) -> int:
    used = np.flatnonzero(right)
    return total(multiply(left[used], right[used]))


def sum_by_node(node: Ints, values: Wide, nodes: int) -> Wide:
    """For each node, the sum of the values that belong to it."""
    used = np.flatnonzero(values)
    values = values[used]
    if not _fits(values, values.size) and total(absolute(values)) >= INT64_RANGE:
        values = widen(values)
    sums = np.zeros(nodes, values.dtype)
    np.add.at(sums, node[used], values)
    return sums


def net_outflow(tail: Ints, head: Ints, flow: Wide, nodes: int) -> Wide:
    return subtract(sum_by_node(tail, flow, nodes), sum_by_node(head, flow, nodes))


def reduced_costs(tail: Ints, head: Ints, cost: Wide, potential: Wide) -> Wide:
    if is_wide(cost):
        potential = widen(potential)  # Converting by node is cheaper than by arc.
    return add(cost, subtract(potential[head], potential[tail]))


def top_bits(cost: Wide, bits: int) -> tuple[Ints, int]:
    """The costs cut to at most `bits` bits (up to 52) as ⌈cost / 2^shift⌉, and that shift."""
    doubles = _as_doubles(cost) if is_wide(cost) else None
    shift = max(0, magnitude(cost if doubles is None else doubles).bit_length() - bits)
    if doubles is None:
        return narrow(ceil_shift(cost, shift)), shift
    scaled = np.ldexp(doubles, -shift)
    top = np.ceil(scaled).astype(np.int64)
    whole = top == scaled  # Rounding is monotonic, so only on a whole number can it mislead.
    top[whole] = ceil_shift(cost[whole], shift)
    return top, shift


def reduced_signs(tail: Ints, head: Ints, cost: Wide, potential: Wide) -> Ints:
    """The sign of each reduced cost."""
    if (costs := _as_doubles(cost)) is None or (prices := _as_doubles(potential)) is None:
        return signs(reduced_costs(tail, head, cost, potential))
    estimate = prices[head] - prices[tail] + costs
    found = np.where(estimate > 0, 1, -1)
    unsure = np.flatnonzero(np.abs(estimate) <= _ERROR * np.abs(prices).max(initial=0))
    found[unsure] = signs(reduced_costs(tail[unsure], head[unsure], cost[unsure], potential))
    return found


def _as_doubles(values: Wide) -> Floats | None:
    try:
        doubles = values.astype(np.float64)
    except OverflowError:
        return None
    return doubles if magnitude(doubles) < _LARGEST else None


def _fits(values: Wide, factor: int) -> bool:
    return not is_wide(values) and max(magnitude(values), 1) * abs(factor) < INT64_RANGE


def _sum_fits(left: Wide, right: Wide) -> bool:
    is_narrow = not (is_wide(left) or is_wide(right))
    return is_narrow and magnitude(left) + magnitude(right) < INT64_RANGE
