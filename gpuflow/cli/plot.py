"""The picture of a solve: one page, with a panel for each thing that there is to show."""

import re
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from scipy.interpolate import PchipInterpolator

from gpuflow.cli.figures import Figures, shown
from gpuflow.cli.layers import lay_out
from gpuflow.core.arrays import Floats
from gpuflow.core.network import Status
from gpuflow.io.output import binary_output, format_suffix
from gpuflow.io.place import Place
from gpuflow.io.problem_file import Report
from gpuflow.model.solution import Stats
from gpuflow.model.wording import printable
from gpuflow.numbers.rationals import Rationals, to_float

_MOST_NODES, _MOST_ARCS = 60, 200
"""The size of the largest network that is drawn."""
_MAIN, _ACCENT, _MUTED, _IDLE = "#2b6cb0", "#c05621", "#718096", "#c3cad4"
_FILLS = {"supplies": "#c6f6d5", "takes": "#bee3f8", "cut off": "#fbd38d", "": "#f7fafc"}
_MARKS = {"optimal": "bottleneck", "infeasible": "the cut", "unbounded": "without limit"}
_MOST_LABELS = 60
_MOST_WITH_UNUSED = 50
"""With more arcs than this, the unused ones are left out, since they would hide the flow."""
_TEXT = {"ha": "center", "va": "center", "parse_math": False}
_SHARP = {"joinstyle": "miter", "capstyle": "butt"}
_NODE_BOX = {"boxstyle": "round,pad=0.35"}
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 1}
_MARGIN = np.array([0.4, 0.6])
_COLUMN_INCHES, _ROW_INCHES = 1.7, 0.85


def draw(path: str, name: str, report: Report, stats: Stats) -> None:
    charts: list[Callable[[Any], None]] = [partial(_draw_phases, stats)]
    if points := [(step, gap) for step, gap in enumerate(stats.gaps, 1) if 0 < gap < np.inf]:
        charts.insert(0, partial(_draw_gaps, points))
    if len(fronts := stats.details.get("fronts") or []) > 1:
        charts += [partial(_draw_front_sizes, fronts), partial(_draw_front_counts, fronts)]
    rows = [charts[start : start + 2] for start in range(0, len(charts), 2)]
    width, heights = 10.0, [3.4 if len(row) > 1 else 2.4 for row in rows]
    is_answered = report.certificate.flow is not None or report.witness is not None
    with warnings.catch_warnings(record=True) as caught:
        if is_answered and 0 < report.model.nodes <= _MOST_NODES and report.tail.size <= _MOST_ARCS:
            network = _NetworkPicture(report)
            width, height = network.inches
            rows, heights = [[network.draw], *rows], [height, *heights]
        page = Figure(figsize=(width, sum(heights) + 0.7), layout="constrained")
        page.suptitle(_title(name, report, stats), parse_math=False)
        strips = page.subfigures(len(rows), height_ratios=heights, squeeze=False)[:, 0]
        for strip, row in zip(strips, rows, strict=True):
            for number, paint in enumerate(row, 1):
                panel = strip.add_subplot(1, len(row), number)
                panel.spines[["top", "right"]].set_visible(False)
                paint(panel)
        with binary_output(path) as file:
            page.savefig(file, format=format_suffix(path)[1:], dpi=120)
    _warn_again(path, caught)


def _warn_again(path: str, caught: list[warnings.WarningMessage]) -> None:
    """Gather Matplotlib's warnings, one for each letter that its font lacks, into one."""
    missing: dict[str, None] = {}
    for warning in caught:
        if found := re.match(r"Glyph (\d+) .*missing", str(warning.message), re.DOTALL):
            missing[chr(int(found[1]))] = None
        elif "does not support" not in str(warning.message):  # Such a warning is a repeat.
            warnings.warn(warning.message, stacklevel=1)
    if missing:
        letters = " ".join(list(missing)[:10]) + " ..." * (len(missing) > 10)
        advice = "choose another with font.family in a matplotlibrc file"
        Place(path).warn(None, f"the font lacks {letters}, so some names show as boxes; {advice}")


