"""A network from tables of lanes and of nodes, with warnings of the slips that it shows."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from typing import Any

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.io.numerals import quoted
from gpuflow.io.place import Place
from gpuflow.io.tables.headings import AMOUNT_ROLES, folded, split_words
from gpuflow.io.tables.opening import Request
from gpuflow.io.tables.reading import Reading
from gpuflow.io.tables.spelling import FLAGS, SPREADSHEET_ERRORS
from gpuflow.io.tables.table import CellNumbers, CellTable, Numbers, first_repeat, joined
from gpuflow.model.problem import Problem
from gpuflow.model.statement import Between
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals, from_binary_floats

_NUMBERED, _DIGITS = re.compile(r"0|[1-9][0-9]{0,17}"), re.compile(r"\d+")
_NEEDLESS = re.compile(r"(?<=\d)[.,]0+$|\.$|^#|\s|[\u0300-\u036f]")
"""What names may differ in and still look alike. In other scripts, marks make other letters."""
_LONGEST_NAME, _MOST_COMPARISONS = 200, 5_000
_ALIKE, _NEARLY = 0.8, 1e-6


class TableNetwork:
    """The tables, with their nodes numbered: `tail` and `head` index `names`."""

    def __init__(self, arcs: Any, supply: Any, request: Request) -> None:
        reading, self._request = Reading(arcs, supply, request), request
        self._lanes, self._node_tables, self.record = reading.lanes, reading.nodes, reading.record
        self.place = self._lanes[0].place
        self.has_costs = any(table.columns.keys() & {"cost", "quadratic"} for table in self._lanes)
        ends = (_names(table, end) for table in self._lanes for end in ("tail", "head"))
        self._linked = dict.fromkeys(name for some in ends for name in some)
        listed = (name for table in self._node_tables for name in _names(table, "node"))
        names = self._linked | dict.fromkeys(listed)
        self._is_numbered = all(map(_NUMBERED.fullmatch, names))
        self.names = sorted(names, key=int) if self._is_numbered else list(names)
        self._index = {name: node for node, name in enumerate(self.names)}
        self.tail = np.concatenate([self._nodes(table, "tail") for table in self._lanes])
        self.head = np.concatenate([self._nodes(table, "head") for table in self._lanes])

    def problem(self, terminals: Sequence[int] = ()) -> Problem:
        """The problem. `terminals` are those of a maximum flow, which needs no supplies."""
        tables, maximize = [*self._lanes, *self._node_tables], self._request.maximize
        numbers = CellNumbers(tables)
        parts = (_arc_columns(table, numbers, -1 if maximize else 1) for table in self._lanes)
        columns, flags = zip(*parts, strict=True)
        cost, capacity, lower, quadratic = map(joined, zip(*columns, strict=True))
        two_way = np.concatenate(flags)
        rows = {table: self._nodes(table, "node") for table in self._node_tables}
        nodes = _NodeColumns(rows, len(self.names), numbers)
        self._check_nodes(nodes, two_way, terminals)
        numbers.check_units()
        problem = Problem(
            self.tail,
            self.head,
            cost.column(cost.infinite),
            nodes.supply,
            capacity.column(capacity.empty | capacity.infinite),
            lower.column(),
            partial=self._request.partial,
            maximize=maximize,
            two_way=two_way if two_way.any() else False,
            node_capacity=nodes.capacity,
            quadratic=quadratic.column() if quadratic.values.units.any() else None,
        )
        labels = {text: label for table in tables[::-1] for text, label in table.labels.items()}
        is_typed = any(table.labels for table in self._lanes)
        problem.names = [labels.get(n, n) for n in self.names] if is_typed else self.names
        return problem

    def _nodes(self, table: CellTable, role: str) -> Ints:
        return table.columns[role].each(self._index.__getitem__, np.int32)

    def _check_nodes(self, nodes: "_NodeColumns", two_way: Flags, terminals: Sequence[int]) -> None:
        """Warn of supplies that cannot move as they are stated, and of slips in the names."""
        sends, receives = np.zeros((2, len(self.names)), bool)
        sends[self.tail] = sends[self.head[two_way]] = True
        receives[self.head] = receives[self.tail[two_way]] = True
        gives, takes = nodes.gives, nodes.takes
        is_stuck = (gives & ~takes & ~sends & receives) | (takes & ~gives & ~receives & sends)
        warn = partial(self.place.warn, None)
        if terminals:
            if nodes.has_amounts:
                warn("the supplies are not used, since a maximum flow is asked for")
        elif not nodes.has_amounts:
            cure = "; give them with --supply, or supply= in Python" * (not self._node_tables)
            warn(f"there are no supplies, so every supply is 0{cure}")
        elif gives.any() != takes.any():
            has = "supplies but no demands" if gives.any() else "demands but no supplies"
            warn(f"there are {has}; in a column of supplies, a demand is negative")
        elif is_stuck.any() and not ((gives & ~receives) | (takes & ~sends)).any():
            doubt = "they may have the opposite sign (a supply is positive), or lanes be reversed"
            warn(f"the supplies are where lanes end, and the demands where they start; {doubt}")
        for table, rows in nodes.rows.items():
            if (found := np.flatnonzero(((gives | takes) & ~(sends | receives))[rows])).size:
                name = self.names[rows[found[0]]]
                more = f", like {found.size - 1:,} more" * (found.size > 1)
                like = _most_like(name, list(self._linked)[:_MOST_COMPARISONS])
                advice = f"is it {quoted(like)}?" if like else "check the spelling"
                message = f"node {quoted(name)} has a supply or demand but no arc{more}; {advice}"
                table.place.warn(table.lines[found[0]], message)
        is_dead_end = (sends != receives) & ~nodes.listed
        is_dead_end[list(terminals)] = False
        if not self._is_numbered and (pair := _lookalikes(self.names, is_dead_end)):
            dead = is_dead_end[[*pair]].sum()
            which = ["", ", one of them a dead end", ", both of them dead ends"][dead]
            both = " and ".join(quoted(self.names[node]) for node in sorted(pair))
            warn(f"{both} are taken as different nodes{which}, though they look alike")


class _NodeColumns:
    """The numbers of the tables of nodes, by node. `rows` has the node of each row of each."""

    def __init__(self, rows: dict[CellTable, Ints], count: int, numbers: CellNumbers) -> None:
        self.rows = rows
        self.listed, self.gives, self.takes = np.zeros((3, count), bool)
        for table, nodes in rows.items():
            self.listed[nodes] = True
            if repeat := first_repeat(nodes.tolist()):
                first, second = table.lines[[*repeat]]
                cause = f"a second row for node {quoted(table.columns['node'].text(repeat[0]))}"
                cure = f"it may add to {table.place.unit} {first} or replace it, so keep one"
                raise table.place.error(second, f"{cause}; {cure}")
        self._amounts = {role: self._by_node(role, numbers) for role in AMOUNT_ROLES}
        capacity = self._by_node("node_capacity", numbers)
        amounts = self._amounts.values()
        self.has_amounts = any(some.values.units.any() or some.infinite.any() for some in amounts)
        self._restore_floats()
        self.supply = self._supply()
        cause = "the capacity is negative; for none, leave it empty"
        self._refuse("node_capacity", capacity.values.units < 0, cause)
        unlimited = capacity.empty | capacity.infinite
        self.capacity = None if unlimited.all() else capacity.column(unlimited)

    def _supply(self) -> Column | Between:
        """The supplies less the demands, as a Between if some node has a range."""
        has_supplies = any("supply" in table.columns for table in self.rows)
        cause = "beside a supply column a negative demand is ambiguous; write demands as positive"
        self._refuse("demand", (self._amounts["demand"].values.units < 0) & has_supplies, cause)
        scale = math.lcm(*(column.values.scale for column in self._amounts.values()))
        rounding = max(column.rounding for column in self._amounts.values())
        offered, offers_any = self._range("supply", scale)
        wanted, wants_any = self._range("demand", scale)
        is_open = offers_any | wants_any[::-1]
        low, high = np.where(is_open, 0, wide.subtract(offered, wanted[::-1]))
        self.takes, self.gives = is_open | [low < 0, high > 0]
        ends = map(Column.of, (Rationals(wide.narrow(end), scale) for end in (low, high)), is_open)
        least, most = (replace(end, rounding=rounding) for end in ends)
        return Between(least, most) if is_open.any() or (low != high).any() else least

    def _by_node(self, role: str, numbers: CellNumbers) -> Numbers:
        """A role's columns in all the tables, which must agree on any node that two have."""
        count, sign = self.listed.size, -1 if role.startswith("min_") else 1
        if not (tables := [table for table in self.rows if role in table.columns]):
            return Numbers.none(count)
        column = joined([numbers.column(table, role, infinities=(sign,)) for table in tables])
        nodes = np.concatenate([self.rows[table] for table in tables])[~column.empty]
        given, is_infinite = column.values.units[~column.empty], column.infinite[~column.empty]
        units, (_, empty, infinite, _) = np.zeros(count, given.dtype), Numbers.none(count)
        units[nodes], empty[nodes], infinite[nodes] = given, False, is_infinite
        differs = (units[nodes] != given) | (infinite[nodes] != is_infinite)
        cause = f"another table gives this node another {role.replace('_', ' ')}; keep one"
        self._refuse(role, np.isin(np.arange(count), nodes[differs]), cause)
        return Numbers(Rationals(units, column.values.scale), empty, infinite, column.rounding)

    def _restore_floats(self) -> None:
        """Printed floats that all but balance become the doubles that they were.

        A double's last bits show if it is a difference of larger ones, whose errors it carries.
        """
        columns = self._amounts["supply"], self._amounts["demand"]
        if rounding := max(column.rounding for column in columns):
            supply, demand = (column.values.floats().clip(-1e150, 1e150) for column in columns)
            size = np.abs(supply - demand).sum()
            if rounding * size / 2 < abs(math.fsum(supply - demand)) < _NEARLY * size < 1e100:
                self._amounts["supply"] = columns[0]._replace(values=from_binary_floats(supply))
                self._amounts["demand"] = columns[1]._replace(values=from_binary_floats(demand))

    def _range(self, kind: str, scale: int) -> tuple[wide.Wide, Flags]:
        """The least and the greatest "supply" or "demand" of each node, and which are unbounded.

        An empty side takes the plain column's value, or else keeps the other side's sign.
        """
        given, least, most = (self._amounts[side + kind] for side in ("", "min_", "max_"))
        plain, low, high = (column.values.in_units_of(scale) for column in (given, least, most))
        if (overruled := ~(least.empty | most.empty) & (plain != 0)).any():
            place, line = self._row_of(kind, overruled)
            place.warn(line, f"the {kind} is not used where both ends of its range are given")
        open_below = least.infinite | (least.empty & given.empty & (high < 0))
        has_only_least = given.empty & ~least.empty & ~least.infinite & (low >= 0)
        open_above = most.infinite | (most.empty & (given.infinite | has_only_least))
        ends = np.where([least.empty, most.empty], plain, np.stack([low, high]))
        cause = f"the least {kind} is above the greatest; for no bound, leave the cell empty"
        self._refuse(kind, (ends[0] > ends[1]) & ~open_below & ~open_above, cause)
        return ends, np.stack([open_below, open_above])

    def _refuse(self, kind: str, nodes: Flags, cause: str) -> None:
        if nodes.any():
            place, line = self._row_of(kind, nodes)
            raise place.error(line, cause)

    def _row_of(self, kind: str, nodes: Flags) -> tuple[Place, int]:
        """Where the first of some nodes has an amount of a kind."""
        tables = (table for table in self.rows if any(r.endswith(kind) for r in table.columns))
        return next((t.place, at) for t in tables for at in t.lines[self.rows[t] == nodes.argmax()])


