"""Sheets of cells, areas on them, and the record of which areas were taken for what."""

import shlex
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import chain, groupby, product, zip_longest
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_memory
from gpuflow.io.numerals import quoted
from gpuflow.io.place import Place
from gpuflow.io.tables.headings import OBJECTIVE, says
from gpuflow.io.tables.spelling import approximate, clean, is_comment, is_number, is_word
from gpuflow.io.tables.table import Cells, CellTable

Row = tuple[int, list[str]]
"""A row's number, and its cells as text."""

PREVIEW_ROWS = 100
"""How far down a header is looked for."""
_MOST_NAMED, _MOST_NOTES = 8, 2**17


@dataclass(eq=False)
class Grid:
    """A sheet without its empty rows, or a region of one with all else left empty."""

    place: Place
    filled: list[Row]
    delimiter: str = ""
    name: str = ""
    """The worksheet's name."""
    is_visible: bool = True
    is_chosen: bool = False
    defined: dict[str, str] = field(default_factory=dict)
    """The addresses on this sheet that the workbook has names for, by name in lower case."""
    stream: Callable[[int], Iterator[Row]] | None = None
    """The rows below a number, if `filled` is only the start. A file gives them only once."""
    series: Sequence[Any] = ()
    """A DataFrame's columns."""
    top: int = 1
    """The number of the row that addresses call 1."""
    turned_from: "Grid | None" = None

    @cached_property
    def by_line(self) -> dict[int, list[str]]:
        return dict(self.rows(self.top - 1))

    def rows(self, after: int) -> Iterator[Row]:
        return self.stream(after) if self.stream else (r for r in self.filled if r[0] > after)

    def at(self, line: int, column: int) -> str:
        cells = self.by_line.get(line, ())
        return clean(cells[column]) if 0 <= column < len(cells) else ""

    def having(self, rows: Iterable[Row]) -> "Grid":
        """A region of the same sheet."""
        return replace(self, filled=[row for row in rows if any(row[1])], stream=None)

    def without(self, areas: Iterable["Area"]) -> "Grid":
        """The region with the cells emptied that lie in any of the areas."""
        if not (areas := [area for area in areas if area.grid.place is self.place]):
            return self
        rows = {line: list(cells) for line, cells in self.by_line.items()}
        for area in areas if rows else ():
            for line, run in product(rows.keys() & area.lines, runs(area.columns)):
                span = slice(run[0], run[-1] + 1)
                rows[line][span] = [""] * len(rows[line][span])
        return self.having(rows.items())

    def turned(self) -> "Grid":
        """The region with its columns as rows."""
        rows = [self.by_line.get(line, []) for line in range(1, max(self.by_line, default=0) + 1)]
        check_cells(self.place, len(rows) * max(map(len, rows), default=0), 8)
        columns = enumerate(map(list, zip_longest(*rows, fillvalue="")), 1)
        place = Place(self.place.name, "column")
        return replace(self.having(columns), place=place, turned_from=self)


@dataclass(frozen=True)
class Area:
    """The cells where some rows of a sheet cross some of its columns."""

    grid: Grid
    lines: Sequence[int]
    columns: Sequence[int]

    @cached_property
    def cells(self) -> Cells:
        """The cells row by row, headed by their address. Those beyond the sheet are empty."""
        beyond = [""] * (max(map(abs, self.columns), default=0) + 1)
        rows = (self.grid.by_line.get(line, []) + beyond for line in self.lines)
        cells = chain.from_iterable(map(row.__getitem__, self.columns) for row in rows)
        return Cells.of(str(self) if min(self.shape) else "", cells).mapped(clean)

    @cached_property
    def texts(self) -> list[str]:
        return [self.cells.texts[code] for code in self.cells.codes.tolist()]

    @cached_property
    def values(self) -> Floats:
        return self.each(lambda text: approximate(text, self.grid.delimiter), float)

    def each(self, judge: Callable[[str], Any], dtype: Any = bool) -> np.ndarray:
        """The result of `judge` for each cell's text, as a matrix."""
        return self.cells.each(judge, dtype).reshape(self.shape)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lines), len(self.columns)

    def table(self, columns: dict[str, Cells]) -> CellTable:
        """A table with one row for each cell."""
        lines = np.repeat(self.lines, len(self.columns))
        return CellTable(self.grid.place, columns, lines, self.grid.delimiter)

    def overlaps(self, other: "Area") -> bool:
        is_shared = {*self.lines} & {*other.lines} and {*self.columns} & {*other.columns}
        return self.grid.place is other.grid.place and bool(is_shared)

    def __str__(self) -> str:
        """Its address, from the first cell to the last."""
        grid = self.grid
        ends = (f"{_letters(self.columns[at])}{self.lines[at] + 1 - grid.top}" for at in (0, -1))
        return f"{grid.name}!" * bool(grid.name) + ":".join(dict.fromkeys(ends))


