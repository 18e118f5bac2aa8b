"""The options that state a problem, which `solve`, `inspect`, `verify` and `decompose` share."""

import argparse
import os
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.formats import read_problem
from gpuflow.io.output import check_writable
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.source import Source


def add_problem(parser: argparse.ArgumentParser, what: str, *, with_model: bool = True) -> None:
    parser.add_argument("file", metavar="FILE", help=what)
    add = parser.add_argument_group("tables").add_argument
    add("--supply", metavar="FILE", help="the table of supplies that goes with a table of arcs")
    roles = (
        "say which column is the tail, head, cost, capacity, lower, quadratic, two_way, node, "
        "supply, demand, min_supply, max_supply or node_capacity; ROLE= uses none"
    )
    cells = (
        "say which cells, such as B2:D3, Sheet!B2:D3 or a defined name, are the cost, "
        "capacity, lower, supply, demand, origins or destinations"
    )
    add("--column", metavar="ROLE=HEADING", action="append", default=[], help=roles)
    add("--sheet", metavar="NAME", action="append", help="the worksheet; repeat it to join several")
    add("--range", metavar="ROLE=CELLS", action="append", default=[], help=cells)
    add("--assignment", action="store_true", help="a matrix with no margins: a column for each row")
    if not with_model:
        return
    add = parser.add_argument_group("the model").add_argument
    add("--partial", action="store_true", help="supplies and demands are limits: deliver the most")
    add("--maximize", action="store_true", help="the costs are profits: earn the most")
    nodes: Any = {"metavar": "NODE", "nargs": "+", "action": "extend", "default": []}
    add("--source", **nodes, help="send as much as can be from these nodes, at least cost,")
    add("--sink", **nodes, help="to these")


def problem_source(arguments: argparse.Namespace) -> Source:
    """The problem's file, once all the command's files have been checked against each other."""
    given = vars(arguments).get
    inputs = list(filter(None, map(given, ("file", "supply", "solution", "td"))))
    if inputs.count("-") > 1:
        raise InputError("only one file can come from standard input")
    taken = {os.path.realpath(path) for path in inputs if os.path.isfile(path)}
    for path in (path for path in map(given, ("output", "plot")) if path is not None):
        check_writable(path)
        if os.path.realpath(path) in taken:
            raise InputError(f"{path} is named twice, and would be overwritten")
        taken.add(os.path.realpath(path))
    return Source(arguments.file)


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {
        "columns": _by_role(arguments.column, "--column", "HEADING", "rate"),
        "ranges": _by_role(arguments.range, "--range", "CELLS", "B2:D3"),
        "sheet": arguments.sheet,
        "assignment": arguments.assignment,
    }


def _by_role(words: list[str], option: str, what: str, example: str) -> dict[str, str]:
    values: dict[str, str] = {}
    for given in words:
        role, equals, value = given.partition("=")
        role = role.strip().lower().replace("-", "_")
        if not equals:
            raise InputError(f"{option} takes ROLE={what}, such as cost={example}, not {given!r}")
        if values.setdefault(role, value) != value:
            kind = "ranges" if what == "CELLS" else "headings"
            raise InputError(f"{option} gives two {kind} for the {role}")
    return values


def stated_problem(source: Source, arguments: argparse.Namespace) -> ProblemFile:
    model = {"partial": arguments.partial, "maximize": arguments.maximize}
    model |= {"sources": arguments.source, "sinks": arguments.sink}
    return read_problem(source, arguments.supply, **table_options(arguments), **model)
