"""The few lines, or the JSON object, that `gpuflow solve` prints."""

from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Status
from gpuflow.io.problem_file import Report
from gpuflow.io.solutions.names import as_json
from gpuflow.model import plan
from gpuflow.model.paths import split_flow
from gpuflow.model.solution import Stats
from gpuflow.model.wording import printable
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import text, to_float

_DIGITS_SHOWN = 15


def facts(report: Report, stats: Stats, *, with_paths: bool) -> dict[str, Any]:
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


def as_text(found: dict[str, Any], report: Report, *, for_a_person: bool) -> str:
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
    lines = [
        f"{name + ':':9}{spell(value) if isinstance(value, Fraction) else value}"
        for name, value in rows.items()
        if value is not None
    ]
    if "reason" in found:
        lines += ["", found["reason"]]
    if paths := found.get("paths"):
        amounts = [spell(path["amount"]) for path in paths]
        width = max(map(len, amounts))
        routes = (" -> ".join(map(printable, path["nodes"])) for path in paths)
        lines += ["", *(f"{a:>{width}}  {route}" for a, route in zip(amounts, routes, strict=True))]
    return "\n".join(lines)


def as_object(value: Any) -> str:
    """The facts as JSON. Unlike `json`, this keeps every digit, and takes names of any type."""
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}": {as_object(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(as_object, value)) + "]"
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
    evidence = {
        "witness": _named(report, np.sort(witness)),
        "shortfall": Fraction(cut.shortfall, report.model.flow_scale),
        "bottleneck": ends(cut.forward),
    }
    return evidence | (
        {"full_nodes": _named(report, cut.full_nodes)} if cut.full_nodes.size else {}
    )


def _named(report: Report, nodes: Any) -> list[Any]:
    return [report.names[node] for node in nodes]
