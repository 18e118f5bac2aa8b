"""The text of one cell: the ways in which people write a number, or say that there is none."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

from gpuflow.io.numerals import is_infinity
from gpuflow.io.tables.headings import MEASURES, PERIODS, split_words

DASHES = frozenset(["-", "--", "---", "–", "—", "−"])
_MISSING = DASHES | {"", "n/a", "na", "n.a.", "nan", "<na>", "null", "none", "nil", "\\n"}
_CLOSED = _MISSING | {"x", "xx", "xxx", "×", "m", "no"}
_UNLIMITED = {"unlimited", "no limit", "nolimit", "no cap", "uncapped", "unbounded", "infinite"}
_UNLIMITED |= {"unconstrained", "unrestricted", "uncapacitated", "+∞", "inf."}
_YES = {"1", "1.0", "true", "t", "yes", "y", "x", "✓", "✔", "both", "ja", "oui", "si", "sí", "wahr"}
_NO = _MISSING | {"0", "0.0", "false", "f", "no", "n", "nein", "non", "falsch"}
FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
SPREADSHEET_ERRORS = {"#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!", "#SPILL!"}
RELATIONS = dict.fromkeys(["<=", "=<", "≤", "<"], "max_") | dict.fromkeys(["=", "=="], "")
RELATIONS |= dict.fromkeys([">=", "=>", "≥", ">"], "min_")
"""The signs of a Solver sheet, and what each makes of the supply or demand that follows it."""
MERGED, UNCALCULATED = " (merged)", " (never calculated)"
"""These follow the copies of a number that is merged over cells, and a formula with no value."""
RULE = re.compile(r"```\w*|[-=:+_ ]{3,}")
"""Markdown's fence around a table, or a line drawn across it."""
_TOTAL = re.compile(r"\b(?:(?:sub-?|grand)?totals?|sum|summe|gesamt\w*|totaal|totale)\b", re.I)

_LONGEST_DECORATED = 100
_SPACERS = " \u00a0\u202f\u2009'’"
_TO_ASCII = {code + 0xFEE0: code for code in range(ord("!"), ord("~"))}
_TO_ASCII |= dict.fromkeys(map(ord, "−–‐‑‒—"), ord("-"))
_UNDECORATED = re.compile(r"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?")
_CURRENCY = re.compile(
    r"\s*((?:[A-Z]{1,2})?\$|[€£¥￥₹₩₽₺]|(?<![A-Za-z])"
    r"(?:USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL|MXN|kr|zł)(?![A-Za-z]))\s*"
)
_UNIT = re.compile(r"(?<=[\d)])\s*((?:/|[^\W\d_])(?:[^\d()]|(?<=m)3)*)(?=\)?$)")
_UNIT_WORDS = {*MEASURES, *PERIODS, "per", "unit", "units"}


def _style(mark: str, group: str) -> tuple[str, re.Pattern[str], dict[int, int | None]]:
    """A decimal mark, the numbers that are written with it, and what makes them plain."""
    fraction = rf"(?:[{mark}]\d*)?"
    thousands = rf"[1-9]\d{{0,2}}(?:(?:[{group}]\d{{3}})+|(?:[{_SPACERS}]\d{{3}})+)"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    ungrouped = rf"(?=[{mark}]?\d)\d*{fraction}(?:[eE][-+]?\d+)?"
    pattern = re.compile(rf"[-+]?(?:(?:{thousands}{lakhs}){fraction}|{ungrouped})", re.ASCII)
    return mark, pattern, str.maketrans(mark, ".", _SPACERS + group)


_STYLES = _style(".", ","), _style(",", ".")


class StoredNumber(str):
    """A number that was never text, spelled with no decimal mark that could be misread: 125e-2."""

    __slots__ = ()


def as_cell(value: Any) -> str:
    """The text for a value from a workbook, a DataFrame or a mapping."""
    if isinstance(value, str | bool) or not isinstance(value, Real | Decimal):
        return "" if value is None else str(value)
    if isinstance(value, Integral):
        return str(Decimal(int(value)))
    exact = value if isinstance(value, Decimal) else Decimal(repr(float(value)))
    if not exact.is_finite():
        return "" if exact.is_nan() else str(float(exact))
    if abs(exact.adjusted()) < 100 and exact == int(exact):
        return str(int(exact))
    sign, digits, exponent = exact.as_tuple()
    return StoredNumber(f"{'-' * sign}{''.join(map(str, digits))}e{exponent}")


