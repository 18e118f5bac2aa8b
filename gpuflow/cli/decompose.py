"""`gpuflow decompose`."""

import argparse
import os

from gpuflow.cli.console import Exit, live_progress, say
from gpuflow.errors import InputError
from gpuflow.io.output import check_writable, text_output
from gpuflow.io.pace import read_any_graph, write_decomposition
from gpuflow.io.source import Source
from gpuflow.treewidth.methods import FLOW_METHODS, METHODS, decompose_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="a PACE .gr graph or a flow problem, or - for standard input")
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--time-limit", metavar="S", type=float, help="default for auto: 2, or one pass if huge")
    add("--seed", metavar="N", type=int, default=0, help="default: 0")
    add("--flow-method", choices=FLOW_METHODS, default="auto", help="for --method flow's flows")
    add("--supply", metavar="FILE.csv", help="the supplies that go with CSV arcs")
    add("-o", "--output", metavar="FILE.td", help="default: standard output")


def run(arguments: argparse.Namespace) -> int:
    output = arguments.output
    check_writable(output)
    if arguments.file == arguments.supply == "-":
        raise InputError("only one file can come from standard input")
    for path in filter(None, (arguments.file, arguments.supply)):
        if output and os.path.isfile(path) and os.path.realpath(path) == os.path.realpath(output):
            raise InputError(f"{output} is named twice, and would be overwritten")
    tail, head, nodes = read_any_graph(Source(arguments.file), arguments.supply)
    options = arguments.method, arguments.time_limit, arguments.seed, arguments.flow_method
    with live_progress() as callback:
        decomposition = decompose_graph(tail, head, nodes, *options, callback)
    with text_output(output) as file:
        write_decomposition(file, decomposition, nodes)
    if output not in (None, "-"):
        say(f"wrote {len(decomposition.bags):,} bags of width {decomposition.width} to {output}")
    return Exit.OK
