"""What the nodes' amounts mean, where that depends on the lanes or on one another."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from gpuflow.io.numerals import quoted
from gpuflow.io.tables.headings import side_of
from gpuflow.io.tables.sheet import are_near
from gpuflow.io.tables.spelling import RELATIONS, infinity_sign
from gpuflow.io.tables.table import Cells, CellTable

Tables = list[CellTable]
_TO = " (to)"


def ends(lanes: Tables, end: str) -> set[str]:
    """The nodes at one `end` of the lanes, "tail" or "head"."""
    return {name for table in lanes for name in table.columns[end].texts}


def amounts(nodes: Tables, side: str) -> dict[str, float]:
    """By node, an amount from the columns whose role ends in `side`. An empty cell is NaN."""
    found: dict[str, float] = {}
    for table, role in ((t, role) for t in nodes for role in t.columns if role.endswith(side)):
        cells, values = table.columns[role], table.approximate(role)
        if cells.numbers is None:
            values[cells.each(infinity_sign)] = math.inf
        pairs = zip(table.names("node"), values.tolist(), strict=True)
        found |= {name: value for name, value in pairs if value > 0 or name not in found}
    return found


def having(nodes: Tables, side: str) -> set[str]:
    """The nodes whose "supply", "demand" or "capacity" is above 0."""
    return {name for name, amount in amounts(nodes, side).items() if amount > 0}


def amounts_in(lanes: CellTable) -> Iterator[CellTable]:
    """Take out the tails' supplies and the heads' demands, which each lane may repeat."""
    for end, role in (("tail", "supply"), ("head", "demand")) if "demand" in lanes.columns else ():
        table = replace(lanes, columns={"node": lanes.columns[end], role: lanes.columns.pop(role)})
        values = table.approximate(role)
        rows = np.flatnonzero(table.is_filled(role) & (values != 0))
        pairs = zip(table.names("node")[rows], np.nan_to_num(values[rows]), strict=True)
        first = list(dict(reversed([*zip(pairs, rows, strict=True)])).values())
        yield table.only(np.isin(np.arange(values.size), first))


def by_kind(table: CellTable, lanes: Tables, is_alone: bool) -> Tables:
    """Split a table into supplies and demands by a column such as `Type`, or else by the lanes.

    Unless the table `is_alone`, its heading is not overruled: a customer may be a factory.
    """
    if (kinds := table.columns.pop("kind", None)) is None:
        return [table]
    role, *more = table.columns.keys() - {"node"}
    is_clear = role == "node_capacity" or table.topic or side_of(table.columns[role].heading)
    if more or (is_clear and not is_alone) or ((values := table.approximate(role)) < 0).any():
        return [table]
    tails, heads, roles = ends(lanes, "tail"), ends(lanes, "head"), []
    by_lanes = {(True, False): "supply", (False, True): "demand"}
    for row, name in enumerate(table.names("node")):
        side = side_of(kinds.text(row)) or by_lanes.get((name in tails, name in heads))
        if not (side or is_clear) and values[row] > 0:
            cause = f"{quoted(kinds.text(row))} does not say if it is supply, demand or capacity"
            raise table.place.error(table.lines[row], f"{cause}; give each a column of its own")
        roles.append(side or role)
    return list(_recast(table, role, roles))


def keep_apart(lanes: Tables, nodes: Tables, is_one_tableau: bool) -> None:
    """Make two nodes of a name that is among both suppliers and customers, unless it is a hub.

    Otherwise goods could be passed on through it. A hub has empty margins.
    """
    side = "supply" if any("supply" in _sides(table) for table in nodes) else "capacity"
    givers, takers = ([t for t in nodes if _sides(t) == {some}] for some in (side, "demand"))
    if not (givers and takers):
        return
    gives, takes = amounts(givers, side), amounts(takers, "demand")
    both = gives.keys() & takes.keys()
    if not is_one_tableau:
        both &= ends(lanes, "tail") & ends(lanes, "head")
    loops = _loops(lanes) if both else {}

    def is_hub(name: str) -> bool:
        empty = math.isnan(gives[name]) + math.isnan(takes[name])
        is_idle = not (gives[name] > 0 or takes[name] > 0)
        return empty == 2 or (not loops.get(name) and (empty == 1 or is_idle))

    apart = {name for name in both if gives[name] > 0 and takes[name] > 0}
    if (is_one_tableau or apart) and not any(map(is_hub, both)):
        apart = both
    if apart and not is_one_tableau and (len(lanes) > 1 or apart.isdisjoint(loops)):
        cause = f"{quoted(min(apart))} is among both the suppliers and the customers; rename one"
        how = "give its supply and demand in one table of nodes, and call a hub's limit Capacity"
        raise takers[0].place.error(None, f"{cause}, or if goods may pass through it, {how}")
    _rename(takers, "node", apart)
    _rename(lanes, "head", apart)


def check_loops(lanes: Tables, nodes: Tables) -> None:
    """Warn of a lane from a node to itself, where its supply and demand may be two places'."""
    for table in (table for table in nodes if table.columns.keys() >= {"supply", "demand"}):
        is_both = (table.approximate("supply") > 0) & (table.approximate("demand") > 0)
        loops = _loops(lanes) if is_both.any() else {}
        for name in sorted(loops.keys() & {*table.names("node")[is_both]})[:1]:
            advice = "if they are two places, give supplies and demands a table each"
            table.place.warn(None, f"{quoted(name)} meets its own demand at no cost; {advice}")


