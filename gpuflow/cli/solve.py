"""`gpuflow solve`, and the few lines or the JSON object that it prints."""

import argparse
import os
import sys
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.cli import Exit, live_progress, say
from gpuflow.cli.problem_options import add_problem, problem_source, stated_problem
from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.network import Status
from gpuflow.io.output import FOREIGN_SUFFIXES, TABLE_SUFFIXES, format_suffix
from gpuflow.io.problem_file import ProblemFile, Report
from gpuflow.io.solutions.names import as_json
from gpuflow.io.solutions.writing import check_workbook_fits, write_solution
from gpuflow.model import plan
from gpuflow.model.certificate import certify
from gpuflow.model.paths import split_flow
from gpuflow.model.problem import integers_of, statement_of
from gpuflow.model.proof import Certificate
from gpuflow.model.solution import Stats, certificate_of
from gpuflow.model.wording import printable
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals, text, to_float
from gpuflow.solving.engine import BACKENDS, METHODS, SCHUR_CHOICES
from gpuflow.solving.pipeline import solve

_EXITS = {
    Status.OPTIMAL: Exit.OK,
    Status.INFEASIBLE: Exit.NEGATIVE,
    Status.UNBOUNDED: Exit.NEGATIVE,
    Status.TIME_LIMIT: Exit.LIMIT,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}
_SOLVER_OPTIONS = ("method", "backend", "schur", "time_limit", "threads")
_DIGITS_SHOWN = 15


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
    if format_suffix(output or "") == ".xlsx":
        check_workbook_fits(output, stated)
    certificate, stats = _solve(stated, arguments)

    report, status = Report(stated, certificate), _EXITS[certificate.status]
    is_answered = status in (Exit.OK, Exit.NEGATIVE)
    if output is not None and not is_answered:
        say(f"the solve was stopped, so there is no solution to write to {output}")
    # Files come first, since the reader of standard output may leave at any moment.
    with np.errstate(all="ignore"):  # Numbers beyond a double's range are shown as inf.
        try:
            if is_answered and output not in (None, "-"):
                write_solution(output, stated, certificate)
            if arguments.plot is not None:
                from gpuflow.cli.plot import draw

                draw(arguments.plot, os.path.basename(source.name), report, stats)
        finally:
            if output != "-":
                _print(report, stats, arguments)
            elif is_answered:
                write_solution(output, stated, certificate)
    return status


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
        from gpuflow.io.pace import read_decomposition

        options["decomposition"] = read_decomposition(arguments.td, (*stated.ends, problem.nodes))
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
    from gpuflow.solving.maximum_flow import max_flow

    exact, arcs = integers_of(stated.problem), slice(stated.arcs)
    capacity = Column.of(Rationals(exact.capacity[arcs], exact.flow_scale), exact.uncapped[arcs])
    ends = stated.terminals or (stated.sources, stated.sinks)
    cut = max_flow(*stated.ends, capacity, *ends, nodes=exact.nodes, **options)
    found = cut._certificate  # noqa: SLF001
    if stated.terminals is not None or found.flow is None:
        return found, cut.stats
    flow = Rationals(found.flow.units[arcs], found.flow.scale)
    certificate = Certificate(found.status, flow=flow, witness=cut.witness)
    if found.status == Status.OPTIMAL:
        certificate.potential = Rationals(np.zeros(exact.nodes, np.int64))
    certificate.cost = certify(exact, certificate, stated.problem.names)
    return certificate, cut.stats


