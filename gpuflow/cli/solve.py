"""`gpuflow solve`."""

import argparse
import os
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.cli import summary
from gpuflow.cli.console import Exit, live_progress, say
from gpuflow.cli.problem_options import add_problem, problem_source, stated_problem
from gpuflow.core.errors import InputError
from gpuflow.core.network import Status
from gpuflow.io.output import FOREIGN_SUFFIXES, TABLE_SUFFIXES, format_suffix
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.io.solutions.writing import check_solution_fits, write_solution
from gpuflow.model.certificate import certify
from gpuflow.model.problem import integers_of, statement_of
from gpuflow.model.proof import Certificate
from gpuflow.model.solution import Stats, certificate_of
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals
from gpuflow.solving.engine import BACKENDS, METHODS
from gpuflow.solving.interior_point import SCHUR_CHOICES
from gpuflow.solving.pipeline import solve

_EXITS = {
    Status.OPTIMAL: Exit.OK,
    Status.INFEASIBLE: Exit.NEGATIVE,
    Status.UNBOUNDED: Exit.NEGATIVE,
    Status.TIME_LIMIT: Exit.LIMIT,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}
_SOLVER_OPTIONS = ("method", "backend", "schur", "time_limit", "threads")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_problem(parser, "DIMACS, CSV, .xlsx or Parquet; - reads standard input")
    add = parser.add_argument_group("solving").add_argument
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--backend", choices=(*BACKENDS, "numba"), default="auto", help="default: auto")
    add("--schur", choices=SCHUR_CHOICES, default="auto", help="for ipm and robust; default: auto")
    add("--td", metavar="FILE.td", help="a tree decomposition to use, in PACE format")
    add("--time-limit", metavar="S", type=float, help="stop solving after S seconds")
    add("--threads", metavar="N", type=int, help="default: one for each core")
    add = parser.add_argument_group("output").add_argument
    formats = "write the solution: .xlsx, .csv, .tsv, .json or .parquet by the name, else DIMACS"
    add("-o", "--output", metavar="SOLUTION", help=formats)
    add("--plot", metavar="FILE.png", help="draw the solve, and a small network's flow or cut")
    add("--paths", action="store_true", help="show the flow as paths from supplies to demands")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    source, output = problem_source(arguments), arguments.output
    _check_destinations(output, arguments)
    stated = stated_problem(source, arguments)
    if output is not None:
        check_solution_fits(output, stated)
    certificate, stats = _solve(stated, arguments)

    report = Report(stated, certificate)
    # Files come first, since the reader of standard output may leave at any moment.
    with np.errstate(all="ignore"):  # Numbers beyond a double's range are shown as inf.
        try:
            if output not in (None, "-"):
                _write(output, report)
            if arguments.plot is not None:
                from gpuflow.cli.plot import draw

                draw(arguments.plot, os.path.basename(source.name), report, stats)
        finally:
            if output == "-":
                _write(output, report)
            else:
                _print(report, stats, arguments)
    return _EXITS[report.status]


def _check_destinations(output: str | None, arguments: argparse.Namespace) -> None:
    if output == "-" and (arguments.json or arguments.paths):
        flag = "--json" if arguments.json else "--paths"
        raise InputError(f"{flag} and `-o -` both need standard output; give -o a file name")
    if (suffix := format_suffix(output or "")) in FOREIGN_SUFFIXES:
        known = ", ".join(TABLE_SUFFIXES)
        raise InputError(f"{output}: a solution cannot be written as {suffix}; use .sol, {known}")
    if suffix == ".parquet":
        _check_extra("Parquet", "PyArrow", "tables")
    if (plot := arguments.plot) is not None:
        if os.path.splitext(plot)[1].lower() not in (".png", ".svg", ".pdf"):
            raise InputError(f"{plot}: the name of a plot must end in one of .png, .svg, .pdf")
        _check_extra("--plot", "Matplotlib", "plot")


def _check_extra(feature: str, library: str, extra: str) -> None:
    from importlib.util import find_spec

    if find_spec(library.lower()) is None:
        advice = f"install the extra, `pip install 'gpuflow[{extra}]'`"
        raise InputError(f"{feature} needs {library}: {advice}")


def _solve(stated: ProblemFile, arguments: argparse.Namespace) -> tuple[Certificate, Stats]:
    problem, statement = stated.problem, statement_of(stated.problem)
    options = {name: getattr(arguments, name) for name in _SOLVER_OPTIONS}
    if arguments.td is not None:
        from gpuflow.io.pace import read_decomposition_of

        options["decomposition"] = read_decomposition_of(arguments.td, *stated.ends, problem.nodes)
    beyond_capacities = integers_of(problem).lower, statement.node_capacity, statement.two_way
    with live_progress() as options["callback"]:
        if not stated.is_priced and all(feature is None for feature in beyond_capacities):
            return _maximum_flow(stated, options)
        solution = solve(problem, **options)
    certificate = certificate_of(solution)
    assert certificate is not None
    return certificate, solution.stats


def _maximum_flow(stated: ProblemFile, options: dict[str, Any]) -> tuple[Certificate, Stats]:
    """Solve by `max_flow`, which is much quicker than `solve` with costs of 0."""
    from gpuflow.solving.maximum_flow import circulation_certificate, max_flow

    exact, arcs = integers_of(stated.problem), slice(stated.arcs)
    capacity = Column.of(Rationals(exact.capacity[arcs], exact.flow_scale), exact.uncapped[arcs])
    ends = stated.terminals or (stated.sources, stated.sinks)
    cut = max_flow(*stated.ends, capacity, *ends, nodes=exact.nodes, **options)
    found = circulation_certificate(cut)
    if stated.terminals is not None or found.flow is None:
        return found, cut.stats
    flow = Rationals(found.flow.units[arcs], found.flow.scale)
    certificate = Certificate(found.status, flow=flow, witness=cut.witness)
    if found.status == Status.OPTIMAL:
        level = Rationals(np.zeros(exact.nodes, np.int64))
        certificate = Certificate(found.status, Fraction(0), flow, level)
    certify(exact, certificate, stated.problem.names)
    return certificate, cut.stats


def _write(output: str, report: Report) -> None:
    if _EXITS[report.status] in (Exit.OK, Exit.NEGATIVE):
        write_solution(output, report.stated, report.certificate)
    else:
        say(f"the solve was stopped, so there is no solution to write to {output}")


def _print(report: Report, stats: Stats, arguments: argparse.Namespace) -> None:
    found = summary.facts(report, stats, with_paths=arguments.paths)
    if arguments.json:
        print(summary.as_object(found), flush=True)
        return
    print(summary.as_text(found, report, for_a_person=sys.stdout.isatty()), flush=True)
    if sys.stdout.isatty() and report.status == Status.OPTIMAL:
        from gpuflow.cli.plan_view import PlanView

        PlanView(report).show(is_saved=bool(arguments.output), with_flows=not arguments.paths)
