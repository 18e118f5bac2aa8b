"""`gpuflow generate`."""

import argparse

import numpy as np

from gpuflow.cli import say
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.families import FAMILIES
from gpuflow.io.numerals import parse_numeral
from gpuflow.io.output import check_writable, text_output, warn_of_misleading_name, write_rows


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


def run(arguments: argparse.Namespace) -> None:
    family, arcs, seed = arguments.family, arguments.arcs, arguments.seed
    check_writable(arguments.output)
    warn_of_misleading_name(arguments.output, "DIMACS")
    check_size(0, arcs)
    if not arcs:
        raise InputError("0 arcs are too few; ask for 1 or more")
    while True:
        try:
            made = FAMILIES[family](arcs, seed)
            break
        except InputError:  # There are too few arcs for the family's shape.
            arcs *= 2
    if arcs != arguments.arcs:
        say(f"warning: {family} needs more than {arguments.arcs} arcs; this has {made.tail.size}")
    listed, lower = np.flatnonzero(made.supply), np.zeros_like(made.tail)
    capacity = np.where(np.isinf(made.capacity), -1, made.capacity).astype(np.int64)
    with text_output(arguments.output) as file:
        file.write(f"c gpuflow generate {family} --arcs {arcs} --seed {seed}\n")
        file.write(f"p min {made.nodes} {made.tail.size}\n")
        write_rows(file, "n", listed + 1, made.supply[listed])
        write_rows(file, "a", made.tail + 1, made.head + 1, lower, capacity, made.cost)
