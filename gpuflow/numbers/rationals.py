"""Vectors of rational numbers, held as integers over one denominator."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.limits import check_memory
from gpuflow.numbers import wide
from gpuflow.numbers.wide import Wide

_MANTISSA_BITS = 53
_SAMPLE = 256
"""How many doubles are tried as short decimals before all of a long vector is."""
_DECIMAL_DIGITS = 15
"""The digits of a short decimal. No two decimals of this many round to the same double."""


@dataclass(eq=False)
class Rationals:
    """The numbers units[i] / scale."""

    units: Wide
    scale: int = 1

    def in_units_of(self, scale: int) -> Wide:
        """The numbers' numerators over `scale`, which must be a multiple of their own."""
        return wide.times(self.units, scale // self.scale)

    def below(self, other: "Rationals") -> Flags:
        scale = math.lcm(self.scale, other.scale)
        return self.in_units_of(scale) < other.in_units_of(scale)

    def floats(self) -> Floats:
        """The nearest double to each number."""
        machine = not wide.is_wide(self.units)
        if machine and max(wide.magnitude(self.units), self.scale) <= 2**_MANTISSA_BITS:
            return self.units / self.scale
        try:
            doubles, used = np.zeros(self.units.shape), self.units.nonzero()
            doubles[used] = wide.widen(self.units[used]) / self.scale
            return doubles
        except OverflowError:
            return np.array([to_float(Fraction(u, self.scale)) for u in self.units.tolist()])

    def array(self, integer: bool = True) -> NDArray[Any]:
        """Integers if they are wanted and the numbers are whole, else the nearest doubles."""
        return self.units if integer and self.scale == 1 else self.floats()

    def texts(self, which: Any = slice(None)) -> list[str]:
        """The chosen numbers written out in full."""
        units, scale = self.units[which].tolist(), self.scale
        if scale == 1 and not wide.is_wide(self.units):
            return list(map(str, units))
        # Decimal prints integers of any length, where str() has a limit.
        if pow(10, scale.bit_length(), scale):  # The scale divides no power of 10.
            return [f"{Decimal(unit)}/{Decimal(scale)}" for unit in units]
        places = next(p for p in range(scale.bit_length()) if not pow(10, p, scale))
        return [_with_point(unit * 10**places // scale, places) for unit in units]


def from_objects(values: Iterable[Any]) -> Rationals:
    """Python integers, floats, Decimals and Fractions, each at its exact value."""
    ratios = [value.as_integer_ratio() for value in values]
    scale = math.lcm(*{below for _, below in ratios})
    units = np.array([above * (scale // below) for above, below in ratios], dtype=object)
    return Rationals(wide.narrow(units), scale)


def from_decimals(digits: Wide, places: NDArray[np.integer[Any]]) -> Rationals:
    """The numbers digits[i] / 10^places[i]."""
    most = int(places.max(initial=0))
    if most == 0:
        return Rationals(digits)
    _check_room(digits.size, 10 * most // 3)
    powers = wide.narrow(np.array([10**p for p in range(most + 1)], dtype=object))[most - places]
    if wide.is_wide(digits) or wide.is_wide(powers) or np.abs(digits * 1.0 * powers).max() > 2**62:
        digits, powers = wide.widen(digits), wide.widen(powers)
    return Rationals(wide.narrow(digits * powers), 10**most)


def from_binary_floats(values: Floats) -> Rationals:
    """Finite doubles at their exact value, an integer over a power of two."""
    if wide.magnitude(values) < wide.INT64_RANGE and np.array_equal(np.rint(values), values):
        return Rationals(values.astype(np.int64))
    fraction, exponent = np.frexp(values)
    mantissa = np.ldexp(fraction, _MANTISSA_BITS).astype(np.int64)
    used = mantissa != 0
    zeros = np.where(used, np.bitwise_count((mantissa & -mantissa) - 1), 0)
    power = np.where(used, exponent - _MANTISSA_BITS + zeros, 0).astype(np.int64)
    bits = max(0, -int(power.min()))
    mantissa >>= zeros
    if int(exponent[used].max()) + bits < 64:
        return Rationals(mantissa << (power + bits), 1 << bits)
    _check_room(values.size, int(exponent[used].max()) + bits)
    return Rationals(wide.widen(mantissa) << wide.widen(power + bits), 1 << bits)


def from_typed_floats(values: Floats) -> Rationals | None:
    """The short decimals that round to these doubles, if all have one: 0.1 is one tenth."""
    if values.size > _SAMPLE and from_typed_floats(values[:_SAMPLE]) is None:
        return None
    fractional = values != np.rint(values)
    if not fractional.any():
        return from_binary_floats(values)
    parts = values[fractional]
    places = min(22, _DECIMAL_DIGITS - 1 - math.floor(math.log10(np.abs(parts).max())))
    if places < 1:
        return None
    digits = np.rint(parts * 10.0**places)
    if not np.array_equal(digits / 10.0**places, parts):
        return None
    numerators = digits.astype(np.int64)
    common = math.gcd(int(np.gcd.reduce(numerators)), 10**places)
    scale = 10**places // common
    units = wide.times(from_binary_floats(np.where(fractional, 0, values)).units, scale)
    units[fractional] = numerators // common
    return Rationals(wide.narrow(units), scale)


def to_float(value: Fraction) -> float:
    try:
        return float(value)
    except OverflowError:
        return math.inf if value > 0 else -math.inf


def text(units: int | Fraction, scale: int = 1) -> str:
    """units / scale in full: as a decimal if it has one, else as a fraction."""
    value = Fraction(units if isinstance(units, Fraction) else int(units), scale)
    return Rationals(np.array([value.numerator], object), value.denominator).texts()[0]


def _check_room(count: int, bits: int) -> None:
    """Refuse a vector that would not fit in memory: one very fine number makes all entries long."""
    copies = 4  # A solve holds so many at once.
    check_memory(copies * count * bits // 8, f"{count:,} numbers of {bits:,} bits")


def _with_point(units: int, places: int) -> str:
    digits = str(Decimal(abs(units))).rjust(places + 1, "0")
    point = len(digits) - places
    return f"{'-' * (units < 0)}{digits[:point]}.{digits[point:]}".rstrip("0").rstrip(".")
