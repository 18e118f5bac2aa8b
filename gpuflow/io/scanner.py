"""The compiled first look at DIMACS text: lines of one letter and a few plain numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.numbers.wide import Wide

FIELDS = 5
UNREAD = 0
"""The letter of a line that is left to the caller."""
INFINITE = -1
"""The places of a field that says inf."""

_NEWLINE, _SPACE, _TAB, _PLUS, _MINUS, _POINT, _ZERO = b"\n \t+-.0"
_C, _E, _I, _N, _F = b"ceinf"
_LOWER_CASE = 0x20
_LAST_TENTH, _LAST_DIGIT = divmod(2**63 - 1, 10)


@dataclass
class Rows:
    """A block's lines but for comments. Field f of row r is digits[f, r] / 10^places[f, r]."""

    letter: NDArray[np.uint8]
    fields: NDArray[np.uint8]
    line: Ints
    start: Ints
    """Where the line begins in the block."""
    digits: Wide
    places: NDArray[np.int16]


def scan(block: bytes, first_line: int) -> tuple[Rows, int]:
    """The rows of whole lines, and the number of the line after them."""
    text = np.frombuffer(block, np.int8)
    lines = int(np.count_nonzero(text == _NEWLINE))
    arrays: list[Any] = [np.empty(lines, kind) for kind in (np.uint8, np.uint8, np.int64, np.int64)]
    arrays += [np.empty((FIELDS, lines), kind) for kind in (np.int64, np.int16)]
    rows = _scan(text, first_line, lines, *arrays)
    arrays = [array[..., :rows] for array in arrays]
    first = text[arrays[3]]
    if (is_comment := (first == ord("#")) | (first == ord("%"))).any():
        arrays = [array[..., ~is_comment] for array in arrays]
    return Rows(*arrays), first_line + lines


@lean_kernel
def _scan(
    block: Ints,
    first_line: int,
    lines: int,
    letter: Ints,
    fields: Ints,
    line: Ints,
    start: Ints,
    digits: Ints,
    places: Ints,
) -> int:
    """Every line ends in a newline, and no loop here steps over one."""
    text = pointer(block)
    at = row = 0
    for number in range(first_line, first_line + lines):
        start[row], line[row] = at, number
        while text[at] == _SPACE or text[at] == _TAB:
            at += 1
        kind = text[at] | _LOWER_CASE
        if text[at] != _NEWLINE and kind != _C:
            at += 1
            count = 0
            while text[at] == _SPACE or text[at] == _TAB:
                while text[at] == _SPACE or text[at] == _TAB:
                    at += 1
                if text[at] == _NEWLINE or count == FIELDS:
                    break
                at, value, decimals, plain = _number(text, at)
                digits[count, row], places[count, row] = value, decimals
                count += 1
                if not plain:
                    kind = UNREAD
                    break
            letter[row] = kind if text[at] == _NEWLINE else UNREAD
            fields[row] = count
            row += 1
        while text[at] != _NEWLINE:
            at += 1
        at += 1
    return row


@inlined
def _number(text: Any, at: int) -> tuple[int, int, int, bool]:
    """Where the number ends, its digits and places, and whether it is one that fits int64."""
    if text[at] == _I and text[at + 1] == _N and text[at + 2] == _F:
        return at + 3, 0, INFINITE, True
    sign = -1 if text[at] == _MINUS else 1
    at += text[at] == _MINUS or text[at] == _PLUS
    value = seen = places = in_fraction = 0
    while True:
        digit = text[at] - _ZERO
        if 0 <= digit <= 9:
            if value >= _LAST_TENTH and (value > _LAST_TENTH or digit > _LAST_DIGIT):
                return at, 0, 0, False
            value = 10 * value + digit
            seen += 1
            places += in_fraction
        elif text[at] == _POINT and not in_fraction:
            in_fraction = 1
        else:
            break
        at += 1
    if text[at] | _LOWER_CASE == _E:
        at += 1
        direction = 1 if text[at] == _MINUS else -1
        at += text[at] == _MINUS or text[at] == _PLUS
        exponent, first = 0, at
        while 0 <= text[at] - _ZERO <= 9 and at < first + 2:
            exponent = 10 * exponent + text[at] - _ZERO
            at += 1
        places += direction * exponent
        seen *= at > first
    while places > 0 and value % 10 == 0:
        value, places = value // 10, places - 1
    while places < 0 and value < _LAST_TENTH:
        value, places = value * 10, places + 1
    return at, sign * value, places, 0 < seen < 100 and places >= 0
