"""A block of numbers seen as a matrix: which rows and columns are nodes, margins or totals.

        Lyon  Milano  Total      Supply
Basel      4       6     10  <=      30
Genoa      5       3      8  <=      20
Demand    25      25

Rows and columns are judged alike. A line that is none of these is left for the record to report.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Floats
from gpuflow.io.tables import headings, spelling
from gpuflow.io.tables.headings import OBJECTIVE, Fit, Rank, margin_role, matrix_fit, node_fit, says
from gpuflow.io.tables.sheet import Area, Grid, Record, are_near, as_options, check_cells
from gpuflow.io.tables.spelling import RELATIONS, RULE, as_name, is_figure, is_total, is_word
from gpuflow.io.tables.table import Cells, CellTable

_MIRROR = str.maketrans("<>≤≥", "><≥≤")


@dataclass(eq=False)
class Margin:
    """A column (on axis 0) or a row with an amount for each of some nodes."""

    role: str
    heading: str
    names: list[str]
    area: Area
    axis: int = 0
    signs: Sequence[str] = ()
    """For each node, a sign such as <= before its amount."""
    rival: Area | None = None
    """Another line that fits as well."""
    second: "Margin | None" = None
    """The nodes' other amount, where the rows and the columns are the same nodes."""

    def __post_init__(self) -> None:
        self.side = "demand" if self.role == "demand" else "supply"
        self.is_turned = self.role == ("demand", "supply")[self.axis]
        """Whether it says that the origins run across."""

    def is_copy_of(self, other: "Margin") -> bool:
        amounts = (np.nan_to_num(margin.area.values).flat for margin in (self, other))
        own, others = map(zip, (self.names, other.names), amounts)
        return self.axis == other.axis and {*own} == {*others}

    def table(self, record: Record) -> CellTable:
        if self.rival is not None:
            options = " or ".join(as_options({self.side: area}) for area in (self.rival, self.area))
            cause = f"two margins could be the {self.side}; say which with {options}"
            raise self.area.grid.place.error(None, cause)
        record.take(self.area, self.role.removeprefix("node_"))
        columns = {"node": Cells.of("node", self.names)}
        columns[self.role] = replace(self.area.cells, heading=self.heading)
        if self.second:
            columns |= self.second.table(record).columns
        elif self.signs:
            columns["limit"] = Cells.of("limit", self.signs)
        return replace(self.area.table(columns), topic="margin", is_loose=True)


