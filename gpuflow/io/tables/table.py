"""A table's columns by role, as texts and then as exact numbers."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, cached_property
from itertools import combinations, count
from typing import Any, NamedTuple

import numpy as np

from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_DIGITS
from gpuflow.io.numerals import Numeral, as_rationals, parse_numeral, quoted
from gpuflow.io.place import Place
from gpuflow.io.tables import spelling
from gpuflow.io.tables.headings import AMOUNT_ROLES, clashes, unit_in
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.columns import Column, exactly, number_column
from gpuflow.numbers.rationals import Rationals

TEXT_ROLES = ("tail", "head", "node", "two_way", "kind", "limit")
_PRICE_ROLES = ("cost", "quadratic")
_PLAIN_DECIMAL = re.compile(r"(-?[0-9]{1,30})(?:\.([0-9]{1,2}|[0-9]{4,30}))?")
"""The usual cell, which needs no thought. With three places it might be grouped digits."""
_CONTINENTAL = re.compile(r"\b(?:von|nach)\b|kosten|kapazit|angebot|bedarf|nachfrage|preis", re.I)
_LEAST_FLOAT_DIGITS, _MOST_FLOAT_DIGITS = 10**14, 10**20
"""Programs print a double with 15 to 20 significant digits, and people do not type as many."""


@dataclass(frozen=True)
class Cells:
    """A column: row r holds texts[codes[r]]. Each distinct text need be read only once."""

    heading: str
    texts: list[str]
    codes: Ints
    numbers: np.ndarray | None = None
    """A DataFrame's numeric column, with NaN for an empty cell. There are then no texts."""

    @classmethod
    def of(cls, heading: str, cells: Iterable[Any]) -> "Cells":
        known: dict[str, int] = defaultdict(count().__next__)
        codes = np.fromiter(map(known.__getitem__, cells), np.int32)
        return cls(heading, list(known), codes)

    def text(self, row: int) -> str:
        return self.texts[self.codes[row]]

    def each(self, judge: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """The result of `judge` for each row's text."""
        return np.array(list(map(judge, self.texts)), dtype)[self.codes]

    def mapped(self, change: Callable[[str], str]) -> "Cells":
        return replace(self, texts=list(map(change, self.texts)))

    def only(self, rows: Flags) -> "Cells":
        if self.numbers is not None:
            return replace(self, codes=np.arange(rows.sum()), numbers=self.numbers[rows])
        used, codes = np.unique(self.codes[rows], return_inverse=True)
        return replace(self, texts=[self.texts[code] for code in used.tolist()], codes=codes)


@dataclass(frozen=True, eq=False)
class CellTable:
    place: Place
    columns: dict[str, Cells]
    lines: Ints
    delimiter: str = ""
    units: dict[str, str] = field(default_factory=dict)
    """By role, from a row of units under the header, or from beside the numbers."""
    labels: dict[str, Any] = field(default_factory=dict)
    """By its text, each name that the caller gave as something else, such as an integer."""
    topic: str = ""
    """For a table of nodes: "margin", or the side that its title speaks of."""
    is_loose: bool = False
    """Whether its node capacity is headed merely `Capacity`, and so may be a supply."""

    def names(self, role: str) -> np.ndarray:
        """Each row's text in a column."""
        return self.columns[role].each(str, object)

    def is_filled(self, role: str) -> Flags:
        cells = self.columns[role]
        return cells.each(bool) if cells.numbers is None else ~np.isnan(cells.numbers)

    def approximate(self, role: str) -> Floats:
        """A column as doubles, with NaN where a cell is no number."""
        if (cells := self.columns[role]).numbers is not None:
            return cells.numbers.astype(float)
        return cells.each(lambda text: spelling.approximate(text, self.delimiter), float)

    def line_of(self, role: str, code: int) -> int:
        """The first line that has a column's `code`-th text."""
        return int(self.lines[np.argmax(self.columns[role].codes == code)])

    def error(self, role: str, code: int, cause: str) -> InputError:
        heading = quoted(self.columns[role].heading)
        return self.place.error(self.line_of(role, code), f"in column {heading}, {cause}")

    def refuse(self, rows: Flags, cause: str) -> None:
        """Raise an error about the first of the `rows`, if there is one."""
        if rows.any():
            raise self.place.error(self.lines[rows.argmax()], cause)

    def only(self, rows: Flags) -> "CellTable":
        if rows.all():
            return self
        columns = {role: cells.only(rows) for role, cells in self.columns.items()}
        return replace(self, columns=columns, lines=self.lines[rows])

    @cached_property
    def marks(self) -> set[str]:
        """The decimal marks of the cells that can be read only one way."""
        columns = (cells for role, cells in self.columns.items() if role not in TEXT_ROLES)
        texts = (text for cells in columns for text in cells.texts if "." in text or "," in text)
        return {"".join(spelling.readings(text)) for text in texts} & {".", ","}


class Numbers(NamedTuple):
    """A column's exact numbers. `values` has 0 where a cell is empty or infinite."""

    values: Rationals
    empty: Flags
    infinite: Flags
    rounding: float = 0.0
    """The relative error that the values may have from having been floats."""

    @classmethod
    def none(cls, size: int) -> "Numbers":
        return cls(Rationals(np.zeros(size, np.int64)), np.ones(size, bool), np.zeros(size, bool))

    def column(self, infinite: Flags | None = None) -> Column:
        return replace(Column.of(self.values, infinite), rounding=self.rounding)


def first_repeat(items: Iterable[Any]) -> tuple[int, int] | None:
    """The two places of the first item that comes twice."""
    seen: dict[Any, int] = {}
    places = ((seen.setdefault(item, at), at) for at, item in enumerate(items))
    return next(((first, at) for first, at in places if first != at), None)


def joined(parts: Sequence[Numbers]) -> Numbers:
    """The columns of several tables, one under another."""
    scale = math.lcm(*(part.values.scale for part in parts))
    units = wide.narrow(np.concatenate([part.values.in_units_of(scale) for part in parts]))
    empty, infinite = np.hstack([[part.empty, part.infinite] for part in parts])
    return Numbers(Rationals(units, scale), empty, infinite, max(part.rounding for part in parts))


class CellNumbers:
    """Reads the tables' numeric columns, which between them say what 1,234 or 1.234 means."""

    def __init__(self, tables: Sequence[CellTable], digits: int = MAX_DIGITS) -> None:
        self._tables, self._digits = tables, digits
        self._may_be_grouped = cache(_may_be_grouped)
        self._doubted: set[Place] = set()
        self._currencies: dict[str, str] = {}

    def column(
        self, table: CellTable, role: str, *, required: bool = False, infinities: Sequence[int] = ()
    ) -> Numbers:
        """A column, which is all empty if absent. `infinities` are the signs of those allowed."""
        if (cells := table.columns.get(role)) is None:
            return Numbers.none(table.lines.size)
        numerals: list[Numeral] = [(0, 0)] * len(cells.texts)
        empty, infinite = np.zeros((2, len(cells.texts)), bool)
        texts: Iterable[tuple[int, str]] = enumerate(cells.texts)
        if (stored := cells.numbers) is not None:  # Only an odd cell need be judged, as text.
            empty, infinite = np.isnan(stored), np.isinf(stored)
            odd = np.flatnonzero((empty & required) | infinite)
            firsts = np.sort(odd[np.unique(stored[odd], return_index=True)[1]])
            texts = ((row, spelling.as_cell(stored[row])) for row in firsts)
        for code, text in texts:
            try:
                if not text[-1:].isdigit() and spelling.is_missing(text):
                    empty[code] = True
                    if required:
                        fault = f"{quoted(text)} is not a number" if text else "the cell is empty"
                        cure = "; for an arc that may not be used, write inf" * (role == "cost")
                        raise InputError(fault + cure)
                elif not text[-1:].isdigit() and (sign := spelling.infinity_sign(text)):
                    infinite[code] = True
                    if sign not in infinities:
                        raise InputError(f"{quoted(text)} is not a finite number")
                elif role in ("cost", "capacity") and text.upper() in ("M", "BIG M"):
                    infinite[code] = True
                else:
                    numerals[code] = self._read(table, role, text)
            except InputError as error:
                raise table.error(role, code, str(error)) from None
        if stored is not None:
            column = number_column(role, np.where(empty | infinite, 0, stored))
            is_amount, rounding = role not in _PRICE_ROLES, column.rounding
            if is_amount and isinstance(column.values, np.ndarray) and not self._are_decimals:
                values = rationals.from_binary_floats(column.values)
            else:
                (values,) = exactly(column)
        else:
            distinct, rounding = as_rationals(numerals), 0.0
            values = Rationals(distinct.units[cells.codes], distinct.scale)
            if role not in _PRICE_ROLES and any(map(_was_float, numerals)):
                rounding = number_column(role, values.floats().clip(-1e300, 1e300)).rounding
        _check_stand_ins(table, role, values)
        return Numbers(values, empty[cells.codes], infinite[cells.codes], rounding)

    def check_units(self) -> None:
        """Warn of columns in different units. A price is per unit of flow, whatever its period."""
        units = []
        for table in self._tables:
            for role in (role for role in table.columns if role not in TEXT_ROLES):
                heading, parts = table.columns[role].heading, 1 if role in _PRICE_ROLES else 2
                unit = unit_in(f"{heading} {table.units.get(role, '')}")
                units.append((table.place, quoted(heading), unit[:parts]))
        for (_, first, one), (place, second, other) in combinations(units, 2):
            for a, b in clashes(one, other):
                how = "units are not converted, so the numbers are taken as they stand"
                place.warn(None, f"column {second} counts in {b}, and {first} in {a}; {how}")
                return

    @cached_property
    def _are_decimals(self) -> bool:
        """Whether all stored amounts are short decimals. Equal floats must be equal amounts."""
        return all(
            rationals.from_typed_floats(cells.numbers[np.isfinite(cells.numbers)].astype(float))
            for table in self._tables
            for role, cells in table.columns.items()
            if role not in _PRICE_ROLES and cells.numbers is not None
        )

    def _read(self, table: CellTable, role: str, cell: str) -> Numeral:
        if plain := _PLAIN_DECIMAL.fullmatch(cell):
            fraction = (plain[2] or "").rstrip("0")
            return int(plain[1] + fraction), len(fraction)
        if cell.endswith(spelling.MERGED) and role not in _PRICE_ROLES:
            cause = "a number is merged with the cell above or beside it"
            raise InputError(f"{cause}, and may be for each or shared; write each one's own")
        text, currency, unit = spelling.undecorated(cell)
        if currency and self._currencies.setdefault(role, currency) != currency:
            raise InputError(f"{quoted(cell)} is in another currency than the cells before it")
        if unit and clashes(unit_in(table.units.setdefault(role, unit)), unit_in(unit)):
            raise InputError(f"{quoted(cell)} is in another unit than the cells before it")
        if not (readings := spelling.readings(cell)):
            raise InputError(f"{quoted(cell)} is not a number")
        mark = self._decide(table, role, text) if len({*readings.values()}) > 1 else min(readings)
        return parse_numeral(readings[mark], self._digits)

    def _decide(self, table: CellTable, role: str, text: str) -> str:
        """The decimal mark of a cell that reads both ways: its table's, or else the others'."""
        usual, doubt = "," if table.delimiter == ";" else ".", ""
        others = [] if table.marks else [other for other in self._tables if other.marks]
        marks = table.marks.union(*(other.marks for other in others))
        is_foreign = others and all(other.delimiter != table.delimiter for other in others)
        if is_foreign and usual in text and usual not in marks and table.delimiter in (",", ";"):
            doubt = f"as is usual with {table.delimiter!r} between cells, though "
            doubt += f"{others[0].place.name} has the other decimal mark"
        elif len(marks) == 1:
            return min(marks)
        elif marks or usual not in text:
            cause = f"{quoted(text)} is ambiguous: it may be a decimal or have grouped thousands"
            raise InputError(f"{cause}; save it ungrouped, and with {usual!r} as the decimal mark")
        elif usual == "." and self._may_be_grouped(table, role, text.endswith("0")):
            whole = text.replace(".", "")
            doubt = f"{float(text):g}; if the point separates thousands, write {whole}"
        if doubt and table.place not in self._doubted:
            self._doubted.add(table.place)
            table.place.warn(None, f"{quoted(text)} is taken as a decimal, {doubt}")
        return usual


def _may_be_grouped(table: CellTable, role: str, ends_in_zero: bool) -> bool:
    """Whether 1.200 may be 1200. A program that pads decimals with zeros pads whole numbers too."""
    is_padded = table.delimiter == "," and not any(map(str.isdigit, table.columns[role].texts))
    headings = " ".join(cells.heading for cells in table.columns.values())
    return (ends_in_zero and not is_padded) or bool(_CONTINENTAL.search(headings))


def _was_float(numeral: Numeral) -> bool:
    """Whether a number is a double's print, such as 0.3333333333333333."""
    digits, places = numeral
    if places <= 2 or not _LEAST_FLOAT_DIGITS <= abs(digits) < _MOST_FLOAT_DIGITS:
        return False
    written = Decimal(f"{digits}e-{places}")
    return Decimal(f"{float(written):.{len(str(abs(digits))) - 1}e}") == written


def _check_stand_ins(table: CellTable, role: str, values: Rationals) -> None:
    """Say how a cell was read if it could stand for something else: `n/a`, `-` or −1."""
    is_capacity, negative = role.endswith("capacity"), values.units[values.units < 0]
    if is_capacity or role in ("supply", "demand"):
        how = "no limit; if it means zero, write 0" if is_capacity else "0"
        for code, text in enumerate(table.columns[role].texts):
            if text and spelling.is_missing(text) and (text in spelling.DASHES) == is_capacity:
                message = f"a {role.removeprefix('node_')} of {quoted(text)} is taken as {how}"
                table.place.warn(table.line_of(role, code), message)
                break
    elif role in ("cost", "lower", *AMOUNT_ROLES) and {*negative.tolist()} == {-values.scale}:
        what = "cost" if role == "cost" else "bound"
        cure = "no route, write inf" if role == "cost" else "none, leave the cell empty"
        if (values.units > 0).any() or not role.endswith(("supply", "cost")):
            message = f"a {what} of -1 is taken as that number; if it means {cure}"
            table.place.warn(table.lines[values.units.argmin()], message)
