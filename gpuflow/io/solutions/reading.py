"""Reading a solution, in the format that its content shows, as a certificate to be checked."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.limits import MAX_DIGITS, check_memory
from gpuflow.core.network import Status
from gpuflow.io.numerals import Numeral, as_rationals, parse_numeral, quoted
from gpuflow.io.place import Place
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.io.scanner import words_of
from gpuflow.io.solutions.names import csv_cells, sheet_cell, unescaped, with_newlines
from gpuflow.io.solutions.writing import EXACT, FORMAT_VERSION
from gpuflow.io.source import WORKBOOK, Source, decode
from gpuflow.io.tables.header import TableKind, find_header
from gpuflow.io.tables.headings import Fit, Rank, plain
from gpuflow.io.tables.lists import read_tidy
from gpuflow.io.tables.opening import parquet_sheet, text_sheets
from gpuflow.io.tables.spelling import as_cell, as_name, is_total
from gpuflow.io.tables.table import CellNumbers, CellTable, Numbers, joined
from gpuflow.io.tables.workbook import read_workbook
from gpuflow.model.proof import Certificate
from gpuflow.model.wording import node_name
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals, text

_DIGITS = 4 * MAX_DIGITS
"""The most digits in a solution's number, which may be a sum of products of the problem's."""
_BYTES_PER_JSON_BYTE = 10
_FIELDS = {"s": "COST", "f": "TAIL HEAD FLOW", "d": "NODE POTENTIAL", "w": "NODE|ARC"}
_NO_POTENTIALS = "there are no potentials to prove the flow optimal"


def read_solution(source: Source, stated: ProblemFile) -> Certificate:
    """Read a solution in any format. One for another graph raises VerificationError."""
    if source.binary_kind() == WORKBOOK:
        read = _read_workbook
    elif source.peek().lstrip().startswith(b"{"):
        read = _read_json
    elif (table := _single_table(source)) is not None:
        return _from_table(table, stated)
    else:
        read = _read_lines
    read(source, listing := _Listing(source, stated))
    return listing.certificate()


class _Listing:
    """What a solution file says, gathered item by item."""

    def __init__(self, source: Source, stated: ProblemFile) -> None:
        self._source, self.stated = source, stated
        self._index = _node_index(stated.problem.names)
        self.status: Status | None = None
        self._results: dict[str, Fraction] = {}
        self._ends: list[int] = []
        """The line, the tail and the head of each flow in turn."""
        self._flows: list[Numeral] = []
        self._potentials: dict[int, Numeral] = {}
        self._witness: list[tuple[int, str]] = []

    def add(self, place: Place, line: int, *item: str) -> None:
        """Take the words of an `f`, `d` or `w` line, or a name and value from the summary."""
        try:
            match item:
                case "f", tail, head, flow:
                    self._flows.append(parse_numeral(flow, _DIGITS))
                    self._ends += line, self._index[tail], self._index[head]
                case "d", name, _ if name not in self._index and is_total(name):
                    pass  # Version 1 took a table's row of totals for a node.
                case "d", name, potential:
                    if (node := self._index[name]) in self._potentials:
                        raise InputError(f"a second potential for node {node_name(name)}")
                    self._potentials[node] = parse_numeral(potential, _DIGITS)
                case "w", word:
                    self._witness.append((line, word))
                case "format_version", version if version != str(FORMAT_VERSION):
                    cause = "it has another format version; a later gpuflow may have written it"
                    raise InputError(cause)
                case "status", word:
                    if word.lower() not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
                        raise InputError(f"{quoted(word)} is not the status of a solution")
                    self.status = Status(word.lower())
                case "cost" | "value" as name, number:
                    digits, places = parse_numeral(number, _DIGITS)
                    self._results[name] = Fraction(digits, 10**places)
        except KeyError as error:
            raise _unknown_node(place, line, error.args[0]) from None
        except InputError as error:
            raise place.error(line, str(error)) from None

    def add_line(self, line: int, letter: str, *words: str) -> None:
        if (fields := _FIELDS.get(letter := letter.lower())) is None:
            cause = f"a solution's line starts with c, s, f, d or w, not {quoted(letter)}"
            raise self._source.error(line, cause)
        if len(words) != fields.count(" ") + 1:
            raise self._source.error(line, f"the line must be `{letter} {fields}`")
        if letter == "s" and self.status is not None:
            raise self._source.error(line, "a second `s` line")
        if letter == "s" and words[0].lower() in (Status.INFEASIBLE, Status.UNBOUNDED):
            letter = "status"
        elif letter == "s":
            self.status, letter = Status.OPTIMAL, "cost" if self.stated.is_priced else "value"
        self.add(self._source, line, letter, *words)

    def certificate(self) -> Certificate:
        if self.status is None:
            raise self._source.error(None, "there is no `s` line, so this is not a solution")
        if self.status == Status.INFEASIBLE:
            for line, name in self._witness:
                if name not in self._index:
                    raise _unknown_node(self._source, line, name)
            nodes = [self._index[name] for _, name in self._witness]
            return Certificate(self.status, witness=np.array(nodes, int))
        arcs = _match_arcs(self._source, self.stated, *np.array(self._ends, int).reshape(-1, 3).T)
        flow = _whole_flow(self.stated, arcs, as_rationals(self._flows))
        if self.status == Status.UNBOUNDED:
            walk = [int(w) - 1 if re.fullmatch("[0-9]{1,18}", w) else -1 for _, w in self._witness]
            return Certificate(self.status, flow=flow, witness=np.array(walk, int))
        if (count := self.stated.problem.nodes) and not self._potentials:
            raise VerificationError(_NO_POTENTIALS)
        potential = as_rationals([self._potentials.get(node, (0, 0)) for node in range(count)])
        certificate = Certificate(self.status, self._results.get("cost"), flow, potential)
        claimed = self._results.get("value")
        if claimed is not None and claimed != (value := Report(self.stated, certificate).value):
            cause = f"the value is given as {text(claimed)}, but the flow delivers {text(value)}"
            raise VerificationError(cause)
        return certificate


def _read_lines(source: Source, listing: _Listing) -> None:
    problem, line, items = listing.stated.problem, 0, 0
    for block in source.blocks():
        for content in decode(block).split("\n")[:-1]:
            line += 1
            if content and (words := words_of(content)):
                items += 1
                listing.add_line(line, *map(unescaped, words) if "\\" in content else words)
        source.check_filler(items)
        if items > 2 * (problem.arcs + problem.nodes) + 2**16:
            raise source.error(line, "there are far more lines than the problem has arcs and nodes")


def _read_json(source: Source, listing: _Listing) -> None:
    def add(kind: str, record: Any, *keys: str) -> None:
        if not isinstance(record, dict) or not all(isinstance(record.get(k), str) for k in keys):
            raise source.error(None, f"expected an object with {', '.join(keys)}")
        listing.add(source, -1, kind, *map(record.__getitem__, keys))

    def listed(key: str) -> list[Any]:
        if not isinstance(items := content.get(key, []), list):
            cause = f"{key} is not a list: only `solve -o` writes a whole solution"
            raise source.error(None, cause)
        return items

    whole, commas = bytearray(), 0
    for block in source.blocks():
        whole += block
        source.check_filler(commas := commas + block.count(b","))
        check_memory(len(whole) * _BYTES_PER_JSON_BYTE, f"the contents of {source.name}")
    try:
        content = json.loads(decode(bytes(whole)), parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise source.error(error.lineno, f"this is not valid JSON: {error.msg}") from None
    except RecursionError:
        raise source.error(None, "the JSON is nested too deeply to be a solution") from None
    listing.add(source, -1, "format_version", str(content.get("format_version", FORMAT_VERSION)))
    for name in "status", *(name for name in ("cost", "value") if content.get(name) is not None):
        add(name, content, name)
    for arc in listed("arcs"):
        add("f", arc, "tail", "head", "flow")
    for node in listed("nodes"):
        add("d", node, "node", "potential")
    for item in listed("witness"):
        listing.add(source, -1, "w", str(item))


def _read_workbook(source: Source, listing: _Listing) -> None:
    def find(kind: TableKind) -> CellTable | None:
        for sheet in sheets:
            header = find_header(kind, sheet)
            if header is not None and header.is_complete and header.line == sheet.filled[0][0]:
                return read_tidy(header)
        return None

    sheets = read_workbook(source)
    summary = find(_table_kind(["status"], [], "cost", "value", "format_version"))
    if summary is None or not summary.lines.size:
        raise source.error(None, "no sheet gives a status, so this is not a solution")
    for name in filter(summary.columns.__contains__, ("format_version", "status", "cost", "value")):
        cell = summary.columns[name].text(0)
        if name in ("cost", "value"):
            cell = _exact_numbers(summary, name, required=True).values.texts()[0]
        listing.add(summary.place, summary.lines[0], name, cell)
    for letter, names, numbers in (
        ("f", ["tail", "head"], ["flow"]),
        ("d", ["node"], ["potential"]),
        ("w", ["witness_node"], []),
        ("w", ["witness_arc"], []),
    ):
        if (table := find(_table_kind(names, numbers))) is not None:
            cells: list[Any] = [table.names(role) for role in names]
            cells += [_exact_numbers(table, role).values.texts() for role in numbers]
            for line, *words in zip(table.lines.tolist(), *cells, strict=True):
                listing.add(table.place, line, letter, *words)


def _single_table(source: Source) -> CellTable | None:
    """The table of a CSV, TSV or Parquet file. None if the file is text without such a header."""
    sheets = [parquet_sheet(source)] if source.binary_kind() else list(text_sheets(source))
    flows = _table_kind(["tail", "head"], ["flow"], "tail_potential", "head_potential", "cycle")
    for kind in flows, _table_kind(["witness_node"], []):
        header = find_header(kind, *sheets)
        if header is not None and header.is_complete and header.grid.delimiter != " ":
            return read_tidy(header)
    if source.binary_kind():
        raise source.error(None, "there are no columns tail, head and flow, so it is no solution")
    return None


def _from_table(table: CellTable, stated: ProblemFile) -> Certificate:
    names = stated.problem.names
    index = _node_index(names, is_csv=bool(table.delimiter))

    def nodes(role: str) -> Ints:
        for code, name in enumerate(table.columns[role].texts):
            if name not in index:
                raise _unknown_node(table.place, table.line_of(role, code), name)
        return table.columns[role].each(index.__getitem__, int)

    if "witness_node" in table.columns:
        return Certificate(Status.INFEASIBLE, witness=nodes("witness_node"))
    tail, head = nodes("tail"), nodes("head")
    arcs = _match_arcs(table.place, stated, table.lines, tail, head)
    flow = _whole_flow(stated, arcs, _exact_numbers(table, "flow").values)
    if "cycle" in table.columns:
        turn = _exact_numbers(table, "cycle")
        walk = arcs[~turn.empty][np.argsort(turn.values.units[~turn.empty], kind="stable")]
        returning = np.arange(stated.arcs, stated.problem.arcs)
        return Certificate(Status.UNBOUNDED, flow=flow, witness=np.append(walk, returning))
    if not table.columns.keys() >= set(roles := ("tail_potential", "head_potential")):
        raise VerificationError(_NO_POTENTIALS)
    given = joined([_exact_numbers(table, role, required=True) for role in roles]).values
    units, scale, ends = given.units, given.scale, np.concatenate([tail, head])
    potential = np.zeros(stated.problem.nodes, units.dtype)
    if stated.terminals is not None and units.size:  # For a terminal that no arc touches.
        potential = wide.widen(potential)
        potential[list(stated.terminals)] = int(units.max()) + scale, int(units.min()) - scale
    potential[ends] = units
    for node in ends[potential[ends] != units][:1]:
        raise VerificationError(f"node {node_name(names[node])} is given two different potentials")
    return Certificate(Status.OPTIMAL, None, flow, Rationals(wide.narrow(potential), scale))


def _table_kind(names: list[str], numbers: list[str], *optional: str) -> TableKind:
    """A table that has these columns of names and of numbers. Any number may have an exact twin."""
    twins = [EXACT + role for role in (*numbers, *optional)]
    known = {plain(role): Fit(role, Rank.EXACT) for role in (*names, *numbers, *optional, *twins)}
    return TableKind(lambda h: [known.get(plain(t)) for t in h.headings], names, numbers or names)


def _exact_numbers(table: CellTable, role: str, *, required: bool = False) -> Numbers:
    """A column's numbers, taken from its exact twin if it has one. The two must agree."""
    numbers = CellNumbers([table], _DIGITS)
    if EXACT + role not in table.columns:
        return numbers.column(table, role, required=required)
    shown = numbers.column(table, role, infinities=(1, -1))
    exact = numbers.column(table, EXACT + role, required=required)
    agrees = np.isclose(shown.values.floats(), exact.values.floats(), rtol=1e-13, atol=1e-300)
    for line in table.lines[~(agrees | shown.infinite)][:1]:
        raise VerificationError(table.place.at(line, f"{role} differs from {EXACT}{role}"))
    return exact


