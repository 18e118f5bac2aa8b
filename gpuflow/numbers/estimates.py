"""Exact facts about costs of any size, for little more than the price of doubles.

Arithmetic on Python integers is some fifty times slower than on doubles. An estimate with a bound
on its error settles nearly every arc, and only the rest are worked out in full.
"""

import numpy as np

from gpuflow.core.arrays import Floats, Ints
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide

_LARGEST = 2**1000
"""The largest number that is estimated. Sums of a few such cannot overflow a double."""
_ERROR = 2.0**-48
"""An estimate near 0 is off by less than this share of the largest potential."""


def top_bits(cost: Wide, bits: int) -> tuple[Ints, int]:
    """The costs cut to at most `bits` bits (up to 52) as ⌈cost / 2^shift⌉, and that shift."""
    doubles = _as_doubles(cost) if wide.is_wide(cost) else None
    shift = max(0, wide.magnitude(cost if doubles is None else doubles).bit_length() - bits)
    if doubles is None:
        return wide.narrow(wide.ceil_shift(cost, shift)), shift
    scaled = np.ldexp(doubles, -shift)
    top = np.ceil(scaled).astype(np.int64)
    whole = top == scaled  # Rounding is monotonic, so only on a whole number can it mislead.
    top[whole] = wide.ceil_shift(cost[whole], shift)
    return top, shift


def reduced_signs(tail: Ints, head: Ints, cost: Wide, potential: Wide) -> Ints:
    """The sign of each reduced cost."""
    if (costs := _as_doubles(cost)) is None or (prices := _as_doubles(potential)) is None:
        return wide.signs(wide.reduced_costs(tail, head, cost, potential))
    estimate = prices[head] - prices[tail] + costs
    signs = np.where(estimate > 0, 1, -1)
    unsure = np.flatnonzero(np.abs(estimate) <= _ERROR * np.abs(prices).max(initial=0))
    exact = wide.reduced_costs(tail[unsure], head[unsure], cost[unsure], potential)
    signs[unsure] = wide.signs(exact)
    return signs


def _as_doubles(values: Wide) -> Floats | None:
    try:
        doubles = values.astype(np.float64)
    except OverflowError:
        return None
    return doubles if wide.magnitude(doubles) < _LARGEST else None
