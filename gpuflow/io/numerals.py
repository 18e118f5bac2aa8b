"""Written numbers, read exactly as digits over a power of ten."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_DIGITS
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals, from_decimals

Numeral = tuple[int, int]
"""(digits, places): the number digits / 10^places, with as few places as it needs."""

_NUMBER = re.compile(r"([+-]?)(?=\.?\d)(\d*)\.?(\d*)(?:[eE]([+-]?)0*(\d+))?", re.ASCII)


def is_infinity(text: str) -> bool:
    return text.lower() in ("inf", "+inf", "infinity", "+infinity", "∞")


def parse_numeral(text: str, limit: int = MAX_DIGITS) -> Numeral:
    """Read a decimal number exactly. An InputError gives the cause, but not the place."""
    if len(text) < 19 and text.isascii() and text.isdigit():
        return int(text), 0
    too_long = InputError(f"{quoted(text)} has over {limit} digits when written out, the limit")
    if len(text) > 3 * limit:
        raise too_long
    match = _NUMBER.fullmatch(text.replace("−", "-"))
    if match is None:
        raise InputError(f"{quoted(text)} is not a {'finite ' * is_infinity(text)}number")
    sign, whole, fraction, direction, exponent = match.groups("")
    digits = (whole + fraction).rstrip("0")
    if not digits:
        return 0, 0
    power = int(direction + (exponent[:9] or "0"))  # Nine digits are already far too many.
    places = len(digits) - len(whole) - power
    digits = digits.lstrip("0")
    if places > limit or len(digits) - places > limit:
        raise too_long
    # Decimal reads integers of any length, where int() has a limit.
    return int(Decimal(sign + digits)) * 10 ** max(0, -places), max(0, places)


def as_rationals(numerals: Sequence[Numeral]) -> Rationals:
    table = wide.narrow(np.array(numerals, dtype=object).reshape(-1, 2))
    return from_decimals(wide.narrow(table[:, 0].copy()), table[:, 1].astype(np.int64))


def quoted(text: str) -> str:
    """A piece of the input that is safe to show in a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
