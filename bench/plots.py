"""Time against size and against width, one panel for each family."""

import math
import statistics
from collections import defaultdict
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from bench.comparison import Row
from bench.report import present
from bench.solvers import OURS, PEERS

_COLOURS = dict(
    zip(
        OURS + PEERS,
        (
            "C0",
            "C6",
            "teal",
            "navy",
            "C9",
            "C9",
            "C4",
            "C2",
            "C8",
            "C1",
            "C3",
            "gold",
            "C7",
            "C5",
            "black",
        ),
        strict=True,
    )
)


def plot(rows: list[Row], folder: Path) -> list[Path]:
    """Write the plots for which some family has at least two points."""
    by_size, by_width = defaultdict(list), defaultdict(list)
    for row in rows:
        name = row["name"] + ", shuffled" * row["shuffled"]
        if row["width"] is None:
            by_size[name].append(row)
        else:
            by_width[f"{name}, {row['size']:,} arcs"].append(row)
    written = []
    for name, axis, groups in (("size", "arcs", by_size), ("width", "width", by_width)):
        panels = {key: group for key, group in groups.items() if len({r[name] for r in group}) > 1}
        if panels:
            written.append(folder / f"time-by-{name}.png")
            _page(panels, axis).savefig(written[-1], dpi=110)
    return written


def _page(panels: dict[str, list[Row]], axis: str) -> Figure:
    down = math.ceil(len(panels) / 4)
    across = math.ceil(len(panels) / down)
    page = Figure(figsize=(max(6.5, 3.2 * across), 2.8 * down + 0.8), layout="constrained")
    legend: dict[str, Any] = {}
    for index, (name, rows) in enumerate(panels.items()):
        panel = page.add_subplot(down, across, index + 1, xscale="log", yscale="log")
        panel.set(title=name, xlabel=axis, ylabel="seconds" if index % across == 0 else "")
        panel.grid(alpha=0.25)
        panel.xaxis.set_minor_formatter(NullFormatter())
        if axis == "width":
            widths = sorted({row["width"] for row in rows})
            panel.set_xticks(widths, map(str, widths))
        for solver in present(rows, OURS + PEERS):
            legend |= _curve(panel, rows, axis, solver)
    page.legend(legend.values(), legend, loc="outside lower center", ncols=across + 2)
    return page


def _curve(panel: Any, rows: list[Row], axis: str, solver: str) -> dict[str, Any]:
    """Draw the median over seeds, and return the legend's entries."""
    results = defaultdict(list)
    for row in rows:
        if "seconds" in row["results"].get(solver, {}):
            results[row[axis]].append(row["results"][solver])
    points = {x: statistics.median(r["seconds"] for r in results[x]) for x in sorted(results)}
    capped = [x for x in points if any(r["status"] == "capped" for r in results[x])]
    finished = [index for index, x in enumerate(points) if x not in capped]
    colour, ours = _COLOURS[solver], solver in OURS
    style = {"color": colour, "linewidth": 2.4 if ours else 1.2, "markersize": 4}
    (line,) = panel.plot(list(points), list(points.values()), "o-", markevery=finished, **style)
    entries = {f"gpuflow {solver}" if ours else solver: line}
    if capped:
        panel.plot(capped, [points[x] for x in capped], "^", color=colour, fillstyle="none")
        (entries["stopped unfinished"],) = panel.plot([], [], "k^", fillstyle="none")
    return entries
