"""Writing a solution, in the format that the file's name says."""

import io
import math
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags
from gpuflow.core.errors import InputError
from gpuflow.core.network import Status
from gpuflow.io.output import binary_output, format_suffix, text_batches, text_output, write_rows
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.io.solutions.names import as_json, as_word, csv_cells, sheet_cell
from gpuflow.model import plan
from gpuflow.model.proof import Certificate
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.rationals import Rationals, text

FORMAT_VERSION = 2
EXACT = "exact_"
"""The prefix of a column that repeats another in full, as text, where doubles would round it."""
_SHEET_ROWS, _CELL_LENGTH = 2**20 - 1, 2**15 - 1

Columns = dict[str, Any]
"""A table's columns by heading. Each is Rationals, or an array such as one of names."""


def check_workbook_fits(path: str, stated: ProblemFile) -> None:
    """Refuse, before the solve, a problem whose solution a workbook cannot hold."""
    names = stated.problem.names
    if (rows := max(stated.arcs, len(names))) > _SHEET_ROWS:
        raise InputError(f"{path}: a worksheet cannot hold {rows:,} rows; write .csv or .parquet")
    if not isinstance(names, range) and any(len(str(sheet_cell(n))) > _CELL_LENGTH for n in names):
        raise InputError(f"{path}: a node's name is too long for a worksheet's cell; write .csv")


def write_solution(path: str, stated: ProblemFile, certificate: Certificate) -> None:
    """Write a solution in the format that the suffix names, or else as DIMACS lines."""
    writers = {".json": _write_json, ".parquet": _write_parquet, ".xlsx": _write_workbook}
    writers |= dict.fromkeys((".csv", ".tsv"), _write_delimited)
    writers.get(format_suffix(path), _write_lines)(path, _Contents(stated, certificate))


@dataclass(eq=False)
class _WithGaps(Rationals):
    """A column of numbers, some of whose cells may be empty. In text those hold the filler."""

    empty: Flags | None = None
    filler: str = "null"

    def texts(self, which: Any = slice(None)) -> list[str]:
        texts = super().texts(which)
        for row in () if self.empty is None else np.flatnonzero(self.empty[which]).tolist():
            texts[row] = self.filler
        return texts


class _Contents(Report):
    """A solution's tables. `names` is always an array of all the nodes, as a format spells them."""

    def spelled(self, spell: Callable[[Any], Any]) -> Any:
        return np.fromiter(map(spell, self.names), object, len(self.names))

    def witness_table(self, names: Any) -> Columns:
        assert self.witness is not None
        if self.status == Status.INFEASIBLE:
            return {"witness_node": names.take(self.witness)}
        return {"witness_arc": self.witness + 1}

    def flow_table(self, names: Any) -> Columns:
        flow = self.certificate.flow
        assert flow is not None
        ends = {"tail": names.take(self.tail), "head": names.take(self.head)}
        return ends | {"flow": self._by_arc(flow.units, flow.scale)}

    def single_table(self, names: Any) -> Columns:
        """The whole proof in one table."""
        if self.status == Status.INFEASIBLE:
            return self.witness_table(names)
        columns, cycle = self.flow_table(names), self.witness
        if (potential := self.certificate.potential) is not None:
            for end, nodes in ("tail", self.tail), ("head", self.head):
                columns[f"{end}_potential"] = Rationals(potential.units[nodes], potential.scale)
        elif cycle is not None:
            if self.stated.terminals is not None:  # The return arc, which is not written, is last.
                cycle = np.roll(cycle, -1 - int(cycle.argmax()))
            turn = np.zeros(self.model.arcs, np.int64)
            turn[cycle] = np.arange(1, cycle.size + 1)
            columns["cycle"] = replace(self._by_arc(turn, 1, turn == 0), filler="")
        return columns

    def plan_tables(self, names: Any) -> dict[str, Columns]:
        """The "arcs" if there is a flow, and the "nodes" too if it is optimal."""
        model, certificate = self.model, self.certificate
        if certificate.flow is None:
            return {}
        arcs = self.flow_table(names)
        unstated = model.uncapped if model.forbidden is None else model.uncapped | model.forbidden
        arcs["capacity"] = self._by_arc(model.capacity, model.flow_scale, unstated)
        if self.stated.is_priced:
            arcs["cost"] = self._by_arc(model.cost, model.cost_scale, model.forbidden)
        if certificate.potential is None:
            return {"arcs": arcs}
        if self.stated.is_priced:
            reduced = plan.reduced_costs(model, certificate)
            arcs["reduced_cost"] = self._by_arc(reduced.units, reduced.scale, model.forbidden)
        nodes = {"node": names, "supply": self.net_outflow, "unmet": plan.unmet(model, certificate)}
        return {"arcs": arcs, "nodes": nodes | {"potential": certificate.potential}}

    def _by_arc(self, units: wide.Wide, scale: int, empty: Flags | None = None) -> _WithGaps:
        own = slice(self.stated.arcs)
        return _WithGaps(units[own], scale, None if empty is None else empty[own])


def _write_lines(path: str, found: _Contents) -> None:
    names, results = found.spelled(as_word), found.results
    result = results.get("cost", results.get("value"))
    with text_output(path) as file:
        file.write(f"s {found.status if result is None else text(result)}\n")
        if found.certificate.flow is not None:
            write_rows(file, "f", *found.flow_table(names).values())
        if found.witness is None:
            write_rows(file, "d", names, found.certificate.potential)
        else:
            write_rows(file, "w", *found.witness_table(names).values())


