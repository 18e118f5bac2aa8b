"""The few lines, or the JSON object, that `gpuflow solve` prints."""

from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.network import Status
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions.contents import reason
from gpuflow.io.solutions.names import as_json as name_as_json
from gpuflow.model import plan
from gpuflow.model.integer_model import IntegerModel
from gpuflow.model.paths import split_flow
from gpuflow.model.problem import integers_of
from gpuflow.model.proof import Certificate
from gpuflow.model.solution import Stats
from gpuflow.model.wording import printable
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import text, to_float

_DIGITS_SHOWN = 15


def report(stated: ProblemFile, certificate: Certificate, stats: Stats) -> dict[str, Any]:
    """The facts that the summary gives, by their JSON keys. Exact numbers are Fractions."""
    problem, is_optimal = stated.problem, certificate.cost is not None
    found: dict[str, Any] = {"status": str(certificate.status)}
    if stated.is_maximum_flow:
        found["value"] = stated.value(certificate) if is_optimal else None
    found["cost"] = certificate.cost
    if problem.partial and not stated.is_maximum_flow and is_optimal:
        found["delivered"] = stated.value(certificate)
        found["unmet"] = _unmet_demand(stated, certificate)
    if certificate.witness is not None:
        found |= _evidence(stated, certificate)
    return found | {
        "nodes": problem.nodes,
        "arcs": stated.arcs,
        "method": stats.method,
        "backend": stats.backend,
        "iterations": int(stats.iterations),
        "width": int(stats.width),
        "seconds": {phase: round(float(seconds), 6) for phase, seconds in stats.seconds.items()},
    }


def as_json(value: Any) -> str:
    """A report as JSON. Unlike `json`, this keeps every digit, and takes names of any type."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {as_json(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_json, value)) + "]"
    if isinstance(value, Fraction):
        return text(value)
    return "null" if value is None else name_as_json(value)


def paths(stated: ProblemFile, certificate: Certificate) -> list[dict[str, Any]] | None:
    """The flow's paths and cycles, with their nodes by name. None if there is no flow."""
    if certificate.flow is None:
        return None
    problem, arcs = stated.problem, slice(stated.arcs)
    return [
        {
            "nodes": [problem.names[node] for node in path.nodes],
            "arcs": path.arcs,
            "amount": path.exact_amount,
        }
        for path in split_flow(
            problem.tail[arcs], problem.head[arcs], certificate.flow, integer=True
        )
    ]


def as_text(report: dict[str, Any], stated: ProblemFile, *, for_a_person: bool = False) -> str:
    work = f"{report['iterations']:,} iterations"
    if report["width"]:
        work += f", largest front {report['width']:,}"
    cost = "profit" if for_a_person and stated.problem.maximize else "cost"
    rows = {
        "status": report["status"],
        "value": report.get("value"),
        cost: report["cost"] if stated.is_priced else None,
        "sent": report.get("delivered"),
        "unmet": report.get("unmet"),
        "problem": f"{report['nodes']:,} nodes, {report['arcs']:,} arcs",
        "method": f"{report['method']} on {report['backend']}, {work}",
        "seconds": f"{report['seconds']['total']:.3f}",
    }
    spell = _shortened if for_a_person else text
    lines = [
        f"{name + ':':9}{spell(value) if isinstance(value, Fraction) else value}"
        for name, value in rows.items()
        if value is not None
    ]
    if "reason" in report:
        lines += ["", report["reason"]]
    if found := report.get("paths"):
        amounts = [spell(path["amount"]) for path in found]
        width = max(map(len, amounts))
        routes = (" -> ".join(map(printable, path["nodes"])) for path in found)
        lines += ["", *(f"{a:>{width}}  {route}" for a, route in zip(amounts, routes, strict=True))]
    return "\n".join(lines)


def _shortened(value: Fraction) -> str:
    """A number in full, or rounded if it has the long tail that floats in the input leave."""
    full = text(value)
    if len(full.partition(".")[2]) <= _DIGITS_SHOWN or not 1e-300 < abs(value) < 1e300:
        return full
    return f"{to_float(value):.{_DIGITS_SHOWN}g} (rounded)"


def _unmet_demand(stated: ProblemFile, certificate: Certificate) -> Fraction:
    model = IntegerModel.of(integers_of(stated.problem))
    unmet = plan.unmet(model, certificate)
    return Fraction(wide.total(unmet.units[model.supply_range[0].below(0)]), unmet.scale)


def _evidence(stated: ProblemFile, certificate: Certificate) -> dict[str, Any]:
    exact, names, witness = integers_of(stated.problem), stated.problem.names, certificate.witness
    assert witness is not None

    def ends(arcs: Any) -> list[list[Any]]:
        return [[names[exact.tail[arc]], names[exact.head[arc]]] for arc in arcs.tolist()]

    why = {"reason": reason(stated, certificate)}
    if certificate.status != Status.INFEASIBLE:
        return why | {"witness": ends(witness[witness < stated.arcs])}
    cut = IntegerModel.of(exact).cut(witness)
    evidence = why | {
        "witness": [names[node] for node in np.sort(witness).tolist()],
        "shortfall": Fraction(cut.shortfall, exact.flow_scale),
        "bottleneck": ends(cut.forward),
    }
    if cut.full_nodes.size:
        evidence["full_nodes"] = [names[node] for node in cut.full_nodes.tolist()]
    return evidence
