"""A problem stated by the addresses of its cells, which needs no known words."""

import re
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.tables.matrix import Margin, Matrix, find_matrix
from gpuflow.io.tables.opening import called
from gpuflow.io.tables.sheet import Area, Grid, Record, as_options, check_cells, column_number
from gpuflow.io.tables.spelling import as_name, is_figure, is_unit
from gpuflow.io.tables.table import Cells, CellTable
from gpuflow.io.tables.tableau import BOUNDS, Tableau, twins_of

_CELL = r"\$?([A-Z]{1,3})\$?([1-9]\d{0,6})"
_ADDRESS = re.compile(rf"{_CELL}(?:\s*:\s*{_CELL})?", re.IGNORECASE | re.ASCII)
_REACH = 6
"""How many rows or columns away labels are looked for, if the names are not known."""


class Ranges(dict[str, Area]):
    """The areas that the caller has given, by role."""

    def __init__(self, given: Mapping[str, Any], sheets: list[Grid], record: Record) -> None:
        self._record, self._sides = record, [role for role in ("supply", "demand") if role in given]
        for role in sorted(given, key="cost".__ne__):
            self[role] = self._locate(role, given[role], sheets)
            record.take(self[role], role)
        if "cost" not in given and (some := {"origins", "destinations"} & {*given}):
            raise InputError(f"a range for the {min(some)} needs one for the cost")

    def list_of_lanes(self) -> CellTable | None:
        """The lanes, if the origins, destinations and costs are columns of one length."""
        roles = "origins", "destinations", "cost"
        shapes = {self[r].shape if r in self else (0, 0) for r in roles}
        if len(shapes) > 1 or min(shape := shapes.pop()) != 1 or shape == (1, 1):
            return None
        cost = self["cost"]
        columns = {role: area.cells for role, area in ({"cost": cost} | self._bounds(cost)).items()}
        for role, given in ("tail", "origins"), ("head", "destinations"):
            columns[role] = Cells.of(given, map(as_name, self[given].texts))
        return cost.table(columns).only(np.any([c.each(bool) for c in columns.values()], axis=0))

    def tableau(self, blocks: list[Matrix]) -> Tableau:
        """The costs as a matrix. The shapes of the other ranges say if the origins run across."""
        cost, votes, names = self["cost"], [], []
        height, width = cost.shape
        for role in self.keys() - {"cost", *BOUNDS}:
            area = self[role]
            is_across = len(area.texts) == width and (height != width or len(area.columns) > 1)
            votes.append(is_across == (role in ("origins", "supply")))
        is_turned = bool(votes) and all(votes) and cost.values.size > 1
        roles = ("destinations", "origins") if is_turned else ("origins", "destinations")
        for is_down, role, size in zip((True, False), roles, cost.shape, strict=True):
            if role in self:
                names.append(list(map(as_name, self._strip(role, size, role).texts)))
            else:
                names.append(self._labels(cost, is_down) or [str(at + 1) for at in range(size)])
        matrix = Matrix(cost, names[0], names[1])
        return Tableau(matrix, twins_of(matrix, blocks), is_turned)

    def complete(self, tableau: Tableau) -> None:
        """Give a tableau the bounds and margins that have ranges, in place of its own."""
        matrix = tableau.cost
        tableau.bounds |= self._bounds(matrix.area)
        for role in self._sides:
            is_down = (role == "supply") != tableau.is_turned
            names = matrix.down if is_down else matrix.across
            area = self._strip(role, len(names), "origins" if role == "supply" else "destinations")
            is_aligned = area.lines == matrix.area.lines or area.columns == matrix.area.columns
            if not (is_aligned and area.grid.place is matrix.area.grid.place):
                names = self._labels(area, len(area.columns) == 1, names) or names
            others = [m for m in tableau.margins if m.side != role]
            tableau.margins = [*others, Margin(role, role, names, area, int(not is_down))]

    def margins(self, nodes: Collection[str]) -> Iterator[Margin]:
        """The supplies and demands that go with lists of lanes, named by the labels beside them."""
        if self.keys() & BOUNDS and "cost" not in self:
            raise InputError("a range of bounds needs one of costs, unless there is one matrix")
        for role in self._sides:
            area = self._strip(role, len(self[role].texts), "")
            if not (names := self._labels(area, len(area.columns) == 1, nodes)):
                raise self._error(role, "has no names of nodes beside or above it")
            yield Margin(role, role, names, area)

    def _bounds(self, cost: Area) -> dict[str, Area]:
        bounds = {role: area for role, area in self.items() if role in BOUNDS}
        for role in (role for role, area in bounds.items() if area.shape != cost.shape):
            raise self._error(role, "must be {} by {} cells, as the costs are".format(*cost.shape))
        return bounds

    def _strip(self, role: str, size: int, of: str) -> Area:
        """A role's range, which must be one row or column with a cell for each of `size` nodes."""
        area = self[role]
        if min(area.shape) > 1:
            raise self._error(role, "must be one row or one column")
        if len(area.texts) != size:
            raise self._error(role, f"has {len(area.texts)} cells, but the costs have {size} {of}")
        return area

    def _labels(self, area: Area, is_down: bool, known: Collection[str] = ()) -> list[str]:
        """The nearest distinct names left of an area, or above it. Numbers must adjoin it."""
        found, edge = Area(area.grid, [], []), area.columns[0] if is_down else area.lines[0]
        for step in range(1, edge + 2 if known else _REACH):
            lines, columns = [area.lines[0] - step], [area.columns[0] - step]
            labels = Area(area.grid, *((area.lines, columns) if is_down else (lines, area.columns)))
            names = list(map(as_name, labels.texts))
            is_free = not any(map(labels.overlaps, self.values()))
            is_known = not known or 2 * sum(name in known for name in names) > len(names)
            is_wordy = not any(is_figure(name) or is_unit(name) for name in names)
            if is_free and is_known and all(names) and len({*names}) == len(names):
                found = labels if is_wordy or step == 1 else found
                if is_wordy:
                    break
        self._record.take(found, "names")
        return list(map(as_name, found.texts))

    def _locate(self, role: str, given: Any, sheets: list[Grid]) -> Area:
        name, mark, address = str(given).strip().removeprefix("=").rpartition("!")
        if mark:
            name = name[1:-1].replace("''", "'") if name[:1] == "'" == name[-1:] else name
            sheets = called(name, sheets)
        sheets = [sheet for sheet in sheets if address.casefold() in sheet.defined] or sheets
        sheets = [sheet for sheet in sheets if sheet.is_chosen] or sheets
        if "cost" in self and self["cost"].grid in sheets:
            sheets = [self["cost"].grid]
        grid, *more = [sheet for sheet in sheets if sheet.is_visible and sheet.filled] or sheets
        if not (found := _ADDRESS.fullmatch(grid.defined.get(address.casefold(), address))):
            what = "no address such as B2:D3 or Sheet!B2:D3, and no name in the workbook"
            raise InputError(f"the range for the {role} is {given!r}, which is {what}")
        if more:
            example = f"{grid.name}!{address}"
            raise InputError(f"there are several sheets, so give the {role}'s as in {example!r}")
        left, right = sorted(column_number((found[at] or found[1]).encode()) for at in (1, 3))
        top, bottom = sorted(int(found[at] or found[2]) + grid.top - 1 for at in (2, 4))
        check_cells(grid.place, (right + 1 - left) * (bottom + 1 - top))
        lines = [line for line in range(top, bottom + 1) if line in grid.by_line]
        area = Area(grid, lines or [top], list(range(left, right + 1)))
        if not any(area.texts):
            raise InputError(f"the range for the {role}, {given}, is empty")
        return area

    def _error(self, role: str, fault: str) -> InputError:
        return InputError(f"the range for the {role}, {self[role]}, {fault}")


