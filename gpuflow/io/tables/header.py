"""Finding a table's header, under any title, and giving its columns their roles."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain, zip_longest

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables import spelling
from gpuflow.io.tables.headings import AMOUNT_ROLES, Fit, Rank, arc_fit, node_fit, plain, side_of
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row
from gpuflow.io.tables.spelling import as_name, clean, is_figure, is_number, is_number_or_stand_in
from gpuflow.io.tables.table import TEXT_ROLES

Named = Mapping[str, str | None]
"""The caller's heading for a role, or None to do without that role."""

_SAMPLE_ROWS, _MOST_ROWS_ACROSS = 20, 30
_EITHER_END = ("warehouse", "depot", "hub", "dc")


@dataclass(frozen=True)
class TableKind:
    """A kind of table: how its headings get their roles, and which of those it must have."""

    fits: Callable[["Header"], list[Fit | None]]
    names: Sequence[str]
    """The roles that name nodes. A header has them all."""
    numbers: Sequence[str]
    """A complete header has one of these too."""
    named: Named = field(default_factory=dict)
    topic: str = ""
    """The side, "supply" or "demand", that the title of a table of nodes speaks of."""


class Header:
    """A row seen as the header of a kind of table, and judged by the few rows `below` it."""

    def __init__(self, kind: TableKind, grid: Grid, row: Row, below: list[Row]) -> None:
        self.kind, self.grid, self.line, self.below = kind, grid, row[0], below
        self.headings = headings = list(map(as_name, row[1]))
        while headings and not headings[-1]:
            headings.pop()
        named = {role: self._headed(name) for role, name in kind.named.items() if name}
        self.columns = {role: indices for role, indices in named.items() if indices}
        """For each role, the columns that fit it best: one, unless the table is ambiguous."""
        self.ranks = dict.fromkeys(self.columns, Rank.NAMED)
        settled = self.columns.keys() | (kind.named.keys() - named)
        offers: dict[str, dict[int, Fit]] = {}
        for at, fit in enumerate(kind.fits(self)):
            is_free = fit and fit.role not in settled and at not in chain(*named.values())
            if fit and is_free and (fit.rank <= Rank.EXACT or self.suits(at, fit.role)):
                offers.setdefault(fit.role, {})[at] = fit
        for role, offered in offers.items():
            self.ranks[role] = min(fit.rank for fit in offered.values())
            worst = max(self.ranks[role], *(Rank.WORDS * fit.disputed for fit in offered.values()))
            self.columns[role] = [at for at, fit in offered.items() if fit.rank <= worst]
        self.is_complete = any(role in self.columns for role in kind.numbers)
        self.has_exact_names = all(self.ranks.get(r, Rank.GUESS) <= Rank.EXACT for r in kind.names)
        used = {*chain(*self.columns.values())}
        self.unused = [at for at, heading in enumerate(headings) if heading and at not in used]

    def sample(self, at: int) -> list[str]:
        """The first few cells of a column that are not empty."""
        return [*filter(None, (clean(cells[at]) for _, cells in self.below if at < len(cells)))]

    def suits(self, at: int, role: str) -> bool:
        """Whether a column's cells could have a role."""
        if role == "two_way":
            return all(cell.lower() in spelling.FLAGS for cell in self.sample(at))
        return role in TEXT_ROLES or any(map(is_number_or_stand_in, self.sample(at) or [""]))

    @cached_property
    def numbering(self) -> list[int]:
        """Any column with no heading that only numbers the rows, as pandas writes one."""
        first = next(at for at, heading in enumerate(self.headings) if heading or self.sample(at))
        ids = [] if self.headings[first] else self.sample(first)
        are_ids = all(map(str.isdecimal, ids)) and len({*ids}) == len(ids) > len(self.below) / 2
        return [first] * are_ids

    @cached_property
    def nodes(self) -> set[str]:
        """The nodes that the table names, with nothing else of it read."""
        columns = [at for role in self.kind.names for at in self.columns[role]]
        cells = {row[at] for _, row in self.grid.rows(self.line) for at in columns if at < len(row)}
        return set(map(as_name, cells)) - {""}

    def positions(self) -> dict[str, int]:
        """Each role's column. A header in which two fit one role is refused."""
        for role, indices in self.columns.items():
            if len(indices) > 1:
                *others, last = (self.headings[at] for at in indices)
                could = f"could {'each' if others[1:] else 'both'} be the {role}"
                cure = "rename one" if {*others} == {last} else f"use {how_to_name(role, last)}"
                raise self.error(f"columns {self.shown(indices, ' and ')} {could}; {cure}")
        return {role: at for role, (at,) in self.columns.items()}

    def check_named(self, named: Named) -> None:
        for role, name in named.items():
            if name and self.ranks.get(role) != Rank.NAMED:
                cause = f"there is no column {quoted(name)} to be the {role}, only {self.shown()}"
                raise self.error(cause)

    def shown(self, indices: Sequence[int] = (), joint: str = ", ") -> str:
        headings = [self.headings[at] for at in indices] or [*filter(None, self.headings)]
        return joint.join(quoted(text) if text else "the unnamed one" for text in headings[:10])

    def error(self, cause: str) -> InputError:
        return self.grid.place.error(self.line, cause)

    def warn(self, message: str) -> None:
        self.grid.place.warn(self.line, message)

    def _headed(self, name: str) -> list[int]:
        """The columns with the caller's heading: to the letter if there is one, else loosely."""
        for spell in clean, str.casefold, plain:
            if found := [at for at, h in enumerate(self.headings) if spell(h) == spell(name) != ""]:
                return found
        return []