@dataclass(eq=False)
class Matrix:
    """The `area` where the nodes named `down` cross those `across`, and what surrounds it."""

    area: Area
    down: list[str]
    across: list[str]
    beside: Margin | None = None
    below: Margin | None = None
    titles: list[str] = field(default_factory=list)
    """The texts in its corner and above it, the nearest first, and then the sheet's name."""
    trimmings: list[tuple[Area, str]] = field(default_factory=list)
    """Its labels and totals."""
    is_named: bool = True
    """False if it has no header, so that its columns are merely counted."""
    texts: Sequence[str] = ()
    """Each text in its region, once."""

    def __post_init__(self) -> None:
        self.margins = [*filter(None, (self.beside, self.below))]
        self.holds = self.title()[1].role
        """What its title says that it holds, or "" if it says nothing."""
        self.is_nil = not np.nan_to_num(self.area.values).any()
        sums = (len(area.texts) for area, what in self.trimmings if what == "totals")
        self.is_totalled = max(sums, default=0) >= max(2, min(self.area.shape))

    def title(self, maximize: bool = False) -> tuple[str, Fit]:
        """The nearest title that says what it holds."""
        fits = ((title, matrix_fit(title, maximize)) for title in self.titles)
        return next(((title, fit) for title, fit in fits if fit), ("", Fit("")))

    def adds_up_to(self, margin: Margin) -> bool:
        sums = np.nansum(self.area.values, axis=1 - margin.axis)
        amounts = np.nan_to_num(margin.area.values).ravel()
        return sums.size == amounts.size > 1 and bool(are_near(sums, amounts).all())

    def is_plan(self, margins: list[Margin]) -> bool:
        """Whether its title, its signs such as <=, or its numbers say that it holds shipments."""
        is_held = any(own.signs for own in self.margins) or any(map(self.adds_up_to, margins))
        return is_held or self.is_nil or self.holds == "plan"

    @cached_property
    def span(self) -> Area:
        """Its area, extended down and to the right over any numbers in line with its own."""
        area, grid = self.area, self.area.grid
        down = (line for line in grid.by_line if line >= area.lines[0])
        across = range(area.columns[0], max(map(len, grid.by_line.values())))
        lines = [r for r in down if any(is_figure(grid.at(r, c)) for c in area.columns)]
        columns = [c for c in across if any(is_figure(grid.at(r, c)) for r in area.lines)]
        return Area(grid, lines, columns)

    @cached_property
    def mentions(self) -> set[str]:
        """The texts in it that may be nodes. Its headings may be only if it lies across."""
        rows = (self.area.grid.by_line[line] for line in self.area.lines)
        texts = {as_name(cell) for cells in rows for cell in cells if is_word(cell)} | {*self.down}
        if len(self.down) == 1 and not self.beside:  # Its one label may be such as Qty.
            fits = {text: node_fit(text) for text in (*texts, *self.across)}
            return {text for text, fit in fits.items() if not fit or fit.role == "node"}
        return texts.union(self.across if self.below else ())


def counts_up(cells: Sequence[str]) -> bool:
    """Whether the cells are such as 1, 2, 3."""
    is_whole = len(cells) > 1 and cells[0].isdecimal() and len(cells[0]) < 10
    return is_whole and all(cell == str(at) for at, cell in enumerate(cells, int(cells[0])))


def is_corner(cell: str) -> bool:
    """Whether a cell is more like a matrix's corner than a node's name."""
    has_words = headings.arc_fit(cell) or matrix_fit(cell)
    return not cell or "/" in cell or "\\" in cell or bool(has_words and not cell[-1].isdigit())


def find_matrix(grid: Grid, may_be_bare: bool = False) -> Matrix | None:
    """A region as a matrix. One that `may_be_bare` needs no labels, and has no empty lines."""
    rows = {line: cells for line, cells in grid.by_line.items() if not spelling.is_comment(cells)}
    lines = [line for line in rows if not all(map(RULE.fullmatch, filter(None, rows[line])))]
    width = max((len(rows[line]) for line in lines), default=0)
    check_cells(grid.place, len(lines) * width)
    whole = Area(grid, lines, range(width))
    text, figures = whole.each(lambda cell: cell, object), whole.each(is_figure)
    if not figures.any():
        return None
    top = int(figures.any(axis=1).argmax())
    if (top := top + _is_header(text, figures, top, may_be_bare)) == len(lines):
        return None
    labels = _label_column(text, whole.each(is_word)[top:], top, may_be_bare)
    is_inner = np.arange(width) > labels
    if not figures[top:, is_inner].any():  # The labels are on the right.
        is_inner = np.arange(width) < labels
    header, across = _headings(text[:top], labels)
    if header < 0:
        is_filled = is_inner & figures[top:].any(axis=0)
        across = [str(number or "") for number in is_filled.cumsum() * is_filled]
    down = [str(at + 1) for at in range(len(lines) - top)]
    if labels >= 0:
        down = [as_name(r[labels] or next(filter(is_word, r[labels::-1]), "")) for r in text[top:]]

    body = Area(grid, lines[top:], [-1 if at == labels else at for at in range(width)])
    is_kept = body.each(bool) | (not may_be_bare)
    by_row = _Lines(body, down, is_kept.any(axis=1), are_rows=True)
    by_column = _Lines(body, across, is_inner & is_kept.any(axis=0), are_rows=False)
    by_row.other, by_column.other = by_column, by_row
    for step in _Lines.choose_side, _Lines.choose_nodes:
        step(by_row), step(by_column)
    area = by_row.area(by_row.nodes, by_column.nodes)
    trimmings = [(total, "totals") for total in (*by_row.totals(), *by_column.totals())]
    trimmings.append((by_row.area(by_row.filled, [labels] * (labels >= 0)), "names"))
    trimmings.append((Area(grid, [lines[header]] * (header >= 0), by_column.filled), "names"))
    if labels > 0 and counts_up(list(text[top:, 0])):
        trimmings.append((Area(grid, lines[top:], [0]), "row numbers"))
    above = (text[at, : labels + 1] if at == header else text[at] for at in reversed(range(top)))
    titles = [cell for row in above for cell in row if is_word(cell) and cell not in across]
    margins = by_column.as_margin(), by_row.as_margin()
    down, across = ([some.labels[at] for at in some.nodes] for some in (by_row, by_column))
    titles.append(grid.name)
    return Matrix(area, down, across, *margins, titles, trimmings, header >= 0, whole.cells.texts)