def suggestion(grids: list[Grid]) -> str:
    """A sentence with the options that would read the largest block of numbers as a tableau."""
    found = [m for grid in grids[:20] if (m := find_matrix(grid, may_be_bare=True))]
    found = [matrix for matrix in found if matrix.area.texts and min(matrix.span.shape) > 1]
    if not found:
        return ""
    outer = max(found, key=lambda matrix: (len(matrix.margins), matrix.span.shape))
    grid, lines, columns = outer.area.grid, outer.span.lines, outer.span.columns
    end = -1 if grid.at(lines[0], columns[0]) else 0  # The margins cross at an empty corner.
    row = outer.below.area.lines[0] if outer.below else lines[end]
    column = outer.beside.area.columns[0] if outer.beside else columns[end]
    lines = [line for line in outer.area.lines if line != row]
    columns = [at for at in outer.area.columns if at != column]
    cost = Area(grid, lines, columns)
    twins = (m for m in found if m is not outer and m.down == outer.down[: len(m.down)])
    if inner := next(twins, None):  # On a Solver sheet the costs are a block of their own.
        cost, lines, columns = inner.area, lines[: len(inner.down)], columns[: len(inner.across)]
    if len(lines) * len(columns) < 2:
        return ""
    margins = Area(grid, lines, [column]), Area(grid, [row], columns)
    supply, demand = margins[::-1] if outer.margins and outer.margins[0].is_turned else margins
    options = as_options({"cost": cost, "supply": supply, "demand": demand})
    sentence = f". A matrix with margins is read with {options} (ranges= in Python)"
    is_bare = grid.at(row, column) and not outer.margins
    return sentence + ", and one in which each row takes a column with --assignment" * bool(is_bare)
