"""Results as Markdown."""

from collections.abc import Iterable, Sequence

from bench.comparison import Row, disagreements, fastest_peer, title
from bench.solvers import ANSWERS, OURS, PEERS, READERS, Result


def report(machine: str, rows: list[Row]) -> str:
    sections = {
        "Seconds": _times(rows),
        "Inside gpuflow": _insides(rows),
        "Peak memory of the whole process, in MB (bytes per arc)": _memory(rows),
        "Is auto ever a bad choice?": _bad_choices(rows),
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
        ratio = [_ratio(results.get(fastest_peer(row)), results.get(solver)) for solver in ours]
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


def _bad_choices(rows: list[Row]) -> str:
    compared, lines = 0, []
    for row in rows:
        auto, lemon = (row["results"].get(solver) for solver in ("auto", "lemon-simplex"))
        if auto is None or lemon is None or "seconds" not in lemon:
            continue
        compared += 1
        limit = 2 * lemon["seconds"] + 0.02
        if auto["status"] not in ANSWERS or auto["seconds"] > limit:
            allowed = _seconds({**lemon, "seconds": limit})
            lines.append([*_case(row), auto.get("method", ""), _seconds(auto), allowed])
    verdict = (
        f"auto took at most twice LEMON's network simplex plus 20 ms on {compared - len(lines)} "
        f"of {compared} problems."
    )
    misses = table(["problem", "arcs", "ran", "auto", "limit"], lines)
    return f"{verdict}\n\n{misses}".strip() if compared else ""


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