def _arc_columns(arcs: CellTable, numbers: CellNumbers, sign: int) -> tuple[list[Numbers], Flags]:
    """A table's numeric columns and its two-way flags. The `sign` is −1 if costs are profits."""
    cost = numbers.column(arcs, "cost", required=True, infinities=(1, sign))
    lower, quadratic = numbers.column(arcs, "lower"), numbers.column(arcs, "quadratic")
    capacity = numbers.column(arcs, "capacity", infinities=(1,))
    is_crossed = capacity.values.below(lower.values) & ~(capacity.empty | capacity.infinite)
    if is_crossed.any():
        most, least = (column.values.texts(is_crossed)[0] for column in (capacity, lower))
        cause = f"the capacity {most} is below the lower bound {least}"
        arcs.refuse(is_crossed, f"{cause}; for an uncapped arc, leave the cell empty")
    arcs.refuse(cost.infinite & (lower.values.units > 0), "a forbidden arc can have no minimum")
    arcs.refuse(quadratic.values.units < 0, "a quadratic cost cannot be negative")
    two_way = np.zeros(arcs.lines.size, bool)
    if cells := arcs.columns.get("two_way"):
        for code, text in enumerate(cells.texts):
            if text.lower() not in FLAGS:
                raise arcs.error("two_way", code, f"{quoted(text)} is neither yes nor no")
        two_way = cells.each(lambda text: FLAGS[text.lower()])
        pays = sign * cost.values.floats() < 0
        arcs.refuse(two_way & pays, "a two-way arc cannot pay for being used")
        arcs.refuse(two_way & (lower.values.units != 0), "a two-way arc can have no minimum")
    return [cost, capacity, lower, quadratic], two_way


