"""Finding a table's header, under any title, and giving its columns their roles."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables import spelling
from gpuflow.io.tables.headings import AMOUNT_ROLES, Fit, Rank, arc_fit, node_fit, plain, side_of
from gpuflow.io.tables.sheet import PREVIEW_ROWS, Grid, Row
from gpuflow.io.tables.spelling import as_name, clean, is_figure, is_number
from gpuflow.io.tables.table import TEXT_ROLES

Named = Mapping[str, str | None]
"""The caller's heading for a role, or None to do without that role."""
Sample = Callable[[int], list[str]]
"""The first few cells that are not empty, under the heading at an index."""

_SAMPLE_ROWS = 20
_EITHER_END = ("warehouse", "depot", "hub", "dc")


@dataclass(frozen=True)
class TableKind:
    """A kind of table: how its headings get their roles, and which of those it must have."""

    fits: Callable[[list[str], Sample], list[Fit | None]]
    names: Sequence[str]
    """The roles that name nodes. A header has them all."""
    numbers: Sequence[str]
    """A complete header has one of these too."""
    named: Named = field(default_factory=dict)
    topic: str = ""
    """The side, "supply" or "demand", that the title of a table of nodes speaks of."""


@dataclass(frozen=True, eq=False)
class Header:
    grid: Grid
    kind: TableKind
    line: int
    headings: list[str]
    columns: dict[str, list[int]]
    """For each role, the columns that fit it best: one, unless the table is ambiguous."""
    ranks: dict[str, Rank]
    numbering: list[int]
    """Any column with no heading that only numbers the rows, as pandas writes one."""

    @property
    def is_complete(self) -> bool:
        return any(role in self.columns for role in self.kind.numbers)

    @property
    def has_exact_names(self) -> bool:
        return all(self.ranks[role] <= Rank.EXACT for role in self.kind.names)

    @property
    def unused(self) -> list[int]:
        used = {at for indices in self.columns.values() for at in indices}
        return [at for at, heading in enumerate(self.headings) if heading and at not in used]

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
                headings = [self.headings[at] for at in indices]
                raise self.error(
                    f"columns {self.shown(indices, ' and ')} could "
                    f"{'both' if len(indices) == 2 else 'each'} be the {role}; "
                    f"{'rename one, or ' * (len({*headings}) == 1)}"
                    f"say which with {how_to_name(role, headings[-1])}"
                )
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


def how_to_name(role: str, heading: str = "HEADING") -> str:
    word = f"{role}={heading[:40]}"
    word = word if re.fullmatch(r"[\w=]+", word) else repr(word)
    return f"--column {word}, or columns={ {role: heading[:40]} } in Python"


def arc_layout(named: Named, maximize: bool, has_amounts: bool = False) -> TableKind:
    """A list of lanes. If it `has_amounts`, a row may give its tail's supply and head's demand."""

    def fits(headings: list[str], sample: Sample) -> list[Fit | None]:
        found = [arc_fit(heading, maximize) for heading in headings]
        lacking = {"tail", "head", "cost"} - {fit.role for fit in found if fit}
        for at, heading in enumerate(headings):
            is_an_end = lacking in ({"tail"}, {"head"}) and plain(heading) in _EITHER_END
            fit = node_fit(heading) if has_amounts and not found[at] else None
            if is_an_end and not _holds_numbers(sample(at)):
                found[at] = Fit(min(lacking), Rank.GUESS)
            elif fit and fit.role in ("supply", "demand", "node_capacity"):
                found[at] = Fit("demand" if fit.role == "demand" else "supply", fit.rank)
        return found

    return TableKind(fits, ["tail", "head"], ["cost"], named)


def node_layout(named: Named, nodes: Collection[str] | None = None, topic: str = "") -> TableKind:
    """A table of nodes. Given the `nodes` that the lanes name, their column needs no heading."""

    def fits(headings: list[str], sample: Sample) -> list[Fit | None]:
        if nodes is not None and headings == ["", "0"]:  # A pandas Series with no name.
            return [Fit("node", Rank.GUESS), Fit("supply", Rank.GUESS)]
        found = _node_fits(headings, sample, named, topic)
        if nodes is None or any(f and f.role == "node" and f.rank < Rank.GUESS for f in found):
            return found
        spare = [at for at, fit in enumerate(found) if not fit or fit.role == "node"]
        known = {at: sum(as_name(cell) in nodes for cell in sample(at)) for at in spare}
        if most := max(known.values(), default=0):
            best = [at for at in spare if known[at] == most]
            if plain(headings[best[0]]) in ("", "unnamed0", "index"):  # Coordinates may fit too.
                best = best[:1]
            for at in filter(sample, spare):
                found[at] = Fit("node", Rank.GUESS) if at in best else None
        return found

    return TableKind(fits, ["node"], [*AMOUNT_ROLES, "node_capacity"], named, topic)


def exact_layout(roles: Sequence[str], names: Sequence[str], numbers: Sequence[str]) -> TableKind:
    """A table of our own, whose headings are its roles."""
    known = {plain(role): Fit(role, Rank.EXACT) for role in roles}
    return TableKind(lambda headings, _: [known.get(plain(h)) for h in headings], names, numbers)


