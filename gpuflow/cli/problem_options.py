"""The options that state a problem, which `solve`, `verify` and `decompose` share."""

import argparse
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.formats import read_problem
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.source import Source


def add_table_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("tables").add_argument
    add("--supply", metavar="FILE", help="the table of supplies that goes with a table of arcs")
    add(
        "--column",
        metavar="ROLE=HEADING",
        action="append",
        default=[],
        help="say which column is the tail, head, cost, capacity, lower, quadratic, two_way, node, "
        "supply, demand, min_supply, max_supply or node_capacity; ROLE= uses none",
    )
    add("--sheet", metavar="NAME", action="append", help="the worksheet, if several could be meant")


def add_model_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--partial", action="store_true", help="supplies and demands are limits: deliver the most")
    add("--maximize", action="store_true", help="the costs are profits: earn the most")
    nodes: Any = {"metavar": "NODE", "nargs": "+", "action": "extend", "default": []}
    add("--source", **nodes, help="send as much as can be from these nodes, at least cost,")
    add("--sink", **nodes, help="to these")


def table_options(arguments: argparse.Namespace) -> dict[str, Any]:
    columns: dict[str, str] = {}
    for given in arguments.column:
        role, equals, heading = given.partition("=")
        role = role.strip().lower().replace("-", "_")
        if not equals:
            raise InputError(f"--column takes ROLE=HEADING, such as cost=rate, not {given!r}")
        if columns.setdefault(role, heading) != heading:
            raise InputError(f"--column gives two headings for the {role}")
    return {"columns": columns, "sheet": arguments.sheet}


def stated_problem(source: Source, arguments: argparse.Namespace) -> ProblemFile:
    return read_problem(
        source,
        arguments.supply,
        **table_options(arguments),
        partial=arguments.partial,
        maximize=arguments.maximize,
        sources=arguments.source,
        sinks=arguments.sink,
    )
