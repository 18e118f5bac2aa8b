"""`gpuflow decompose`."""

import argparse

from gpuflow.cli import live_progress, say
from gpuflow.cli.problem_options import add_problem, problem_source, table_options
from gpuflow.io.formats import read_any_graph
from gpuflow.io.output import text_output, warn_of_misleading_name
from gpuflow.io.pace import write_decomposition
from gpuflow.treewidth.methods import FLOW_METHODS, METHODS, decompose_graph


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = "PACE .gr, DIMACS or a table of arcs; - reads standard input"
    add_problem(parser, what, with_model=False)
    add = parser.add_argument
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--time-limit", metavar="S", type=float, help="default for auto: 2, or one pass if huge")
    add("--seed", metavar="N", type=int, default=0, help="default: 0")
    add("--flow-method", choices=FLOW_METHODS, default="auto", help="for --method flow's flows")
    add("-o", "--output", metavar="FILE.td", help="default: standard output")


def run(arguments: argparse.Namespace) -> None:
    source, output = problem_source(arguments), arguments.output
    warn_of_misleading_name(output, "PACE")
    tail, head, nodes = read_any_graph(source, arguments.supply, **table_options(arguments))
    options = arguments.method, arguments.time_limit, arguments.seed, arguments.flow_method
    with live_progress() as callback:
        decomposition = decompose_graph(tail, head, nodes, *options, callback)
    with text_output(output) as file:
        write_decomposition(file, decomposition, nodes)
    if output not in (None, "-"):
        say(f"wrote {len(decomposition.bags):,} bags of width {decomposition.width} to {output}")
