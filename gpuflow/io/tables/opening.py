"""What the caller says about the tables, and whatever is given as one, opened as sheets."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.place import Place
from gpuflow.io.source import PARQUET, WORKBOOK, Source, as_source, decode
from gpuflow.io.tables.header import Header, Named, arc_layout, find_header, node_layout
from gpuflow.io.tables.headings import ARC_ROLES, NODE_ROLES
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row, check_cells, check_notes
from gpuflow.io.tables.spelling import as_cell, as_name, clean, is_comment, is_figure
from gpuflow.io.tables.table import TEXT_ROLES, Cells, CellTable

_RANGE_ROLES = ("cost", "capacity", "lower", "supply", "demand", "origins", "destinations")
_LONG_FILE = 2**17
"""A list of arcs with more bytes than this is read as a stream, and is its file's only table."""
_CELLS_BETWEEN_CHECKS, _BYTES_PER_CELL, _BYTES_PER_VALUE = 2**18, 250, 50
_DELIMITERS = ",;\t| "
_MOST_COLUMNS = _PREVIEW_CELLS = 2**16
_HEADER_LINES = 8
"""A header may have line breaks inside its quotes."""
_HEADER = -1
"""The number of a DataFrame's header, so that its rows are numbered by position."""
_DIGIT, _DELIMITER = re.compile(r"\d"), re.compile(r"[,;\t|]")
_reader = partial(csv.reader, skipinitialspace=True)


@dataclass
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
        columns = _by_role(self.columns, "column", ARC_ROLES + NODE_ROLES, "headings", "rate")
        self.ranges = _by_role(self.ranges, "range", _RANGE_ROLES, "cells", "B2:D3")
        is_many = isinstance(self.sheet, list | tuple)
        self.sheets = self.sheet if is_many else [] if self.sheet is None else [self.sheet]
        if not all(isinstance(name, str | int) for name in self.sheets):
            raise InputError(f"sheet is {self.sheet!r}; give the name of a worksheet")

        def named(roles: Sequence[str]) -> Named:
            given = ((role, columns[role]) for role in roles if role in columns)
            return {role: None if name in (None, "") else str(name) for role, name in given}

        self.kinds = [arc_layout(named(ARC_ROLES), self.maximize), node_layout(named(NODE_ROLES))]
        """The kind of a list of lanes, and that of a list of nodes whose names are not known."""


def _by_role(given: Any, what: str, roles: Sequence[str], values: str, example: str) -> Any:
    if not isinstance(given, Mapping | None):
        raise InputError(f"{what}s must map roles to {values}, as {{'cost': {example!r}}} does")
    if odd := [role for role in given or {} if role not in roles]:
        raise InputError(f"{odd[0]!r} is not a role of a {what}; the roles are {', '.join(roles)}")
    return given or {}


def open_sheets(origin: Any, what: str, request: Request) -> list[Grid]:
    """The sheets of a file or DataFrame that is given as `what`: "arcs" or "supply"."""
    if isinstance(origin := as_source(origin), Grid):
        return [origin]
    if not isinstance(origin, Source):
        return [frame_sheet(origin, what)]
    if origin.binary_kind() == PARQUET:
        return [parquet_sheet(origin)]
    if origin.binary_kind() != WORKBOOK:
        return [_text_sheet(origin, what, request)]
    from gpuflow.io.tables.workbook import read_workbook

    return read_workbook(origin) or [Grid(origin, [])]


def called(name: str | int, *books: list[Grid]) -> list[Grid]:
    """The worksheets that the caller means by a name or a position, of which there must be one."""
    if not (sheets := [(at, s) for book in books for at, s in enumerate(book) if s.name]):
        raise books[0][0].place.error(None, "a sheet is named, but this is not a workbook")
    key = name if isinstance(name, int) else name.strip().casefold()
    if found := [sheet for at, sheet in sheets if key in (at, sheet.name.strip().casefold())]:
        return found
    there_are = ", ".join(quoted(sheet.name) for _, sheet in sheets[:20])
    raise InputError(f"there is no sheet {name!r}, only {there_are}")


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


def _text_sheet(source: Source, what: str, request: Request) -> Grid:
    """Text, cut by the delimiter that shows a header, or else by the one that shows numbers."""
    header = find_header(request.kinds[what == "supply"], *(sheets := list(text_sheets(source))))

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
            if (text := decode(block)).encode() != block:
                source.warn(None, "the text is not UTF-8; it is read as Windows-1252 (Western)")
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


def frame_sheet(frame: Any, what: str, name: str = "") -> Grid:
    """A DataFrame that is given as `what`, "arcs" or "supply", as a sheet."""
    import narwhals

    place = Place(name or f"the {what} table", "row")
    pandas, arrow = sys.modules.get("pandas"), sys.modules.get("pyarrow")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        headings, columns = _with_index(frame, pandas)
        series = [narwhals.from_native(column, series_only=True) for column in columns]
    else:
        if arrow is not None and isinstance(frame, arrow.RecordBatch | arrow.RecordBatchReader):
            frame = arrow.table(frame)
        try:
            table = narwhals.from_native(frame, pass_through=True)
            table = table.collect() if isinstance(table, narwhals.LazyFrame) else table
        except narwhals.exceptions.NarwhalsError as error:
            raise place.error(None, str(error)) from None
        if not isinstance(table, narwhals.DataFrame):
            kinds = "a path or an open file, or a pandas, Polars or Arrow table"
            kinds += ", or a mapping or pandas Series by node" * (what == "supply")
            raise InputError(f"for the {what}, expected {kinds}, not {type(frame).__name__}")
        headings = ["" if name == "__index_level_0__" else name for name in table.columns]
        series = list(table.iter_columns())
    start = list(_rows(headings, [column.head(PREVIEW_ROWS) for column in series], _HEADER - 1))
    return Grid(place, start, stream=partial(_rows, headings, series), series=series, top=_HEADER)