def _is_header(text: np.ndarray, figures: Flags, at: int, may_be_bare: bool) -> bool:
    """Whether the first row that has numbers is a header, whose nodes are numbered."""
    start = int((text[at : at + 2] != "").any(axis=0).argmax())
    corner, cells, is_number = text[at, start], text[at, start + 1 :], figures[at, start + 1 :]
    numbers = list(cells[is_number])
    named = int(((text[:at, start + 1 :] != "") & is_number).sum(axis=1).max(initial=0))
    are_ids = all(map(str.isdecimal, numbers)) and len({*numbers}) == len(numbers) > named
    if not are_ids or is_figure(corner) or RELATIONS.keys() & {*cells}:
        return False
    is_marked = is_corner(corner) or any(map(is_word, cells))
    is_clear, over_last = is_marked or not may_be_bare, text[:at, start + 1 :][:, is_number][:, -1]
    if not is_marked and (len(numbers) == 1 or any(map(margin_role, over_last))):
        return False
    if counts_up(numbers):
        return is_clear or len(text) - at != len(numbers)
    return is_clear and 2 * named < len(numbers)


def _label_column(text: np.ndarray, words: Flags, top: int, may_be_bare: bool) -> int:
    """The column that names the rows, or −1."""
    body = text[top:]
    first = next(at for at, column in enumerate(body.T) if any(column))

    def merit(at: int) -> tuple[int, ...]:
        has_margin = any(map(margin_role, body[words[:, at], at]))
        is_wordy = 2 * words[:, at].sum() >= np.count_nonzero(body[:, at])
        leads_numbers = any(map(is_figure, body[:9, at + 1 : at + 2].flat))
        is_fit = has_margin or is_wordy or at == first
        return is_fit, len({*body[:, at]} - {""}), is_wordy, leads_numbers, has_margin, -at

    best = max({first, *np.flatnonzero(words.any(axis=0)).tolist()}, key=merit)
    cells, is_headed = list(body[:, best]), (text[:top, best + 1 :] != "").any()
    is_named = not any(map(is_figure, cells)) or counts_up(cells) or is_corner(text[top - 1, best])
    return best if words[:, best].any() or (is_headed and (is_named or not may_be_bare)) else -1


def _headings(stack: np.ndarray, labels: int) -> tuple[int, list[str]]:
    """The row of a header that names the columns, or −1, and each column's heading."""
    names = np.where(np.vectorize(spelling.is_unit, [bool])(stack), "", stack)
    if labels >= 0:
        names[:, labels] = ""
    else:
        names[(names != "").sum(axis=1) == 1] = ""  # A title.
    if not (rows := [at for at, row in enumerate(names) if any(row)]):
        return -1, []
    best = max(rows[::-1], key=lambda at: len({c for c in names[at] if c and not margin_role(c)}))
    return best, [as_name(next(filter(None, c), "")) for c in names[[best, *rows[::-1]]].T]


