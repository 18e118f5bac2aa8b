"""The compiled first pass, against the slow reader that takes the lines which it leaves."""

import random

import numpy as np
import pytest

from gpuflow.io.numerals import parse_numeral
from gpuflow.io.scanner import INFINITE, UNREAD, ScannedLines, words_of

PIECES = [*" \t  -+.eE0019c#/", "inf", "922337203685477580", "7", "8", "\xe9"]


def test_a_line_is_read_as_the_slow_reader_would_or_is_left_to_it():
    rng = random.Random(1)
    lines = ["a " + "".join(rng.choices(PIECES, k=rng.randrange(7))) for _ in range(20_000)]
    rows = ScannedLines("\n".join([*lines, ""]).encode(), 0)
    assert (rows.last_line, rows.line.tolist()) == (len(lines), list(range(1, len(lines) + 1)))
    read = np.flatnonzero(rows.letter != UNREAD)
    assert read.size > 4000
    for row in read:
        words = words_of(lines[row])[1:]
        expected = [(0, INFINITE) if word == "inf" else parse_numeral(word) for word in words]
        numbers = slice(rows.first[row], rows.first[row] + rows.length[row])
        assert list(zip(rows.digits[numbers], rows.places[numbers], strict=True)) == expected


@pytest.mark.parametrize("digits_only", [False, True])
def test_only_whole_lines_are_scanned(digits_only):
    ScannedLines(b"", 0, digits_only)
    with pytest.raises(ValueError, match="newline"):
        ScannedLines(b"a 1 2", 0, digits_only)
    with pytest.raises(TypeError):
        ScannedLines("a 1 2\n", 0, digits_only)