def _title(name: str, report: Report, stats: Stats) -> str:
    words = {"cost": "profit" if report.model.maximize else "cost", "value": "value"}
    results = [f", {words[key]} {shown(to_float(value))}" for key, value in report.results.items()]
    work = f"{stats.method} on {stats.backend}, {stats.iterations:,} iterations"
    seconds = f"{stats.seconds['total']:.3g} s"
    return f"{printable(name)[:70]}: {report.status}{''.join(results)}\n{work}, {seconds}"


def _draw_gaps(points: list[tuple[int, float]], panel: Any) -> None:
    panel.semilogy(*zip(*points, strict=True), color=_MAIN, marker="." * (len(points) < 100))
    panel.set(title="Convergence", xlabel="step", ylabel="duality gap")
    panel.locator_params("x", integer=True)
    panel.grid(alpha=0.3)


def _draw_phases(stats: Stats, panel: Any) -> None:
    phases = {name: time for name, time in stats.seconds.items() if name != "total" and time}
    panel.bar_label(panel.barh(list(phases), list(phases.values()), color=_MAIN), fmt=" %.3g")
    panel.set(title="Time by phase", xlabel="seconds")
    panel.locator_params("x", nbins=5)
    panel.margins(x=0.2)
    panel.invert_yaxis()


def _draw_front_sizes(fronts: list[tuple[int, float, int]], panel: Any) -> None:
    _, mean, largest = zip(*fronts, strict=True)
    panel.plot(largest, color=_ACCENT, marker=".", label="largest")
    panel.plot(mean, color=_MAIN, marker=".", label="mean")
    panel.legend(frameon=False)
    _label_levels(panel, "size of fronts", ylabel="nodes in a front", ylim=(0, None))


def _draw_front_counts(fronts: list[tuple[int, float, int]], panel: Any) -> None:
    panel.bar(range(len(fronts)), [count for count, *_ in fronts], color=_MAIN, log=True)
    _label_levels(panel, "number of fronts", ylabel="fronts", ylim=(0.5, None))


def _label_levels(panel: Any, what: str, **axis: Any) -> None:
    panel.set(title=f"Separator tree: {what}", xlabel="level, from the leaves to the root", **axis)
    panel.locator_params("x", integer=True, min_n_ticks=1)


