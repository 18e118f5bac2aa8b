"""The transport tableau: a matrix of costs, with supplies and demands in its margins.

        Lyon  Milano  Supply
Basel      4       6      30
Genoa      5       3      20
Demand    25      25
"""

from array import array
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from itertools import count

import numpy as np

from gpuflow.io.numerals import quoted
from gpuflow.io.place import Place
from gpuflow.io.tables.headings import node_fit
from gpuflow.io.tables.sheet import Row, as_name, clean
from gpuflow.io.tables.spelling import is_missing, is_number, is_number_or_stand_in
from gpuflow.io.tables.table import Cells, Table, is_total

_NO_ROUTE = ("x", "×", "m", "no")
_LABEL_COLUMNS = 50
"""How far from the left the names of the rows are looked for."""
_OPPOSITE = {"supply": "demand", "demand": "supply"}


@dataclass(frozen=True)
class Tableau:
    """Where its parts are. Rows are counted within the list in which it was found."""

    top: int
    """The row that names the columns."""
    bottom: int
    """The row of the lower margin, or else the end."""
    left: int
    """The column that names the rows."""
    right: int
    """The column of the side margin, or else the end."""
    side: str | None
    """What the side margin holds: "supply", or "demand" if the origins run across."""


def find_tableau(rows: list[Row], *, is_whole: bool) -> Tableau | None:
    """Unless the rows are the whole sheet, the lower margin may be yet to come."""
    for top, (_, cells) in enumerate(rows[:100]):
        filled = [index for index, cell in enumerate(cells) if cell.strip()]
        for right in filled[-2:]:  # A column of totals may follow the margin.
            side = _margin(cells[right])
            if side and right > 1 and (found := _under(rows, top, right, side, is_whole)):
                return found
    return None


def find_matrix(rows: list[Row], nodes: Collection[str]) -> Tableau | None:
    """A matrix with no margins, known by its headings being among the supply table's nodes."""
    for top, (_, cells) in enumerate(rows[: min(100, len(rows) - 1)]):
        known = [index for index, cell in enumerate(cells) if index and as_name(cell) in nodes]
        below = rows[top + 1][1]
        left = next((index for index, cell in enumerate(below) if cell.strip()), 0)
        if 2 * len(known) > len(cells) - left - 1 and _is_body(below, left, len(cells)):
            return Tableau(top, len(rows), left, len(cells), None)
    return None


def read_tableau(
    place: Place, rows: list[Row], delimiter: str, tableau: Tableau
) -> tuple[Table, list[Table]]:
    """Its arcs, and a table for each margin. A cell without a cost is a route that is closed."""
    header_line, header = rows[tableau.top]
    body = [
        (line, cells + [""] * (tableau.right + 1 - len(cells)))
        for line, cells in rows[tableau.top + 1 : tableau.bottom]
        if not is_total(_at(cells, tableau.left))
    ]
    columns = [
        index
        for index in range(tableau.left + 1, tableau.right)
        if not is_total(_at(header, index))
        and (_at(header, index) or any(cells[index].strip() for _, cells in body))
    ]
    down = _names(place, [(line, cells[tableau.left]) for line, cells in body], "row")
    across = _names(place, [(header_line, _at(header, index)) for index in columns], "column")
    if tableau.side:  # A place on both sides is two nodes, or goods could be passed on through it.
        destinations, origins = (
            (across, set(down)) if tableau.side == "supply" else (down, set(across))
        )
        destinations[:] = [f"{name} (to)" if name in origins else name for name in destinations]

    known: dict[str, int] = defaultdict(count().__next__)
    codes = array("i")
    for _, cells in body:
        codes.extend([known[cells[index]] for index in columns])
    texts = list(map(clean, known))
    is_open = np.array([not is_missing(t) and t.lower() not in _NO_ROUTE for t in texts], bool)
    row, column = np.indices((len(down), len(across))).reshape(2, -1)
    ends = [Cells("origin", down, row), Cells("destination", across, column)]
    tail, head = ends[::-1] if tableau.side == "demand" else ends
    lines = np.array([line for line, _ in body], int)
    cost = Cells("cost", texts, np.asarray(codes))
    arcs = Table(place, {"tail": tail, "head": head, "cost": cost}, lines[row], delimiter)
    is_loop = np.array(down, object)[row] == np.array(across, object)[column]
    arcs = arcs.only(is_open[cost.codes] & ~is_loop)
    if not tableau.side:
        return arcs, []

    def margin(role: str, heading: str, names: list[str], cells: list[str], at: list[int]) -> Table:
        each = np.arange(len(names))
        both = {
            "node": Cells("node", names, each),
            role: Cells(heading, [*map(clean, cells)], each),
        }
        return Table(place, both, np.array(at, int), delimiter)

    last_line, last = rows[tableau.bottom]
    side_cells = [cells[tableau.right] for _, cells in body]
    side_heading = _at(header, tableau.right) or tableau.side
    low_cells, low_lines = [_at(last, index) for index in columns], [last_line] * len(columns)
    return arcs, [
        margin(tableau.side, side_heading, down, side_cells, lines.tolist()),
        margin(_OPPOSITE[tableau.side], _at(last, tableau.left), across, low_cells, low_lines),
    ]


def _under(rows: list[Row], top: int, right: int, side: str, is_whole: bool) -> Tableau | None:
    """The tableau whose side margin is headed at this row and column, if there is one."""
    if top + 2 < len(rows):  # Under a two-row header, the second row names the columns.
        under = _at(rows[top + 1][1], right)
        if not _at(rows[top][1], right - 1) and not is_number(under):
            top += 1
    for bottom in range(top + 2, len(rows)):
        cells = rows[bottom][1]
        for left in range(min(right - 1, len(cells), _LABEL_COLUMNS)):
            if _margin(cells[left]) == _OPPOSITE[side] and not _has_own_amount(rows, bottom, right):
                is_sound = _is_body(cells, left, right)
                return Tableau(top, bottom, left, right, side) if is_sound else None
    if not is_whole and top + 1 < len(rows) and _is_body(rows[top + 1][1], 0, right):
        return Tableau(top, len(rows), 0, right, side)
    return None


def _has_own_amount(rows: list[Row], row: int, right: int) -> bool:
    """Whether a row such as `Stock room` is one more origin, since a margin follows it."""
    labels = (cell for _, cells in rows[row + 1 : row + 50] for cell in cells[:2])
    return is_number(_at(rows[row][1], right)) and any(map(_margin, labels))


def _margin(cell: str) -> str | None:
    if not cell[:1].strip() or cell[:1].isdigit() or (fit := node_fit(cell[:100])) is None:
        return None
    if fit.role in ("supply", "max_supply", "node_capacity"):
        return "supply"
    return "demand" if fit.role == "demand" else None


def _is_body(cells: list[str], left: int, right: int) -> bool:
    """Whether a row is a name and then numbers."""
    numbers = cells[left + 1 : right][:100]
    is_plain = all(is_number_or_stand_in(c) or c.strip().lower() in _NO_ROUTE for c in numbers)
    return bool(_at(cells, left)) and is_plain and any(map(is_number, numbers))


def _names(place: Place, cells: list[tuple[int, str]], what: str) -> list[str]:
    names: dict[str, None] = {}
    for line, cell in cells:
        name = as_name(cell)
        if not name:
            raise place.error(line, f"a {what} of the tableau has no name")
        if name in names:
            raise place.error(line, f"two {what}s of the tableau are named {quoted(name)}")
        names[name] = None
    return list(names)


def _at(cells: list[str], index: int) -> str:
    return clean(cells[index]) if index < len(cells) else ""
