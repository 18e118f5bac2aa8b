"""The graph of any file or table, without its numbers."""

from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.io import pace
from gpuflow.io.dimacs import GRAPH_KINDS, DimacsReader
from gpuflow.io.formats import is_stated, is_table, problem_kind, table_network
from gpuflow.io.numerals import quoted
from gpuflow.io.scanner import BLANK, COMMENT, MOST_DIGITS, ScannedLines
from gpuflow.io.source import Source, as_source

_PROBLEM_LINE = "the problem line must be `p edge NODES EDGES`, or the same with sp"
_OTHER_LETTERS = "ndvx"
"""In DIMACS colouring files, lines with these letters weigh or place nodes, and are skipped."""


def read_any_graph(
    origin: Any, supply: Any = None, strict: bool = False, **options: Any
) -> tuple[Ints, Ints, int]:
    """Each edge's ends, and the number of nodes. Node i is vertex i + 1 of a .td file.

    `origin` is a Source, or anything that `read` takes. A table needs no costs.
    """
    origin = as_source(origin)
    if isinstance(origin, Source) and supply is None and not is_stated(options):
        if pace.is_graph(origin):
            return pace.read_graph(origin, strict)
        if problem_kind(origin) in GRAPH_KINDS:
            return _read_dimacs_graph(origin)
    if is_table(origin, supply, options):
        network = table_network(origin, supply, needs_cost=False, needs_numbers=False, **options)
        return network.tail, network.head, len(network.names)
    problem = DimacsReader(origin).read().problem
    return problem.tail.copy(), problem.head.copy(), problem.nodes


def _read_dimacs_graph(source: Source) -> tuple[Ints, Ints, int]:
    """`p edge` with its `e U V` lines, or `p sp` with its `a U V LENGTH` lines."""
    counts: list[int] = []
    parts, line, found = [], 0, 0
    for block in source.blocks():
        rows = ScannedLines(block, line)
        is_edge = rows.have(*b"ae") & (rows.length >= 2)
        is_edge[is_edge] = ~np.any([places for _, places in rows.fields(is_edge, 2)], axis=0)
        for row, words in rows.words(~is_edge & ~rows.have(BLANK, COMMENT)):
            letter, *words = [word.lower() for word in words] or [""]
            with source.blamed(rows.line[row]):
                if letter == "p":
                    if counts or len(words) != 3:
                        raise InputError("a second problem line" if counts else _PROBLEM_LINE)
                    check_size(*(counts := list(map(_whole, words[1:]))))
                elif letter not in _OTHER_LETTERS:
                    pair = words[:2] if letter in ("a", "e") else [letter, *words[:1]]
                    if len(pair) < 2:
                        raise InputError("an edge needs two nodes")
                    rows.fill(row, ord("e"), [(_whole(end), 0) for end in pair])
                    is_edge[row] = True
        parts.append([*(ids for ids, _ in rows.fields(is_edge, 2)), rows.line[is_edge]])
        line, found = rows.last_line, found + int(is_edge.sum())
        source.check_filler(found)
        check_size(0, found)
    if not counts:
        raise source.error(None, "there is no problem line, such as `p edge NODES EDGES`")
    (nodes, edges), table = counts, np.hstack(parts)
    ends, lines = table[:2], table[2]
    if 0 in ends and nodes not in ends:
        source.warn(lines[(ends == 0).any(axis=0).argmax()], "node ids start at 0, not at 1")
    else:
        ends = ends - 1
    if (outside := ((ends < 0) | (ends >= nodes)).any(axis=0)).any():
        raise source.error(lines[outside.argmax()], f"a node id is not between 1 and {nodes:,}")
    if found < edges != 2 * found:  # Some public files count each edge from both ends.
        cause = f"the problem line announces {edges:,} edges, but the file has {found:,}"
        raise source.error(line, f"{cause}: it is truncated")
    tail, head = ends.astype(np.int32)
    return tail, head, nodes


def _whole(word: str) -> int:
    if not (word.isascii() and word.isdigit() and len(word) <= MOST_DIGITS):
        raise InputError(f"expected a whole number with no sign, not {quoted(word)}")
    return int(word)