def how_to_name(role: str, heading: str = "HEADING") -> str:
    word = f"{role}={heading[:40]}"
    word = word if re.fullmatch(r"[\w=]+", word) else repr(word)
    return f"--column {word}, or columns={ {role: heading[:40]} } in Python"


def arc_layout(named: Named, maximize: bool, has_amounts: bool = False) -> TableKind:
    """A list of lanes. If it `has_amounts`, a row may give its tail's supply and head's demand."""

    def fits(header: Header) -> list[Fit | None]:
        found = [arc_fit(heading, maximize) for heading in header.headings]
        lacking = {"tail", "head", "cost"} - {fit.role for fit in found if fit}
        for at, heading in enumerate(header.headings):
            is_an_end = lacking in ({"tail"}, {"head"}) and plain(heading) in _EITHER_END
            fit = node_fit(heading) if has_amounts and not found[at] else None
            if is_an_end and not header.suits(at, "cost"):
                found[at] = Fit(min(lacking), Rank.GUESS)
            elif fit and fit.role in ("supply", "demand", "node_capacity"):
                found[at] = Fit("demand" if fit.role == "demand" else "supply", fit.rank)
        return found

    return TableKind(fits, ["tail", "head"], ["cost"], named)


def node_layout(named: Named, nodes: Collection[str] | None = None, topic: str = "") -> TableKind:
    """A table of nodes. Given the `nodes` that the lanes name, their column needs no heading."""

    def fits(header: Header) -> list[Fit | None]:
        if nodes is not None and header.headings == ["", "0"]:  # A pandas Series with no name.
            return [Fit("node", Rank.GUESS), Fit("supply", Rank.GUESS)]
        found = _node_fits(header)
        if nodes is None or any(f and f.role == "node" and f.rank < Rank.GUESS for f in found):
            return found
        spare = [at for at, fit in enumerate(found) if not fit or fit.role == "node"]
        known = {at: sum(as_name(cell) in nodes for cell in header.sample(at)) for at in spare}
        if most := max(known.values(), default=0):
            best = [at for at in spare if known[at] == most]
            if plain(header.headings[best[0]]) in ("", "unnamed0", "index"):
                best = best[:1]  # Coordinates may fit too.
            for at in filter(header.sample, spare):
                found[at] = Fit("node", Rank.GUESS) if at in best else None
        return found

    return TableKind(fits, ["node"], [*AMOUNT_ROLES, "node_capacity"], named, topic)


def find_header(kind: TableKind, *grids: Grid) -> Header | None:
    """The row most like a header, in a sheet as cut by each delimiter that it might have.

    A title may have some of the same words. If no one row will do, two or three may together.
    """
    merits = {}
    previews = [(grid, grid.filled[:PREVIEW_ROWS]) for grid in grids]
    for grid, rows in previews:
        for at, row in enumerate(rows):
            if header := header_at(kind, grid, row, rows[at + 1 : at + 1 + _SAMPLE_ROWS]):
                merits[header] = _merit(header)
                if all(merits[header]):
                    return header
    best = max(merits, key=merits.__getitem__, default=None)
    for grid, rows in previews if best is None or not best.is_complete else ():
        end = next((at for at, (_, row) in enumerate(rows) if any(map(is_number, row[:100]))), 0)
        for height in (h for h in (2, 3) if h <= end and grid.delimiter != " "):
            stacks = zip_longest(*(cells for _, cells in rows[end - height : end]), fillvalue="")
            row = rows[end - 1][0], [" ".join(filter(None, stack)) for stack in stacks]
            header = header_at(kind, grid, row, rows[end : end + _SAMPLE_ROWS])
            if header and header.is_complete and len(header.columns[kind.names[-1]]) == 1:
                return header
    return best


