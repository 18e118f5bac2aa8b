"""The quick first pass over DIMACS and PACE text.

It reads the lines that are plain numbers, after a letter or not. The others are left to the
caller, which reads them word by word or says what is wrong.
"""

import re
from collections.abc import Iterator

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.io.numerals import Numeral
from gpuflow.io.source import decode
from gpuflow.numbers import wide

UNREAD, BLANK, COMMENT, NUMBERS = range(4)
"""What stands for the letter of a line that has none. An unread line has room for five numbers."""
INFINITE = -1
"""The places of a number that is inf."""
MOST_DIGITS = 18
_COMMENT = re.compile(r"(?:^|\s)(?:c(?:\s|$)|[#%]|//).*|^\s*c.*", re.IGNORECASE)


def words_of(line: str) -> list[str]:
    """A line's words, up to any comment."""
    return _COMMENT.sub("", line.replace("\ufeff", ""), count=1).split()


class ScannedLines:
    """A block of whole lines, which follows `before` others. Each is a row.

    Row r has `length[r]` numbers from `first[r]` on, and number i is digits[i] / 10^places[i].
    """

    def __init__(self, block: bytes, before: int, digits_only: bool = False) -> None:
        self._block, found = block, _native.scan_lines(block, digits_only)
        self.letter, self._start, self.length, self.digits, self.places = found
        self.first = np.cumsum(self.length) - self.length
        self.last_line = before + self.letter.size
        self.line = np.arange(before + 1, self.last_line + 1)

    def have(self, *letters: int) -> Flags:
        """For each row, whether it starts with one of these letters."""
        return np.logical_or.reduce([self.letter == letter for letter in letters])

    def words(self, rows: Flags) -> Iterator[tuple[int, list[str]]]:
        for row in np.flatnonzero(rows).tolist():
            start = self._start[row]
            yield row, words_of(decode(self._block[start : self._block.index(b"\n", start)]))

    def fields(self, rows: Ints | Flags, count: int) -> Iterator[tuple[wide.Wide, Ints]]:
        """The digits and places of these rows' first numbers, then of their second, and so on."""
        first = self.first[rows]
        for index in range(count):
            yield wide.narrow(self.digits[index:].take(first)), self.places[index:].take(first)

    def fill(self, row: int, letter: int, numerals: list[Numeral]) -> None:
        """Put in what the caller has made of a row."""
        self.letter[row], self.length[row] = letter, len(numerals)
        for number, (digits, places) in enumerate(numerals, self.first[row]):
            if abs(digits) >= wide.INT64_RANGE:
                self.digits = wide.widen(self.digits)
            self.digits[number], self.places[number] = digits, places
