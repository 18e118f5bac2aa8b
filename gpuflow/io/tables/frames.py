"""DataFrames of pandas, Polars and Arrow, Parquet files, and mappings, as sheets and tables."""

import io
import sys
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.io.place import Place
from gpuflow.io.source import Source
from gpuflow.io.tables.header import Header
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row
from gpuflow.io.tables.spelling import as_cell, as_name, clean
from gpuflow.io.tables.table import TEXT_ROLES, Cells, CellTable

_HEADER = -1
"""The number of a DataFrame's header, so that its rows are numbered by position."""
_BYTES_PER_VALUE = 50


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
            also = ", or a mapping or pandas Series by node" * (what == "supply")
            raise InputError(
                f"for the {what}, expected a path or an open file, or a pandas, Polars or Arrow "
                f"table{also}, not {type(frame).__name__}"
            )
        headings = ["" if name == "__index_level_0__" else name for name in table.columns]
        series = list(table.iter_columns())
    start = list(_rows(headings, [column.head(PREVIEW_ROWS) for column in series], _HEADER - 1))
    return Grid(place, start, stream=partial(_rows, headings, series), series=series, top=_HEADER)


def parquet_sheet(source: Source) -> Grid:
    try:
        import pyarrow
        from pyarrow import parquet
    except ImportError:
        cause = "Parquet needs PyArrow: install the extra, `pip install 'gpuflow[tables]'`"
        raise source.error(None, cause) from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content))
        values = file.metadata.num_rows * file.metadata.num_columns
        check_memory(values * _BYTES_PER_VALUE, f"the rows of {source.name}")
        table = file.read(use_threads=False)
        table.validate(full=True)
    except InputError:
        raise
    except (pyarrow.ArrowException, OSError, ValueError) as error:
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
    labels = {}
    for text, value in zip(texts, values, strict=True):
        if not isinstance(value, str):
            label = value.item() if isinstance(value, np.number) else value
            labels[text] = int(label) if isinstance(label, float) and label.is_integer() else label
    return labels
