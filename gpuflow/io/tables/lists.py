"""Reading the rows under a header, and accounting for a list's columns and its totals."""

from array import array
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count, islice
from operator import itemgetter

import numpy as np

from gpuflow.core.limits import check_memory
from gpuflow.io.numerals import quoted
from gpuflow.io.place import Place
from gpuflow.io.tables import headings, spelling
from gpuflow.io.tables.header import Header, how_to_name
from gpuflow.io.tables.headings import Rank, says
from gpuflow.io.tables.opening import frame_table
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Area, Record, Row, are_near, check_notes
from gpuflow.io.tables.spelling import clean, is_number, is_total, is_unit
from gpuflow.io.tables.table import TEXT_ROLES, Cells, CellTable

_Names = Collection[str] | None
_MAXIMIZE = "use --maximize, or maximize=True in Python"
_SAID = {"lower": "lower bound", "two_way": "two way flag"}
_ODD_STARTS = ("---", "Tot", "TOT")
_BATCH = 2**7
"""Rows held at once: few enough that the garbage collector is seldom set off."""
_ROWS_BETWEEN_CHECKS, _BYTES_PER_ROW = 2**16, 200


def read_list(header: Header, record: Record, linked: _Names = None) -> CellTable:
    """A list of lanes, or of nodes if the lanes' ends are given as `linked`."""
    grid, sieve = header.grid, _Sieve(header)
    table = frame_table(header) or _gathered(header, sieve.data())
    table = _without_totals(sieve, replace(table, units=sieve.units), record, linked)
    lines = range(table.lines[0], table.lines[-1] + 1) if table.lines.size else ()
    roles = dict.fromkeys(header.numbering, "row numbers")
    roles |= {at: role for role, at in header.positions().items()}
    for at, role in roles.items():
        record.take(Area(grid, lines, [at]), role)
    if grid.turned_from is None:
        unused = header.unused if lines else []
        record.unused += [(Area(grid, lines, [at]), header.shown([at])) for at in unused]
        known = {*unused, *header.numbering, *(at for at in roles if roles[at] not in TEXT_ROLES)}
        rest = [row for row in grid.filled[:PREVIEW_ROWS] if row[0] < header.line]
        for line, cells in sieve.aside:
            rest.append((line, ["" if at in known else cell for at, cell in enumerate(cells)]))
        record.rest[grid] = grid.having(rest)
    return table


def read_tidy(header: Header) -> CellTable:
    """A table that has no totals or notes, so that any name in it is safe."""
    needed = max(header.positions().values()) + 1
    rows = header.grid.rows(header.line)
    data = (row for row in rows if needed == 1 or row[1][0][:1] != "#" or any(row[1][1:]))
    return _gathered(header, ((line, cells + [""] * (needed - len(cells))) for line, cells in data))


def announce_columns(header: Header, nodes: Sequence[CellTable] = ()) -> None:
    """Say which headings were taken for what, unless they were exact, and which were not used.

    In the tables of `nodes`, one column may have come to have several roles.
    """
    own = (table for table in nodes if table.place is header.grid.place)
    columns = [(r, cells) for t in own for r, cells in t.columns.items() if t.is_filled(r).any()]
    loose = []
    for role, at in sorted(header.positions().items(), key=itemgetter(1)):
        roles = {role: None for role, cells in columns if cells.heading == header.headings[at]}
        what = " or ".join(_SAID.get(some, some.replace("_", " ")) for some in roles or [role])
        if header.ranks[role] > Rank.EXACT:
            loose.append(f"{header.shown([at])} as the {what}")
    if loose:
        header.warn(f"taking column {', '.join(loose)}")
    if header.unused and header.grid.turned_from is None:
        header.warn(f"these columns are not used: {header.shown(header.unused)}")