class _NetworkPicture(Figures):
    """A small network with its flow, or with the cut or the cycle that leaves it no optimum."""

    def __init__(self, report: Report) -> None:
        super().__init__(report)
        model, witness = self.model, self.witness
        self._marked = np.zeros(self.capacity.size, bool)
        """The limits that the picture highlights."""
        self._kinds = np.where(self.gives, "supplies", np.where(self.takes, "takes", ""))
        if witness is None:
            self._marked = self.delivery_cut() | (self.prices() != 0)
        elif self.status == Status.UNBOUNDED:
            self._marked[witness[witness < self.arcs]] = True
        else:
            cut = model.cut(witness)
            forced = cut.backward[model.lower_or_zero[cut.backward] != 0]
            self._marked[np.r_[cut.forward, forced, self.arcs + cut.full_nodes]] = True
            if witness.size < model.nodes:
                self._kinds[witness] = "cut off"

        drawn = np.ones(self.arcs, bool) if model.forbidden is None else ~model.forbidden
        self._shows_unused = witness is not None or drawn.sum() <= _MOST_WITH_UNUSED
        if not self._shows_unused:
            drawn = (self.flow != 0) | self._marked[: self.arcs]
        ends = {arc: self.ends(arc) for arc in np.flatnonzero(drawn).tolist()}
        used = [ends[arc] for arc in ends if self.flow[arc]]
        starts = np.flatnonzero(self.gives).tolist()
        self._places, routes = lay_out(model.nodes, list(ends.values()), starts, used)
        self._curves = dict(zip(ends, _curves(list(ends.values()), routes), strict=True))
        points = np.vstack([self._places, *routes])
        self._low, self._high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
        width, height = (self._high - self._low) * [_COLUMN_INCHES, _ROW_INCHES]
        self.inches = float(np.clip(width, 10, 40)), float(np.clip(height + 0.9, 3.5, 30))

    def draw(self, panel: Any) -> None:
        panel.set(xlim=(self._low[0], self._high[0]), ylim=(self._high[1], self._low[1]))
        panel.set_axis_off()
        lines = (self.reason or "The flow").splitlines()[:3]
        panel.set_title("\n".join(fill(line, 120) for line in lines), parse_math=False, fontsize=11)
        self._draw_arcs(panel, [self._draw_node(panel, node) for node in range(self.model.nodes)])
        self._draw_legend(panel)

    def _draw_node(self, panel: Any, node: int) -> Any:
        lines, sent, left = [self.name(node, 18)], self.sent[node], self.left[node]
        if self.gives[node] or self.takes[node]:
            amount = f"{'+' if sent > 0 else '−' if sent < 0 else ''}{_short(abs(sent))}"
            lines.append(f"{amount} of {_short(abs(sent) + left)}" if left else amount)
        if np.isfinite(limit := self.capacity[self.arcs + node]):
            lines.append(f"≤ {_short(limit)} in")
        edge, width = (_ACCENT, 2.2) if self._marked[self.arcs + node] else (_MUTED, 0.8)
        label = panel.text(*self._places[node], "\n".join(lines), size=9, zorder=3, **_TEXT)
        label.set_bbox(_NODE_BOX | {"fc": _FILLS[self._kinds[node]], "ec": edge, "lw": width})
        return label.get_bbox_patch()

    def _draw_arcs(self, panel: Any, boxes: list[Any]) -> None:
        marked, curves = self._marked[: self.arcs], self._curves
        amount = abs(self.flow) * (self.status == Status.OPTIMAL)
        share = np.nan_to_num(amount / amount.max(initial=0))
        colours = np.where(marked, _ACCENT, np.where(amount, _MAIN, _IDLE))
        for arc, curve in curves.items():
            width = 1.2 + 4 * share[arc] if amount[arc] else 2.2 if marked[arc] else 0.9
            is_both = self.model.two_way is not None and self.model.two_way[arc]
            style = "<|-|>" if is_both and not amount[arc] else "-|>"
            ends = [boxes[node] for node in self.ends(arc)]
            size = {"linewidth": width, "mutation_scale": 10 + width}
            arrow = _Arrow(curve, ends, arrowstyle=style, color=colours[arc], **size, **_SHARP)
            arrow.set_zorder(4 if colours[arc] == _IDLE else 5)  # Arrows need the boxes' sizes.
            panel.add_artist(arrow)

        labelled = [a for a in curves if colours[a] != _IDLE or self.status == Status.INFEASIBLE]
        if len(labelled) > _MOST_LABELS:
            labelled = [arc for arc in labelled if marked[arc]][:_MOST_LABELS]
        taken: list[Floats] = []
        for arc in labelled:
            if label := self._label(arc):
                lines = [curves[other] for other in labelled if other != arc]
                taken.append(_free_point(curves[arc], taken, lines))
                ink = _MUTED if colours[arc] == _IDLE else colours[arc]
                panel.text(*taken[-1], label, color=ink, bbox=_LABEL_BOX, size=8, zorder=6, **_TEXT)

    def _label(self, arc: int) -> str:
        if self.status == Status.UNBOUNDED:
            cost = Rationals(self.model.cost, self.model.cost_scale).floats()[arc]
            return _short(cost) if self.stated.is_priced else ""
        capacity = _short(self.capacity[arc]) if np.isfinite(self.capacity[arc]) else ""
        if self.status == Status.OPTIMAL:
            return _short(abs(self.flow[arc])) + (capacity and f" / {capacity}")
        lower = Rationals(self.model.lower_or_zero, self.model.flow_scale).floats()[arc]
        bounds = f"≥ {_short(lower)}" if lower else "", capacity and f"≤ {capacity}"
        return ", ".join(filter(None, bounds))

    def _draw_legend(self, panel: Any) -> None:
        keys: list[Artist] = []
        if self.status == Status.OPTIMAL:
            keys.append(Line2D([], [], color=_MAIN, linewidth=3, label="flow / capacity"))
            unused = "unused" if self._shows_unused else "(unused arcs are left out)"
            keys.append(Line2D([], [], color=_IDLE if self._shows_unused else "none", label=unused))
        if self._marked.any():
            keys.append(Line2D([], [], color=_ACCENT, linewidth=3, label=_MARKS[self.status]))
        kinds = [kind for kind in _FILLS if kind and kind in self._kinds]
        keys += [Patch(fc=_FILLS[kind], ec=_MUTED, label=kind) for kind in kinds]
        place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0.02)}
        panel.legend(handles=keys, ncols=max(len(keys), 1), frameon=False, fontsize=9, **place)


