"""CSV as spreadsheets save it: the header is looked for, and columns are known by their names."""

import csv
import re
import unicodedata
from array import array
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, islice, zip_longest

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.io.numerals import quoted
from gpuflow.io.source import Source, decode

Roles = Mapping[str, Sequence[str]]
"""The headings that each column may have, in lower case with only letters and digits."""

_DELIMITERS = ",;\t| "
_TITLE_LINES = 100
_BATCH = 2**7
"""Rows held at once: few enough that the garbage collector is seldom set off."""
_ROWS_BETWEEN_CHECKS = 2**16
_BYTES_PER_ROW = 200
_UNIT = re.compile(r"\(.*?\)|\[.*?\]")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    headings: list[str]
    roles: list[str | None]


@dataclass(frozen=True)
class Cells:
    """A column: row r holds texts[codes[r]]. Each distinct text need be read only once."""

    heading: str
    texts: list[str]
    codes: Ints


@dataclass(frozen=True)
class Table:
    source: Source
    header: Header
    columns: dict[str, Cells]
    lines: Ints

    def line_of(self, role: str, code: int) -> int:
        """The first line that has a column's `code`-th text."""
        return int(self.lines[np.argmax(self.columns[role].codes == code)])

    def error(self, role: str, code: int, cause: str) -> InputError:
        heading = quoted(self.columns[role].heading)
        return self.source.error(self.line_of(role, code), f"in column {heading}, {cause}")


def find_header(source: Source, roles: Roles, required: Sequence[Sequence[str]]) -> Header | None:
    """The first line, under any title, that has a heading from each of the required groups."""
    role_of = {heading: role for role, headings in roles.items() for heading in headings}
    lines = decode(source.peek()).split("\n", _TITLE_LINES)[:_TITLE_LINES]
    # Only if nothing else will do are spaces tried, since a title is full of them.
    for delimiters in (_DELIMITERS[:-1], _DELIMITERS[-1]):
        for number, line in enumerate(lines, 1):
            for delimiter in delimiters:
                try:
                    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                except csv.Error:
                    continue
                found = [role_of.get(_plain(cell)) for cell in cells]
                if all(any(role in found for role in group) for group in required):
                    return Header(number, delimiter, [clean(cell) for cell in cells], found)
    return None


def read_table(source: Source, header: Header) -> Table:
    position: dict[str, int] = {}
    for index, role in enumerate(header.roles):
        if role is not None and position.setdefault(role, index) != index:
            both = " and ".join(quoted(header.headings[i]) for i in (position[role], index))
            raise source.error(header.line, f"columns {both} could both be the {role}; rename one")
    known: dict[str, dict[str, int]] = {role: defaultdict(count().__next__) for role in position}
    codes, lines = {role: array("i") for role in position}, array("q")
    rows = _rows(source, header, max(position.values()) + 1)
    while batch := list(islice(rows, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        lines.extend(numbers)
        if len(lines) % _ROWS_BETWEEN_CHECKS == 0:
            check_memory(len(lines) * _BYTES_PER_ROW, f"the rows of {source.name}")
        across = list(zip_longest(header.headings, *cells, fillvalue=""))
        for role, index in position.items():
            codes[role].extend(map(known[role].__getitem__, across[index][1:]))
    columns = {
        role: Cells(header.headings[index], list(map(clean, known[role])), np.asarray(codes[role]))
        for role, index in position.items()
    }
    return Table(source, header, columns, np.asarray(lines))


def clean(cell: str) -> str:
    """Without the differences that nobody can see: outer spaces, and how accents are composed."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\ufeff", "").replace("\u200b", "").strip())


def _plain(heading: str) -> str:
    return "".join(filter(str.isalnum, _UNIT.sub("", heading[:100]).lower()))


def _rows(source: Source, header: Header, needed: int) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header that hold anything, each with the line on which it starts."""
    lines = chain.from_iterable(_split(source, block) for block in source.blocks())
    reader = csv.reader(
        islice(lines, header.line, None),
        delimiter=header.delimiter,
        skipinitialspace=True,
        strict=True,
    )
    width = max(index for index, heading in enumerate(header.headings, 1) if heading)
    line, warned = header.line + 1, False
    try:
        for row in reader:
            start, line = line, header.line + reader.line_num + 1
            if not "".join(row).strip() or (row[0][:1] == "#" and not any(row[1:])):
                continue
            if len(row) > width and "".join(row[width:]).strip():
                raise source.error(
                    start,
                    f"there are more cells than the {width} headings; a name or number that "
                    f"contains {header.delimiter!r} needs double quotes around it",
                )
            if len(row) < needed and not warned:
                warned = True
                source.warn(start, "the row ends early; its missing cells are taken as empty")
            yield start, row
    except csv.Error as error:
        cause = f"the row cannot be split into cells ({error}); look for a stray double quote"
        raise source.error(line, cause) from None


def _split(source: Source, block: bytes) -> list[str]:
    try:
        text = block.decode()
    except UnicodeDecodeError:
        source.warn(None, "the text is not UTF-8; it is read as Windows-1252 (Western)")
        text = decode(block)
    return [line + "\n" for line in text.split("\n")[:-1]]
