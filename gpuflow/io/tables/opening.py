"""What the caller says about the tables, and whatever is given as one, opened as sheets."""

import csv
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.source import PARQUET, WORKBOOK, Source, as_source, decode
from gpuflow.io.tables.frames import frame_sheet, parquet_sheet
from gpuflow.io.tables.header import Named, TableKind, arc_layout, find_header, node_layout
from gpuflow.io.tables.headings import ARC_ROLES, NODE_ROLES
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row, check_cells, check_notes
from gpuflow.io.tables.spelling import is_comment, is_figure

RANGE_ROLES = ("cost", "capacity", "lower", "supply", "demand", "origins", "destinations")
_LONG_FILE = 2**17
"""A list of arcs with more bytes than this is read as a stream, and is its file's only table."""
_CELLS_BETWEEN_CHECKS, _BYTES_PER_CELL = 2**18, 250
_DELIMITERS = ",;\t| "
_MOST_COLUMNS = _PREVIEW_CELLS = 2**16
_HEADER_LINES = 8
"""A header may have line breaks inside its quotes."""
_DIGIT, _DELIMITER = re.compile(r"\d"), re.compile(r"[,;\t|]")
_reader = partial(csv.reader, skipinitialspace=True)


@dataclass(frozen=True)
class Request:
    columns: Any = None
    sheet: Any = None
    ranges: Any = None
    assignment: bool = False
    partial: bool = False
    maximize: bool = False
    needs_cost: bool = True
    needs_numbers: bool = True
    """False if only the graph is wanted."""

    def __post_init__(self) -> None:
        for given, what, roles, example in [
            (self.columns, "column", (*ARC_ROLES, *NODE_ROLES), "headings, as {'cost': 'rate'}"),
            (self.ranges, "range", RANGE_ROLES, "cells, as {'cost': 'B2:D3'}"),
        ]:
            if not isinstance(given, Mapping | None):
                raise InputError(f"{what}s must map roles to {example} does")
            if odd := [role for role in given or {} if role not in roles]:
                there_are = f"the roles are {', '.join(roles)}"
                raise InputError(f"{odd[0]!r} is not a role of a {what}; {there_are}")
        if not all(isinstance(name, str | int) for name in self.sheets):
            raise InputError(f"sheet is {self.sheet!r}; give the name of a worksheet")

    @property
    def sheets(self) -> Sequence[str | int]:
        if isinstance(self.sheet, list | tuple):
            return self.sheet
        return [] if self.sheet is None else [self.sheet]

    @cached_property
    def kinds(self) -> list[TableKind]:
        """The kind of a list of lanes, and that of a list of nodes whose names are not known."""
        return [
            arc_layout(self.named(ARC_ROLES), self.maximize),
            node_layout(self.named(NODE_ROLES)),
        ]

    def named(self, roles: Sequence[str]) -> Named:
        given = ((role, self.columns[role]) for role in roles if role in (self.columns or {}))
        return {role: None if name in (None, "") else str(name) for role, name in given}


def open_sheets(origin: Any, what: str, request: Request) -> list[Grid]:
    """The sheets of a file or DataFrame that is given as `what`: "arcs" or "supply"."""
    if isinstance(origin := as_source(origin), Grid):
        return [origin]
    if not isinstance(origin, Source):
        return [frame_sheet(origin, what)]
    if origin.binary_kind() == PARQUET:
        return [parquet_sheet(origin)]
    if origin.binary_kind() != WORKBOOK:
        return [_text_sheet(origin, request, request.kinds[what == "supply"])]
    from gpuflow.io.tables.workbook import read_workbook

    sheets = read_workbook(origin) or [Grid(origin, [])]
    chosen = [sheet for name in request.sheets for sheet in _matching(name, sheets)]
    return [replace(s, is_chosen=True, is_visible=True) if s in chosen else s for s in sheets]


def called(name: str | int, *books: list[Grid]) -> list[Grid]:
    """The worksheets that the caller means by a name or a position, of which there must be one."""
    if found := [sheet for book in books for sheet in _matching(name, book)]:
        return found
    there_are = ", ".join([quoted(s.name) for book in books for s in book if s.name][:20])
    if not there_are:
        raise books[0][0].place.error(None, "a sheet is named, but this is not a workbook")
    raise InputError(f"there is no sheet {name!r}, only {there_are}")


