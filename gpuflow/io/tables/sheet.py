"""Rows of cells, in which a table is still to be found. Every cell is held as text."""

import math
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from numbers import Integral, Real
from typing import Any, Protocol

from gpuflow.io.place import Place

Row = tuple[int, list[str]]
"""A row's number, and its cells."""

PREVIEW_ROWS = 100
"""How far down a header is looked for."""


class Sheet(Protocol):
    @property
    def place(self) -> Place: ...

    def previews(self) -> Iterator[tuple[str, list[Row]]]:
        """The first rows that hold anything, as cut by each delimiter that they might have."""
        ...

    def rows(self, delimiter: str, after: int) -> Iterator[Row]:
        """The rows below number `after`. This may be asked only once."""
        ...


@dataclass(frozen=True)
class Grid:
    """A sheet that is all in memory, without its empty rows."""

    place: Place
    filled: list[Row]

    def previews(self) -> Iterator[tuple[str, list[Row]]]:
        yield "", self.filled[:PREVIEW_ROWS]

    def rows(self, delimiter: str, after: int) -> Iterator[Row]:
        return (row for row in self.filled if row[0] > after)


class StoredNumber(str):
    """A number that was never text, spelled with no decimal mark that could be misread: 125e-2."""

    __slots__ = ()


def as_cell(value: Any) -> str:
    """A value from a workbook, a DataFrame or a mapping."""
    if isinstance(value, str):
        return str(value)
    if value is None:
        return ""
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        return str(value)
    if isinstance(value, Integral):
        return str(Decimal(int(value)))
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    if not exact.is_finite():
        return "" if exact.is_nan() else str(math.copysign(math.inf, exact))
    sign, digits, exponent = exact.as_tuple()
    if abs(exact.adjusted()) < 100 and exact == int(exact):
        return str(int(exact))
    return StoredNumber(f"{'-' * sign}{''.join(map(str, digits))}e{exponent}")


def clean(cell: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how accents are composed."""
    if isinstance(cell, StoredNumber):
        return cell
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())


def as_name(cell: str) -> str:
    return str(Decimal(cell)) if isinstance(cell, StoredNumber) else clean(cell)


def is_blank(cells: list[str]) -> bool:
    return not "".join(cells).strip()
