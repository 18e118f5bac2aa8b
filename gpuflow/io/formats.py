"""Telling formats apart, to read any file as a problem (`gpuflow.read`) or as a bare graph."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.io.dimacs import GRAPH_KINDS, DimacsReader, read_dimacs_graph
from gpuflow.io.numerals import quoted
from gpuflow.io.output import format_suffix
from gpuflow.io.place import Place
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.source import Source, as_source, decode
from gpuflow.model.problem import Problem, restated
from gpuflow.model.statement import Between

if TYPE_CHECKING:
    from gpuflow.io.tables.network import TableNetwork

_PROBLEM_LINE = re.compile(rb"^[ \t]*p[ \t]+([a-z]+)[ \t]+[-+]?\d", re.IGNORECASE | re.MULTILINE)
_SOLUTION_LINE = re.compile(rb"^[ \t]*s[ \t]+td\s", re.IGNORECASE | re.MULTILINE)
_TNTP = re.compile(rb"\s*+(?:~.*+\s*+){0,99}?(?:<NUMBER OF \w+>|~\s*init.node)", re.IGNORECASE)
_NOT_A_COMMENT = re.compile(r"^[^\S\n]*+(?!c\W|[#%]|//)(\S.*)", re.IGNORECASE | re.MULTILINE)
_DIMACS_LINE = re.compile(r"[an](?:\s+[-+]?[\d.]+)+\s*[st]?\s*$|p\s+(?:min|max|asn)\b", re.I)


def read(
    arcs: Any = None,
    supply: Any = None,
    *,
    columns: Mapping[str, Any] | None = None,
    sheet: str | int | Sequence[str] | None = None,
    ranges: Mapping[str, str] | None = None,
    assignment: bool = False,
    partial: bool = False,
    maximize: bool = False,
    file: Any = None,
) -> Problem:
    """Read a DIMACS problem (`p min`, `p max` or `p asn`), or a table of arcs with its supplies.

    arcs: a path, "-" for standard input, or an open file: DIMACS, TNTP, CSV, .xlsx or Parquet.
        Or a pandas, Polars or Arrow table. A table lists the arcs, or is a transport tableau.
        `file` is another name for this argument.
    supply: a table in any of those forms, or a mapping or pandas Series by node. A tableau needs
        none, nor does a workbook that holds both tables.
    columns: the heading for a role, where it cannot be told: {"cost": "rate"}.
    sheet: the worksheet to use, where several could be meant, or a list of those to be joined.
    ranges: the cells for a role, where they cannot be told: {"cost": "Rates!B2:D3"}.
    assignment: the matrix has no margins, and each row is to take one column.
    partial, maximize: as in Problem.

    The problem's nodes are numbered from 0, and `problem.names` has the file's ids. A maximum flow
    becomes a circulation with one more arc, from the sink back to the source at cost −1, so its
    cost is minus the value.

    A file may be compressed with gzip, bzip2 or xz, and its decimals are read exactly. Input that
    cannot be used raises InputError, which names the place and the cause. A doubtful reading, or a
    number that is left unused, gives a warning.
    """
    if arcs is not None and file is not None:
        raise InputError("arcs and file are two names for one argument; give only one")
    origin = file if arcs is None else arcs
    options: Any = {"columns": columns, "sheet": sheet, "partial": partial, "maximize": maximize}
    return read_problem(origin, supply, ranges=ranges, assignment=assignment, **options).problem


def read_problem(
    origin: Any, supply: Any = None, sources: Any = (), sinks: Any = (), **options: Any
) -> ProblemFile:
    """`read`, where `sources` and `sinks` may name the ends of a maximum flow."""
    origin = as_source(origin)
    model = {name: options.pop(name, False) for name in ("partial", "maximize")}
    if bool(sources) != bool(sinks):
        raise InputError("a maximum flow needs both --source and --sink")
    if _is_table(origin, supply, options):
        network = _table_network(origin, supply, needs_cost=not sources, **options, **model)
        ends = _look_up(network.place, network.names, sources, sinks)
        problem = network.problem([*ends[0], *ends[1]])
        stated = ProblemFile(problem, None, *ends, network.has_costs or not sources, network.record)
    else:
        stated = DimacsReader(origin).read()
        if not (any(model.values()) or sources):
            return stated
        if stated.terminals is not None:
            cause = "`p max` has its own source and sink, and cannot be made partial or maximised"
            raise origin.error(None, cause)
        problem = restated(stated.problem, **model)
        stated = ProblemFile(problem, None, *_look_up(origin, problem.names, sources, sinks))
    if not sources:
        return stated
    low, high = np.zeros((2, problem.nodes))
    high[stated.sources], low[stated.sinks] = np.inf, -np.inf
    return replace(stated, problem=restated(problem, supply=Between(low, high), partial=True))


def read_any_graph(
    origin: Any, supply: Any = None, strict: bool = False, **options: Any
) -> tuple[Ints, Ints, int]:
    """Each edge's ends, and the number of nodes. Node i is vertex i + 1 of a .td file.

    `origin` is a Source, or anything that `read` takes. A table needs no costs.
    """
    from gpuflow.io import pace

    origin = as_source(origin)
    if isinstance(origin, Source) and supply is None and not _is_stated(options):
        if is_graph(origin):
            return pace.read_graph(origin, strict)
        if _problem_kind(origin) in GRAPH_KINDS:
            return read_dimacs_graph(origin)
    if _is_table(origin, supply, options):
        network = _table_network(origin, supply, needs_cost=False, needs_numbers=False, **options)
        return network.tail, network.head, len(network.names)
    problem = DimacsReader(origin).read().problem
    return problem.tail.copy(), problem.head.copy(), problem.nodes


def is_graph(source: Source) -> bool:
    kind = _problem_kind(source)
    return kind == "tw" or (kind in ("", "table") and format_suffix(source.name) == ".gr")


def is_decomposition(source: Source) -> bool:
    if source.peek().lstrip(b'"').startswith((b"tail", b"witness_node")):
        return False  # A table of flows, whose names may look like anything.
    return format_suffix(source.name) == ".td" or bool(_SOLUTION_LINE.search(source.peek()))


def _is_table(origin: Any, supply: Any, options: Mapping[str, Any]) -> bool:
    """Whether to read it as a table. Raises InputError for a DIMACS file with a table's options."""
    if not isinstance(origin, Source) or (kind := _problem_kind(origin)) == "table":
        return True
    if kind and supply is not None:
        raise origin.error(None, "a DIMACS file has its own supplies; --supply is for a table")
    if kind and _is_stated(options):
        raise origin.error(None, "a DIMACS file has no columns or sheets or cells to choose from")
    return supply is not None or _is_stated(options)