def _names(table: CellTable, role: str) -> list[str]:
    texts = table.columns[role].texts
    if "" in texts:
        raise table.error(role, texts.index(""), "the cell is empty, and must name a node")
    for error in sorted(SPREADSHEET_ERRORS.intersection(texts)):
        raise table.error(role, texts.index(error), f"{error} is a spreadsheet's error, not a node")
    return texts


def _lookalikes(names: list[str], is_dead_end: Flags) -> tuple[int, int] | None:
    """Two nodes whose names differ only in case, accents or spaces, or at a dead end by a slip."""
    if (pair := first_repeat(map(_gist, names))) or not is_dead_end.any():
        return pair
    by_digits, budget = defaultdict(list), _MOST_COMPARISONS
    for name in names:
        by_digits[_numbers_in(name)].append(name)
    for node in np.flatnonzero(is_dead_end)[:_MOST_COMPARISONS].tolist():
        others = by_digits[_numbers_in(names[node])][:budget]
        budget -= len(others)
        if like := _most_like(names[node], others):
            return node, names.index(like)
    return None


def _gist(name: str) -> str:
    if len(name) > _LONGEST_NAME:
        return name
    gist = _NEEDLESS.sub("", unicodedata.normalize("NFKD", name).casefold())
    return gist.lstrip("0") if gist.isdigit() else gist


def _numbers_in(name: str) -> tuple[str, ...]:
    return tuple(digits.lstrip("0") for digits in _DIGITS.findall(name[:_LONGEST_NAME]))


def _most_like(name: str, names: list[str]) -> str | None:
    """Another name that this one may be a slip for. `Depot A` is none for `Depot B`."""
    if len(name) > _LONGEST_NAME:
        return None
    others = {folded(o): o for o in names if o != name and abs(len(o) - len(name)) <= 2}
    for close in get_close_matches(folded(name), others, 5, _ALIKE):
        words, theirs = split_words(name), split_words(others[close])
        is_respaced = "".join(words) == "".join(theirs) and not name.lstrip("-").isdigit()
        differing = set(words) ^ set(theirs)
        is_misspelt = differing and all(len(word) > 3 for word in differing)
        if _numbers_in(name) == _numbers_in(close) and (is_respaced or is_misspelt):
            return others[close]
    return None
