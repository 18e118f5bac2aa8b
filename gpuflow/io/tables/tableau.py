"""Matrices as lanes. Of several that are about the same lanes, only one holds the costs."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables.headings import GAIN, Rank, is_about_a_figure, node_fit, says
from gpuflow.io.tables.lists import check_gain
from gpuflow.io.tables.matrix import Margin, Matrix, counts_up, is_corner
from gpuflow.io.tables.opening import Request
from gpuflow.io.tables.sheet import Area, Record, as_options, which_sheet
from gpuflow.io.tables.spelling import is_closed, is_figure, is_word
from gpuflow.io.tables.table import Cells, CellTable, first_repeat

BOUNDS = ("capacity", "lower")
_CLOSED = ("closed", "inactive", "shut", "unavailable", "disabled")


class Tableau:
    """A matrix of costs, with the margins and bounds that `others` about the same lanes lend it.

    Its `bounds` have the rows and columns of the costs. If it `is_turned`, the origins run across.
    """

    def __init__(self, cost: Matrix, others: list[Matrix], is_turned: bool = False) -> None:
        self.cost, self.grid, self.is_turned = cost, cost.area.grid, is_turned
        self.others = [other for other in others if other is not cost]
        self.margins: list[Margin] = []
        self.bounds: dict[str, Area] = {}
        for axis, names in enumerate([cost.down, cost.across]):
            if lent := [m for some in (cost, *self.others) for m in some.margins if m.axis == axis]:
                first, signed = lent[0], (m for m in lent if m.signs and m.is_copy_of(lent[0]))
                self.margins.append(next(signed, first))
                is_counted = counts_up(names) or {*names}.isdisjoint(first.names)
                if not cost.is_named and is_counted and len(first.names) == len(names):
                    names[:] = first.names
        for other in self.others[::-1]:
            lines = dict(zip(other.down, other.area.lines, strict=True))
            columns = dict(zip(other.across, other.area.columns, strict=True))
            if other.holds in BOUNDS and ({*lines}, {*columns}) == ({*cost.down}, {*cost.across}):
                order = [lines[name] for name in cost.down], [columns[name] for name in cost.across]
                self.bounds[other.holds] = Area(other.area.grid, *order)
        if self.margins and self.margins[0].is_turned:
            self.is_turned |= len(self.margins) == 2 or cost.down != cost.across

    def lanes(self) -> CellTable:
        """Its lanes as a list. A cell without a cost is a route that is closed."""
        down, across, area = self.cost.down, self.cost.across, self.cost.area
        for what, names in ("row", down), ("column", across):
            if repeat := first_repeat(["", *names]):
                twice = f"two {what}s of the tableau are named {quoted(names[at := repeat[1] - 1])}"
                cause = twice if names[at] else f"a {what} of the tableau has no name"
                raise self.grid.place.error(area.lines[at] if names is down else None, cause)
        row, column = np.indices(area.shape).reshape(2, -1)
        ends = Cells("origin", down, row), Cells("destination", across, column)
        columns = dict(zip(("tail", "head"), ends[::-1] if self.is_turned else ends, strict=True))
        columns |= {role: bound.cells for role, bound in self.bounds.items()}
        columns["cost"] = replace(area.cells, heading="cost")
        return area.table(columns).only(~area.cells.each(is_closed))

    def enter(self, record: Record, request: Request) -> None:
        """Record its matrices. Shipments are passed over in silence only if they add up."""
        cost = self.cost
        for role, area in ({"cost": cost.area} | self.bounds).items():
            record.take(area, role)
        for matrix in cost, *self.others:
            for area, what in matrix.trimmings:
                record.take(area, what)
            for margin in matrix.margins:
                is_copy = any(margin is not own and margin.is_copy_of(own) for own in self.margins)
                if is_copy or (request.assignment and (margin.area.values == 1).all()):
                    record.take(margin.area, f"{margin.side}, once more")
                elif margin not in self.margins and matrix.adds_up_to(margin):
                    record.take(margin.area, "totals")
        for plan in self.others:
            adds_up = plan.is_totalled or plan.is_nil or any(map(plan.adds_up_to, self.margins))
            if adds_up and plan.holds not in self.bounds:
                record.take(plan.area, "shipments, which the solve replaces")
        if request.needs_cost and not (request.assignment or request.ranges):
            self._check_layout()
        if not request.maximize:
            own = cost.title(maximize=True)[0] * (cost.title()[1].rank == Rank.GUESS)
            check_gain(self.grid.place, cost.titles, own)

    def _check_layout(self) -> None:
        """Warn of what may mean more than it is taken for: a status, a triangle, a first row."""
        cost, area, warn = self.cost, self.cost.area, self.grid.place.warn
        remarks = {*cost.texts} - {*cost.down, *cost.across}
        for status in sorted(text for text in remarks if text.lower() in _CLOSED)[:1]:
            warn(None, f"{quoted(status)} closes nothing; to close a route, write - as its cost")
        if cost.down == cost.across and len(cost.down) > 2 and len(self.margins) < 2:
            is_filled, upper = area.each(bool), np.triu_indices(len(cost.down), 1)
            if {is_filled[upper].mean(), is_filled.T[upper].mean()} == {0, 1}:
                warn(None, "half the matrix is empty, so lanes run one way; fill it in, or write -")
        corner = self.grid.at(line := area.lines[0] - 1, area.columns[0] - 1)
        is_numbered = cost.is_named and len(cost.across) > 1 and all(map(is_figure, cost.across))
        if is_numbered and not (counts_up(cost.across) or is_corner(corner) or node_fit(corner)):
            cause = f"the numbers beside {quoted(corner)} are taken as names"
            warn(line, f"{cause}; if they are costs, put a row of names above them")

    def check_costs(self, spare: list[Area]) -> None:
        """Doubt costs that look like shipments, and ask if `spare` numbers could be the costs."""
        cost = self.cost
        has_spare = 2 * sum(area.values.size for area in spare) > cost.area.values.size
        is_held = cost.is_totalled and any(margin.signs for margin in cost.margins)
        clues = [*map(cost.adds_up_to, cost.margins), cost.holds == "plan"]
        is_plan = is_held or sum(clues) + cost.is_nil * (1 + has_spare) > 1
        for area in (area for area in spare if area.shape == cost.area.shape):
            above = Area(area.grid, [area.lines[0] - 1], area.columns)
            is_bare = area.grid.is_visible and not all(map(is_word, above.texts))
            is_twin = any(area.overlaps(other.area) for other in self.others)
            is_rival = is_bare and min(area.shape) > 1 and self.margins and cost.holds != "cost"
            if (is_plan or is_rival) and not is_twin:
                raise _question((area, self.margins), (cost.area, self.margins))
        message = f"{cost.area} looks like shipments, not costs; give the costs with --range"
        if is_plan and has_spare:
            raise self.grid.place.error(None, f"{message} cost=CELLS")
        if is_plan:
            self.grid.place.warn(None, f"{message} cost=CELLS, if they are elsewhere")

    def check_assignment(self) -> None:
        """Doubt the edges of costs that no margins frame: they may be names or amounts."""
        cost, grid = self.cost, self.grid
        lines, columns = cost.span.lines, cost.span.columns
        if cost.is_named and lines:
            wider = Area(grid, [lines[0] - 1, *lines], [columns[0] - 1, *columns])
            is_counted = counts_up(cost.down) and counts_up(cost.across)
            is_bare = all(map(is_figure, cost.across)) and not any(map(is_word, wider.cells.texts))
            if is_bare and columns[0] and not (is_counted and cost.down[0] == cost.across[0]):
                raise _question((wider, ()), (cost.span, ()))
        elif abs(len(lines) - len(columns)) == 1 and (size := min(cost.span.shape)) > 2:
            edge = (lines[:1], columns) if len(lines) > size else (lines, columns[:1])
            if counts_up(Area(grid, *edge).texts):
                raise _question((cost.span, ()), (Area(grid, lines[-size:], columns[-size:]), ()))
        last, values = cost.across[-1], cost.area.values
        is_named_so = last[1:] and is_about_a_figure(last) and not is_about_a_figure(cost.across[0])
        if is_named_so or (min(values.shape) > 2 and (values[:-1, -1] == 1).all()):
            how = "if it holds no costs, give those with --range cost=CELLS"
            grid.place.warn(None, f"column {quoted(last)} is assigned like the others; {how}")

    def totals(self) -> list[float]:
        """The sums that a sheet may show apart: of each margin, and of costs times shipments."""
        cost = self.cost.area.values
        plans = [plan.area.values for plan in self.others if plan.area.shape == cost.shape]
        parts = [*(cost * plan for plan in plans), *plans, *(m.area.values for m in self.margins)]
        return [float(np.nansum(part)) for part in parts]


def twins_of(matrix: Matrix, blocks: list[Matrix]) -> list[Matrix]:
    """A matrix and the blocks about the same lanes, by their names or else by their shape."""

    def by_names(one: Matrix) -> list[Matrix]:
        others = (block for block in blocks if block is not one)
        return [o for o in others if {*one.down} & {*o.down} and {*one.across} & {*o.across}]

    def is_alike(other: Matrix) -> bool:
        is_pair = matrix.is_plan(matrix.margins) != other.is_plan(other.margins)
        is_pair |= not (matrix.is_named and other.is_named)
        is_same = matrix.area.shape == other.area.shape > (1, 1)
        return is_same and is_pair and not ((matrix.margins and other.margins) or by_names(other))

    return [matrix, *(by_names(matrix) or (b for b in blocks if b is not matrix and is_alike(b)))]


def tableaux(twins: list[Matrix], pool: Collection[Matrix], maximize: bool) -> list[Tableau]:
    """The reading of matrices about the same lanes. Those outside the `pool` only lend margins.

    There are several only if the caller has named the sheet of each.
    """
    stated = [margin for matrix in twins for margin in matrix.margins]

    def merit(matrix: Matrix) -> tuple[int, ...]:
        """What speaks for a matrix as the costs, the weightiest first."""
        (title, fit), sums = matrix.title(maximize), [*map(matrix.adds_up_to, stated)]
        return (
            matrix in pool,
            not (matrix.is_nil or (matrix.is_totalled and np.ptp(matrix.area.values) == 0)),
            fit.role not in BOUNDS,
            not (any(margin.signs for margin in matrix.margins) or (sums and all(sums))),
            maximize and says(title, GAIN),
            fit.role == "cost" and fit.rank <= Rank.WORDS,
            fit.role != "plan" or title == matrix.area.grid.name,
            not matrix.is_totalled,
            not any(sums),
        )

    ranked = sorted(twins, key=merit, reverse=True)
    chosen = [m for m in ranked if m.area.grid.is_chosen and not m.is_plan(stated)]
    best = [matrix for matrix in chosen if matrix.holds in ("", "cost")]
    is_one_a_sheet = len({matrix.area.grid.place for matrix in best}) == len(best)
    if not is_one_a_sheet or len({len(matrix.margins) for matrix in best}) != 1:
        best = [matrix for matrix in ranked if merit(matrix) == merit(ranked[0])]
        if len({m.area.grid.place for m in best if len(m.margins) == 2}) == len(best) > 1:
            raise which_sheet([matrix.area.grid for matrix in best], "arcs")
        if len(best) > 1:
            raise _question(*((cost.area, Tableau(cost, ranked).margins) for cost in best))
    rest = [m for m in ranked if m not in best and (m in pool or m.is_plan(stated))]
    found = [Tableau(cost, rest) for cost in best]
    cost, margins = best[0], found[0].margins
    for other in (other for other in rest if not other.is_plan(stated)):
        agrees = all(a.is_copy_of(b) for a in other.margins for b in margins if a.axis == b.axis)
        is_whole = len(other.margins) == 2 > len(cost.margins) and other.holds != "capacity"
        if not agrees or (is_whole and not other.is_totalled and np.ptp(other.area.values) != 0):
            raise _question((cost.area, margins), (other.area, Tableau(other, rest).margins))
    if any({*margin.names}.isdisjoint(cost.down + cost.across) for margin in margins):
        raise _question((cost.area, margins))
    return found


def _question(*readings: tuple[Area, Collection[Margin]]) -> InputError:
    """The error that offers some readings, each of costs with their margins."""
    areas = ({"cost": cost} | {m.side: m.area for m in margins} for cost, margins in readings[:4])
    options = " or with ".join(map(as_options, areas))
    cause = f"it is not clear which numbers are the costs of which lanes; say so with {options}"
    return readings[0][0].grid.place.error(None, cause)
