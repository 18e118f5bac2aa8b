"""Finding the table of arcs and the tables of nodes in what the caller gave."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables import slips
from gpuflow.io.tables.cell_numbers import CellNumbers
from gpuflow.io.tables.frames import FrameSheet, mapping_table
from gpuflow.io.tables.header import TEXT_ROLES, Header, arc_layout, find_header, node_layout
from gpuflow.io.tables.headings import ARC_ROLES, NODE_ROLES, Rank, is_gain
from gpuflow.io.tables.opening import Book, Part, check_chosen, is_mapping, open_book
from gpuflow.io.tables.sheet import Grid, Sheet, as_name, is_blank
from gpuflow.io.tables.table import Table, how_to_name, is_total, read_table
from gpuflow.io.tables.tableau import find_matrix, find_tableau, read_tableau

Found = TypeVar("Found")
_TOP = -2
"""Above every row."""


@dataclass(frozen=True)
class Request:
    """What the caller says about the tables, and needs of them."""

    columns: Any = None
    sheet: Any = None
    maximize: bool = False
    needs_cost: bool = True
    needs_numbers: bool = True
    """False if only the graph is wanted."""
    needs_supplies: bool = True
    """False if those that a workbook holds are to be left alone."""

    def __post_init__(self) -> None:
        if not isinstance(self.columns or {}, Mapping):
            raise InputError("columns must map roles to headings, as {'cost': 'rate'} does")
        for role in self.columns or {}:
            if role not in (*ARC_ROLES, *NODE_ROLES):
                roles = ", ".join([*ARC_ROLES, *NODE_ROLES])
                raise InputError(f"{role!r} is not a role of a column; the roles are {roles}")
        if not all(isinstance(name, str | int) for name in self.sheets):
            raise InputError(f"sheet is {self.sheet!r}; give the name of a worksheet")

    @property
    def sheets(self) -> Sequence[str | int]:
        if isinstance(self.sheet, list | tuple):
            return self.sheet
        return [] if self.sheet is None else [self.sheet]

    def named(self, roles: Sequence[str]) -> dict[str, str | None]:
        given = ((role, self.columns[role]) for role in roles if role in (self.columns or {}))
        return {role: None if name in (None, "") else str(name) for role, name in given}


def find_tables(arcs: Any, supply: Any, request: Request) -> tuple[Table, list[Table]]:
    """The arcs, and the tables of nodes, of which no two have the same role."""
    return _Finder(arcs, supply, request).find()


def tableau_delimiter(sheet: Sheet, header: Header | None) -> str | None:
    """None unless the sheet starts like a tableau. `header` is its best reading as arcs."""
    if isinstance(sheet, Grid):
        return "" if find_tableau(sheet.filled, is_whole=True) else None
    is_arcs = header is not None and header.delimiter != " " and header.has_exact_names
    for delimiter, rows in sheet.previews():
        if find_tableau(rows, is_whole=is_arcs):
            return delimiter
    return None


class _Finder:
    def __init__(self, arcs: Any, supply: Any, request: Request) -> None:
        self._request, self._supply = request, supply
        self._arc_layout = arc_layout(request.named(ARC_ROLES), request.maximize)
        self._node_names = request.named(NODE_ROLES)
        layouts = [self._arc_layout, node_layout(self._node_names, None)]
        self._book = open_book(arcs, "arcs", request.sheets, layouts)
        self._supply_book = None
        if supply is not None and not is_mapping(supply):
            self._supply_book = open_book(supply, "supply", request.sheets, layouts)
        check_chosen(request.sheets, [book for book in (self._book, self._supply_book) if book])

    def find(self) -> tuple[Table, list[Table]]:
        offers = [(part, self._arcs_in(part.sheet)) for part in self._book.parts]
        offers = [(part, how) for part, how in offers if how is not None]
        if not offers:
            return self._matrix()
        chosen = _preferred(offers)
        whole = [(part, how) for part, how in chosen if isinstance(how, str) or how.is_complete]
        if len(whole or chosen) > 1:
            raise _several(self._book, "arcs", [part for part, _ in whole or chosen])
        ((part, how),) = whole or chosen
        if isinstance(how, str):
            return self._tableau(part.sheet, how)
        assert how is not None
        arcs = self._arcs(part.sheet, how)
        names = {*arcs.columns["tail"].texts, *arcs.columns["head"].texts}
        spare = [other for other in self._book.parts if all(other is not p for p, _ in offers)]
        return arcs, self._nodes(names, spare, part.name)

    def _arcs_in(self, sheet: Sheet) -> Header | str | None:
        """The header of a list of arcs, or the delimiter of a tableau."""
        header = find_header(sheet, self._arc_layout)
        if header is not None and header.is_complete and header.delimiter != " ":
            return header
        delimiter = tableau_delimiter(sheet, header)
        return header if delimiter is None else delimiter

    def _arcs(self, sheet: Sheet, header: Header) -> Table:
        _check_named(sheet, header, self._arc_layout.named)
        if not self._request.needs_numbers:
            kept = {
                r: at for r, at in header.columns.items() if len(at) == 1 or r in TEXT_ROLES[:2]
            }
            return _read(sheet, replace(header, columns=kept))
        if self._request.needs_cost and not header.is_complete:
            gains = [at for at, heading in enumerate(header.headings) if is_gain(heading)]
            advice = f"say which it is with {how_to_name('cost')}"
            if gains:
                advice = (
                    f"to get the most {header.shown(gains[:1])}, use --maximize (maximize=True)"
                )
            among = header.shown([at for at, heading in enumerate(header.headings) if heading])
            raise sheet.place.error(
                header.line, f"there is no column named cost, or like it, among {among}; {advice}"
            )
        table = _read(sheet, header)
        slips.announce_columns(sheet.place, header)
        return table

    def _tableau(self, sheet: Sheet, delimiter: str) -> tuple[Table, list[Table]]:
        rows = _all_rows(sheet, delimiter)
        if (tableau := find_tableau(rows, is_whole=True)) is None:
            raise self._no_arcs()
        if self._supply is not None:
            raise sheet.place.error(None, "a tableau has its own supplies, in its margins")
        if self._request.columns:
            raise sheet.place.error(None, "this is a tableau, whose columns have no roles to name")
        return read_tableau(sheet.place, rows, delimiter, tableau)

    def _matrix(self) -> tuple[Table, list[Table]]:
        """Costs with origins down and destinations across, whose supplies are given apart."""
        nodes: list[Table] = []
        with suppress(InputError):
            nodes = self._nodes(None, self._book.parts, "")
        names = {name for table in nodes for name in table.columns["node"].texts}
        for part in self._book.parts if names else []:
            for delimiter, preview in part.sheet.previews():
                if find_matrix(preview, names):
                    rows = _all_rows(part.sheet, delimiter)
                    if matrix := find_matrix(rows, names):
                        return read_tableau(part.sheet.place, rows, delimiter, matrix)[0], nodes
                    break
        raise self._no_arcs()

    def _nodes(self, names: Collection[str] | None, spare: list[Part], beside: str) -> list[Table]:
        """From `supply` if it is given, and else from the rest of the arcs' workbook."""
        if self._supply is not None and self._supply_book is None:
            return [mapping_table(self._supply)]
        book = self._supply_book or self._book
        if book is self._supply_book:
            spare = [p for p in book.parts if not book.is_workbook or not self._holds_arcs(p)]
        elif not book.is_workbook or not self._request.needs_supplies:
            spare = []
        layout = node_layout(self._node_names, names)
        headers = [(part, find_header(part.sheet, layout)) for part in spare]
        offers = [(part, header) for part, header in headers if header and header.is_complete]
        if book is self._supply_book and not offers:
            raise _no_header(
                book,
                "no header names the columns; those needed are node, and supply or demand",
                "supply",
            )
        offers = _together(book, offers, beside)
        for role, name in self._node_names.items():
            if name and not any(header.ranks.get(role) == Rank.NAMED for _, header in offers):
                if not offers:
                    raise InputError(
                        f"a column is named as the {role}, but there is no supply table"
                    )
                _check_named(offers[0][0].sheet, offers[0][1], {role: name})
        offers = _with_capacity_as_supply(offers)
        tables = [_read(part.sheet, header) for part, header in offers]
        for part, header in offers if self._request.needs_numbers else []:
            slips.announce_columns(part.sheet.place, header)
        return [_without_totals(table, names or ()) for table in tables]

    def _holds_arcs(self, part: Part) -> bool:
        found = self._arcs_in(part.sheet)
        return isinstance(found, str) or (found is not None and found.is_complete)

    def _no_arcs(self) -> InputError:
        return _no_header(
            self._book,
            "no header names the ends of the arcs; the columns needed are tail (or from, source), "
            "head (or to, target) and cost, unless this is a tableau with a column of supplies and "
            "a row of demands",
            "tail",
        )


