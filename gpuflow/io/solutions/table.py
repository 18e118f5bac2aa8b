"""Solutions as one table: CSV, TSV or Parquet."""

import csv
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import VerificationError
from gpuflow.core.network import Status
from gpuflow.io.output import Destination, format_suffix, packed_output, text_output
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions.assembly import DIGITS, match_arcs, placed, unknown_node, whole_flow
from gpuflow.io.solutions.contents import EXACT, Columns, NumberColumn, text_batches
from gpuflow.io.solutions.names import csv_cells, node_index, speller
from gpuflow.io.source import Source
from gpuflow.io.tables.frames import parquet_sheet
from gpuflow.io.tables.header import exact_layout, find_header
from gpuflow.io.tables.lists import read_tidy
from gpuflow.io.tables.opening import text_sheets
from gpuflow.io.tables.table import CellNumbers, CellTable, Numbers
from gpuflow.model.proof import Certificate
from gpuflow.model.wording import node_name
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals

_NUMBERS = ("flow", "tail_potential", "head_potential", "cycle")
_FLOWS = exact_layout(
    ["tail", "head", *_NUMBERS, *(EXACT + n for n in _NUMBERS)], ["tail", "head"], ["flow"]
)
WITNESS_NODES = exact_layout(["witness_node"], ["witness_node"], ["witness_node"])


def write_delimited(path: Destination, stated: ProblemFile, certificate: Certificate) -> None:
    columns, names = _columns(stated, certificate), csv_cells(stated.problem.names)
    label, letters = speller(names, str), "".join(names)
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
        for cells in text_batches(columns, label):
            writer.writerows(zip(*cells, strict=True))


def write_parquet(path: Destination, stated: ProblemFile, certificate: Certificate) -> None:
    import pyarrow
    from pyarrow import parquet

    names = _arrow_names(stated.problem.names)
    arrays: dict[str, Any] = {}
    exact: dict[str, Any] = {}
    for heading, column in _columns(stated, certificate).items():
        if not isinstance(column, NumberColumn):
            arrays[heading] = names.take(column)
        elif column.values.scale == 1 and not wide.is_wide(column.values.units):
            arrays[heading] = pyarrow.array(column.values.units, mask=column.empty)
        else:
            arrays[heading] = column.values.floats()
            if not column.fits_doubles:
                exact[EXACT + heading] = column.values.texts()
    with packed_output(path) as file:
        parquet.write_table(pyarrow.table(arrays | exact), file)


def read_table_solution(source: Source, stated: ProblemFile) -> Certificate | None:
    """Read a solution from CSV, TSV or Parquet. None if the file is text without such a header."""
    sheets = [parquet_sheet(source)] if source.binary_kind() else list(text_sheets(source))
    for layout in _FLOWS, WITNESS_NODES:
        header = find_header(layout, *sheets)
        if header is not None and header.is_complete and header.grid.delimiter != " ":
            return _certificate(read_tidy(header), stated)
    if source.binary_kind():
        raise source.error(None, "there are no columns tail, head and flow, so it is no solution")
    return None


def exact_numbers(table: CellTable, role: str, *, required: bool = False) -> Numbers:
    """A column's numbers, taken from its exact twin if it has one. The two must agree."""
    numbers = CellNumbers([table], DIGITS)
    if EXACT + role not in table.columns:
        return numbers.column(table, role, required=required)
    shown = numbers.column(table, role, infinities=(1, -1))
    exact = numbers.column(table, EXACT + role, required=required)
    agrees = np.isclose(shown.values.floats(), exact.values.floats(), rtol=1e-13, atol=1e-300)
    if not (agrees := agrees | shown.infinite).all():
        line = table.lines[agrees.argmin()]
        raise VerificationError(table.place.at(line, f"{role} differs from {EXACT}{role}"))
    return exact


def _columns(stated: ProblemFile, certificate: Certificate) -> Columns:
    flow, potential, witness = certificate.flow, certificate.potential, certificate.witness
    if flow is None:
        assert witness is not None
        return {"witness_node": witness}
    arcs = slice(stated.arcs)
    ends = {"tail": stated.problem.tail[arcs], "head": stated.problem.head[arcs]}
    columns: Columns = {**ends, "flow": NumberColumn(Rationals(flow.units[arcs], flow.scale))}
    if potential is not None:
        for end, nodes in ends.items():
            values = Rationals(potential.units[nodes], potential.scale)
            columns[f"{end}_potential"] = NumberColumn(values)
        return columns
    assert witness is not None
    if stated.terminals is not None:  # The return arc, which is not written, comes last.
        witness = np.roll(witness, -1 - int(witness.argmax()))
    turn = np.zeros(stated.problem.arcs, np.int64)
    turn[witness] = np.arange(1, witness.size + 1)
    return columns | {"cycle": NumberColumn(Rationals(turn[arcs]), turn[arcs] == 0)}


def _certificate(table: CellTable, stated: ProblemFile) -> Certificate:
    names = stated.problem.names
    index = node_index(names, is_csv=bool(table.delimiter))

    def nodes(role: str) -> Ints:
        if role not in table.columns:
            raise table.place.error(None, f"there is no column named {role}")
        texts = table.columns[role].texts
        if strangers := [code for code, name in enumerate(texts) if name not in index]:
            line = table.line_of(role, strangers[0])
            raise placed(unknown_node(texts[strangers[0]]), table.place, line)
        return np.array([index[name] for name in texts], int)[table.columns[role].codes]

    if "witness_node" in table.columns:
        return Certificate(Status.INFEASIBLE, witness=nodes("witness_node"))
    tail, head = nodes("tail"), nodes("head")
    arcs = match_arcs(table.place, stated, tail, head, table.lines.tolist())
    flow = whole_flow(stated, arcs, exact_numbers(table, "flow").values)
    if "cycle" in table.columns:
        turn = exact_numbers(table, "cycle")
        walk = arcs[~turn.empty][np.argsort(turn.values.units[~turn.empty], kind="stable")]
        returning = np.arange(stated.arcs, stated.problem.arcs)
        return Certificate(Status.UNBOUNDED, flow=flow, witness=np.append(walk, returning))
    if not {"tail_potential", "head_potential"} <= set(table.columns):
        raise VerificationError("there are no potentials to prove the flow optimal")
    given = [
        exact_numbers(table, f"{end}_potential", required=True).values for end in ("tail", "head")
    ]
    scale = max(values.scale for values in given)
    units = np.concatenate([values.in_units_of(scale) for values in given])
    ends = np.concatenate([tail, head])
    potential = np.zeros(stated.problem.nodes, units.dtype)
    if stated.terminals is not None and units.size:  # For a terminal that no arc touches.
        potential = wide.widen(potential)
        potential[list(stated.terminals)] = int(units.max()) + scale, int(units.min()) - scale
    potential[ends] = units
    if (differs := potential[ends] != units).any():
        name = node_name(names[ends[differs.argmax()]])
        raise VerificationError(f"node {name} is given two different potentials")
    return Certificate(Status.OPTIMAL, None, flow, Rationals(wide.narrow(potential), scale))


def _arrow_names(names: Sequence[Any]) -> Any:
    """The names in their own Arrow type, or as text if no one type holds them all unchanged."""
    import pyarrow

    for kind in None, pyarrow.uint64():
        with suppress(pyarrow.ArrowException, OverflowError, TypeError):
            array = pyarrow.array(list(names), kind)
            if array.to_pylist() == list(names) and not pyarrow.types.is_nested(array.type):
                return array
    return pyarrow.array(map(str, names), pyarrow.string())