def node_header(grid: Grid, named: Named, nodes: Collection[str]) -> Header | None:
    """A region's header as a table of nodes. It may lie across, and mere pairs need none."""
    rows = [[cell for cell in cells if cell] for _, cells in grid.filled[:3]]
    titles = [row[0] for row in rows[::-1] if len(row) == 1]
    topic = next(filter(None, map(side_of, [*titles, grid.name])), "")
    kind = node_layout(named, nodes, topic)
    if (header := find_header(kind, grid)) and header.is_complete:
        return header
    lying = [grid.turned()] if len(grid.filled) <= _MOST_ROWS_ACROSS and not grid.stream else []
    if (across := find_header(kind, *lying)) and across.is_complete:
        return across
    for some in grid, *lying:
        pairs = [(line, cells) for line, cells in some.filled[:20] if sum(map(bool, cells)) > 1]
        if pairs and all(sum(map(bool, cells)) == 2 for _, cells in pairs):
            line, cells = pairs[0]
            node, amount = (at for at, cell in enumerate(cells) if cell)
            headings = [{node: "node", amount: "amount"}.get(c, "") for c in range(amount + 1)]
            bare = header_at(kind, some, (line - 1, headings), pairs)
            is_pair = as_name(cells[node]) in nodes and is_figure(cells[amount])
            if bare and bare.is_complete and is_pair:
                return bare
    return header


def header_at(kind: TableKind, grid: Grid, row: Row, below: list[Row]) -> Header | None:
    """A row as a header, if it has the columns that name nodes."""
    if len(row[1]) - sum(map(is_figure, row[1])) < len(kind.names) and not kind.named:
        return None
    header = Header(kind, grid, row, below)
    has_names = all(role in header.columns for role in kind.names)
    # A matrix may have `Cost` in its corner, and a `Source 1` and a `Store 1`.
    has_costs = all(header.suits(at, "cost") for at in header.columns.get("cost", ()))
    return header if header.has_exact_names or (has_names and has_costs) else None


def _merit(header: Header) -> tuple[bool, ...]:
    """What speaks for a header, the weightiest first."""
    over_numbers = bool(header.below) and any(map(is_number, header.below[0][1][:100]))
    return (
        header.grid.delimiter != " ",  # A title is full of spaces.
        header.is_complete,
        all(role in header.columns for role, name in header.kind.named.items() if name),
        not header.headings[0].startswith("#") or header.headings[0] == "#",
        header.has_exact_names or not any(map(is_number, header.headings[:100])),
        over_numbers,
        over_numbers or header.has_exact_names,
    )


def _node_fits(header: Header) -> list[Fit | None]:
    """The roles in a table of nodes, some of which depend on the cells or on the other columns."""
    headings, sample, topic = header.headings, header.sample, header.kind.topic

    def is_signed(at: int) -> bool:
        return any(n[0] == "-" for cell in sample(at) for n in spelling.readings(cell).values())

    fits = list(map(node_fit, headings))
    for at, heading in enumerate(headings[:_SAMPLE_ROWS]):
        cells = set(sample(at))
        sides = {side_of(cell) for cell in cells if not fits[at] and cell.isalpha()}
        is_kind = plain(heading).removeprefix("node") in ("type", "kind", "role", "category")
        if is_kind or sides >= {"supply", "demand"}:
            fits[at] = Fit("kind", Rank.EXACT)
        elif cells and cells <= spelling.RELATIONS.keys() and any(fits[at + 1 : at + 2]):
            fits[at] = Fit("limit", Rank.EXACT)
    side = next(filter(None, (side_of(h) for h in headings[:9] if " " not in h)), "")
    amounts = {at: fit for at, fit in enumerate(fits) if fit and fit.role in AMOUNT_ROLES}
    has_amounts = bool(amounts) or any(map(header.kind.named.get, AMOUNT_ROLES))
    exact = {fit.role: at for at, fit in amounts.items() if fit.rank == Rank.EXACT}
    # A column with both signs is the whole story: `orders` beside it is some other figure.
    is_whole = any(is_signed(exact[role]) for role in exact.keys() & {"supply", "demand"})
    figures = [*amounts] or [at for at, f in enumerate(fits) if f and f.role not in TEXT_ROLES]
    has_kinds = Fit("kind", Rank.EXACT) in fits and len(figures) == 1 and not is_signed(figures[0])

    def settled(at: int, fit: Fit) -> Fit | None:
        if fit.role == "kind":  # It says which way the one column of amounts goes.
            return fit if has_kinds else None
        if fit.role in ("min", "max", "amount"):
            if fit.role == "amount":
                role = topic or ("supply" if has_kinds or is_signed(at) else side)
            else:
                role = f"{fit.role}_{topic or 'supply'}"
            fit, is_aside = Fit(role, Rank.GUESS), has_amounts or not role
        elif at not in amounts or fit.rank == Rank.EXACT:
            return fit
        elif fit.role in ("supply", "demand"):
            is_aside = is_whole
        else:
            is_aside = fit.rank == Rank.GUESS and fit.role.partition("_")[2] in exact
        return None if is_aside or not header.suits(at, fit.role) else fit  # As in `Supply point`.

    return [fit and settled(at, fit) for at, fit in enumerate(fits)]