def _matching(name: str | int, sheets: list[Grid]) -> list[Grid]:
    if isinstance(name, int):
        return [sheet for at, sheet in enumerate(sheets) if at == name and sheet.name]
    return [s for s in sheets if s.name and s.name.strip().casefold() == name.strip().casefold()]


def text_sheets(source: Source) -> Iterator[Grid]:
    """Text as a sheet for each delimiter that it might have, with the rest of it as a stream.

    Each of the first lines is cut by itself, so that a stray quote in a title spoils nothing.
    """
    lines = decode(source.peek()).split("\n")
    filled = (at for at, line in enumerate(lines) if line.strip(_DELIMITERS))
    starts = list(islice(filled, PREVIEW_ROWS))
    for delimiter in _DELIMITERS:
        rows, budget = [], _PREVIEW_CELLS
        for start in starts:
            more = _HEADER_LINES if lines[start].count('"') % 2 else 1
            text = [line.rstrip(delimiter) + "\n" for line in lines[start : start + more]]
            try:
                cells = next(reader := _reader(text, delimiter=delimiter))
            except csv.Error:
                continue
            if len(cells) > _MOST_COLUMNS and delimiter != " ":
                raise source.error(start + 1, f"too many columns: the limit is {_MOST_COLUMNS:,}")
            if (budget := budget - len(cells)) < 0:
                break
            rows.append((start + reader.line_num, cells))
        if any(len(cells) > 1 for _, cells in rows) or delimiter == ",":
            yield Grid(source, rows, delimiter, stream=partial(_text_rows, source, delimiter))


def _text_sheet(source: Source, request: Request, kind: TableKind) -> Grid:
    """Text, cut by the delimiter that shows a header, or else by the one that shows numbers."""
    header = find_header(kind, *(sheets := list(text_sheets(source))))

    def merit(sheet: Grid) -> tuple[bool, int]:
        cells = [cell for _, row in sheet.filled if not is_comment(row) for cell in row]
        figures = sum(is_figure(cell) or -bool(_DELIMITER.search(cell)) for cell in cells)
        is_headed = header is not None and header.grid is sheet
        return is_headed and sheet.delimiter != " ", 2 * figures + is_headed

    sheet, after = max(sheets, key=merit), 0
    if header and header.grid is sheet:
        is_list = "tail" in header.columns and (header.is_complete or not request.needs_cost)
        if is_list and len(source.peek()) > _LONG_FILE and not request.ranges:
            return sheet
        after = header.line
    top = sorted(dict(row for row in sheet.filled[::-1] if row[0] <= after).items())
    rows: list[Row] = []
    cells_held = idle = 0
    for line, cells in sheet.rows(after):
        if is_comment(cells) or not _DIGIT.search("".join(cells[1:])):
            idle += 1
            check_notes(source, line, idle, len(rows) - idle)
        rows.append((line, cells))
        if (cells_held := cells_held + len(cells)) > _CELLS_BETWEEN_CHECKS:
            cells_held = 0
            check_cells(source, len(rows) * len(cells), _BYTES_PER_CELL)
    return Grid(source, top + rows, sheet.delimiter)


def _text_rows(source: Source, delimiter: str, after: int) -> Iterator[Row]:
    """The rows below line `after`. `start` is the line on which the next row begins."""
    start, items = after + 1, 0

    def lines() -> Iterator[str]:
        number = 0
        for block in source.blocks():
            try:
                text = block.decode()
            except UnicodeDecodeError:
                source.warn(None, "the text is not UTF-8; it is read as Windows-1252 (Western)")
                text = decode(block)
            for line in text.split("\n")[:-1]:
                if (number := number + 1) > after:
                    is_skipped = "#" in line and number == start and _is_unruly(line, delimiter)
                    yield "\n" if is_skipped else line + "\n"
            source.check_filler(items)

    reader = _reader(lines(), delimiter=delimiter, strict=True)
    try:
        for cells in reader:
            line, start = start, after + reader.line_num + 1
            if "".join(cells).strip():
                items += cells[0][:1] != "#" or cells[0][1:2].isalnum()
                yield line, cells
    except csv.Error as error:
        cause = f"the row cannot be split into cells ({error}); look for a stray double quote"
        raise source.error(start, cause) from None


def _is_unruly(line: str, delimiter: str) -> bool:
    """Whether a line is a comment whose quotes would be an error, or swallow the lines below."""
    try:
        next(_reader([line + "\n"], delimiter=delimiter, strict=True))
    except csv.Error:
        return line.lstrip().startswith("#")
    return False
