"""`gpuflow solve`."""

import argparse
import json
import os
from typing import Any

import numpy as np

from gpuflow.cli.console import Exit, live_progress, say
from gpuflow.cli.plot import check_plottable, draw
from gpuflow.core.errors import InputError
from gpuflow.core.network import Status
from gpuflow.io.formats import problem_kind, read_problem
from gpuflow.io.output import check_paths
from gpuflow.io.pace import read_decomposition_of
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solution_file import write_solution
from gpuflow.io.source import Source
from gpuflow.model.explanation import explain
from gpuflow.model.solution import Certificate, Stats
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals, text
from gpuflow.solving.engine import BACKENDS, METHODS
from gpuflow.solving.maximum_flow import max_flow
from gpuflow.solving.pipeline import solve

_EXITS = {
    Status.OPTIMAL: Exit.OK,
    Status.INFEASIBLE: Exit.NEGATIVE,
    Status.UNBOUNDED: Exit.NEGATIVE,
    Status.TIME_LIMIT: Exit.LIMIT,
    Status.INTERRUPTED: Exit.INTERRUPTED,
}


class _Number(str):
    """Exact digits, which JSON takes without quotes."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="DIMACS (p min, p max, p asn) or CSV arcs; - reads the input")
    add("--supply", metavar="FILE.csv", help="the supplies that go with CSV arcs")
    add("--method", choices=METHODS, default="auto", help="default: auto")
    add("--backend", choices=BACKENDS, default="auto", help="default: auto")
    add("--td", metavar="FILE.td", help="a tree decomposition to use, in PACE format")
    add("--time-limit", metavar="S", type=float, help="stop solving after S seconds")
    add("--threads", metavar="N", type=int, help="default: one for each core")
    add("-o", "--output", metavar="SOLUTION", help="write the solution; as CSV for a .csv name")
    add("--plot", metavar="FILE.png", help="draw convergence, time by phase and the tree's fronts")
    add("--json", action="store_true", help="print the result as one JSON object")


def run(arguments: argparse.Namespace) -> int:
    _check_destinations(arguments)
    source = Source(arguments.file)
    stated = read_problem(source, arguments.supply)
    if arguments.supply is None and problem_kind(source) == "csv":
        say("warning: without --supply, every supply is 0")
    certificate, stats = _solve(stated, arguments)
    if arguments.output != "-":
        report = _report(stated, certificate, stats)
        print(_as_json(report) if arguments.json else _as_text(report), flush=True)
    if arguments.output is not None:
        if _EXITS[certificate.status] in (Exit.OK, Exit.NEGATIVE):
            write_solution(arguments.output, stated, certificate)
        else:
            say(f"the solve was stopped, so there is no solution to write to {arguments.output}")
    if arguments.plot is not None:
        draw(arguments.plot, f"{os.path.basename(source.name)}: {certificate.status}", stats)
    return _EXITS[certificate.status]


def _check_destinations(arguments: argparse.Namespace) -> None:
    check_paths(
        [arguments.file, arguments.supply, arguments.td], [arguments.output, arguments.plot]
    )
    if arguments.output == "-" and arguments.json:
        raise InputError("--json and `-o -` both need standard output; give -o a file name")
    if arguments.plot is not None:
        check_plottable(arguments.plot)


def _solve(stated: ProblemFile, arguments: argparse.Namespace) -> tuple[Certificate, Stats]:
    problem = stated.problem
    options = {
        name: getattr(arguments, name) for name in ("method", "backend", "time_limit", "threads")
    }
    if arguments.td is not None:
        ends = problem.tail[: stated.arcs], problem.head[: stated.arcs]
        options["decomposition"] = read_decomposition_of(arguments.td, *ends, problem.nodes)
    with live_progress() as callback:
        if stated.terminals is None:
            solution = solve(problem, callback=callback, **options)
            assert solution._certificate is not None
            return solution._certificate, solution.stats
        exact = problem._integers
        capacity = Column.of(Rationals(exact.capacity[:-1], exact.flow_scale), exact.uncapped[:-1])
        graph = exact.tail[:-1], exact.head[:-1], capacity
        cut = max_flow(*graph, *stated.terminals, nodes=problem.nodes, callback=callback, **options)
        return cut._certificate, cut.stats


def _report(stated: ProblemFile, certificate: Certificate, stats: Stats) -> dict[str, Any]:
    problem = stated.problem
    report: dict[str, Any] = {"status": str(certificate.status)}
    if stated.terminals is not None:
        report["value"] = None if certificate.cost is None else _Number(text(-certificate.cost))
    report["cost"] = None if certificate.cost is None else _Number(text(certificate.cost))
    if certificate.witness is not None:
        report |= _evidence(stated, certificate)
    return report | {
        "nodes": problem.nodes,
        "arcs": stated.arcs,
        "method": stats.method,
        "backend": stats.backend,
        "iterations": int(stats.iterations),
        "width": int(stats.width),
        "seconds": {phase: round(seconds, 6) for phase, seconds in stats.seconds.items()},
    }


def _evidence(stated: ProblemFile, certificate: Certificate) -> dict[str, Any]:
    exact, names, witness = stated.problem._integers, stated.problem.names, certificate.witness
    assert witness is not None

    def ends(arcs: Any) -> list[list[Any]]:
        return [[names[exact.tail[arc]], names[exact.head[arc]]] for arc in arcs.tolist()]

    if certificate.status == Status.INFEASIBLE:
        cut = exact.cut(witness)
        return {
            "reason": explain(exact, certificate, names),
            "witness": [names[node] for node in np.sort(witness).tolist()],
            "shortfall": _Number(text(cut.shortfall, exact.flow_scale)),
            "bottleneck": ends(cut.forward),
        }
    if stated.terminals is not None:
        reason = "No arc has a capacity along a path from the source to the sink."
        return {"reason": reason, "witness": ends(witness[:-1])}
    return {"reason": explain(exact, certificate, names), "witness": ends(witness)}


def _as_json(report: dict[str, Any]) -> str:
    items = (
        f'"{key}": {value if isinstance(value, _Number) else json.dumps(value)}'
        for key, value in report.items()
    )
    return "{" + ", ".join(items) + "}"


def _as_text(report: dict[str, Any]) -> str:
    result = "value" if "value" in report else "cost"
    work = f"{report['iterations']:,} iterations"
    if report["width"]:
        work += f", largest front {report['width']:,}"
    rows = {
        "status": report["status"],
        result: report[result],
        "problem": f"{report['nodes']:,} nodes, {report['arcs']:,} arcs",
        "method": f"{report['method']} on {report['backend']}, {work}",
        "seconds": f"{report['seconds']['total']:.3f}",
    }
    lines = [f"{name + ':':9}{value}" for name, value in rows.items() if value is not None]
    return "\n".join([*lines, "", report["reason"]] if "reason" in report else lines)
