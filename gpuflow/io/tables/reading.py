"""The reading of what the caller gave: its lanes, its tables of nodes, and the record.

Each sheet is cut into regions. A region is a list of lanes, a matrix, a table of nodes, or unused.
Where two could fill one role the caller is asked, and any number that is left over is reported.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.io.tables import sides
from gpuflow.io.tables.frames import mapping_table
from gpuflow.io.tables.header import Header, find_header, header_at, node_layout
from gpuflow.io.tables.headings import NODE_ROLES, Rank, side_of
from gpuflow.io.tables.lanes import MARGINS, Lanes, no_header
from gpuflow.io.tables.lists import announce_columns, read_list
from gpuflow.io.tables.matrix import Margin
from gpuflow.io.tables.opening import Request, called, open_sheets
from gpuflow.io.tables.ranges import suggestion
from gpuflow.io.tables.regions import regions
from gpuflow.io.tables.sheet import Grid, which_sheet
from gpuflow.io.tables.spelling import as_name, is_figure
from gpuflow.io.tables.table import CellTable

_MOST_ROWS_ACROSS = 30
_NO_NODES = "no header names the columns; those needed are node, and supply or demand"


class Reading:
    """The tables of `lanes` and of `nodes`, and the `record` of where they were."""

    def __init__(self, arcs: Any, supply: Any, request: Request) -> None:
        if supply is not None and request.assignment:
            raise InputError("an assignment has no supplies; leave out one or the other")
        is_series = getattr(supply, "ndim", 0) == 1 and hasattr(supply, "items")
        self._mapping = [mapping_table(supply)] if isinstance(supply, Mapping) or is_series else []
        own = open_sheets(arcs, "arcs", request)
        other = [] if supply is None or self._mapping else open_sheets(supply, "supply", request)
        chosen = [called(name, own, other) for name in request.sheets]
        self._apart = [region for grid in other for region in regions(grid, request.kinds)]
        given = (as_name(c) for grid in self._apart for row in grid.by_line.values() for c in row)
        names = self._mapping[0].columns["node"].texts if self._mapping else given
        self._found = found = Lanes(own, None if supply is None else names, request)
        self._request, self.record = request, found.record

        self.lanes, self.nodes = found.assigned() if request.assignment else self._tables()
        for sheets in chosen:
            if not any(map(self.record.uses, sheets)):
                raise found.missing(sheets)
        if not request.needs_numbers:
            return
        for tableau in found.tableaux:
            self.record.take_totals(found.regions, tableau.totals())
            if "cost" not in found.ranges.areas:
                tableau.check_costs([a for g in found.regions for a, _ in self.record.left_over(g)])
        titles = {grid.place.name for grid in own if grid.name}  # One workbook may be both.
        self.record.report(found.regions + [g for g in self._apart if g.place.name not in titles])

    def _tables(self) -> tuple[list[CellTable], list[CellTable]]:
        found, request, margins = self._found, self._request, self._found.margins()
        if len(margins) > 1 and (self._apart or self._mapping):
            cause = "a tableau has its own supplies, in its margins"
            raise margins[0].area.grid.place.error(None, cause)
        nodes = [margin.table(self.record) for margin in margins] + self._mapping
        nodes += [part for table in found.lists.values() for part in _amounts_in(table)]
        offers = self._offers(found.regions)
        if self._apart or self._mapping:
            for offer in (offer for offer in offers if offer.is_complete):
                self.record.pass_over(offer.grid, "the supplies are given apart")
            offers = self._offers(self._apart)
        used = self._choose([offer for offer in offers if offer.is_complete], margins)
        nodes += map(self._read, used)
        if self._apart and not used:
            raise no_header(self._apart, _NO_NODES, "supply")
        for offer in offers if not (nodes or found.tableaux) and request.needs_cost else ():
            is_relevant = offer.grid.is_visible and offer.unused and offer.nodes & found.names
            if is_relevant and self.record.left_over(offer.grid):  # These may be the supplies.
                raise no_header([offer.grid], _NO_NODES, "supply")

        lanes, listed = found.tables(nodes), len(found.lists)
        nodes = [part for table in nodes for part in sides.by_kind(table, lanes, len(nodes) == 1)]
        lanes, nodes = sides.kept_apart(lanes, nodes, len(lanes) == 1 < len(margins) and not listed)
        is_square = any(margin.second for margin in margins)
        dear = [t.only(t.approximate("cost") != 0) for t in lanes[listed:] if is_square]
        lanes[listed:] = map(sides.without_diagonal, lanes[listed:])
        nodes = sides.with_limits(sides.with_capacities(lanes, nodes), request.partial)
        if found.tableaux and request.needs_cost:
            self._check_margins(nodes)
            sides.check_idle(lanes[listed:], lanes, nodes)
        if request.needs_cost:
            sides.check_loops(lanes + dear, nodes)
        for header in used if request.needs_numbers else ():
            announce_columns(header, nodes)
        return lanes, nodes

    def _offers(self, grids: list[Grid]) -> list[Header]:
        return [*filter(None, map(self._offer, self._found.spare(grids)))]

    def _offer(self, grid: Grid) -> Header | None:
        """A region's header as a table of nodes. It may lie across, and mere pairs need none."""
        rows = [[cell for cell in cells if cell] for _, cells in grid.filled[:3]]
        titles = [row[0] for row in rows[::-1] if len(row) == 1]
        topic = next(filter(None, map(side_of, [*titles, grid.name])), "")
        kind = node_layout(self._request.named(NODE_ROLES), self._found.names, topic)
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
                is_pair = as_name(cells[node]) in self._found.names and is_figure(cells[amount])
                if bare and bare.is_complete and is_pair:
                    return bare
        return header

    def _choose(self, offers: list[Header], margins: list[Margin]) -> list[Header]:
        """For each role of each node: a margin, the table that is named, or that by the lanes."""
        found = self._found
        roles = {offer: offer.columns.keys() & NODE_ROLES[1:] for offer in offers}
        if len(offers) > 1 or margins or any(offer.grid.name for offer in offers):
            exact = [offer for offer in offers if {*offer.ranks.values()} == {Rank.EXACT}]
            # Other tables may list trucks, or products.
            offers = [o for o in offers if o.nodes & found.names] or exact * (not margins)
        for margin in margins:
            given = margin.side, margin.role
            same = [o for o in offers if any(role.endswith(given) for role in roles[o])]
            offers = [o for o in offers if o not in same or o.nodes.isdisjoint(margin.names)]
        offers = [offer for offer in offers if offer.grid.is_visible] or offers * (not margins)
        chosen = {role for offer in offers if offer.grid.is_chosen for role in roles[offer]}
        homes = {grid.name for grid in (*found.lists, *(t.grid for t in found.tableaux))}
        used = []
        for offer in offers:
            rivals = [o for o in offers if o is not offer and roles[o] & roles[offer]]
            rivals = [offer, *(o for o in rivals if o.nodes & offer.nodes & found.names)]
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
        for role, name in self._request.named(NODE_ROLES).items():
            if name and not used:
                raise InputError(f"a column is named as the {role}, but no table of nodes has it")
            if name and not any(offer.ranks.get(role) == Rank.NAMED for offer in used):
                used[0].check_named({role: name})
        return used

    def _read(self, header: Header) -> CellTable:
        table = read_list(header, self.record, self._found.names)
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
        grids = self._found.blocks
        is_told = "cost" in self._found.ranges.areas or any(t.topic != "margin" for t in nodes)
        usual = "; give them with --range supply=CELLS --range demand=CELLS, or use --assignment"
        hint = usual if is_told else suggestion(grids) or usual
        raise grids[0].place.error(None, f"the costs need {MARGINS}{hint}")


def _amounts_in(lanes: CellTable) -> list[CellTable]:
    """Take out the tails' supplies and the heads' demands, which each lane may repeat."""
    tables = []
    for end, role in (("tail", "supply"), ("head", "demand")) if "demand" in lanes.columns else ():
        table = replace(lanes, columns={"node": lanes.columns[end], role: lanes.columns.pop(role)})
        values = table.approximate(role)
        rows = np.flatnonzero(table.is_filled(role) & (values != 0))
        pairs = zip(table.names("node")[rows], np.nan_to_num(values[rows]), strict=True)
        first = list(dict(reversed([*zip(pairs, rows, strict=True)])).values())
        tables.append(table.only(np.isin(np.arange(values.size), first)))
    return tables
