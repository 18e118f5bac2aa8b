"""TNTP road networks and their tables of trips, as the sheets that the table reader takes."""

import re
from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal

from gpuflow.core.limits import check_size
from gpuflow.io.numerals import quoted
from gpuflow.io.source import Source, decode
from gpuflow.io.tables.sheet import Grid, Row

COLUMNS = {"tail": "init_node", "head": "term_node", "cost": "free_flow_time"}
_HEADINGS = ["init_node", "term_node", "capacity", "length", "free_flow_time"]
"""Every network's first columns, whatever its own header calls them."""
_METADATA = re.compile(r"<([^>]*)>\s*(\S*)")
_ORIGIN = re.compile(r"origin\s+(\d+)", re.IGNORECASE)
_TRIPS = re.compile(r"(\d+)\s*:\s*(\d{1,30}\.?\d{0,30}(?:[eE][-+]?0*\d{1,2})?)")


def links(source: Source) -> Grid:
    """A row for each link, under a header."""
    metadata: dict[str, str] = {}
    rows: list[Row] = []
    more: list[str] = []
    for line, text in _lines(source, metadata):
        cells = text.partition(";")[0]
        if not text.startswith("~"):
            rows.append((line, cells.split()))
            check_size(0, len(rows))
        elif not rows:
            more = cells[1:].strip().split("\t" if "\t" in cells else None)[len(_HEADINGS) :]
    if not rows or _ORIGIN.match(" ".join(rows[0][1])):
        raise source.error(None, "there are no links; a table of trips goes after --supply")
    if (count := metadata.get("NUMBER OF LINKS", "")).isdecimal() and len(rows) < float(count):
        cause = f"it announces {count} links, but has {len(rows)}: it is truncated"
        raise source.error(None, cause)
    if (first := metadata.get("FIRST THRU NODE", "1")) not in ("0", "1"):
        source.warn(None, f"flow may pass through the zones, the nodes below {quoted(first)}")
    width = max(len(cells) for _, cells in rows)
    header = [*_HEADINGS, *map(str.strip, more)]
    header += [f"column {at + 1}" for at in range(len(header), width)]
    return Grid(source, [(rows[0][0] - 1, header[: max(width, len(_HEADINGS))]), *rows], ",")


def trips(source: Source) -> Grid:
    """Each zone's supply: the trips from it, less those to it."""
    supply: dict[str, Decimal] = defaultdict(Decimal)
    origin = None
    for line, text in _lines(source, {}):
        if found := _ORIGIN.fullmatch(text):
            origin = found[1]
            continue
        for entry in filter(str.strip, [] if text.startswith("~") else text.split(";")):
            if origin is None or not (found := _TRIPS.fullmatch(entry.strip())):
                cause = f"expected `Origin ZONE` or `ZONE : TRIPS;`, not {quoted(entry)}"
                raise source.error(line, cause)
            supply[origin] += Decimal(found[2])
            supply[found[1]] -= Decimal(found[2])
    caveat = "the trips are netted to a supply for each zone, so any zone may serve another"
    source.warn(None, caveat)
    rows = [["node", "supply"], *([zone, f"{amount:e}"] for zone, amount in supply.items())]
    return Grid(source, list(enumerate(rows, 1)), ",")


def _lines(source: Source, metadata: dict[str, str]) -> Iterator[tuple[int, str]]:
    """The lines that are neither empty nor among the `metadata`, which is filled in."""
    line = items = 0
    for block in source.blocks():
        for text in map(str.strip, decode(block).split("\n")[:-1]):
            line += 1
            if found := _METADATA.match(text):
                metadata[found[1].upper()] = found[2]
            elif text.strip(";"):
                items += not text.startswith("~")
                yield line, text
        source.check_filler(items)
