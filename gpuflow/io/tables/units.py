"""Units of measure in headings and cells. They are compared, and never converted."""

import re
import unicodedata
from dataclasses import dataclass

_SYMBOLS = "kw mw gw kwh mwh gwh teu kbps mbps gbps kb mb gb tb"
_PACKS = "pallet case carton crate truck bag container truckload bushel drum"
_MEASURES = {
    "g": "g gram grams",
    "kg": "kg kgs kilo kilos kilogram kilograms",
    "t": "t ton tons tonne tonnes mt",
    "kt": "kt kilotonnes",
    "lb": "lb lbs pound pounds",
    "cwt": "cwt",
    "l": "l litre litres liter liters",
    "hl": "hl",
    "m3": "m3 cbm",
    "gal": "gal gallon gallons",
    "bbl": "bbl barrel barrels",
    "thousands": "thousand thousands 000s 000",
    "millions": "million millions",
    "boxes": "box boxes",
    "pieces": "pc pcs piece pieces",
    **{unit: unit for unit in _SYMBOLS.split()},
    **{f"{unit}s": f"{unit} {unit}s" for unit in _PACKS.split()},
}
_PERIODS = {
    "s": "s sec second",
    "h": "h hr hour hourly",
    "day": "d day daily",
    "week": "wk week weekly",
    "month": "mo month monthly",
    "year": "y yr year yearly annual",
}
MEASURES = {word: unit for unit, words in _MEASURES.items() for word in words.split()}
PERIODS = {word: unit for unit, words in _PERIODS.items() for word in words.split()}
MASSES = ("g", "kg", "t", "kt", "lb", "cwt")

_CAMEL = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")
_WORD = re.compile(r"[^\W_]+")


@dataclass(frozen=True)
class Unit:
    """Such as tonnes per day. A part that is not given, or not known, is empty."""

    measure: str = ""
    period: str = ""

    def differs_from(self, other: "Unit") -> bool:
        pairs = (self.measure, other.measure), (self.period, other.period)
        return any(mine and theirs and mine != theirs for mine, theirs in pairs)

    def __str__(self) -> str:
        return f"{self.measure or 'units'}{' per ' * bool(self.period)}{self.period}"


def unit_in(text: str) -> Unit:
    words = split_words(text)
    if words[:1] == ["lb"] and len(words) == 1:  # A heading for the lower bound.
        return Unit()
    measures = dict.fromkeys(MEASURES[word] for word in words if word in MEASURES)
    return Unit(" ".join(measures), next((PERIODS[w] for w in words if w in PERIODS), ""))


def split_words(text: str) -> list[str]:
    """In lower case and without accents. `MaxQty` and `max_qty` are both two words."""
    return _WORD.findall(without_accents(_CAMEL.sub(" ", text[:100])).casefold())


def without_accents(text: str) -> str:
    if text.isascii():
        return text
    return "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