def check_cost(header: Header, maximize: bool) -> None:
    """Refuse a rate per km beside a distance, and doubt a cost that may be a profit."""
    if header.ranks.get("cost", Rank.NAMED) == Rank.NAMED:
        return
    grid, costs, texts = header.grid, header.columns["cost"], list(enumerate(header.headings))
    rates = [at for at, text in texts if headings.PER_LENGTH.search(text[:100])]
    lengths = [at for at, text in texts if says(text, headings.DISTANCE) and at not in rates]
    if rates and lengths and {*costs} <= {*rates, *lengths}:
        cause = f"{header.shown(rates)} is a rate for each unit of {header.shown(lengths[:1])}"
        how = f"or take one as it stands with {how_to_name('cost', header.headings[rates[0]])}"
        raise header.error(f"{cause}, so the cost is their product; add that as `cost`, {how}")
    if not maximize and header.ranks["cost"] == Rank.GUESS and (advice := gain_advice(header)):
        header.warn(advice)
    elif not maximize:
        above = (row for line, row in grid.filled[:PREVIEW_ROWS] if line < header.line)
        check_gain(grid.place, [header.headings[costs[0]], *chain(*above), grid.name])


def gain_advice(header: Header) -> str:
    gains = [text for text in header.headings if says(text, headings.GAIN)]
    return f"to get the most {quoted(gains[0])}, {_MAXIMIZE}" if gains else ""


def check_gain(place: Place, titles: Iterable[str], own: str = "") -> None:
    """Warn if costs have a title that speaks of profit. Any word for it counts in their `own`."""
    sure = (title for title in titles if headings.TO_MAXIMIZE.search(title[:200]))
    if title := own if says(own, headings.GAIN) else next(sure, ""):
        place.warn(None, f"{quoted(title)} is minimised as a cost; to get the most, {_MAXIMIZE}")


def _gathered(header: Header, rows: Iterator[Row]) -> CellTable:
    """The columns of some rows, of which only a batch is held at a time."""
    grid, position = header.grid, header.positions()
    known: dict[str, dict[str, int]] = {role: defaultdict(count().__next__) for role in position}
    codes, lines, columns = {role: array("i") for role in position}, array("q"), {}
    while batch := list(islice(rows, _BATCH)):
        numbers, cells = zip(*batch, strict=True)
        lines.extend(numbers)
        if len(lines) % _ROWS_BETWEEN_CHECKS == 0:
            check_memory(len(lines) * _BYTES_PER_ROW, f"the rows of {grid.place.name}")
        for role, at in position.items():
            codes[role].extend(map(known[role].__getitem__, map(itemgetter(at), cells)))
    for role, at in position.items():
        texts = list(map(spelling.as_name if role in header.kind.names else clean, known[role]))
        columns[role] = Cells(header.headings[at], texts, np.asarray(codes[role]))
    return CellTable(grid.place, columns, np.asarray(lines), grid.delimiter)


def _without_totals(sieve: "_Sieve", table: CellTable, record: Record, linked: _Names) -> CellTable:
    """A list less its totals: rows that are labelled so, and those with no name that hold a sum.

    A node called `Total` is one too, unless it is `linked` by a lane.
    """
    header, labels = sieve.header, sieve.totals
    names = [table.columns[role] for role in header.kind.names]
    is_labelled = np.isin(table.lines, [*labels])
    is_labelled |= names[0].each(lambda n: linked is not None and n not in linked and is_total(n))
    is_nameless = ~np.any([cells.each(bool) for cells in names], axis=0) & ~is_labelled
    is_data, wrong = ~(is_nameless | is_labelled), set()
    for role in header.columns.keys() - TEXT_ROLES if not is_data.all() else ():
        values, cells = table.approximate(role), table.columns[role]
        sums, before = np.nan_to_num(values * is_data).cumsum(), 0.0
        for row in np.flatnonzero(~is_data).tolist():
            is_formula = cells.texts and cells.text(row)[:4].upper() == "=SUM"
            if is_formula or are_near(values[row], [sums[-1], sums[row], sums[row] - before]).any():
                record.take(Area(header.grid, [table.lines[row]], header.columns[role]), "totals")
                is_nameless[row] = False
            elif not np.isnan(values[row]):
                wrong.add(row)
            before = sums[row]
    if wrong and not is_nameless[row := min(wrong)]:
        label = labels.get(line := table.lines[row]) or names[0].text(row)
        what = quoted(label) if label else "the row"
        table.place.warn(line, f"{what} is left out as a total, though it is not the sum")
    return table.only(is_data | is_nameless)