def _node_index(names: Sequence[Any], *, is_csv: bool = False) -> dict[str, int]:
    """Map every text that a file may give for a name to its node. Later spellings win."""
    spellings: list[Iterable[str]] = [map(str, names)]
    if not isinstance(names, range):
        spellings[:0] = map(as_name, map(as_cell, names)), map(str, map(sheet_cell, names))
        spellings += [map(with_newlines, csv_cells(names))] if is_csv else []
    return {name: node for texts in spellings for node, name in enumerate(texts)}


def _unknown_node(place: Place, line: int, name: str) -> VerificationError:
    return VerificationError(place.at(line, f"the problem has no node {quoted(name)}"))


def _match_arcs(place: Place, stated: ProblemFile, lines: Ints, tail: Ints, head: Ints) -> Ints:
    """The arc of each listed flow. Parallel arcs take the flows between their ends in turn."""
    if all(map(np.array_equal, (tail, head), stated.ends)):
        return np.arange(stated.arcs)
    waiting, arcs = defaultdict(list), []
    tails, heads = (end.tolist() for end in stated.ends)
    for arc in reversed(range(stated.arcs)):
        waiting[tails[arc], heads[arc]].append(arc)
    for line, pair in zip(lines, zip(tail.tolist(), head.tolist(), strict=True), strict=True):
        if not waiting.get(pair):
            ends = " -> ".join(node_name(stated.problem.names[node]) for node in pair)
            cause = f"the problem has no {'further ' * (pair in waiting)}arc {ends}"
            raise VerificationError(place.at(line, cause))
        arcs.append(waiting[pair].pop())
    return np.array(arcs, int)


def _whole_flow(stated: ProblemFile, arcs: Ints, amounts: Rationals) -> Rationals:
    """The flow on all arcs: 0 on those not listed, and the whole value on `p max`'s return arc."""
    flow = np.zeros(stated.arcs, amounts.units.dtype)
    flow[arcs] = amounts.units
    if stated.terminals is not None:
        sent = wide.net_outflow(*stated.ends, flow, stated.problem.nodes)
        flow = wide.appended(flow, int(sent[stated.terminals[0]]))
    return Rationals(flow, amounts.scale)
