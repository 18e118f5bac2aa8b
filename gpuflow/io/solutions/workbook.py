"""Solutions as an .xlsx workbook, in which numbers are numbers and text stays text."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.network import Status
from gpuflow.io.output import Destination, packed_output
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions import contents
from gpuflow.io.solutions.assembly import FORMAT_VERSION, Listing, check_format_version, placed
from gpuflow.io.solutions.contents import EXACT, Columns, NumberColumn
from gpuflow.io.solutions.names import Speller, sheet_cell, speller
from gpuflow.io.solutions.table import WITNESS_NODES, exact_numbers
from gpuflow.io.source import Source
from gpuflow.io.tables.header import TableKind, exact_layout, find_header
from gpuflow.io.tables.lists import read_tidy
from gpuflow.io.tables.table import CellTable
from gpuflow.io.tables.workbook import read_workbook
from gpuflow.model.proof import Certificate
from gpuflow.numbers.rationals import Rationals

_MOST_ROWS, _LONGEST_TEXT = 2**20 - 1, 2**15 - 1
_PROOF = ("flow", "potential")
"""The columns that are part of the proof, and so must be stored with every digit."""
_SUMMARY = ("status", "value", "cost", f"{EXACT}value", f"{EXACT}cost", "format_version")
_LAYOUTS = {
    "summary": exact_layout(_SUMMARY, ["status"], ["status"]),
    "arcs": exact_layout(["tail", "head", "flow", f"{EXACT}flow"], ["tail", "head"], ["flow"]),
    "nodes": exact_layout(["node", "potential", f"{EXACT}potential"], ["node"], ["potential"]),
    "witness_node": WITNESS_NODES,
    "witness_arc": exact_layout(["witness_arc"], ["witness_arc"], ["witness_arc"]),
}


def check_fits(path: Destination, stated: ProblemFile) -> None:
    names = stated.problem.names
    if (rows := max(stated.arcs, len(names))) > _MOST_ROWS:
        raise InputError(f"{path}: a worksheet cannot hold {rows:,} rows; write .csv or .parquet")
    if not isinstance(names, range) and any(len(str(sheet_cell(n))) > _LONGEST_TEXT for n in names):
        raise InputError(f"{path}: a node's name is too long for a worksheet's cell; write .csv")


def write_workbook(path: Destination, stated: ProblemFile, certificate: Certificate) -> None:
    import xlsxwriter

    check_fits(path, stated)
    label = speller(stated.problem.names, sheet_cell)
    sheets: dict[str, dict[str, list[Any]]] = {}
    if certificate.flow is not None:
        sheets["Arcs"] = _cells(contents.arc_columns(stated, certificate), label)
    if certificate.potential is not None:
        sheets["Nodes"] = _cells(contents.node_columns(stated, certificate), label)
    sheets["Summary"] = _summary(stated, certificate)
    if (witness := certificate.witness) is not None and certificate.status == Status.INFEASIBLE:
        sheets["Witness"] = {"witness_node": label(witness)}
    elif witness is not None:
        sheets["Witness"] = {"witness_arc": (witness + 1).tolist()}

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for name, columns in sheets.items():
            sheet = book.add_worksheet(name)
            for index, (heading, cells) in enumerate(columns.items()):
                _write_column(sheet, index, heading, cells, bold)
            sheet.freeze_panes(1, 0)
            if name in ("Arcs", "Nodes"):
                sheet.autofilter(0, 0, len(cells), len(columns) - 1)
    with packed_output(path) as file:
        file.write(content.getvalue())


def read_workbook_solution(source: Source, stated: ProblemFile) -> Certificate:
    sheets = read_workbook(source)
    tables = {name: _find(sheets, layout) for name, layout in _LAYOUTS.items()}
    listing, summary = Listing(source, stated), tables["summary"]
    if summary is None or not summary.lines.size:
        raise source.error(None, "no sheet gives a status, so this is not a solution")
    with _placed(summary, 0):
        if "format_version" in summary.columns:
            check_format_version(summary.columns["format_version"].text(0))
        listing.set_status(summary.columns["status"].text(0))
    for name in {"cost", "value"} & summary.columns.keys():
        listing.set_result(name, exact_numbers(summary, name, required=True).values.texts()[0])
    if (arcs := tables["arcs"]) is not None:
        tail, head = arcs.columns["tail"], arcs.columns["head"]
        for row, flow in enumerate(exact_numbers(arcs, "flow").values.texts()):
            with _placed(arcs, row):
                listing.add_flow(int(arcs.lines[row]), tail.text(row), head.text(row), flow)
    if (nodes := tables["nodes"]) is not None:
        for row, potential in enumerate(exact_numbers(nodes, "potential").values.texts()):
            with _placed(nodes, row):
                listing.add_potential(nodes.columns["node"].text(row), potential)
    for role in "witness_node", "witness_arc":
        if (witness := tables[role]) is not None:
            for row, line in enumerate(witness.lines.tolist()):
                listing.add_witness(line, witness.columns[role].text(row))
    return listing.certificate()


def _cells(
    columns: Columns, label: Speller, proof: tuple[str, ...] = _PROOF
) -> dict[str, list[Any]]:
    cells, exact = {}, {}
    for heading, column in columns.items():
        if not isinstance(column, NumberColumn):
            cells[heading] = label(column)
            continue
        doubles = column.values.floats().astype(object)
        if column.empty is not None:
            doubles[column.empty] = None
        cells[heading] = doubles.tolist()
        if heading in proof and not column.fits_doubles:
            exact[EXACT + heading] = column.values.texts()
    return cells | exact


def _summary(stated: ProblemFile, certificate: Certificate) -> dict[str, list[Any]]:
    def single(value: Fraction) -> NumberColumn:
        return NumberColumn(Rationals(np.array([value.numerator], object), value.denominator))

    results: Columns = {name: single(value) for name, value in stated.results(certificate).items()}
    summary = {"status": [str(certificate.status)], **_cells(results, list, tuple(results))}
    if certificate.witness is not None:
        summary["reason"] = [contents.reason(stated, certificate)[:_LONGEST_TEXT]]
    return summary | {"format_version": [FORMAT_VERSION]}


def _write_column(sheet: Any, index: int, heading: str, cells: list[Any], bold: Any) -> None:
    """Write each cell by its type, since XlsxWriter's `write` takes text like =A1 for a formula."""
    sheet.write_string(0, index, heading, bold)
    widest = max((len(cell) for cell in cells[:1000] if isinstance(cell, str)), default=0)
    sheet.set_column(index, index, min(max(widest + 2, len(heading) + 4, 11), 60))
    for row, cell in enumerate(cells, 1):
        if isinstance(cell, str) and cell.startswith("<r>") and cell.endswith("</r>"):
            # Some versions take such text for XML, unless it comes in pieces.
            sheet.write_rich_string(row, index, cell[:1], cell[1:2], cell[2:])
        elif isinstance(cell, str) or (cell is not None and not math.isfinite(cell)):
            sheet.write_string(row, index, str(cell))
        elif cell is not None:
            sheet.write_number(row, index, cell)


def _find(sheets: list[Any], layout: TableKind) -> CellTable | None:
    for sheet in sheets:
        header = find_header(layout, sheet)
        if header is not None and header.is_complete and header.line == sheet.filled[0][0]:
            return read_tidy(header)
    return None


@contextmanager
def _placed(table: CellTable, row: int) -> Iterator[None]:
    try:
        yield
    except (InputError, VerificationError) as error:
        raise placed(error, table.place, table.lines[row]) from None
