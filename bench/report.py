"""Results as Markdown."""

import statistics
from collections.abc import Iterable, Sequence

from bench.comparison import Row, disagreements, fastest, title
from bench.solvers import ANSWERS, NAMED, OURS, PEERS, READERS, Result


def report(machine: str, rows: list[Row]) -> str:
    sections = {
        "auto beside the fastest peer and the fastest named method": _summary(rows),
        "Seconds": _times(rows),
        "Inside gpuflow": _insides(rows),
        "Peak memory of the whole process, in MB (bytes per arc)": _memory(rows),
        "Seconds to read DIMACS": _reading(rows),
        "Answers": _answers(rows),
    }
    parts = [f"## {heading}\n\n{text}" for heading, text in sections.items() if text]
    return "\n\n".join([machine, *parts]) + "\n"


def table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> str:
    """Aligned, so that it reads as well in a terminal. Empty if there are no lines."""
    body = list(lines)
    widths = [max(3, *map(len, column)) for column in zip(header, *body, strict=True)]
    rule = [":" + "-" * (widths[0] - 1), *("-" * (width - 1) + ":" for width in widths[1:])]

    def line(cells: Sequence[str]) -> str:
        rest = (cell.rjust(width) for cell, width in zip(cells[1:], widths[1:], strict=True))
        return "| " + " | ".join([cells[0].ljust(widths[0]), *rest]) + " |"

    return "\n".join(map(line, [header, rule, *body])) if body else ""


def figure(value: float) -> str:
    return f"{value:.0f}" if value >= 99.95 else f"{value:#.3g}"


def present(rows: list[Row], solvers: Sequence[str]) -> list[str]:
    return [solver for solver in solvers if any(solver in row["results"] for row in rows)]


def _case(row: Row) -> list[str]:
    return [title(row), f"{row['arcs']:,}"]


def _seconds(result: Result | None) -> str:
    if result is None or "seconds" not in result:
        return result["status"] if result else ""
    return ("> " if result["status"] == "capped" else "") + figure(result["seconds"])


def _ratio(peer: Result | None, ours: Result | None) -> str:
    if not (peer and ours and "seconds" in peer and "seconds" in ours):
        return ""
    bound = {(False, False): "", (True, False): "> ", (False, True): "< "}.get(
        (peer["status"] == "capped", ours["status"] == "capped")
    )
    return "" if bound is None else bound + figure(peer["seconds"] / ours["seconds"])


def _times(rows: list[Row]) -> str:
    solvers, ours = present(rows, OURS + PEERS), present(rows, OURS)[:1]
    lines = []
    for row in rows:
        results = row["results"]
        ratio = [_ratio(results.get(fastest(row, PEERS)), results.get(solver)) for solver in ours]
        lines.append([*_case(row), *(_seconds(results.get(s)) for s in solvers), *ratio])
    header = ["problem", "arcs", *solvers, *(f"fastest peer ÷ {solver}" for solver in ours)]
    return table(header, lines) if solvers else ""


def _insides(rows: list[Row]) -> str:
    runs = [(row, *item) for row in rows for item in row["results"].items() if "phases" in item[1]]
    phases = list(dict.fromkeys(name for *_, run in runs for name in run["phases"]))
    phases.sort(key=lambda name: name == "total")
    lines = (
        [*_case(row), solver, f"{run['method']}:{run['backend']}"]
        + [str(run["iterations"]), str(run["width"])]
        + [f"{run['phases'][name]:.3f}" if name in run["phases"] else "" for name in phases]
        for row, solver, run in runs
    )
    return table(["problem", "arcs", "asked", "ran", "steps", "width", *phases], lines)


def _memory(rows: list[Row]) -> str:
    def cell(row: Row, solver: str) -> str:
        peak = row["results"].get(solver, {}).get("peak_bytes")
        return f"{peak / 1e6:,.0f} ({peak / max(1, row['arcs']):,.0f})" if peak else ""

    solvers = present(rows, OURS + PEERS)
    lines = ([*_case(row), *(cell(row, solver) for solver in solvers)] for row in rows)
    return table(["problem", "arcs", *solvers], lines) if solvers else ""


def _summary(rows: list[Row]) -> str:
    lines, ratios = [], []
    for row in rows:
        results, peer, named = row["results"], fastest(row, PEERS), fastest(row, NAMED)
        if peer is None or "seconds" not in (auto := results.get("auto", {})):
            continue
        ratios.append(results[peer]["seconds"] / auto["seconds"])
        lines.append(
            [
                *(*_case(row), _seconds(auto), auto.get("method", "")),
                *(peer, _seconds(results[peer]), _ratio(results[peer], auto)),
                *(named or "", _seconds(results.get(named))),
            ]
        )
    if not lines:
        return ""
    header = ["problem", "arcs", "auto", "ran", "peer", "its time", "ratio", "named", "its time"]
    mean, lost = figure(statistics.geometric_mean(ratios)), sum(ratio < 1 for ratio in ratios)
    verdict = f"The geometric mean of the ratios is {mean}, and {lost} of {len(lines)} are below 1."
    return f"{table(header, lines)}\n\n{verdict}"


def _reading(rows: list[Row]) -> str:
    pairs = [(row, *map(row["results"].get, READERS)) for row in rows]
    lines = (
        [*_case(row), _seconds(ours), _seconds(lemon), _ratio(lemon, ours)]
        for row, ours, lemon in pairs
        if ours or lemon
    )
    return table(["problem", "arcs", "gpuflow", "LEMON", "LEMON ÷ gpuflow"], lines)


def _answers(rows: list[Row]) -> str:
    notes, compared, agreed = [], 0, 0
    for row in rows:
        differences = list(disagreements(row))
        if sum(result["status"] in ANSWERS for result in row["results"].values()) > 1:
            compared, agreed = compared + 1, agreed + (not differences)
        failures = [
            f"{solver} failed: {result['reason']}"
            for solver, result in row["results"].items()
            if result["status"] == "failed"
        ]
        notes += [f"- {title(row)}, {row['arcs']:,} arcs: {n}" for n in differences + failures]
    verdict = f"The answers agree on {agreed} of the {compared} problems that had two or more."
    return "\n".join([verdict, "", *notes]).strip()