def _is_stated(options: Mapping[str, Any]) -> bool:
    """Whether any of the options for a table is given. Sheet 0 is the first."""
    return any(options.values()) or options.get("sheet") is not None


def _table_network(origin: Any, supply: Any, **options: Any) -> "TableNetwork":
    """The reader of tables, which is imported only when it is needed."""
    from gpuflow.io import tntp
    from gpuflow.io.tables.network import TableNetwork
    from gpuflow.io.tables.opening import Request

    request, supply = Request(**options), as_source(supply)
    if isinstance(supply, Source) and _TNTP.match(supply.peek()):
        supply = tntp.trips(supply)
    if isinstance(origin, Source) and _TNTP.match(origin.peek()):
        origin = tntp.links(origin)
        request = replace(request, columns={**tntp.COLUMNS, **(request.columns or {})})
    return TableNetwork(origin, supply, request)


def _problem_kind(source: Source) -> str:
    """The word after `p` in DIMACS or PACE, "table", or "" for DIMACS that has gone wrong."""
    if found := _PROBLEM_LINE.search(source.peek()):
        return found[1].decode().lower()
    if source.binary_kind() or format_suffix(source.name) in (".csv", ".tsv", ".tntp"):
        return "table"
    first = _NOT_A_COMMENT.search(decode(source.peek()))
    return "table" if first and not _DIMACS_LINE.match(first[1][:200]) else ""


def _look_up(place: Place, names: Sequence[Any], *ends: Sequence[str]) -> tuple[Any, Any]:
    """The nodes that have the names of the sources, and those that have the names of the sinks."""
    if not any(ends):
        return [], []
    from gpuflow.io.tables.spelling import clean

    index = {str(name): node for node, name in enumerate(names)}
    for role, given in zip(("source", "sink"), ends, strict=True):
        for name in given:
            if clean(name) not in index:
                raise place.error(None, f"there is no node {quoted(name)} to be a {role}")
    sources, sinks = ({index[clean(name)] for name in given} for given in ends)
    if both := sources & sinks:
        raise InputError(f"node {quoted(str(names[min(both)]))} is both a source and a sink")
    return sorted(sources), sorted(sinks)