def _print(report: Report, stats: Stats, arguments: argparse.Namespace) -> None:
    found = _facts(report, stats, with_paths=arguments.paths)
    if arguments.json:
        print(_as_object(found), flush=True)
        return
    for_a_person = sys.stdout.isatty()
    work = f"{found['iterations']:,} iterations"
    if found["width"]:
        work += f", largest front {found['width']:,}"
    rows = {
        "status": found["status"],
        "value": found.get("value"),
        "profit" if for_a_person and report.model.maximize else "cost": report.results.get("cost"),
        "sent": found.get("delivered"),
        "unmet": found.get("unmet"),
        "problem": f"{found['nodes']:,} nodes, {found['arcs']:,} arcs",
        "method": f"{found['method']} on {found['backend']}, {work}",
        "seconds": f"{found['seconds']['total']:.3f}",
    }
    spell = _shortened if for_a_person else text
    for name, value in rows.items():
        if value is not None:
            print(f"{name + ':':9}{spell(value) if isinstance(value, Fraction) else value}")
    if "reason" in found:
        print(f"\n{found['reason']}")
    if paths := found.get("paths"):
        amounts = [spell(path["amount"]) for path in paths]
        width = max(map(len, amounts))
        print()
        for amount, path in zip(amounts, paths, strict=True):
            print(f"{amount:>{width}}  {' -> '.join(map(printable, path['nodes']))}")
    sys.stdout.flush()
    if for_a_person and report.status == Status.OPTIMAL:
        from gpuflow.cli.plan_view import PlanView

        PlanView(report).show(is_saved=bool(arguments.output), with_flows=not arguments.paths)


def _facts(report: Report, stats: Stats, *, with_paths: bool) -> dict[str, Any]:
    """What the summary gives, by its JSON keys. Exact numbers are Fractions."""
    model, certificate = report.model, report.certificate
    found: dict[str, Any] = {"status": str(report.status)}
    if report.stated.is_maximum_flow:
        found["value"] = report.results.get("value")
    found["cost"] = certificate.cost
    if model.partial and not report.stated.is_maximum_flow and certificate.cost is not None:
        unmet, takes = plan.unmet(model, certificate), model.supply_range[0].below(0)
        found["delivered"] = report.value
        found["unmet"] = Fraction(wide.total(unmet.units[takes]), unmet.scale)
    if report.witness is not None:
        found |= {"reason": report.reason} | _evidence(report, report.witness)
    found |= {
        "nodes": model.nodes,
        "arcs": report.stated.arcs,
        "method": stats.method,
        "backend": stats.backend,
        "iterations": int(stats.iterations),
        "width": int(stats.width),
        "seconds": {phase: round(float(seconds), 6) for phase, seconds in stats.seconds.items()},
    }
    if with_paths:
        found["paths"] = certificate.flow and [
            {"nodes": _named(report, path.nodes), "arcs": path.arcs, "amount": path.exact_amount}
            for path in split_flow(report.tail, report.head, certificate.flow, integer=True)
        ]
    return found


def _as_object(value: Any) -> str:
    """The facts as JSON. Unlike `json`, this keeps every digit, and takes names of any type."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {_as_object(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_object, value)) + "]"
    if isinstance(value, Fraction):
        return text(value)
    return "null" if value is None else as_json(value)


def _shortened(value: Fraction) -> str:
    """A number in full, or rounded if it has the long tail that floats in the input leave."""
    full = text(value)
    if len(full.partition(".")[2]) <= _DIGITS_SHOWN or not 1e-300 < abs(value) < 1e300:
        return full
    return f"{to_float(value):.{_DIGITS_SHOWN}g} (rounded)"


def _evidence(report: Report, witness: Ints) -> dict[str, Any]:
    def ends(arcs: Ints) -> list[list[Any]]:
        return [_named(report, (report.tail[arc], report.head[arc])) for arc in arcs]

    if report.status != Status.INFEASIBLE:
        return {"witness": ends(witness[witness < report.stated.arcs])}
    cut = report.model.cut(witness)
    return {
        "witness": _named(report, np.sort(witness)),
        "shortfall": Fraction(cut.shortfall, report.model.flow_scale),
        "bottleneck": ends(cut.forward),
        **({"full_nodes": _named(report, cut.full_nodes)} if cut.full_nodes.size else {}),
    }


def _named(report: Report, nodes: Any) -> list[Any]:
    return [report.names[node] for node in nodes]
