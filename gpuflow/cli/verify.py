"""`gpuflow verify`."""

import argparse

from gpuflow.cli.console import Exit
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.io import pace
from gpuflow.io.formats import read_problem
from gpuflow.io.output import check_paths
from gpuflow.io.solution_file import read_solution
from gpuflow.io.source import Source
from gpuflow.model.certificate import certify
from gpuflow.numbers.rationals import text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the problem, or a PACE .gr graph")
    add("solution", metavar="SOLUTION", nargs="?", help="from `solve -o`, or a PACE .td file")
    add("--supply", metavar="FILE.csv", help="the supplies that go with CSV arcs")


def run(arguments: argparse.Namespace) -> int:
    check_paths([arguments.file, arguments.solution, arguments.supply])
    source = Source(arguments.file)
    if arguments.solution is None:
        if not pace.is_graph(source):
            raise InputError("SOLUTION is missing; only a PACE .gr graph can be checked by itself")
        tail, _, nodes = pace.read_graph(source, strict=True)
        print(f"valid: a graph of {nodes} vertices and {tail.size} edges")
        return Exit.OK
    claim = Source(arguments.solution)
    decomposes = pace.is_graph(source) or pace.is_decomposition(claim)
    check = _check_decomposition if decomposes else _check_solution
    try:
        print(f"valid: {check(source, claim, arguments.supply)}")
    except VerificationError as error:
        print(f"invalid: {error}")
        return Exit.NEGATIVE
    return Exit.OK


def _check_decomposition(source: Source, claim: Source, supply: str | None) -> str:
    graph = pace.read_any_graph(source, supply, strict=True)
    try:
        decomposition = pace.read_decomposition_of(claim, *graph, strict=True)
    except pace.ContentError as error:
        raise VerificationError(str(error)) from None
    return f"a tree decomposition of width {decomposition.width}"


def _check_solution(source: Source, claim: Source, supply: str | None) -> str:
    stated = read_problem(source, supply)
    certificate = read_solution(claim, stated)
    cost = certify(stated.problem._integers, certificate, stated.problem.names)
    if cost is None:
        return f"the problem is {certificate.status}"
    result = f"cost {text(cost)}" if stated.terminals is None else f"value {text(-cost)}"
    return f"the flow is optimal, with {result}"
