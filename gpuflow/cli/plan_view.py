"""The plan as a person at a terminal wants it: what goes where, what is short, and what binds."""

from decimal import Decimal
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from gpuflow.cli.figures import Figures, shown
from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.model.conditions import Conditions
from gpuflow.numbers.rationals import Rationals

_ALL_FLOWS, _LARGEST_FLOWS, _FEW = 25, 15, 8
_MOST_PLACES = 6


class PlanView(Figures):
    def show(self, *, is_saved: bool, with_flows: bool) -> None:
        if with_flows:
            self._show_flows()
        self._show_leftovers("Demand not met", self.takes, "Wanted", "Received", "Short")
        self._show_leftovers("Supply left over", self.gives, "Available", "Sent", "Left")
        cut = self.delivery_cut()
        self._show_limits("Bottlenecks that limit the amount delivered", cut)
        prices = np.where(cut, 0, self.prices())  # More room in the cut delivers more: no saving.
        verb = "earn" if self.model.maximize else "save"
        title = f"Bottlenecks, and the most that one more unit of capacity can {verb}"
        self._show_limits(title, prices != 0, prices)
        if with_flows and not is_saved and np.count_nonzero(self.flow) > _ALL_FLOWS:
            Console().print(Text("\nFor the whole plan, add -o plan.xlsx or -o plan.csv.", "dim"))

    def _show_flows(self) -> None:
        used, amount = np.flatnonzero(self.flow), abs(self.flow)
        if not used.size:
            print("\nNo arc carries flow.")
        arcs = used if used.size <= _ALL_FLOWS else _largest(used, amount, _LARGEST_FLOWS)
        columns = self._routes(arcs) | {"Flow": amount[arcs]}
        if np.isfinite(capacity := self.capacity[arcs]).any():
            columns["Capacity"] = np.where(np.isfinite(capacity), capacity, np.nan)
        if self.stated.is_priced:
            exact = Conditions(self.model, self.certificate)
            scale = exact.model.cost_scale * exact.model.flow_scale
            costs = Rationals(exact.model.arc_costs(exact.flow)[arcs], scale)
            columns["Profit" if self.model.maximize else "Cost"] = costs.floats()
        _show(f"Flow on {used.size:,} of {self.arcs:,} arcs", columns, used.size)

    def _show_leftovers(self, title: str, nodes: Flags, *headings: str) -> None:
        every = np.flatnonzero(nodes & (self.left > 0))
        some = _largest(every, self.left, _FEW)
        moved, left = abs(self.sent[some]), self.left[some]
        amounts = dict(zip(headings, (moved + left, moved, left), strict=True))
        _show(title, {"Node": list(map(self.name, some)), **amounts}, every.size)

    def _show_limits(self, title: str, limits: Flags, prices: Floats | None = None) -> None:
        """Print the largest of these arcs and the largest of these nodes, or else the dearest."""
        every, sizes = np.flatnonzero(limits), self.capacity if prices is None else prices
        kinds = every[every < self.arcs], every[every >= self.arcs]
        some = np.concatenate([_largest(kind, sizes, _FEW) for kind in kinds])
        columns = self._routes(some) | {"Capacity": self.capacity[some]}
        _show(title, columns if prices is None else columns | {"Price": prices[some]}, every.size)

    def _routes(self, limits: Ints) -> dict[str, Any]:
        names = [[*map(self.name, self.ends(arc))] for arc in limits[limits < self.arcs]]
        names += [["(any)", self.name(node)] for node in limits[limits >= self.arcs] - self.arcs]
        return {"From": [start for start, _ in names], "To": [end for _, end in names]}


def _show(title: str, columns: dict[str, Any], count: int) -> None:
    """Print a table that holds the first of `count` rows, or nothing if there are none."""
    if not count:
        return
    table, cells = Table(box=None, padding=(0, 0, 0, 2), header_style="dim"), []
    for heading, column in columns.items():
        if isinstance(column, np.ndarray):
            table.add_column(heading, justify="right", no_wrap=True)
            cells.append(_aligned(column))
        else:
            table.add_column(heading, overflow="fold")
            cells.append(column)
    for row in zip(*cells, strict=True):
        table.add_row(*map(Text, row))
    if table.row_count < count:
        title += f" (the {table.row_count} largest{f' of {count:,}' * (f'{count:,}' not in title)})"
    Console(highlight=False).print(Text("\n" + title, "bold"), table)


def _aligned(values: Floats) -> list[str]:
    """A column's cells, with equally many decimal places where a few suffice. NaN is left empty."""
    texts = ["" if np.isnan(value) else shown(value) for value in values.tolist()]
    if any("e" in text or "inf" in text for text in texts):
        return texts
    places = max(len(text.partition(".")[2]) for text in texts)
    if places > _MOST_PLACES and np.nanmax(abs(values)) >= 1:
        places = _MOST_PLACES
    return [text and f"{Decimal(text.replace(',', '')):,.{places}f}" for text in texts]


def _largest(items: Ints, sizes: Floats, count: int) -> Ints:
    return items[np.argsort(-sizes[items], kind="stable")[:count]]
