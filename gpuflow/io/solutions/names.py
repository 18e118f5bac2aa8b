"""How a node's name is spelled in a solution file.

A name is text, or any value that a Parquet column can hold: a number, a date, bytes.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

_UNSAFE_IN_A_WORD = re.compile(
    r"[\s%#\\\ufeff\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]|^/|^[cC]$"
)
_CODE, _CONTROL = "_x[0-9a-f]{4}", r"\0-\x1f\ufffe\uffff"
_LOST_IN_A_SHEET = re.compile(rf"(?is){_CODE}({_CODE}|[{_CONTROL}])|^<r>.*(_x|[{_CONTROL}])")
"""The rare texts on which XlsxWriter gets Excel's own escapes, such as _x000D_, wrong."""
_FORMULA = re.compile(r"(?!-[0-9]+$)'*[-=+@]")


def as_word(name: object) -> str:
    """A name as one word of a DIMACS line."""
    return str(name) if isinstance(name, int) else _UNSAFE_IN_A_WORD.sub(_escape, str(name))


def unescaped(word: str) -> str:
    return re.sub(r"\\u([0-9a-f]{4})", lambda found: chr(int(found[1], 16)), word)


def as_json(name: object) -> str:
    """A name as a JSON number if it is an integer or a finite float, and else as a JSON string."""
    import json

    is_number = type(name) is int or (type(name) is float and math.isfinite(name))
    return str(name) if is_number else json.dumps(str(name))


def sheet_cell(name: object) -> int | str:
    """A name as a worksheet's cell: a number if a sheet keeps all its digits, and else text."""
    if type(name) is int and abs(name) < 10**15:
        return name
    text = str(name)
    return re.sub(rf"[\\_{_CONTROL}]", _escape, text) if _LOST_IN_A_SHEET.search(text) else text


def csv_cells(names: Sequence[Any]) -> list[str]:
    """The names as cells of CSV. An apostrophe keeps a spreadsheet from running one as a formula.

    Text files are read with all line ends alike, and never with a zero byte. If that would lose a
    name, all of them are escaped.
    """
    cells = [f"'{name}" if _FORMULA.match(name) else name for name in map(str, names)]
    if "\0" in "".join(cells) or len(set(map(with_newlines, cells))) < len(cells):
        return [re.sub(r"[\\\r\0]", _escape, cell) for cell in cells]
    return cells


def _escape(found: re.Match[str]) -> str:
    return f"\\u{ord(found[0]):04x}"


def with_newlines(text: str) -> str:
    """The text as it is read back from a file."""
    return text.replace("\r\n", "\n").replace("\r", "\n")
