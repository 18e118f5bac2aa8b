"""`gpuflow verify`."""

import argparse

from gpuflow.certificate import certify
from gpuflow.cli.console import Exit
from gpuflow.errors import InputError, VerificationError
from gpuflow.io.formats import read_problem
from gpuflow.io.solution_file import read_solution
from gpuflow.io.source import Source
from gpuflow.numbers.rationals import text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the problem, or a PACE .gr graph")
    add("solution", metavar="SOLUTION", help="as `solve -o` writes it, or a PACE .td file")
    add("--supply", metavar="FILE.csv", help="the supplies that go with CSV arcs")


def run(arguments: argparse.Namespace) -> int:
    if [arguments.file, arguments.solution, arguments.supply].count("-") > 1:
        raise InputError("only one file can come from standard input")
    source, claim = Source(arguments.file), Source(arguments.solution)
    try:
        print(f"valid: {_check_solution(source, claim, arguments.supply)}")
    except VerificationError as error:
        print(f"invalid: {error}")
        return Exit.NEGATIVE
    return Exit.OK


def _check_solution(source: Source, claim: Source, supply: str | None) -> str:
    stated = read_problem(source, supply)
    answer = read_solution(claim, stated)
    cost = certify(stated.problem._integers, answer, stated.problem.names)
    if cost is None:
        return f"the problem is {answer.status}"
    result = f"cost {text(cost)}" if stated.terminals is None else f"value {text(-cost)}"
    return f"the flow is optimal, with {result}"