class _Sieve:
    """Passes the rows of data and of totals, and drops comments, notes and rows of units."""

    def __init__(self, header: Header) -> None:
        self.header, self._position = header, header.positions()
        self._names = [self._position[role] for role in header.kind.names]
        self._needed = max(self._position.values()) + 1
        self._warned: set[str] = set()
        self.units: dict[str, str] = {}
        self.totals: dict[int, str] = {}
        """By line, the label of each row that is called a total."""
        self.aside: list[Row] = []
        """The cells that may hold numbers which are in no role's column."""

    def data(self) -> Iterator[Row]:
        header, needed, first, last = self.header, self._needed, self._names[0], self._names[-1]
        width, heading = len(header.headings), header.headings[first]
        unnamed = {at for at, text in enumerate(header.headings) if not text}
        unnamed -= {*self._position.values(), *header.numbering}
        previous, kept, dropped = header.line, 0, 0
        for line, cells in header.grid.rows(header.line):
            fits = len(cells) >= needed and (len(cells) <= width or not any(cells[width:]))
            is_named = fits and cells[first] and cells[last] and cells[first] != heading
            is_plain = is_named and cells[0][:1] != "#" and cells[first][:3] not in _ODD_STARTS
            if (kept and is_plain) or self._is_data(line, cells, not kept, line > previous + 1):
                kept += 1
                if unnamed or len(cells) > width:
                    stray = [c * (at in unnamed or at >= width) for at, c in enumerate(cells)]
                    self.aside += [(line, stray)] * any(stray)
                yield line, cells
            else:
                dropped += 1
                check_notes(header.grid.place, line, dropped, kept)
                if line in self.totals:
                    yield line, cells
            previous = line

    def _is_data(self, line: int, cells: list[str], is_first: bool, is_apart: bool) -> bool:
        """Judge an unusual row, and pad it if it is short. It `is_apart` if it follows a gap."""
        header, position, length = self.header, self._position, len(cells)
        width, delimiter = len(header.headings), header.grid.delimiter
        filled = [*filter(None, map(str.strip, cells))]
        overflows = any(map(str.strip, cells[width:]))
        cells += [""] * (self._needed - length)
        names = [cells[at].strip() for at in self._names]
        numeric = position.keys() - {*header.kind.names, "two_way"}
        amounts = [cells[position[role]].strip() for role in numeric]
        if cells[0].lstrip().startswith("#") and cells[0] not in spelling.SPREADSHEET_ERRORS:
            if not (all(names) and len(filled) > 1) or overflows:
                return False
            is_valid = all(map(spelling.is_number_or_stand_in, amounts))
            is_valid &= "cost" not in position or cells[position["cost"]] != ""
            if not is_valid and cells[0][1:2].isalnum() and length == width:
                self._warn(line, "the row starts with # and is not valid, so is taken as a comment")
            return is_valid
        is_rule = not filled or (len(filled[0]) >= 3 and all(map(spelling.RULE.fullmatch, filled)))
        if is_rule or all(clean(cells[at]) == header.headings[at] for at in position.values()):
            return False
        is_bare = headings.is_only_a_total(names[0]) and not any(amounts) and is_number(names[-1])
        if is_bare or (not all(names) and any(map(is_total, filled))):
            if label := next(filter(is_total, filled), ""):
                self.totals[line] = label
            self.aside.append((line, cells))
            return False
        has_units = not any(names) or all(map(is_unit, filled))
        has_units |= any(len(cell) > 2 and cell.isalpha() and is_unit(cell) for cell in amounts)
        has_units |= "cost" in map(headings.plain, amounts)  # The rest of a heading.
        if is_first and has_units and not any(map(is_number, amounts)):
            self.units = {role: cells[at] for role, at in position.items() if cells[at]}
            return False
        is_alone = len(filled) == 1 and not is_number(filled[0]) and (names[1:] or not names[0])
        if is_alone and (is_apart or spelling.is_note(filled[0])):
            self._warn(line, f"{quoted(filled[0])} is taken as a note, and left out")
            return False
        if overflows and delimiter:
            cure = f"a name or number that contains {delimiter!r} needs double quotes around it"
            raise header.grid.place.error(line, f"there are more cells than headings; {cure}")
        if not (any(names) or any(amounts) or delimiter):
            self.aside.append((line, cells))  # Something beside the table, on a sheet.
            return False
        if length < self._needed and delimiter:
            self._warn(line, "the row ends early; its missing cells are taken as empty")
        return True

    def _warn(self, line: int, message: str) -> None:
        """Warn only once of each kind of row."""
        if (kind := message[-20:]) not in self._warned:
            self._warned.add(kind)
            self.header.grid.place.warn(line, message)