class _Arrow(Artist):
    """An arrow along a line of points. It is cut off at its nodes' boxes as it is drawn."""

    def __init__(self, curve: Floats, boxes: list[Any], **style: Any) -> None:
        super().__init__()
        self._curve, self._boxes, self._style = curve, boxes, style

    def draw(self, renderer: Any) -> None:
        pixels = self.get_transform().transform(self._curve)
        is_clear = np.ones(len(pixels), bool)
        for box in self._boxes:
            low, high = box.get_window_extent(renderer).padded(1).get_points()
            is_clear &= ((pixels < low) | (pixels > high)).any(axis=1)
        if is_clear.sum() > 1:
            path = Path(self._curve[is_clear])
            FancyArrowPatch(path=path, transform=self.get_transform(), **self._style).draw(renderer)


def _curves(ends: list[tuple[int, int]], routes: list[Floats]) -> Iterator[Floats]:
    """Many points along each arc's route. Arcs that share their ends bow away from each other."""
    pairs = list(map(frozenset, ends))
    for arc, (pair, route) in enumerate(zip(pairs, routes, strict=True)):
        earlier, along = pairs[:arc].count(pair), np.linspace(0, 1, 80 * len(route))
        if len(pair) == 1:  # A loop is a ring above its node, and larger for each further loop.
            turn = np.linspace(0, 2 * np.pi, 120)
            ring = np.column_stack([0.1 * np.sin(turn), 0.27 * (np.cos(turn) - 1)])
            yield route[0] + (1 + 0.2 * earlier) * ring
            continue
        curve = PchipInterpolator(np.linspace(0, 1, len(route)), route)(along)
        if len(route) == 2:
            curve[:, 1] += (earlier - (pairs.count(pair) - 1) / 2) * 0.4 * np.sin(np.pi * along)
        yield curve


def _free_point(curve: Floats, labels: list[Floats], lines: list[Floats]) -> Floats:
    """A point near the middle of the curve's first stretch, clear of other labels and lines."""
    span = len(curve) / max(round(abs(curve[-1, 0] - curve[0, 0])), 1)
    options = curve[[int(share * span) for share in (0.5, 0.42, 0.58, 0.34, 0.66, 0.27, 0.73)]]

    def room(points: list[Floats], size: list[float]) -> Floats:
        gaps = abs(options[:, None] - np.vstack([np.empty((0, 2)), *points])) / size
        return gaps.max(axis=2).min(axis=1, initial=1)

    return options[(2 * room(labels, [0.3, 0.22]) + room(lines, [0.08, 0.12])).argmax()]


def _short(value: float) -> str:
    return f"{value:,.0f}" if 1e4 <= abs(value) < 1e9 else f"{value:,.5g}"