class Record:
    """The areas that were `taken`, each with its role, and the `unused`, with a label or reason."""

    def __init__(self) -> None:
        self.taken: list[tuple[Area, str]] = []
        self.unused: list[tuple[Area, str]] = []
        self.rest: dict[Grid, Grid] = {}
        """For a region that has been read or passed over, the part still to be accounted for."""

    def take(self, area: Area, what: str) -> None:
        if (grid := area.grid.turned_from) is not None:
            lines = [at + grid.top for at in area.columns]
            area = Area(grid, lines, [line - 1 for line in area.lines])
        if min(area.shape):
            self.taken.append((area, what))

    def take_totals(self, regions: list[Grid], totals: list[float]) -> None:
        """Account for any number apart that is one of these totals, and is labelled as a total."""
        for grid in regions:
            for line, columns in list(self._spare(grid).items())[-_MOST_NAMED:]:
                for at in columns[-2:]:
                    near = [*grid.by_line[line][:at], grid.at(line - 1, at), grid.at(line + 1, at)]
                    cell = Area(grid, [line], [at])
                    is_labelled = any(says(label, OBJECTIVE) for label in near)
                    if is_labelled and are_near(cell.values, totals).any():
                        self.take(cell, "totals")

    def pass_over(self, region: Grid, why: str) -> None:
        """Leave out a region with no warning, since the caller has."""
        if (region := region.turned_from or region) not in self.rest:
            self.unused += [(area, why) for area, _ in self.left_over(region)]
            self.rest[region] = region.having([])

    def report(self, regions: Iterable[Grid]) -> None:
        """Warn of every number that has not been accounted for, once for each sheet."""
        by_sheet: dict[Place, list[str]] = defaultdict(list)
        for region in regions:
            if not (region.is_visible or self.uses(region)):
                self.pass_over(region, "on a hidden sheet")
            for area, label in self.left_over(region):
                self.unused.append((area, label))
                address = str(area).rpartition("!")[2]
                by_sheet[region.place].append(f"{address} ({label})" if label else address)
        for place, some in by_sheet.items():
            more = f", and {len(some) - _MOST_NAMED:,} more" * (len(some) > _MOST_NAMED)
            place.warn(None, f"these numbers are not used: {', '.join(some[:_MOST_NAMED])}{more}")

    def uses(self, sheet: Grid) -> bool:
        areas = (area for area, what in self.taken if what not in ("names", "totals"))
        return any(area.grid.place is sheet.place for area in areas)

    def left_over(self, region: Grid) -> list[tuple[Area, str]]:
        """The spare numbers as rectangles, each with the nearest text beside or above it."""
        blocks: list[tuple[list[int], list[int]]] = []
        latest: dict[tuple[int, int], list[int]] = {}
        for line, columns in self._spare(region).items():
            for run in runs(columns):
                if (lines := latest.get((run[0], run[-1]), [line]))[-1] != line - 1:
                    latest[run[0], run[-1]] = lines = []
                    blocks.append((lines, run))
                lines.append(line)
        rows = self.rest.get(region, region).by_line

        def label(lines: list[int], columns: list[int]) -> str:
            left, top = columns[0], lines[0]
            above = [rows.get(line, [])[left : left + 1] for line in range(top - 1, top - 4, -1)]
            corner = [rows.get(line, [])[:left][::-1] for line in (top - 1, top - 2)]
            near = [rows[top][:left][::-1], *above] if len(lines) == 1 else above
            near = corner if len(lines) > 1 < len(columns) else near
            return next((quoted(cell) for cells in near for cell in cells if is_word(cell)), "")

        return [(Area(region, *block), label(*block)) for block in blocks]

    def _spare(self, region: Grid) -> dict[int, list[int]]:
        """By line, the columns of a region's numbers that have not been taken."""
        rest, spare = self.rest.get(region, region), {}
        for line, cells in rest.without(area for area, _ in self.taken).by_line.items():
            spare[line] = [at for at, c in enumerate(cells) if c and is_number(c.rstrip("% "))]
        return {line: at for line, at in spare.items() if at and not is_comment(rest.by_line[line])}


def check_notes(place: Place, line: int, notes: int, data: int) -> None:
    """Refuse a table whose rows without data go on for ever."""
    if notes > _MOST_NOTES + max(data, 0):
        raise place.error(line, "too many of the rows so far are comments or notes")


def check_cells(place: Place, count: int, bytes_each: int = 100) -> None:
    check_memory(count * bytes_each, f"the cells of {place.name}")


def are_near(one: ArrayLike, other: ArrayLike) -> Flags:
    """Whether numbers are equal but for the rounding of a sum."""
    return np.abs(np.subtract(one, other)) <= 1e-12 + 1e-9 * np.abs(one)


def as_options(areas: Mapping[str, Area]) -> str:
    """The options that state a reading."""
    return " ".join(f"--range {shlex.quote(f'{role}={area}')}" for role, area in areas.items())


def which_sheet(grids: list[Grid], what: str) -> InputError:
    """The error for several regions that could each hold the same thing."""
    names = list(dict.fromkeys(quoted(grid.name) for grid in grids))
    if len(names) == 1:
        cause = f"two tables could be the {what}; move one away, or give its cells with --range"
        return grids[0].place.error(None, cause)
    cause = f"the sheets {' and '.join(names[:10])} could each hold the {what}"
    join = ", or name several to join them" * (what == "arcs")
    return InputError(f"{cause}; say which with --sheet NAME, or sheet= in Python{join}")


def runs(numbers: Iterable[int]) -> list[list[int]]:
    """Rising numbers, cut wherever one is missing."""
    groups = groupby(enumerate(numbers), lambda pair: pair[1] - pair[0])
    return [[number for _, number in run] for _, run in groups]


@lru_cache(maxsize=2**14)
def column_number(letters: bytes) -> int:
    """A column's number from 0, given its letters."""
    return sum(26**at * (code - ord("@")) for at, code in enumerate(letters.upper()[::-1])) - 1


def _letters(column: int) -> str:
    return (_letters(column // 26 - 1) if column > 25 else "") + chr(ord("A") + column % 26)