def clean(cell: str) -> str:
    """A cell without what nobody can see: outer spaces, and how its accents are composed."""
    if cell.isascii():
        return cell if isinstance(cell, StoredNumber) else cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())


def as_name(cell: str) -> str:
    is_stored = isinstance(cell, StoredNumber)
    return str(Decimal(cell)) if is_stored else clean(cell).removesuffix(MERGED)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def is_closed(cell: str) -> bool:
    """Whether a cell of a matrix says that there is no such route."""
    return cell.lower() in _CLOSED


def is_total(cell: str) -> bool:
    return bool(_TOTAL.search(cell[:100]))


def is_comment(row: list[str]) -> bool:
    return bool(row) and row[0].startswith(("# ", "```"))


def is_note(cell: str) -> bool:
    return ":" in cell or cell.startswith("*") or cell.count(" ") > 3


def infinity_sign(cell: str) -> int:
    """1 for `inf` and its like, −1 for `-inf`, and otherwise 0."""
    if is_infinity(cell) or cell.lower() in _UNLIMITED:
        return 1
    return -1 if cell[:1] in ("-", "−") and is_infinity(cell[1:]) else 0


def is_number(cell: str) -> bool:
    return bool(readings(cell))


def is_number_or_stand_in(cell: str) -> bool:
    return is_missing(cell) or bool(infinity_sign(cell)) or is_number(cell)


@lru_cache(maxsize=2**16)
def is_figure(cell: str) -> bool:
    """Whether a cell is meant as a number, though it may be one that is refused, such as 5%."""
    return cell in SPREADSHEET_ERRORS or cell.endswith(UNCALCULATED) or is_number(cell.rstrip("% "))


@lru_cache(maxsize=2**16)
def is_word(cell: str) -> bool:
    """Whether a cell is text that could not stand in a number's place."""
    cell = cell.strip()
    return not (is_figure(cell) or is_closed(cell) or infinity_sign(cell) or cell in RELATIONS)


def is_unit(cell: str) -> bool:
    """Whether a cell is such as `$`, `t/day` or `(boxes)`. A capital letter is a name."""
    is_letter = len(cell) == 1 and cell.isupper()
    is_suffix = any(undecorated(f"1 {cell}")[1:]) and is_number(f"1 {cell}")
    return cell[:1] + cell[-1:] in ("()", "[]") or (is_suffix and not is_letter)


@lru_cache(maxsize=2**16)
def approximate(cell: str, delimiter: str = "") -> float:
    """A cell's value, near enough to recognise a sum by, or NaN if it has none."""
    numbers = [*readings(cell.strip().rstrip("%")).values()]
    return float(numbers[-1 if delimiter == ";" else 0]) if numbers else math.nan


def readings(cell: str) -> dict[str, str]:
    """A cell's number in plain digits, for each decimal mark that it may be written with."""
    text = undecorated(cell.strip())[0]
    return {mark: text.translate(plain) for mark, form, plain in _STYLES if form.fullmatch(text)}


def undecorated(cell: str) -> tuple[str, str, str]:
    """The number with a plain sign in front, its currency, and its unit: `($5)` gives -5 and $."""
    if len(cell) > _LONGEST_DECORATED or _UNDECORATED.fullmatch(cell):
        return cell, "", ""
    text, currency, unit = cell.removeprefix("'").removesuffix(MERGED), "", ""
    if not text.isascii():
        text = "".join(str(unicodedata.decimal(c, c)) for c in text.translate(_TO_ASCII))
    if found := _CURRENCY.search(text):
        text, currency = text[: found.start()] + text[found.end() :], found[1]
    found = _UNIT.search(text)
    if found and (words := split_words(found[1])) and _UNIT_WORDS.issuperset(words):
        text, unit = text[: found.start()] + text[found.end() :], found[1]
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith((".-", ",-")):  # A price with no cents.
        text = text[:-2]
    elif text.endswith("-"):
        text = "-" + text[:-1].strip()
    elif text.startswith(("- ", "+ ")):
        text = text[0] + text[1:].lstrip()
    return text, currency, unit