def find_header(kind: TableKind, *grids: Grid) -> Header | None:
    """The row most like a header, in a sheet as cut by each delimiter that it might have.

    A title may have some of the same words. If no one row will do, two or three may together.
    """
    best = None
    best_merit: tuple[bool, ...] = ()
    previews = [(grid, grid.filled[:PREVIEW_ROWS]) for grid in grids]
    for grid, rows in previews:
        for at, row in enumerate(rows):
            below = rows[at + 1 : at + 1 + _SAMPLE_ROWS]
            if (header := header_at(kind, grid, row, below)) is None:
                continue
            if all(merit := _merit(header, below)):
                return header
            if merit > best_merit:
                best, best_merit = header, merit
    for grid, rows in previews if best is None or not best.is_complete else ():
        end = next((at for at, (_, row) in enumerate(rows) if any(map(is_number, row[:100]))), 0)
        for height in (h for h in (2, 3) if h <= end and grid.delimiter != " "):
            stacks = zip_longest(*(cells for _, cells in rows[end - height : end]), fillvalue="")
            row = rows[end - 1][0], [" ".join(filter(None, stack)) for stack in stacks]
            header = header_at(kind, grid, row, rows[end : end + _SAMPLE_ROWS])
            if header and header.is_complete and len(header.columns[kind.names[-1]]) == 1:
                return header
    return best


def header_at(kind: TableKind, grid: Grid, row: Row, below: list[Row]) -> Header | None:
    """A row as a header, if it has the columns that name nodes."""

    def sample(index: int) -> list[str]:
        return [*filter(None, (clean(cells[index]) for _, cells in below if index < len(cells)))]

    line, cells = row
    if len(cells) - sum(map(is_figure, cells)) < len(kind.names) and not kind.named:
        return None
    headings = list(map(as_name, cells))
    while headings and not headings[-1]:
        headings.pop()
    columns = {role: _headed(headings, name) for role, name in kind.named.items() if name}
    columns = {role: indices for role, indices in columns.items() if indices}
    ranks = dict.fromkeys(columns, Rank.NAMED)
    taken = {index for indices in columns.values() for index in indices}
    offers: dict[str, dict[int, Fit]] = defaultdict(dict)
    for at, fit in enumerate(kind.fits(headings, sample)):
        if not fit or at in taken or fit.role in columns or not kind.named.get(fit.role, True):
            continue
        if fit.rank <= Rank.EXACT or _suits(fit.role, sample(at)):
            offers[fit.role][at] = fit
    for role, offered in offers.items():
        ranks[role] = worst = min(fit.rank for fit in offered.values())
        if any(fit.disputed for fit in offered.values()):
            worst = max(worst, Rank.WORDS)
        columns[role] = [index for index, fit in offered.items() if fit.rank <= worst]
    if not all(role in columns for role in kind.names):
        return None
    first = next(at for at, heading in enumerate(headings) if heading or sample(at))
    ids = [] if headings[first] else sample(first)
    are_ids = all(map(str.isdecimal, ids)) and len({*ids}) == len(ids) > len(below) / 2
    header = Header(grid, kind, line, headings, columns, ranks, [first] * are_ids)
    # A matrix may have `Cost` in its corner, and a `Source 1` and a `Store 1`.
    has_costs = all(_holds_numbers(sample(at)) for at in columns.get("cost", ()))
    return header if header.has_exact_names or has_costs else None


def _merit(header: Header, below: list[Row]) -> tuple[bool, ...]:
    """What speaks for a header, the weightiest first."""
    over_numbers = bool(below) and any(map(is_number, below[0][1][:100]))
    return (
        header.grid.delimiter != " ",  # A title is full of spaces.
        header.is_complete,
        all(role in header.columns for role, name in header.kind.named.items() if name),
        not header.headings[0].startswith("#") or header.headings[0] == "#",
        header.has_exact_names or not any(map(is_number, header.headings[:100])),
        over_numbers,
        over_numbers or header.has_exact_names,
    )


def _headed(headings: list[str], name: str) -> list[int]:
    """The columns with the caller's heading: to the letter if there is one, else more loosely."""
    for spell in clean, str.casefold, plain:
        if found := [at for at, text in enumerate(headings) if spell(text) == spell(name) != ""]:
            return found
    return []


def _suits(role: str, cells: list[str]) -> bool:
    if role == "two_way":
        return all(cell.lower() in spelling.FLAGS for cell in cells)
    return role in TEXT_ROLES or _holds_numbers(cells)


def _holds_numbers(cells: list[str]) -> bool:
    return not cells or any(map(spelling.is_number_or_stand_in, cells))


def _node_fits(headings: list[str], sample: Sample, named: Named, topic: str) -> list[Fit | None]:
    """The roles in a table of nodes, some of which depend on the cells or on the other columns."""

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
    has_amounts = bool(amounts) or any(named.get(role) for role in AMOUNT_ROLES)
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
        return None if is_aside or not _holds_numbers(sample(at)) else fit  # As in `Supply point`.

    return [fit and settled(at, fit) for at, fit in enumerate(fits)]