def _preferred(offers: list[tuple[Part, Found]]) -> list[tuple[Part, Found]]:
    chosen = [offer for offer in offers if offer[0].is_chosen]
    return chosen or [offer for offer in offers if offer[0].is_visible] or offers


def _together(
    book: Book, offers: list[tuple[Part, Header]], beside: str
) -> list[tuple[Part, Header]]:
    """The tables of nodes to use. Supplies and demands may each have their own."""
    offers = [offer for offer in offers if offer[0].is_visible or offer[0].is_chosen] or offers
    used: dict[int, tuple[Part, Header]] = {}
    for role in NODE_ROLES[1:]:
        rivals = [offer for offer in offers if role in offer[1].columns]
        near = [offer for offer in rivals if offer[0].name == beside]
        rivals = [offer for offer in rivals if offer[0].is_chosen] or near or rivals
        if len(rivals) > 1:
            raise _several(book, role.replace("_", " "), [part for part, _ in rivals])
        used |= {id(offer): offer for offer in rivals}
    roles = [role for _, header in used.values() for role in header.columns if role != "node"]
    if len(set(roles)) < len(roles):
        raise _several(book, "supplies", [part for part, _ in used.values()])
    return list(used.values())


def _with_capacity_as_supply(offers: list[tuple[Part, Header]]) -> list[tuple[Part, Header]]:
    """Beside demands, and with nothing else to meet them, a plant's `capacity` is its supply."""
    roles = {role for _, header in offers for role in header.columns}
    if "demand" not in roles or any(role.endswith("supply") for role in roles):
        return offers
    if any(header.has_negative_demand for _, header in offers):
        return offers

    def renamed(by_role: dict[str, Any]) -> dict[str, Any]:
        return {"supply" if role == "node_capacity" else role: v for role, v in by_role.items()}

    return [
        (part, replace(header, columns=renamed(header.columns), ranks=renamed(header.ranks)))
        if header.ranks.get("node_capacity") == Rank.WORDS
        else (part, header)
        for part, header in offers
    ]


