"""The picture of a solve: one page, with a panel for each thing that there is to show."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gpuflow.cli.figures import ACCENT, MAIN, shown
from gpuflow.core.errors import InputError
from gpuflow.io.output import binary_output
from gpuflow.io.problem_file import Report
from gpuflow.model.solution import Stats
from gpuflow.model.wording import printable
from gpuflow.numbers.rationals import to_float

_FORMATS = (".png", ".svg", ".pdf")
_MOST_NODES, _MOST_ARCS = 60, 200
"""The size of the largest network that is drawn."""
_PANEL_INCHES = 3.4


def check_plottable(path: str) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError(
            "--plot needs Matplotlib: install the extra, `pip install 'gpuflow[plot]'`"
        )


def draw(path: str, name: str, report: Report, stats: Stats) -> None:
    from matplotlib.figure import Figure

    from gpuflow.cli.network_plot import NetworkPlot

    charts: list[Callable[[Any], None]] = [partial(_draw_phases, stats)]
    if points := [(step, gap) for step, gap in enumerate(stats.gaps, 1) if 0 < gap < np.inf]:
        charts.insert(0, partial(_draw_gaps, points))
    if len(fronts := stats.details.get("fronts") or []) > 1:
        charts += [partial(_draw_front_sizes, fronts), partial(_draw_front_counts, fronts)]
    rows = [charts[start : start + 2] for start in range(0, len(charts), 2)]
    width, heights = 10.0, [_PANEL_INCHES if len(row) > 1 else 2.4 for row in rows]
    is_answered = report.certificate.flow is not None or report.witness is not None
    with _one_warning_of_glyphs(path):
        if is_answered and 0 < report.model.nodes <= _MOST_NODES and report.tail.size <= _MOST_ARCS:
            network = NetworkPlot(report.stated, report.certificate)
            width, height = network.inches
            rows, heights = [[network.draw], *rows], [height, *heights]
        page = Figure(figsize=(width, sum(heights) + 0.7), layout="constrained")
        page.suptitle(_title(name, report, stats), parse_math=False)
        strips = page.subfigures(len(rows), height_ratios=heights, squeeze=False)[:, 0]
        for strip, row in zip(strips, rows, strict=True):
            for panel, paint in zip(
                strip.subplots(1, len(row), squeeze=False)[0], row, strict=True
            ):
                panel.spines[["top", "right"]].set_visible(False)
                paint(panel)
        with binary_output(path) as file:
            page.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)


@contextmanager
def _one_warning_of_glyphs(path: str) -> Iterator[None]:
    """Gather Matplotlib's warnings, one for each letter that its font lacks, into one."""
    with warnings.catch_warnings(record=True) as caught:
        yield
    missing: dict[str, None] = {}
    for warning in caught:
        if found := re.match(r"Glyph (\d+) .*missing", str(warning.message), re.DOTALL):
            missing[chr(int(found[1]))] = None
        elif "does not support" not in str(warning.message):  # Such a warning is a repeat.
            warnings.warn(warning.message, stacklevel=1)
    if missing:
        warnings.warn(
            f"{path}: the font lacks {' '.join(list(missing)[:10])}{' ...' * (len(missing) > 10)}, "
            "so some names show as boxes; choose another with font.family in a matplotlibrc file",
            stacklevel=1,
        )


def _title(name: str, report: Report, stats: Stats) -> str:
    words = {"cost": "profit" if report.model.maximize else "cost", "value": "value"}
    results = [f", {words[key]} {shown(to_float(value))}" for key, value in report.results.items()]
    work = f"{stats.method} on {stats.backend}, {stats.iterations:,} iterations"
    seconds = f"{stats.seconds['total']:.3g} s"
    return f"{printable(name)[:70]}: {report.status}{''.join(results)}\n{work}, {seconds}"


def _draw_gaps(points: list[tuple[int, float]], panel: Any) -> None:
    panel.semilogy(*zip(*points, strict=True), color=MAIN, marker="." * (len(points) < 100))
    panel.set(title="Convergence", xlabel="step", ylabel="duality gap")
    panel.locator_params("x", integer=True)
    panel.grid(alpha=0.3)


def _draw_phases(stats: Stats, panel: Any) -> None:
    phases = {name: time for name, time in stats.seconds.items() if name != "total" and time}
    panel.bar_label(panel.barh(list(phases), list(phases.values()), color=MAIN), fmt=" %.3g")
    panel.set(title="Time by phase", xlabel="seconds")
    panel.locator_params("x", nbins=5)
    panel.margins(x=0.2)
    panel.invert_yaxis()


def _draw_front_sizes(fronts: list[tuple[int, float, int]], panel: Any) -> None:
    _, mean, largest = zip(*fronts, strict=True)
    panel.plot(largest, color=ACCENT, marker=".", label="largest")
    panel.plot(mean, color=MAIN, marker=".", label="mean")
    panel.set(title="Separator tree: size of fronts", ylabel="nodes in a front", ylim=(0, None))
    panel.legend(frameon=False)
    _label_levels(panel)


def _draw_front_counts(fronts: list[tuple[int, float, int]], panel: Any) -> None:
    panel.bar(range(len(fronts)), [count for count, *_ in fronts], color=MAIN, log=True)
    panel.set(title="Separator tree: number of fronts", ylabel="fronts", ylim=(0.5, None))
    _label_levels(panel)


def _label_levels(panel: Any) -> None:
    panel.set_xlabel("level, from the leaves to the root")
    panel.locator_params("x", integer=True, min_n_ticks=1)
