"""A problem from a table of arcs and a table of supplies."""

import re
import unicodedata

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.io.cell_numbers import CellNumbers
from gpuflow.io.numerals import quoted
from gpuflow.io.source import Source
from gpuflow.io.table import Header, Roles, Table, find_header, read_table
from gpuflow.model.problem import Problem
from gpuflow.numbers import wide
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals


def _with_suffixes(*headings: str) -> list[str]:
    return [heading + suffix for heading in headings for suffix in ("", "node", "id", "nodeid")]


ARC_ROLES: Roles = {
    "tail": _with_suffixes("tail", "from", "source", "src", "origin", "start", "u"),
    "head": _with_suffixes("head", "to", "target", "dst", "dest", "destination", "end", "v"),
    "cost": ["cost", "weight", "costs", "unitcost", "costperunit"],
    "capacity": ["capacity", "cap", "capacities", "upper", "upperbound", "ub", "max", "maxflow"],
    "lower": ["lower", "lowerbound", "low", "lb", "min", "minflow"],
}
_SUPPLY_ROLES: Roles = {
    "node": ["node", "id", "name", "nodeid", "nodename", "vertex", "site", "location"],
    "supply": ["supply", "supplies", "netsupply", "balance"],
    "demand": ["demand", "demands"],
}
_NUMBERED = re.compile(r"0|[1-9][0-9]{0,17}")
_SPELLING = re.compile(r"^0+(?=\d+$)|(?<=\d)[.,]0+$|\.$|\s")


def arc_header(source: Source) -> Header | None:
    return find_header(source, ARC_ROLES, [["tail"], ["head"]])


def read_csv_network(source: Source, supplies: Source | None) -> Problem:
    header = arc_header(source)
    if header is None:
        raise source.error(
            1,
            "no header names the ends of the arcs; the columns needed are tail (or from, source), "
            "head (or to, target) and cost (or weight)",
        )
    if "cost" not in header.roles:
        raise source.error(header.line, "there is no column named cost or weight")
    arcs = _read(source, header)
    names = dict.fromkeys([*_names(arcs, "tail"), *_names(arcs, "head")])
    numbers = CellNumbers(arcs, ["cost", "capacity", "lower"])
    cost, lower = numbers.column("cost", required=True)[0], numbers.column("lower")[0]
    capacity, uncapped = numbers.column("capacity")
    if (crossed := np.flatnonzero(capacity.below(lower) & ~uncapped)[:1]).size:
        raise source.error(
            arcs.lines[crossed[0]],
            f"the capacity {capacity.texts(crossed)[0]} is below the lower bound "
            f"{lower.texts(crossed)[0]}; for an uncapped arc, leave the cell empty",
        )

    table = None if supplies is None else _read_supplies(supplies)
    if table is not None:
        strangers = [c for c, name in enumerate(_names(table, "node")) if name not in names]
        amounts = _amounts(table)
        _warn_of_strangers(table, strangers, amounts)
        names |= dict.fromkeys(table.columns["node"].texts)
    ordered = sorted(names, key=int) if all(map(_NUMBERED.fullmatch, names)) else list(names)
    _warn_of_lookalikes(source, ordered)
    index = {name: node for node, name in enumerate(ordered)}

    supply = Rationals(np.zeros(len(index), np.int64))
    if table is not None:
        supply = Rationals(supply.units.astype(amounts.units.dtype), amounts.scale)
        supply.units[_distinct(table, _nodes(table, "node", index))] = amounts.units
    tail, head = _nodes(arcs, "tail", index), _nodes(arcs, "head", index)
    bounds = Column.of(capacity, uncapped), Column.of(lower)
    problem = Problem(tail, head, Column.of(cost), Column.of(supply), *bounds)
    problem.names = ordered
    return problem


def _read(source: Source, header: Header) -> Table:
    pairs = zip(header.headings, header.roles, strict=True)
    if unused := [quoted(heading) for heading, role in pairs if heading and role is None]:
        source.warn(header.line, f"these columns are not used: {', '.join(unused[:10])}")
    return read_table(source, header)


def _read_supplies(source: Source) -> Table:
    header = find_header(source, _SUPPLY_ROLES, [["node"], ["supply", "demand"]])
    if header is None:
        cause = "no header names the columns; those needed are node, and supply or demand"
        raise source.error(1, cause)
    return _read(source, header)


def _amounts(table: Table) -> Rationals:
    """Supply less demand, for each row."""
    numbers = CellNumbers(table, ["supply", "demand"])
    supply, demand = numbers.column("supply")[0], numbers.column("demand")[0]
    if "supply" in table.columns and (negative := demand.units < 0).any():
        raise table.source.error(
            table.lines[negative.argmax()],
            "beside a supply column a negative demand is ambiguous; write demands as positive",
        )
    scale = max(supply.scale, demand.scale)
    net = wide.subtract(supply.in_units_of(scale), demand.in_units_of(scale))
    return Rationals(wide.narrow(net), scale)


def _names(table: Table, role: str) -> list[str]:
    texts = table.columns[role].texts
    if "" in texts:
        raise table.error(role, texts.index(""), "the cell is empty, and must name a node")
    return texts


def _nodes(table: Table, role: str, index: dict[str, int]) -> Ints:
    cells = table.columns[role]
    return np.array([index[name] for name in cells.texts], np.int32)[cells.codes]


def _distinct(table: Table, nodes: Ints) -> Ints:
    rows: dict[int, int] = {}
    for row, node in enumerate(nodes.tolist()):
        if (earlier := rows.setdefault(node, row)) != row:
            cells = table.columns["node"]
            raise table.source.error(
                table.lines[row],
                f"a second row for node {quoted(cells.texts[cells.codes[row]])}, after the one on "
                f"line {table.lines[earlier]}; it is ambiguous whether it adds to that one or "
                "replaces it, so keep one",
            )
    return nodes


def _warn_of_strangers(table: Table, codes: list[int], amounts: Rationals) -> None:
    cells = table.columns["node"]
    rows = np.flatnonzero(np.isin(cells.codes, codes) & (amounts.units != 0))
    if rows.size:
        name = quoted(cells.texts[cells.codes[rows[0]]])
        more = f", like {rows.size - 1:,} more" if rows.size > 1 else ""
        message = f"node {name} has a supply or demand but no arc{more}; check the spelling"
        table.source.warn(table.lines[rows[0]], message)


def _warn_of_lookalikes(source: Source, names: list[str]) -> None:
    seen: dict[str, str] = {}
    for name in names:
        gist = _SPELLING.sub("", unicodedata.normalize("NFKC", name).casefold())
        if (other := seen.setdefault(gist, name)) != name:
            source.warn(None, f"{quoted(other)} and {quoted(name)} are taken as different nodes")
            return
