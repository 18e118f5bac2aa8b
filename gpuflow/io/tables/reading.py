"""Which regions hold the lanes, as lists or as matrices, and which the nodes' amounts.

Each sheet is cut into regions. A region is a list of lanes, a matrix, a table of nodes, or unused.
Where two could fill one role the caller is asked, and any number that is left over is reported.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, combinations, product
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.numerals import quoted
from gpuflow.io.tables import sides
from gpuflow.io.tables.header import Header, arc_layout, find_header, how_to_name, node_header
from gpuflow.io.tables.headings import NODE_ROLES, Rank, plain, side_of
from gpuflow.io.tables.lists import announce_columns, check_cost, gain_advice, read_list
from gpuflow.io.tables.matrix import Margin, Matrix, find_matrix
from gpuflow.io.tables.opening import Request, called, mapping_table, open_sheets
from gpuflow.io.tables.ranges import Ranges, suggestion
from gpuflow.io.tables.regions import regions
from gpuflow.io.tables.sheet import Grid, Record, which_sheet
from gpuflow.io.tables.spelling import as_name, is_figure
from gpuflow.io.tables.table import CellTable
from gpuflow.io.tables.tableau import BOUNDS, Tableau, tableaux, twins_of

_MARGINS = "a column of supplies and a row of demands"
_NO_NODES = "no header names the columns; those needed are node, and supply or demand"
_MOST_MATRICES, _LONG = 200, 1000


class Reading:
    """The tables of `lanes` and of `nodes`, and the `record` of where they were."""

    @np.errstate(all="ignore")  # Sums are tried on any numbers, and may overflow.
    def __init__(self, arcs: Any, supply: Any, request: Request) -> None:
        if supply is not None and request.assignment:
            raise InputError("an assignment has no supplies; leave out one or the other")
        self._request, self.record = request, Record()
        is_series = getattr(supply, "ndim", 0) == 1 and hasattr(supply, "items")
        self._mapping = [mapping_table(supply)] if isinstance(supply, Mapping) or is_series else []
        own = open_sheets(arcs, "arcs", request)
        other = [] if supply is None or self._mapping else open_sheets(supply, "supply", request)
        chosen = [called(name, own, other) for name in request.sheets]
        for sheet in chain(*chosen):
            sheet.is_chosen = sheet.is_visible = True
        self._apart = regions(other, request.kinds)
        self._ranges = Ranges(request.ranges, own, self.record)
        self._regions = [g.without(self._ranges.values()) for g in regions(own, request.kinds)]

        self._lists: dict[Grid, CellTable] = {}
        self._tableaux: list[Tableau] = []
        self._find_lanes()
        lists, costs = [*self._lists.values()], [tableau.cost for tableau in self._tableaux]
        rows = sides.ends(lists, "tail").union(*(matrix.down for matrix in costs))
        columns = sides.ends(lists, "head").union(*(matrix.across for matrix in costs))
        self._names = rows | columns
        self.lanes, self.nodes = self._match(rows, columns) if request.assignment else self._ship()

        for sheets in chosen:
            if not any(map(self.record.uses, sheets)):
                raise self._missing(sheets)
        if not request.needs_numbers:
            return
        for tableau in self._tableaux:
            self.record.take_totals(self._regions, tableau.totals())
            if "cost" not in request.ranges:
                tableau.check_costs([a for g in self._regions for a, _ in self.record.left_over(g)])
        titles = {grid.place.name for grid in own if grid.name}  # One workbook may be both.
        self.record.report(self._regions + [g for g in self._apart if g.place.name not in titles])

    @property
    def _matrices(self) -> list[Grid]:
        """The regions of the tableaux."""
        return [matrix.area.grid for t in self._tableaux for matrix in (t.cost, *t.others)]

    def _find_lanes(self) -> None:
        """Find the lists and the tableaux: by the caller's ranges, or else by their headings."""
        request = self._request
        headers = {grid: h for grid in self._regions if (h := find_header(request.kinds[0], grid))}
        lists = {grid: header for grid, header in headers.items() if header.is_complete}
        # `From` and `To` may head a tableau too. A long region is tried only for want of lists.
        is_listed = lists or any(h.has_exact_names and g.stream for g, h in headers.items())
        rest = [g for g in self._regions if g not in lists]
        rest = [g for g in rest if not (is_listed and (g.stream or len(g.filled) > _LONG))]
        may_be_bare = request.assignment or bool(request.ranges)
        self._blocks = [m for g in rest[:_MOST_MATRICES] if (m := find_matrix(g, may_be_bare))]
        if "cost" not in request.ranges:
            self._choose_lanes(headers, lists)
        elif table := self._ranges.list_of_lanes():
            self._lists = {self._ranges["cost"].grid: table}
        else:
            self._tableaux = [self._ranges.tableau(self._blocks)]

    def _choose_lanes(self, headers: dict[Grid, Header], lists: dict[Grid, Header]) -> None:
        """Read the lists and matrices on the named sheets, or else on those that are visible."""
        matrices = {matrix.area.grid: matrix for matrix in self._credible(lists)}
        is_whole = any(len(matrix.margins) == 2 for matrix in matrices.values())
        if headers and not (lists or is_whole or self._request.needs_cost):
            lists, matrices = headers, {}
        grids = [*lists, *matrices]
        pool = [g for g in grids if g.is_chosen] or [g for g in grids if g.is_visible] or grids
        if not pool:
            raise self._missing(self._regions)
        if self._request.columns and is_whole and not lists:
            raise pool[0].place.error(None, "this is a tableau, whose columns have no roles")
        self._lists = {grid: self._read_lanes(lists[grid]) for grid in pool if grid in lists}
        self._pair_up([matrices[grid] for grid in pool if grid in matrices])
        self._check_joined()
        used = {*pool, *self._matrices}
        for grid in grids:
            if grid not in used and (grid in lists or matrices[grid].holds not in BOUNDS):
                self.record.pass_over(grid, "another sheet is used")

    def _credible(self, lists: dict[Grid, Header]) -> list[Matrix]:
        """The blocks whose rows and columns are nodes, by a margin or by being named elsewhere."""
        blocks = [block for block in self._blocks if block.down and block.across]
        if self._request.assignment or self._request.ranges:
            blocks = [b for b in blocks if len(blocks) == 1 or min(b.area.shape) > 1]
            if not lists and (self._request.assignment or len(blocks) == 1):
                return blocks
        if not blocks:
            return []
        given = {as_name(c) for grid in self._apart for row in grid.by_line.values() for c in row}
        given.update(sides.ends(self._mapping, "node"), *(h.nodes for h in lists.values()))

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
        listed = {lane for table in self._lists.values() if pool for lane in _pairs(table)}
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
                self._tableaux += tableaux(twins, near, self._request.maximize)

    def _check_joined(self) -> None:
        """Check that the tables are one network: they share nodes but no lane, or are named."""
        if len(self._lists) + len(self._tableaux) < 2:
            return
        tables = self._lists | {tableau.grid: tableau.lanes() for tableau in self._tableaux}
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

    def _read_lanes(self, header: Header) -> CellTable:
        request = self._request
        header.check_named(header.kind.named)
        if not (self._apart or self._mapping or request.assignment or request.ranges):
            header = self._with_amounts(header)
        if request.needs_numbers:
            check_cost(header, request.maximize)
            announce_columns(header)
        else:  # It matters little which column is the cost.
            columns, ends = header.columns.items(), header.kind.names
            header.columns = {role: at for role, at in columns if len(at) == 1 or role in ends}
        return read_list(header, self.record)

    def _with_amounts(self, header: Header) -> Header:
        """The header with the supply and demand among its roles, if no other table has them."""
        kind = arc_layout(header.kind.named, self._request.maximize, has_amounts=True)
        wider = find_header(kind, header.grid) or header
        others = (find_header(self._request.kinds[1], grid) for grid in self._spare(self._regions))
        if "demand" not in wider.columns or any(other and other.is_complete for other in others):
            return header
        if "supply" not in wider.columns and "capacity" in wider.columns:
            wider.columns["supply"] = wider.columns.pop("capacity")
            wider.ranks["supply"] = Rank.WORDS
        return wider if "supply" in wider.columns else header

    def _missing(self, grids: list[Grid]) -> InputError:
        """The error for finding no lanes, with the options that would settle it."""
        grids = [grid for grid in grids if grid.is_chosen] or grids
        for grid in grids:
            header = find_header(self._request.kinds[0], grid)
            if header and len(header.columns["head"]) == 1 and not header.is_complete:
                header.check_named(header.kind.named)
                hint = gain_advice(header) or f"say which it is with {how_to_name('cost')}"
                cause = f"there is no column named cost, or like it, among {header.shown()}"
                return header.error(f"{cause}; {hint}{suggestion([grid])}")
        needed = f"a list needs columns from, to and cost, and a tableau {_MARGINS}"
        cause = f"no header names the ends of the arcs; {needed}"
        return _no_header(grids, cause, "tail", suggestion(grids))

    def _lanes(self, nodes: sides.Tables) -> sides.Tables:
        """The lists, and then the matrices, whose lanes run to the side that has the demands."""
        for tableau in self._tableaux:
            gives, takes = sides.having(nodes, "supply"), sides.having(nodes, "demand")
            down, across = {*tableau.cost.down}, {*tableau.cost.across}
            tableau.is_turned |= bool(down & takes and not (across & takes or down & gives))
            tableau.enter(self.record, self._request)
        return [*self._lists.values(), *(tableau.lanes() for tableau in self._tableaux)]

    def _match(self, rows: set[str], columns: set[str]) -> tuple[sides.Tables, sides.Tables]:
        """The lanes and amounts of an assignment."""
        for tableau in self._tableaux:
            self._ranges.complete(tableau)
            tableau.is_turned = False
            if "cost" not in self._ranges:
                tableau.check_assignment()
        lanes = self._lanes([])
        return lanes, sides.assigned(lanes, rows, columns, self._request.partial)

    def _ship(self) -> tuple[sides.Tables, sides.Tables]:
        """The lanes and amounts of any problem but an assignment."""
        request, is_alone = self._request, len(self._tableaux) == 1 and not self._lists
        if is_alone:
            self._ranges.complete(self._tableaux[0])
        margins = [] if is_alone else list(self._ranges.margins(self._names))
        margins += [margin for tableau in self._tableaux for margin in tableau.margins]
        if len(margins) > 1 and (self._apart or self._mapping):
            raise margins[0].area.grid.place.error(None, "a tableau has its own supplies")
        nodes = [margin.table(self.record) for margin in margins] + self._mapping
        nodes += [part for table in self._lists.values() for part in sides.amounts_in(table)]
        offers = self._offers(self._regions)
        if self._apart or self._mapping:
            for offer in (offer for offer in offers if offer.is_complete):
                self.record.pass_over(offer.grid, "the supplies are given apart")
            offers = self._offers(self._apart)
        used = self._choose_nodes([offer for offer in offers if offer.is_complete], margins)
        nodes += map(self._read_nodes, used)
        if self._apart and not used:
            raise _no_header(self._apart, _NO_NODES, "supply")
        for offer in offers if not (nodes or self._tableaux) and request.needs_cost else ():
            is_relevant = offer.grid.is_visible and offer.unused and offer.nodes & self._names
            if is_relevant and self.record.left_over(offer.grid):  # These may be the supplies.
                raise _no_header([offer.grid], _NO_NODES, "supply")

        lanes, listed = self._lanes(nodes), len(self._lists)
        nodes = [part for table in nodes for part in sides.by_kind(table, lanes, len(nodes) == 1)]
        sides.keep_apart(lanes, nodes, is_alone and len(margins) > 1)
        is_square = any(margin.second for margin in margins)
        dear = [t.only(t.approximate("cost") != 0) for t in lanes[listed:] if is_square]
        lanes[listed:] = map(sides.without_diagonal, lanes[listed:])
        nodes = sides.with_limits(sides.with_capacities(lanes, nodes), request.partial)
        if self._tableaux and request.needs_cost:
            self._check_margins(nodes)
            sides.check_idle(lanes[listed:], lanes, nodes)
        if request.needs_cost:
            sides.check_loops(lanes + dear, nodes)
        for header in used if request.needs_numbers else ():
            announce_columns(header, nodes)
        return lanes, nodes

    def _spare(self, regions: list[Grid]) -> list[Grid]:
        """Those of some regions that are not about lanes."""
        used = {*self._matrices, *self.record.rest}
        headers = {g: find_header(self._request.kinds[0], g) for g in regions if g not in used}
        return [g for g, h in headers.items() if not (h and (h.is_complete or h.has_exact_names))]

    def _offers(self, grids: list[Grid]) -> list[Header]:
        named = self._request.kinds[1].named
        return [h for grid in self._spare(grids) if (h := node_header(grid, named, self._names))]

    def _choose_nodes(self, offers: list[Header], margins: list[Margin]) -> list[Header]:
        """For each role of each node: a margin, the table that is named, or that by the lanes."""
        roles = {offer: offer.columns.keys() & NODE_ROLES[1:] for offer in offers}
        if len(offers) > 1 or margins or any(offer.grid.name for offer in offers):
            exact = [offer for offer in offers if {*offer.ranks.values()} == {Rank.EXACT}]
            # Other tables may list trucks, or products.
            offers = [o for o in offers if o.nodes & self._names] or exact * (not margins)
        for margin in margins:
            given = margin.side, margin.role
            same = [o for o in offers if any(role.endswith(given) for role in roles[o])]
            offers = [o for o in offers if o not in same or o.nodes.isdisjoint(margin.names)]
        offers = [offer for offer in offers if offer.grid.is_visible] or offers * (not margins)
        chosen = {role for offer in offers if offer.grid.is_chosen for role in roles[offer]}
        homes = {grid.name for grid in (*self._lists, *(t.grid for t in self._tableaux))}
        used = []
        for offer in offers:
            rivals = [o for o in offers if o is not offer and roles[o] & roles[offer]]
            rivals = [offer, *(o for o in rivals if o.nodes & offer.nodes & self._names)]
            near = [rival for rival in rivals if rival.grid.name in homes]
            rivals = [rival for rival in rivals if rival.grid.is_chosen] or near or rivals
            is_replaced = roles[offer] <= chosen - {"node_capacity"} or rivals[0].grid.is_chosen
            if is_replaced and not offer.grid.is_chosen:
                self.record.pass_over(offer.grid, "another sheet is used")
            elif len(rivals) > 1:
                what = min(roles[rivals[0]] & roles[rivals[1]] or roles[offer]).replace("_", " ")
                raise which_sheet([rival.grid for rival in rivals], what)
            elif offer in rivals:
                used.append(offer)
        for role, name in self._request.kinds[1].named.items():
            if name and not used:
                raise InputError(f"a column is named as the {role}, but no table of nodes has it")
            if name and not any(offer.ranks.get(role) == Rank.NAMED for offer in used):
                used[0].check_named({role: name})
        return used

    def _read_nodes(self, header: Header) -> CellTable:
        table = read_list(header, self.record, self._names)
        topic = header.kind.topic or side_of(table.columns["node"].heading) or ""
        has_one_role = len(header.columns.keys() & NODE_ROLES[1:]) == 1
        is_loose = header.ranks.get("node_capacity") == Rank.WORDS
        return replace(table, topic=topic * has_one_role, is_loose=is_loose)

    def _check_margins(self, nodes: list[CellTable]) -> None:
        gives, takes = (sides.amounts(nodes, side).values() for side in ("supply", "demand"))
        has_supply = any(a >= 0 for a in gives) or any(a < 0 for a in takes)
        has_demand = any(a == a for a in takes) or any(a < 0 for a in gives)
        if self._mapping or (gives and not any(gives)) or (has_supply and has_demand):
            return
        grids = self._matrices
        is_told = "cost" in self._request.ranges or any(t.topic != "margin" for t in nodes)
        usual = "; give them with --range supply=CELLS --range demand=CELLS, or use --assignment"
        hint = usual if is_told else suggestion(grids) or usual
        raise grids[0].place.error(None, f"the costs need {_MARGINS}{hint}")


def _no_header(grids: list[Grid], cause: str, role: str, more: str = "") -> InputError:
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