class _Lines:
    """The rows of a block's `body`, or its columns, which the `other` lines cross."""

    other: "_Lines"

    def __init__(self, body: Area, labels: list[str], is_inner: Flags, are_rows: bool) -> None:
        self._body, self.labels, self._are_rows = body, labels, are_rows
        judges: list[Any] = [bool, is_figure, is_word, RELATIONS.__contains__]
        layers: list[Any] = [*map(body.each, judges), body.values]
        layers = layers if are_rows else [layer.T for layer in layers]
        self._filled, self._figures, self._words, self._signs, self._values = layers
        self._known, self._is_blank = np.nan_to_num(self._values), ~self._filled.any(axis=1)
        self._is_signs = self._signs.sum(axis=1) > self._figures.sum(axis=1)
        self.inner = np.flatnonzero(is_inner & ~self._is_signs).tolist()
        """The lines that may be nodes."""
        self.nodes: list[int] = []
        self._sums: dict[int, Flags] = {}
        fitting = [at for at, label in enumerate(labels) if margin_role(label)]
        sums = self._known[[at for at in self.inner if at < min(fitting, default=0)]].sum(axis=0)
        self._merits = {at: self._merit(at, sums) for at in fitting[::-1] if not self._is_signs[at]}
        self.margin = max(self._merits, key=self._merits.__getitem__, default=None)
        self._second: int | None = None

    def area(self, own: list[int], others: list[int]) -> Area:
        """The cells where some of these lines cross some of the others."""
        rows, columns = (own, others) if self._are_rows else (others, own)
        return Area(self._body.grid, [self._body.lines[row] for row in rows], columns)

    def _rivals(self, at: int) -> list[int]:
        return sorted(line for line, merit in self._merits.items() if merit == self._merits[at])

    def _merit(self, at: int, sums: Floats) -> tuple[int, ...]:
        """What speaks for a line as the margin. A Solver sheet may call its sums Supply too."""
        fit, follows_signs = node_fit(self.labels[at]), self._is_signs[self._next(at, -1)]
        is_sum = are_near(self._values[at], sums)[~np.isnan(self._values[at])][:2].all()
        return not self._is_blank[at], follows_signs, not is_sum, -fit.rank if fit else 0

    def _next(self, at: int, step: int) -> int:
        """The nearest line on one side that is not blank, or else the line itself."""
        others = range(at + step, len(self.labels) if step > 0 else -1, step)
        return next((other for other in others if not self._is_blank[other]), at)

    def _has_amount(self, at: int) -> bool:
        margin = self.other.margin
        return margin is not None and bool(self._filled[at, margin] > self._signs[at, margin])

    def choose_side(self) -> None:
        """Keep to one side of the margin: that whose lines have amounts of their own."""
        if (margin := self.margin) is None:
            return
        is_square = 2 * len({*self.labels} & {*self.other.labels} - {""}) > len(self.other.inner)
        if is_square and self.other.margin is None and not self._is_signs.any():
            is_demand = {at: margin_role(self.labels[at]) == "demand" for at in self._merits}
            others = (at for at in is_demand if is_demand[at] != is_demand[margin])
            self._second = max(others, key=self._merits.__getitem__, default=None)
        inner = sorted({*self.inner} - {*self._rivals(margin), self._second})
        before, after = [at for at in inner if at < margin], [at for at in inner if at > margin]
        is_amid = self._figures[before].any() and self._figures[after].any()
        if is_amid and self.other.margin is None and self._merits[margin][-1] == -Rank.GUESS:
            self.margin = None  # Such as a customer called Stock.
            return
        is_before = any(map(self._has_amount, before)) or self._is_blank[after].all()
        is_after = any(map(self._has_amount, after)) or self._is_blank[before].all()
        self.inner = after if is_after and not is_before else before

    def choose_nodes(self) -> None:
        """Tell nodes from totals and remarks. A total is a sum: its label only breaks ties."""
        other, hubs, inner = self.other, {*self.other.labels}, np.array(self.other.inner, int)
        checked = inner if other.margin is None else np.append(inner, other.margin)
        whole = self._known[self.inner].sum(axis=0)
        so_far = lately = np.zeros(whole.size)
        last = max((at for at in self.inner if self._figures[at].any()), default=-1)
        for at in self.inner:
            label, values = self.labels[at], self._values[at]
            numbers = checked[~np.isnan(values[checked])]
            figures, has_amount = self._figures[at, inner].sum(), self._has_amount(at)
            is_remark = figures == 1 < inner.size and not has_amount and says(label, OBJECTIVE)
            agrees = are_near(values, so_far) | are_near(values, lately)
            is_sum = len(self.nodes) > 1 and figures and numbers.size and agrees[numbers].all()
            if not label or headings.is_only_a_total(label):
                agrees |= are_near(values, whole - values)
                is_node = figures and has_amount and 2 * agrees[numbers].sum() < numbers.size
            elif is_remark or headings.STATISTIC.fullmatch(headings.plain(label)):
                is_node = False
            elif not figures and not has_amount:  # Its routes may all be closed.
                is_node = not (spelling.is_note(label) or self._words[at, inner].any())
            elif has_amount or label in hubs or other.margin is None:
                is_sure = at == last and numbers.size > 2 and len(self.nodes) + has_amount > 2
                is_node = not (is_sum and so_far.any() and (is_sure or is_total(label)))
                agrees &= is_total(label)  # It may be a node after all, so let it be reported.
            else:
                is_node = not (is_sum or headings.is_about_a_figure(label))
            if is_node:
                self.nodes.append(at)
                so_far, lately = so_far + self._known[at], lately + self._known[at]
            elif self._figures[at].any():
                self._sums[at], lately = agrees, np.zeros(whole.size)
        self.filled = [at for at in self.nodes if not self._is_blank[at]]

    def totals(self) -> Iterator[Area]:
        """In each line that is no node, the cells that hold a sum of the nodes' lines."""
        sums, is_summed = self._known[self.nodes].sum(axis=0), self._filled[self.nodes].any(axis=0)
        for at in sorted({*range(len(self.labels))} - {*self.nodes}):
            is_summed[self.other.nodes] = at != self.margin
            agrees = self._sums.get(at, are_near(self._values[at], sums)) & is_summed
            is_called = not self.labels[at] or headings.is_only_a_total(self.labels[at])
            if at in (*self._sums, self.margin) or is_called or agrees[self._figures[at]].all():
                yield self.area([at], np.flatnonzero(agrees).tolist())

    def as_margin(self) -> Margin | None:
        if self.margin is None or not self.other.nodes:
            return None
        margins = [self._margin(at) for at in (self.margin, self._second) if at is not None]
        first, *second = sorted(margins, key=lambda m: (m.role == "demand") != self._are_rows)
        return replace(first, second=second[0]) if second else first

    def _margin(self, at: int) -> Margin:
        nodes, signs = self.other.nodes, []
        if self._is_signs[before := self._next(at, -1)]:
            signs = self.area([before], nodes).texts
        elif self._is_signs[after := self._next(at, 1)]:
            signs = [sign.translate(_MIRROR) for sign in self.area([after], nodes).texts]
        heading, area, role = self.labels[at], self.area([at], nodes), margin_role(self.labels[at])
        alike = (line for line in self._rivals(at) if margin_role(self.labels[line]) == role)
        rivals = (self.area([line], nodes) for line in alike)
        rival = next((rival for rival in rivals if rival.texts != area.texts), None)
        names = [self.other.labels[node] for node in nodes]
        return Margin(role or "", heading, names, area, int(self._are_rows), signs, rival)
