"""Which regions hold the lanes, as lists or as matrices, and whether they are one network."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import combinations, product

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables import sides
from gpuflow.io.tables.header import Header, arc_layout, find_header, how_to_name
from gpuflow.io.tables.headings import Rank, plain
from gpuflow.io.tables.lists import announce_columns, check_cost, gain_advice, read_list
from gpuflow.io.tables.matrix import Margin, Matrix, find_matrix
from gpuflow.io.tables.opening import Request
from gpuflow.io.tables.ranges import Ranges, suggestion
from gpuflow.io.tables.regions import regions
from gpuflow.io.tables.sheet import Grid, Record, which_sheet
from gpuflow.io.tables.spelling import as_name, is_figure
from gpuflow.io.tables.table import CellTable
from gpuflow.io.tables.tableau import BOUNDS, Tableau, tableaux, twins_of

MARGINS = "a column of supplies and a row of demands"
_MOST_MATRICES, _LONG = 200, 1000


class Lanes:
    """The `lists` and `tableaux` on some sheets. `apart` are the names in any separate supplies."""

    def __init__(self, sheets: list[Grid], apart: Iterable[str] | None, request: Request) -> None:
        self.request, self.record, self._apart = request, Record(), apart
        self.ranges = ranges = Ranges(request.ranges or {}, sheets, self.record)
        whole = (region for sheet in sheets for region in regions(sheet, request.kinds))
        self.regions = [region.without(ranges.areas.values()) for region in whole]
        self.lists: dict[Grid, CellTable] = {}
        self.tableaux: list[Tableau] = []
        headers = {grid: h for grid in self.regions if (h := find_header(request.kinds[0], grid))}
        lists = {grid: header for grid, header in headers.items() if header.is_complete}
        # `From` and `To` may head a tableau too. A long region is tried only for want of lists.
        is_listed = lists or any(h.has_exact_names and g.stream for g, h in headers.items())
        rest = [g for g in self.regions if g not in lists]
        rest = [g for g in rest if not (is_listed and (g.stream or len(g.filled) > _LONG))]
        may_be_bare = request.assignment or bool(ranges.areas)
        found = (find_matrix(grid, may_be_bare) for grid in rest[:_MOST_MATRICES])
        self._blocks = [matrix for matrix in found if matrix]
        if "cost" not in ranges.areas:
            self._choose(headers, lists)
        elif table := ranges.list_of_lanes():
            self.lists = {ranges.areas["cost"].grid: table}
        else:
            self.tableaux = [ranges.tableau(self._blocks)]

    @cached_property
    def names(self) -> set[str]:
        """The nodes at the ends of the lanes."""
        ends = (sides.ends([*self.lists.values()], end) for end in ("tail", "head"))
        return set().union(*ends, *(t.cost.down + t.cost.across for t in self.tableaux))

    @property
    def blocks(self) -> list[Grid]:
        """The regions of the tableaux."""
        return [matrix.area.grid for t in self.tableaux for matrix in (t.cost, *t.others)]

    def spare(self, regions: list[Grid]) -> list[Grid]:
        """Those of some regions that are not about lanes."""
        used = {*self.blocks, *self.record.rest}
        headers = {g: find_header(self.request.kinds[0], g) for g in regions if g not in used}
        return [g for g, h in headers.items() if not (h and (h.is_complete or h.has_exact_names))]

    def margins(self) -> list[Margin]:
        """The supplies and demands that are in the tableaux or are given by ranges."""
        if len(self.tableaux) == 1 and not self.lists:
            self.ranges.complete(self.tableaux[0])
            return self.tableaux[0].margins
        if self.ranges.areas.keys() & BOUNDS and "cost" not in self.ranges.areas:
            raise InputError("a range of bounds needs one of costs, unless there is one matrix")
        return self.ranges.margins(self.names) + [m for t in self.tableaux for m in t.margins]

    def tables(self, nodes: list[CellTable]) -> list[CellTable]:
        """The lists, and then the matrices, whose lanes run to the side that has the demands."""
        for tableau in self.tableaux:
            gives, takes = (
                {name for name, amount in sides.amounts(nodes, side).items() if amount > 0}
                for side in ("supply", "demand")
            )
            down, across = {*tableau.cost.down}, {*tableau.cost.across}
            tableau.is_turned |= bool(down & takes and not (across & takes or down & gives))
            tableau.enter(self.record, self.request)
        return [*self.lists.values(), *(tableau.lanes() for tableau in self.tableaux)]

    def assigned(self) -> tuple[list[CellTable], list[CellTable]]:
        """The lanes and the tables of nodes of an assignment."""
        for tableau in self.tableaux:
            self.ranges.complete(tableau)
            tableau.is_turned = False
            if "cost" not in self.ranges.areas:
                tableau.check_assignment()
        lanes = self.tables([])
        rows = sides.ends(lanes, "tail").union(*(t.cost.down for t in self.tableaux))
        columns = sides.ends(lanes, "head").union(*(t.cost.across for t in self.tableaux))
        return sides.assigned(lanes, rows, columns, self.request.partial)

    def missing(self, grids: list[Grid]) -> InputError:
        """The error for finding no lanes, with the options that would settle it."""
        grids = [grid for grid in grids if grid.is_chosen] or grids
        for grid in grids:
            header = find_header(self.request.kinds[0], grid)
            if header and len(header.columns["head"]) == 1 and not header.is_complete:
                header.check_named(header.kind.named)
                hint = gain_advice(header) or f"say which it is with {how_to_name('cost')}"
                cause = f"there is no column named cost, or like it, among {header.shown()}"
                return header.error(f"{cause}; {hint}{suggestion([grid])}")
        cause = (
            "no header names the ends of the arcs; the columns needed are tail (or from, source), "
            f"head (or to, target) and cost, unless this is a tableau with {MARGINS}"
        )
        return no_header(grids, cause, "tail", suggestion(grids))

    def _choose(self, headers: dict[Grid, Header], lists: dict[Grid, Header]) -> None:
        """Read the lists and matrices on the named sheets, or else on those that are visible."""
        matrices = {matrix.area.grid: matrix for matrix in self._credible(lists)}
        is_whole = any(len(matrix.margins) == 2 for matrix in matrices.values())
        if headers and not (lists or is_whole or self.request.needs_cost):
            lists, matrices = headers, {}
        grids = [*lists, *matrices]
        pool = [g for g in grids if g.is_chosen] or [g for g in grids if g.is_visible] or grids
        if not pool:
            raise self.missing(self.regions)
        if self.request.columns and is_whole and not lists:
            cause = "this is a tableau, whose columns have no roles to name"
            raise pool[0].place.error(None, cause)
        self.lists = {grid: self._read(lists[grid]) for grid in pool if grid in lists}
        self._pair_up([matrices[grid] for grid in pool if grid in matrices])
        self._check_joined()
        used = {*pool, *self.blocks}
        for grid in grids:
            if grid not in used and (grid in lists or matrices[grid].holds not in BOUNDS):
                self.record.pass_over(grid, "another sheet is used")

    def _credible(self, lists: dict[Grid, Header]) -> list[Matrix]:
        """The blocks whose rows and columns are nodes, by a margin or by being named elsewhere."""
        blocks = [block for block in self._blocks if block.down and block.across]
        if self.request.assignment or self.ranges.areas:
            blocks = [b for b in blocks if len(blocks) == 1 or min(b.area.shape) > 1]
            if not lists and (self.request.assignment or len(blocks) == 1):
                return blocks
        if not blocks:
            return []
        given = set(self._apart or ()).union(*(header.nodes for header in lists.values()))

        def is_credible(matrix: Matrix) -> bool:
            others = [block for block in self._blocks if block is not matrix]
            known = given.union(*(other.mentions for other in others))
            headings = known.union(*(other.across for other in others))
            is_of_nodes = plain(matrix.titles[0]) in ("node", "nodeid", "id", "vertex", "site")
            if lists and (is_of_nodes or any(margin.heading in given for margin in matrix.margins)):
                return False
            if matrix.beside:  # Tables of nodes share headings such as x and y, but have no title.
                known = {*matrix.down, *(headings if matrix.holds == "cost" else known)}
            has_across = matrix.below or 2 * len(known & {*matrix.across}) > len(matrix.across)
            has_down = matrix.beside or any(margin.second for margin in matrix.margins)
            return bool(matrix.is_named and has_across and (has_down or headings & {*matrix.down}))

        return list(filter(is_credible, blocks))

    def _pair_up(self, pool: list[Matrix]) -> None:
        """Make a tableau of each matrix and its twins. Beside a list it must add other lanes."""
        listed = {lane for table in self.lists.values() if pool for lane in _pairs(table)}
        listed |= {lane[::-1] for lane in listed}
        rest = [block for block in self._blocks if block.down and block.across]
        homes = {matrix.area.grid.place for matrix in pool}
        for matrix in pool:
            pairs, is_chosen = product(matrix.down, matrix.across), matrix.area.grid.is_chosen
            is_new = not listed or (matrix.holds in ("", "cost") and listed.isdisjoint(pairs))
            if matrix in rest and (is_new or is_chosen or len(matrix.margins) == 2):
                twins = twins_of(matrix, rest)
                rest = [block for block in rest if block not in twins]
                shown = [twin for twin in twins if twin.area.grid.is_visible and not is_chosen]
                near = shown + [twin for twin in twins if twin.area.grid.place in homes]
                self.tableaux += tableaux(twins, near, self.request.maximize)

    def _check_joined(self) -> None:
        """Check that the tables are one network: they share nodes but no lane, or are named."""
        if len(self.lists) + len(self.tableaux) < 2:
            return
        tables = self.lists | {tableau.grid: tableau.lanes() for tableau in self.tableaux}
        lanes = {grid: _pairs(table) for grid, table in tables.items()}
        tails, heads = ({g: {lane[end] for lane in lanes[g]} for g in lanes} for end in (0, 1))
        nodes = {grid: tails[grid] | heads[grid] for grid in lanes}
        alone = {g for g in lanes if not any(nodes[g] & nodes[o] for o in lanes if o is not g)}
        for one, other in combinations(lanes, 2):
            is_elsewhere = one.place is not other.place
            if is_elsewhere and one.is_chosen and other.is_chosen:
                continue
            if lanes[one] & lanes[other] or (is_elsewhere and alone & {one, other}):
                raise which_sheet([one, other], "arcs")
            is_chain = heads[one] & tails[other] or heads[other] & tails[one]
            if alone & {one, other} or (nodes[one] & nodes[other] and not is_chain):
                where = f"on sheet {quoted(one.name)}" if is_elsewhere else "before them"
                message = f"these lanes and those {where} are read as one network"
                other.place.warn(other.filled[0][0], message)

    def _read(self, header: Header) -> CellTable:
        request = self.request
        header.check_named(header.kind.named)
        if self._apart is None and not (request.assignment or request.ranges):
            header = self._with_amounts(header)
        if not request.needs_numbers:  # Then it matters little which column is the cost.
            columns = header.columns.items()
            kept = {role: at for role, at in columns if len(at) == 1 or role in header.kind.names}
            return read_list(replace(header, columns=kept), self.record)
        check_cost(header, request.maximize)
        announce_columns(header)
        return read_list(header, self.record)

    def _with_amounts(self, header: Header) -> Header:
        """The header with the supply and demand among its roles, if no other table has them."""
        kind = arc_layout(header.kind.named, self.request.maximize, has_amounts=True)
        wider = find_header(kind, header.grid) or header
        others = (find_header(self.request.kinds[1], grid) for grid in self.spare(self.regions))
        if "demand" not in wider.columns or any(other and other.is_complete for other in others):
            return header
        if "supply" not in wider.columns and "capacity" in wider.columns:
            wider.columns["supply"] = wider.columns.pop("capacity")
            wider.ranks["supply"] = Rank.WORDS
        return wider if "supply" in wider.columns else header


def no_header(grids: list[Grid], cause: str, role: str, more: str = "") -> InputError:
    """An error that shows the widest of the first rows of text, which may be meant as a header."""
    rows = [(grid, *row) for grid in grids[:20] for row in grid.filled[:10]]
    if not rows:
        return grids[0].place.error(None, "there is no table: it is empty")
    rows = [row for row in rows if any(row[2][1:]) and not any(map(is_figure, row[2]))] or rows
    grid, line, cells = max(rows, key=lambda row: sum(map(bool, row[2])))
    shown = ", ".join([quoted(as_name(cell)) for cell in cells if cell][:10])
    hint = f"Found {shown}; to say which is which, use {how_to_name(role)}"
    return grid.place.error(line, f"{cause}. {hint}{more}")


def _pairs(table: CellTable) -> set[tuple[str, str]]:
    return set(zip(table.names("tail"), table.names("head"), strict=True))