def without_diagonal(matrix: CellTable) -> CellTable:
    """A matrix's lanes but those from a node to itself, which should all have one stand-in."""
    if (tails := ends([matrix], "tail")).isdisjoint(heads := ends([matrix], "head")):
        return matrix
    is_loop, costs = matrix.names("tail") == matrix.names("head"), matrix.approximate("cost")
    if np.unique(costs[is_loop]).size > 1:
        line = matrix.lines[is_loop][np.argmax(costs[is_loop] != 0)]
        matrix.place.warn(line, "the costs from a node to itself are not used")
    is_full = costs.size == len(tails) * len(heads)
    if is_full and 3 * (costs[~is_loop] == 0).sum() > max(costs.size, 9):
        matrix.place.warn(None, "a cost of 0 is taken as a free route; if it means none, write -")
    return matrix.only(~is_loop)


def assigned(lanes: Tables, rows: set[str], columns: set[str], partial: bool) -> Tables:
    """The amounts that match each node once, or at most once on the longer side."""
    _rename(lanes, "head", rows)
    nodes = []
    sides = {"supply": rows, "demand": {name + _TO * (name in rows) for name in columns}}
    for role, names in sides.items():
        each, is_longer = np.arange(len(names)), len(names) > min(len(rows), len(columns))
        cells = {"node": Cells("node", sorted(names), each)}
        cells["max_" * (is_longer and not partial) + role] = Cells(role, ["1"], 0 * each)
        nodes.append(CellTable(lanes[0].place, cells, each - each.size))
    return nodes


def with_capacities(lanes: Tables, nodes: Tables) -> Tables:
    """Settle a `Capacity` beside demands: a plant's supply, or a limit where lanes enter."""
    loose = [t for t in nodes if t.is_loose and _sides(t) - {"demand"} == {"capacity"}]
    demands = amounts(nodes, "demand").values() if loose else ()
    if not demands or any(demand < 0 for demand in demands):
        return nodes
    supplied = {name for name, amount in amounts(nodes, "supply").items() if amount >= 0}
    entered = ends(lanes, "head")
    if not supplied and entered >= having(loose, "capacity"):
        entered -= ends(lanes, "tail")  # Or nothing would have a supply.
    parts = {}
    for table in (table for table in loose if table.topic or not supplied):
        limits = supplied if table.topic == "supply" else supplied | entered
        roles = ["node_capacity" if n in limits else "supply" for n in table.names("node")]
        parts[table] = _recast(table, "node_capacity", roles)
    return [part for table in nodes for part in parts.get(table, [table])]


def with_limits(nodes: Tables, partial: bool) -> Tables:
    """Make a limit of each amount with a sign such as <=, unless the totals leave no slack."""
    signs = {table: table.columns.pop("limit") for table in nodes if "limit" in table.columns}
    parts, leeway = {}, set[str]()
    for table, cells in signs.items():
        role, *more = table.columns.keys() - {"node"}
        if role in ("supply", "demand") and not more:
            roles = [RELATIONS.get(sign, "") + role for sign in cells.each(str, object)]
            parts[table], leeway = _recast(table, role, roles), leeway | {*roles} - {role}
    if partial or not parts:
        return nodes
    supplies, demands = ([*amounts(nodes, side).values()] for side in ("supply", "demand"))
    is_tight = are_near(np.nansum(supplies), np.nansum(demands))
    is_tight &= leeway <= {"max_supply", "min_demand"}
    if is_tight or any(amount < 0 for amount in supplies + demands):
        return nodes
    return [part for table in nodes for part in parts.get(table, [table])]


def check_idle(matrices: Tables, lanes: Tables, nodes: Tables) -> None:
    """Warn of a row or column with no amount and no way through, which may be no node at all."""
    roles = ((table, role) for table in nodes for role in table.columns if role != "node")
    stated = {name for table, role in roles for name in table.names("node")[table.is_filled(role)]}
    for end, other, role in ("tail", "head", "supply"), ("head", "tail", "demand"):
        for table in matrices:
            if idle := sorted(ends([table], end) - stated - ends(lanes, other)):
                names = ", ".join(map(quoted, idle[:5]))
                table.place.warn(None, f"there is no {role} for {names}, whose costs are not used")


def _loops(lanes: Tables) -> dict[str, float]:
    """By node, the cost of any lane from it to itself."""
    loops: dict[str, float] = {}
    for table in (table.only(table.names("tail") == table.names("head")) for table in lanes):
        costs = table.approximate("cost") if "cost" in table.columns else 0 * table.lines
        loops |= zip(table.names("tail"), costs.tolist(), strict=True)
    return loops


def _sides(table: CellTable) -> set[str]:
    """Which of "supply", "demand" and "capacity" a table of nodes gives."""
    return {role.rpartition("_")[2] for role in table.columns} - {"node", "limit"}


def _recast(table: CellTable, old: str, roles: Sequence[str]) -> Iterator[CellTable]:
    """The table cut into one for each role that its rows give to a column."""
    for role in dict.fromkeys(roles):
        columns = {role if key == old else key: cells for key, cells in table.columns.items()}
        yield replace(table, columns=columns).only(np.array(roles) == role)


def _rename(tables: Tables, role: str, names: set[str]) -> None:
    for table in tables:
        table.columns[role] = table.columns[role].mapped(lambda name: name + _TO * (name in names))
