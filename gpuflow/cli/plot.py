"""One page about a solve: its convergence, its time by phase and its separator tree."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from gpuflow.core.errors import InputError
from gpuflow.io.output import binary_output
from gpuflow.model.solution import Stats

_FORMATS = (".png", ".svg", ".pdf")
_MAIN, _ACCENT, _MUTED = "#2b6cb0", "#c05621", "#718096"


def check_plottable(path: str) -> None:
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: the name of a plot must end in one of {', '.join(_FORMATS)}")
    if find_spec("matplotlib") is None:
        raise InputError(
            "--plot needs Matplotlib: install the extra, `pip install 'gpuflow[plot]'`"
        )


def draw(path: str, title: str, stats: Stats) -> None:
    from matplotlib.figure import Figure

    page = Figure(figsize=(11, 7.5), layout="constrained")
    summary = f"{stats.method} on {stats.backend}, {stats.iterations:,} iterations"
    page.suptitle(f"{title}\n{summary}, {stats.seconds['total']:.3g} s", parse_math=False)
    panels = page.subplot_mosaic([["gaps", "phases"], ["sizes", "counts"]])
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
        panel.locator_params("x", integer=panel is not panels["phases"])
    _draw_gaps(panels["gaps"], stats)
    _draw_phases(panels["phases"], stats)
    _draw_fronts(panels["sizes"], panels["counts"], stats)
    with binary_output(path) as file:
        page.savefig(file, format=Path(path).suffix[1:].lower(), dpi=120)


def _draw_gaps(panel: Any, stats: Stats) -> None:
    panel.set_title("Convergence")
    points = [(step, gap) for step, gap in enumerate(stats.gaps, 1) if gap > 0]
    if not points:
        _leave_blank(panel, "No interior point steps were taken.")
        return
    panel.semilogy(*zip(*points, strict=True), color=_MAIN, marker="." * (len(points) < 100))
    panel.set(xlabel="step", ylabel="duality gap")
    panel.grid(alpha=0.3)


def _draw_phases(panel: Any, stats: Stats) -> None:
    phases = {name: time for name, time in stats.seconds.items() if name != "total" and time}
    panel.bar_label(panel.barh(list(phases), list(phases.values()), color=_MAIN), fmt=" %.3g")
    panel.set(title="Time by phase", xlabel="seconds")
    panel.margins(x=0.15)
    panel.invert_yaxis()


def _draw_fronts(sizes: Any, counts: Any, stats: Stats) -> None:
    sizes.set_title("Separator tree: size of fronts")
    counts.set_title("Separator tree: number of fronts")
    if not (fronts := stats.details.get("fronts")):
        for panel in (sizes, counts):
            _leave_blank(panel, "No separator tree was used.")
        return
    count, mean, largest = zip(*fronts, strict=True)
    levels, label = range(len(fronts)), "level, from the leaves to the root"
    sizes.plot(levels, largest, color=_ACCENT, marker=".", label="largest")
    sizes.plot(levels, mean, color=_MAIN, marker=".", label="mean")
    sizes.set(xlabel=label, ylabel="nodes in a front", ylim=(0, None))
    sizes.legend(frameon=False)
    counts.bar(levels, count, color=_MAIN, log=True)
    counts.set(xlabel=label, ylabel="fronts", ylim=(0.5, None))


def _leave_blank(panel: Any, why: str) -> None:
    panel.set_axis_off()
    panel.text(0.5, 0.5, why, ha="center", va="center", color=_MUTED)
