"""`gpuflow verify`."""

import argparse

from gpuflow.cli import Exit, harmless
from gpuflow.cli.problem_options import add_problem, problem_source, stated_problem, table_options
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.io import pace
from gpuflow.io.formats import is_decomposition, is_graph, read_any_graph
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.io.solutions.reading import read_solution
from gpuflow.io.source import Source
from gpuflow.model.certificate import certify
from gpuflow.model.problem import integers_of
from gpuflow.numbers.rationals import text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser, "the problem, with the options that `solve` had, or a graph")
    what = "from `solve -o`, or a PACE .td file"
    parser.add_argument("solution", metavar="SOLUTION", nargs="?", help=what)


def run(arguments: argparse.Namespace) -> int:
    source = problem_source(arguments)
    if arguments.solution is None:
        if not is_graph(source):
            raise InputError("SOLUTION is missing; only a PACE .gr graph can be checked by itself")
        tail, _, nodes = pace.read_graph(source, strict=True)
        print(f"valid: a graph of {nodes} vertices and {tail.size} edges")
        return Exit.OK
    claim, graph = Source(arguments.solution), None
    if is_graph(source) or is_decomposition(claim):
        graph = read_any_graph(source, arguments.supply, strict=True, **table_options(arguments))
    try:
        if graph is None:
            print(f"valid: {_check_solution(claim, stated_problem(source, arguments))}")
        else:
            width = pace.read_decomposition(claim, graph, strict=True).width
            print(f"valid: a tree decomposition of width {width}")
    except (VerificationError, pace.ContentError) as error:
        print(f"invalid: {harmless(str(error))}")
        return Exit.NEGATIVE
    return Exit.OK


def _check_solution(claim: Source, stated: ProblemFile) -> str:
    certificate = read_solution(claim, stated)
    certificate.cost = certify(integers_of(stated.problem), certificate, stated.problem.names)
    if certificate.cost is None:
        return f"the problem is {certificate.status}"
    results = Report(stated, certificate).results.items()
    return f"the flow is optimal, with {' and '.join(f'{k} {text(v)}' for k, v in results)}"