def _write_json(path: str, found: _Contents) -> None:
    """Write a line for each arc and node. `json` would round the numbers."""
    names = found.spelled(as_json)
    lists = found.plan_tables(names)
    with text_output(path) as file:
        file.write(f'{{\n"format_version": {FORMAT_VERSION},\n"status": "{found.status}"')
        for name, result in found.results.items():
            file.write(f',\n"{name}": {text(result)}')
        if found.witness is not None:
            file.write(f',\n"reason": {as_json(found.reason)}')
            lists = {"witness": found.witness_table(names)} | lists
        for name, columns in lists.items():
            record = "{" + ", ".join(f'"{key}": %s' for key in columns) + "}"
            form = "\n  %s" if name == "witness" else f"\n  {record}"
            file.write(f',\n"{name}": [')
            for number, rows in enumerate(text_batches(*columns.values())):
                file.write("," * bool(number) + ",".join(form % row for row in rows))
            file.write("\n]")
        file.write("\n}\n")


def _write_delimited(path: str, found: _Contents) -> None:
    import csv

    names = csv_cells(found.names)
    columns, letters = found.single_table(np.array(names, object)), "".join(names)
    # A lone column shows no delimiter, and is read as CSV.
    delimiter = "\t" if format_suffix(path) == ".tsv" and "flow" in columns else ","
    # Quotes keep line breaks in a cell, and a lone column from being cut at another delimiter.
    risky = "\r\n" if "flow" in columns else "\r\n;\t| "
    quoting: Any = csv.QUOTE_ALL if any(c in letters for c in risky) else csv.QUOTE_MINIMAL
    with text_output(path) as file:
        if not letters.isascii():
            file.write("\ufeff")  # Without this mark, Excel assumes a legacy code page.
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting, lineterminator="\n")
        writer.writerow(columns)
        for rows in text_batches(*columns.values()):
            writer.writerows(rows)


def _write_parquet(path: str, found: _Contents) -> None:
    import pyarrow.parquet

    def as_array(names: list[Any]) -> Any:
        """The names in their own type, or as text if no one type holds them all unchanged."""
        for kind in None, pyarrow.uint64():
            with suppress(pyarrow.ArrowException, OverflowError, TypeError):
                array = pyarrow.array(names, kind)
                if array.to_pylist() == names and not pyarrow.types.is_nested(array.type):
                    return array
        return pyarrow.array(map(str, names), pyarrow.string())

    columns = found.single_table(as_array(list(found.names)))
    for heading, column in list(columns.items()):
        if isinstance(column, Rationals) and column.scale == 1 and not wide.is_wide(column.units):
            columns[heading] = pyarrow.array(column.units, mask=getattr(column, "empty", None))
    with binary_output(path) as file:
        pyarrow.parquet.write_table(pyarrow.table(_in_doubles(columns, columns)), file)


def _write_workbook(path: str, found: _Contents) -> None:
    import xlsxwriter

    names = found.spelled(sheet_cell)
    sheets = found.plan_tables(names)
    results = {name: rationals.from_objects([value]) for name, value in found.results.items()}
    summary = sheets["summary"] = _in_doubles({"status": [str(found.status)], **results}, results)
    if found.witness is not None:
        summary["reason"] = [found.reason[:_CELL_LENGTH]]
        sheets["witness"] = found.witness_table(names)
    summary["format_version"] = [FORMAT_VERSION]

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, columns in sheets.items():
            sheet, columns = book.add_worksheet(name.title()), _in_doubles(columns)
            for index, (heading, cells) in enumerate(columns.items()):
                sheet.write_string(0, index, heading, bold)
                _write_cells(sheet, index, cells, least_width=max(len(heading) + 4, 11))
            sheet.freeze_panes(1, 0)
            if name in ("arcs", "nodes"):
                sheet.autofilter(0, 0, len(cells), len(columns) - 1)
    with binary_output(path) as file:
        file.write(content.getvalue())


def _write_cells(sheet: Any, index: int, cells: Any, least_width: int) -> None:
    """Write each cell by its type, since XlsxWriter's `write` takes text like =A1 for a formula."""
    widest = max((len(cell) for cell in cells[:1000] if isinstance(cell, str)), default=0)
    sheet.set_column(index, index, min(max(widest + 2, least_width), 60))
    for row, cell in enumerate(cells, 1):
        if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
            # Some versions take such text for XML, unless it comes in pieces.
            sheet.write_rich_string(row, index, cell[:1], cell[1:2], cell[2:])
        elif isinstance(cell, str) or math.isinf(cell):
            sheet.write_string(row, index, str(cell))
        elif not math.isnan(cell):
            sheet.write_number(row, index, cell)


def _in_doubles(columns: Columns, proof: Iterable[str] = ("flow", "potential")) -> Columns:
    """The table with its numbers as doubles, and NaN in its gaps.

    A column of the `proof` needs every digit, so it gets an exact twin unless each number is the
    shortest decimal of its double, as a spreadsheet shows it.
    """
    rounded = dict(columns)
    for heading, column in columns.items():
        if not isinstance(column, Rationals):
            continue
        doubles = rounded[heading] = column.floats()
        if heading in proof:
            shown = rationals.from_typed_floats(doubles) if (abs(doubles) < 1e15).all() else None
            if shown is None or (shown.below(column) | column.below(shown)).any():
                rounded[EXACT + heading] = column.texts()
        if (empty := getattr(column, "empty", None)) is not None:
            doubles[empty] = np.nan
    return rounded
