"""Numbers in a table's cells, with a decimal point or a decimal comma and grouped digits."""

import re

import numpy as np

from gpuflow.core.arrays import Flags
from gpuflow.core.errors import InputError
from gpuflow.io.numerals import Numeral, as_rationals, is_infinity, parse_numeral, quoted
from gpuflow.io.table import Table
from gpuflow.numbers.rationals import Rationals

_SPACERS = " \u00a0\u202f\u2009'’"
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_CURRENCY = re.compile(r"\s*[$€£¥₹]\s*")


def _style(decimal: str, group: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}{_SPACERS}]\d{{3}})+"
    return re.compile(rf"[-+−]?(?:{grouped}|\d*)(?:[{decimal}]\d*)?(?:[eE][-+]?\d+)?")


_STYLES = {".": _style(".", ","), ",": _style(",", ".")}


class CellNumbers:
    """Reads a table's numeric columns, which between them say what 1,234 or 1.234 means."""

    def __init__(self, table: Table, roles: list[str]) -> None:
        self._table = table
        self._roles = [role for role in roles if role in table.columns]
        self._mark: str | None = None

    def column(self, role: str, *, required: bool = False) -> tuple[Rationals, Flags]:
        """The values, and where there is none: those are 0. An absent column is all empty."""
        if role not in self._table.columns:
            rows = self._table.lines.size
            return Rationals(np.zeros(rows, np.int64)), np.ones(rows, bool)
        cells = self._table.columns[role]
        blank = [not text or (role == "capacity" and is_infinity(text)) for text in cells.texts]
        if required and any(blank):
            raise self._table.error(role, blank.index(True), "the cell is empty")
        numerals: list[Numeral] = [(0, 0)] * len(blank)
        currencies: set[str] = set()
        for code, text in enumerate(cells.texts):
            if not blank[code]:
                try:
                    numerals[code] = self._read(text, currencies)
                except InputError as error:
                    raise self._table.error(role, code, str(error)) from None
        distinct = as_rationals(numerals)
        values = Rationals(distinct.units[cells.codes], distinct.scale)
        return values, np.array(blank, bool)[cells.codes]

    def _read(self, cell: str, currencies: set[str]) -> Numeral:
        cell = cell if cell.isascii() else cell.translate(_FULL_WIDTH)
        if cell.isdigit():
            return parse_numeral(cell)
        currencies.update(symbol.strip() for symbol in _CURRENCY.findall(cell[:100]))
        if len(currencies) > 1:
            raise InputError(f"{quoted(cell)} is in another currency than the cells before it")
        text, marks = _readings(cell)
        if not marks:
            return parse_numeral(cell)
        mark = marks[0] if len(marks) == 1 or not {".", ","} & set(text) else self._decide(text)
        plain = text.translate(dict.fromkeys(map(ord, _SPACERS + ".,".replace(mark, ""))))
        return parse_numeral(plain.replace(",", "."))

    def _decide(self, text: str) -> str:
        """The decimal mark for a cell that reads both ways."""
        if self._mark is None:
            texts = (t for role in self._roles for t in self._table.columns[role].texts)
            self._mark = "".join({m[0] for t in texts if len(m := _readings(t)[1]) == 1})
        if len(self._mark) == 1:
            return self._mark
        usual = "," if self._table.header.delimiter == ";" else "."
        if usual in text and "," not in self._mark:
            return usual
        raise InputError(
            f"{quoted(text)} is ambiguous: it may be a decimal or have a thousands separator; "
            f"save it without separators, and with {usual!r} as the decimal mark"
        )


def _readings(cell: str) -> tuple[str, list[str]]:
    """The cell without a currency symbol, and the decimal marks with which it is a number."""
    text = _CURRENCY.sub("", cell, count=1) if len(cell) < 100 else cell
    return text, [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