def _read(sheet: Sheet, header: Header) -> Table:
    table = sheet.table(header) if isinstance(sheet, FrameSheet) else read_table(sheet, header)
    last = table.lines.size - 1
    is_nameless = last > 0 and not any(table.columns[r].text(last) for r in header.layout.names)
    return (
        table.only(table.lines != table.lines[last])
        if is_nameless and _sums(table, last)
        else table
    )


def _without_totals(table: Table, names: Collection[str]) -> Table:
    """A row such as `Total` is no node, unless an arc has it."""
    cells = table.columns["node"]
    codes = [code for code, name in enumerate(cells.texts) if name not in names and is_total(name)]
    if not codes:
        return table
    totals = np.isin(cells.codes, codes)
    row = int(totals.argmax())
    if not _sums(table.only(~totals | (np.arange(totals.size) == row)), row):
        message = f"{quoted(cells.text(row))} is left out as a total, though it is not the sum"
        table.place.warn(table.lines[row], message)
    return table.only(~totals)


def _sums(table: Table, row: int) -> bool:
    """Whether in some column a row holds the sum of the others."""
    for role in set(table.columns) - set(TEXT_ROLES):
        cells = table.columns[role]
        if cells.numbers is None and cells.text(row).upper().startswith("=SUM"):
            return True
        with suppress(InputError):
            numbers = CellNumbers([table]).column(table, role, infinities=(1,))
            values = numbers.values.floats()
            error = abs(values.sum() - 2 * values[row])
            if not numbers.empty[row] and error <= 1e-9 * np.abs(values).sum():
                return True
    return False


def _all_rows(sheet: Sheet, delimiter: str) -> list[tuple[int, list[str]]]:
    rows = sheet.rows(delimiter, 0 if delimiter else _TOP)
    return [row for row in rows if not (delimiter and row[1][0].startswith(("# ", "```")))]


def _check_named(sheet: Sheet, header: Header, named: Mapping[str, str | None]) -> None:
    for role, name in named.items():
        if name and header.ranks.get(role) != Rank.NAMED:
            among = header.shown([at for at, heading in enumerate(header.headings) if heading])
            cause = f"there is no column {quoted(name)} to be the {role}, only {among}"
            raise sheet.place.error(header.line, cause)


def _several(book: Book, what: str, parts: list[Part]) -> InputError:
    names = list(dict.fromkeys(quoted(part.name) for part in parts))
    if len(names) == 1:
        return parts[0].sheet.place.error(None, f"two tables could be the {what}; move one away")
    return book.place.error(
        None,
        f"the sheets {' and '.join(names[:10])} could each hold the {what}; "
        "say which with --sheet NAME, or sheet= in Python",
    )


def _no_header(book: Book, cause: str, role: str) -> InputError:
    """With the widest of the first rows, which is likely what was meant as the header."""
    previews = (p for part in book.parts[:20] for p in part.sheet.previews() if p[0] != " ")
    rows = [row for _, some in previews for row in some[:10] if not is_blank(row[1])]
    if not rows:
        return book.place.error(None, "there is no table: it is empty")
    line, cells = max(rows, key=lambda row: sum(map(bool, row[1])))
    shown = ", ".join([quoted(as_name(cell)) for cell in cells if cell][:10])
    return book.place.error(
        None if book.is_workbook else line,
        f"{cause}. Found {shown}; to say which is which, use {how_to_name(role)}",
    )