def parquet_sheet(source: Source) -> Grid:
    try:
        from pyarrow import ArrowException, parquet
    except ImportError:
        raise source.error(None, "Parquet needs PyArrow: `pip install 'gpuflow[tables]'`") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content))
        check_cells(source, file.metadata.num_rows * file.metadata.num_columns, _BYTES_PER_VALUE)
        table = file.read(use_threads=False)
        table.validate(full=True)
    except InputError:
        raise
    except (ArrowException, OSError, ValueError) as error:
        raise source.error(None, f"the Parquet file is damaged: {error}") from None
    return frame_sheet(table, "arcs", source.name)


def frame_table(header: Header) -> CellTable | None:
    """A DataFrame read column by column, or None for any table that must be read row by row."""
    grid, columns = header.grid, {}
    if header.line != _HEADER or not grid.stream:
        return None
    labels: dict[str, Any] = {}
    for role, at in header.positions().items():
        heading, series = header.headings[at], grid.series[at]
        if role not in TEXT_ROLES and (numbers := _numbers(series)) is not None:
            columns[role] = Cells(heading, [], np.arange(numbers.size), numbers)
            continue
        try:
            distinct = Cells.of(heading, _values(series))
        except TypeError:  # Lists, say.
            distinct = Cells.of(heading, map(as_cell, _values(series)))
        is_name = role in header.kind.names
        columns[role] = distinct.mapped(as_cell).mapped(as_name if is_name else clean)
        if is_name and "" in columns[role].texts:
            return None
        if is_name:
            labels = _labels(columns[role].texts, distinct.texts) | labels
    return CellTable(grid.place, columns, np.arange(len(grid.series[0])), labels=labels)


def mapping_table(supply: Any) -> CellTable:
    """Supplies by node, from a mapping or a pandas Series."""
    nodes, amounts = ([pair[side] for pair in supply.items()] for side in (0, 1))
    names, rows = [as_name(as_cell(node)) for node in nodes], np.arange(len(nodes))
    if amounts and all(isinstance(a, float | np.floating) and a == a for a in amounts):
        kind = getattr(supply, "dtype", None)  # A Series hands out its float32 as doubles.
        cells = Cells("supply", [], rows, np.array(amounts, "f4" if kind == "float32" else None))
    else:
        cells = Cells("supply", [clean(as_cell(amount)) or "NaN" for amount in amounts], rows)
    columns = {"node": Cells("node", names, rows), "supply": cells}
    return CellTable(Place("supply", "entry"), columns, rows, labels=_labels(names, nodes))


def _with_index(frame: Any, pandas: Any) -> tuple[list[Any], list[Any]]:
    """A pandas frame's headings and columns, led by its index where that may name nodes."""
    headings = list(frame.columns)
    columns = [frame.iloc[:, index] for index in range(len(headings))]
    has_text = any(column.dtype.kind not in "iufb" for column in columns)
    for level, name in reversed(list(enumerate(frame.index.names))):
        values = pandas.Series(frame.index.get_level_values(level))
        counts_rows = name is None and has_text and values.dtype.kind == "i"
        if not counts_rows and (name is None or name not in headings):
            headings, columns = [name, *headings], [values, *columns]
    return headings, columns


def _rows(headings: list[Any], series: Sequence[Any], after: int) -> Iterator[Row]:
    columns = zip(headings, map(_values, series), strict=True)
    rows = zip(*(map(as_cell, [heading, *values]) for heading, values in columns), strict=True)
    return ((at, [*cells]) for at, cells in enumerate(rows, _HEADER) if at > after and any(cells))


def _values(series: Any) -> list[Any]:
    try:
        if series.implementation.is_polars() and str(series.dtype).startswith("Date"):
            years = series.drop_nulls().dt.year()  # Polars would panic, and say so at length.
            if not years.is_between(1, 9999).fill_null(False).all():
                raise OverflowError
        values = series.to_list()
    except (OverflowError, ValueError):  # A date that Python cannot hold matters only if used.
        values = ["#VALUE!"] * len(series)
    for row in np.flatnonzero(series.is_null().to_numpy()).tolist():
        values[row] = None
    return values


def _numbers(series: Any) -> Any:
    """A column as an array with NaN for nulls, or None if no array can hold it exactly."""
    if not (series.dtype.is_integer() or series.dtype.is_float()) or "128" in str(series.dtype):
        return None
    numbers, nulls = np.asarray(series.fill_null(0).to_numpy()), series.is_null().to_numpy()
    if numbers.dtype.kind not in "iuf":
        return None
    if not nulls.any():
        return numbers
    is_exact = numbers.dtype.kind == "f" or np.abs(numbers.astype(float)).max() < 2**53
    return np.where(np.asarray(nulls, bool), np.nan, numbers) if is_exact else None


def _labels(texts: list[str], values: list[Any]) -> dict[str, Any]:
    labels = (value.item() if isinstance(value, np.number) else value for value in values)
    labels = (int(v) if isinstance(v, float) and v.is_integer() else v for v in labels)
    return {text: v for text, v in zip(texts, labels, strict=True) if not isinstance(v, str)}
