"""`gpuflow generate`."""

import argparse

from gpuflow.cli.console import Exit
from gpuflow.errors import InputError
from gpuflow.families import FAMILIES
from gpuflow.io.dimacs import write_dimacs
from gpuflow.io.numerals import parse_numeral
from gpuflow.io.output import check_writable, text_output
from gpuflow.limits import check_size
from gpuflow.problem import Problem


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("family", metavar="FAMILY", choices=FAMILIES, help=", ".join(FAMILIES))
    add("--arcs", metavar="N", type=count, required=True, help="about how many, such as 1e6")
    add("--seed", metavar="S", type=count, default=1, help="default: 1")
    add("-o", "--output", metavar="FILE", help="default: standard output")


def count(written: str) -> int:
    digits, places = parse_numeral(written, limit=40)
    if places or digits < 0:
        raise argparse.ArgumentTypeError(f"{written} is not a whole number, 0 or more")
    return digits


def run(arguments: argparse.Namespace) -> int:
    family, arcs, seed = arguments.family, arguments.arcs, arguments.seed
    check_writable(arguments.output)
    check_size(0, arcs)
    too_few = InputError(f"{arcs} arcs are too few for the {family} family; ask for 1000 or more")
    try:
        made = FAMILIES[family](arcs, seed)
        problem = Problem(made.tail, made.head, made.cost, made.supply, made.capacity)
    except (ValueError, IndexError, ZeroDivisionError):
        raise too_few from None
    if not problem.arcs or made.supply.sum():
        raise too_few
    with text_output(arguments.output) as file:
        write_dimacs(problem, file, f"gpuflow generate {family} --arcs {arcs} --seed {seed}")
    return Exit.OK
