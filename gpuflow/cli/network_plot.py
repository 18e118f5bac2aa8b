"""A small network with its flow, or with the cut or the cycle that leaves it without an optimum."""

from collections.abc import Iterator
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from scipy.interpolate import PchipInterpolator

from gpuflow.cli.figures import ACCENT, MAIN, MUTED, Figures
from gpuflow.cli.layers import lay_out
from gpuflow.core.arrays import Floats
from gpuflow.core.network import Status
from gpuflow.io.problem_file import ProblemFile
from gpuflow.model.proof import Certificate
from gpuflow.numbers.rationals import Rationals

_IDLE = "#c3cad4"
_FILLS = {"supplies": "#c6f6d5", "takes": "#bee3f8", "cut off": "#fbd38d", "": "#f7fafc"}
_MARKS = {"optimal": "bottleneck", "infeasible": "the cut", "unbounded": "without limit"}
_MOST_LABELS = 60
_MOST_WITH_UNUSED = 50
"""With more arcs than this, the unused ones are left out, since they would hide the flow."""
_TEXT = {"ha": "center", "va": "center", "parse_math": False}
_LABEL_BOX = {"facecolor": "white", "edgecolor": "none", "alpha": 0.9, "pad": 1}
_MARGIN = np.array([0.4, 0.6])
_COLUMN_INCHES, _ROW_INCHES = 1.7, 0.85


class NetworkPlot(Figures):
    def __init__(self, stated: ProblemFile, certificate: Certificate) -> None:
        super().__init__(stated, certificate)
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
        edge, width = (ACCENT, 2.2) if self._marked[self.arcs + node] else (MUTED, 0.8)
        box = {
            "boxstyle": "round,pad=0.35",
            "fc": _FILLS[self._kinds[node]],
            "ec": edge,
            "lw": width,
        }
        label = panel.text(
            *self._places[node], "\n".join(lines), bbox=box, size=9, zorder=3, **_TEXT
        )
        return label.get_bbox_patch()

    def _draw_arcs(self, panel: Any, boxes: list[Any]) -> None:
        marked, curves = self._marked[: self.arcs], self._curves
        amount = abs(self.flow) * (self.status == Status.OPTIMAL)
        share = np.nan_to_num(amount / amount.max(initial=0))
        colours = np.where(marked, ACCENT, np.where(amount, MAIN, _IDLE))
        for arc, curve in curves.items():
            width = 1.2 + 4 * share[arc] if amount[arc] else 2.2 if marked[arc] else 0.9
            is_both = self.model.two_way is not None and self.model.two_way[arc]
            style = "<|-|>" if is_both and not amount[arc] else "-|>"
            ends = [boxes[node] for node in self.ends(arc)]
            size = {"linewidth": width, "mutation_scale": 10 + width}
            arrow = _Arrow(curve, ends, arrowstyle=style, color=colours[arc], **size)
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
                ink = MUTED if colours[arc] == _IDLE else colours[arc]
                panel.text(*taken[-1], label, color=ink, bbox=_LABEL_BOX, size=8, zorder=6, **_TEXT)

    def _label(self, arc: int) -> str:
        model = self.model
        if self.status == Status.UNBOUNDED:
            cost = Rationals(model.cost, model.cost_scale).floats()[arc]
            return _short(cost) if self.stated.is_priced else ""
        capacity = _short(self.capacity[arc]) if np.isfinite(self.capacity[arc]) else ""
        if self.status == Status.OPTIMAL:
            return _short(abs(self.flow[arc])) + (capacity and f" / {capacity}")
        lower = Rationals(model.lower_or_zero, model.flow_scale).floats()[arc]
        bounds = f"≥ {_short(lower)}" if lower else "", capacity and f"≤ {capacity}"
        return ", ".join(filter(None, bounds))

    def _draw_legend(self, panel: Any) -> None:
        keys: list[Artist] = []
        if self.status == Status.OPTIMAL:
            keys.append(Line2D([], [], color=MAIN, linewidth=3, label="flow / capacity"))
            unused = "unused" if self._shows_unused else "(unused arcs are left out)"
            keys.append(Line2D([], [], color=_IDLE if self._shows_unused else "none", label=unused))
        if self._marked.any():
            keys.append(Line2D([], [], color=ACCENT, linewidth=3, label=_MARKS[self.status]))
        kinds = [kind for kind in _FILLS if kind and kind in self._kinds]
        keys += [Patch(fc=_FILLS[kind], ec=MUTED, label=kind) for kind in kinds]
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
            arrow = FancyArrowPatch(path=path, joinstyle="miter", capstyle="butt", **self._style)
            arrow.set_transform(self.get_transform())
            arrow.draw(renderer)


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
