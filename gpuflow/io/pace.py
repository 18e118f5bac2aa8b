"""The PACE formats: graphs (.gr) and tree decompositions (.td), both numbered from 1.

    p tw VERTICES EDGES          s td BAGS LARGEST_BAG VERTICES
    U V                          b BAG V1 V2 ...
                                 BAG BAG

Comments are those of DIMACS files. The format forbids blank lines, but they are skipped unless
`strict` is set.
"""

import codecs
from itertools import pairwise
from typing import IO

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.io.scanner import BLANK, COMMENT, MOST_DIGITS, NUMBERS, ScannedLines
from gpuflow.io.source import Origin, Source, as_source


class ContentError(InputError):
    """A file that could be read, but whose content is at fault."""


def read_graph(origin: Origin | Source, strict: bool = False) -> tuple[Ints, Ints, int]:
    """Read a .gr file: the two ends of each edge, from 0, and the number of vertices."""
    text = _Text(as_source(origin), "p tw VERTICES EDGES", strict)
    vertices, edges = text.header
    with text.source.blamed(text.header_line):
        check_size(vertices, 0)
    text.refuse(text.is_bag, "a graph has no bags: an edge is two vertices")
    text.refuse(text.length != 2, "an edge is two vertices")
    text.check_range(np.ones(text.numbers.size, bool), "vertex", vertices)
    if text.line.size != edges:
        raise text.error(f"the header promises {edges:,} edges, and there are {text.line.size:,}")
    tail, head = (text.numbers - 1).astype(np.int32).reshape(-1, 2).T.copy()
    return tail, head, vertices


def read_decomposition(
    origin: Origin | Source, graph: tuple[Ints, Ints, int] | None = None, strict: bool = False
) -> TreeDecomposition:
    """Read a .td file. It must decompose the graph, if one is given."""
    text = _Text(as_source(origin), "s td BAGS LARGEST_BAG VERTICES", strict)
    bags, largest, vertices = text.header
    if graph and (nodes := graph[-1]) != vertices:
        raise text.error(f"this is for {vertices:,} vertices, but the graph has {nodes:,}")
    is_edge = ~text.is_bag
    text.refuse(text.is_bag & (np.cumsum(is_edge) > 0), "bags must come before the tree's edges")
    text.refuse(text.is_bag & (text.length == 0), "a bag needs its number: b BAG V1 V2 ...")
    text.refuse(is_edge & (text.length != 2), "a tree edge is two bags")
    listed = int(text.is_bag.sum())
    first = np.cumsum(text.length[:listed]) - text.length[:listed]
    names_bag = np.repeat(is_edge, text.length)
    names_bag[first] = True
    text.check_range(names_bag, "bag", bags)
    text.check_range(~names_bag, "vertex", min(vertices, 2**31 - 1))

    bag, size = text.numbers[first] - 1, text.length[:listed] - 1
    by_bag = np.argsort(bag, kind="stable")
    if (again := by_bag[1:][np.diff(bag[by_bag]) == 0]).size:
        raise text.error(f"bag {bag[again.min()] + 1} is listed twice", again.min())
    if listed != bags:
        raise text.error(f"the header promises {bags:,} bags, and there are {listed:,}")
    entries = np.sort((np.repeat(bag, size) << 31) + text.numbers[~names_bag] - 1)
    if (twice := entries[1:][np.diff(entries) == 0]).size:
        index, vertex = divmod(int(twice[0]), 2**31)
        raise text.error(f"bag {index + 1} lists vertex {vertex + 1} twice", by_bag[index])
    if (found := size.max(initial=0)) != largest:
        raise text.error(f"the header gives the largest bag {largest} vertices, but it has {found}")
    start, edges = np.append(0, np.cumsum(size[by_bag])), text.numbers[names_bag][listed:] - 1
    decomposition = TreeDecomposition.from_arrays(start, entries % 2**31, edges)
    if graph:
        with text.source.blamed(None, ContentError):
            check_decomposition(decomposition, *graph, first_id=1)
    return decomposition


def write_decomposition(file: IO[str], decomposition: TreeDecomposition, nodes: int) -> None:
    start, bags = decomposition.bag_start.tolist(), len(decomposition.bags)
    file.write(f"s td {bags} {decomposition.width + 1} {nodes}\n")
    members = decomposition.bag_nodes + 1
    for bag, (begin, end) in enumerate(pairwise(start), 1):
        file.write(f"b {' '.join(map(str, [bag, *members[begin:end].tolist()]))}\n")
    file.writelines(map("{} {}\n".format, *(np.sort(decomposition.edges, axis=1).T + 1).tolist()))


class _Text:
    """A file's header, and its rows of numbers: the other lines that are not comments."""

    def __init__(self, source: Source, form: str, strict: bool) -> None:
        self.source, self.header_line = source, 0
        line, items, parts = 0, 0, []
        for block in source.blocks():
            rows = ScannedLines(block.replace(codecs.BOM_UTF8, b""), line, digits_only=True)
            is_text = ~rows.have(COMMENT) if strict else ~rows.have(COMMENT, BLANK)
            is_row = rows.have(NUMBERS, ord("b"))
            is_row[is_text.argmax()] &= bool(self.header_line)  # The header must come first.
            for row, words in rows.words(is_text & ~is_row):
                if cause := _fault([word.lower() for word in words], form, self.header_line):
                    raise ContentError(source.at(rows.line[row], cause))
                self.header, self.header_line = list(map(int, words[2:])), rows.line[row]
            numbers, is_bag = rows.digits[is_row.repeat(rows.length)], rows.have(ord("b"))
            parts.append((rows.line[is_row], is_bag[is_row], rows.length[is_row], numbers))
            line, items = rows.last_line, items + numbers.size
            source.check_filler(items)
        if not self.header_line:
            raise ContentError(source.at(None, f"the file is empty: it has no line '{form}'"))
        columns = map(np.concatenate, zip(*parts, strict=True))
        self.line, self.is_bag, self.length, self.numbers = columns

    def error(self, cause: str, row: int | np.integer | None = None) -> ContentError:
        """The error for a fault in a row, or in the header if no row is given."""
        line = self.header_line if row is None else int(self.line[row])
        return ContentError(self.source.at(line, cause))

    def refuse(self, rows: Flags, cause: str) -> None:
        if rows.any():
            raise self.error(cause, rows.argmax())

    def check_range(self, chosen: Flags, what: str, count: int) -> None:
        for at in np.flatnonzero(chosen & ((self.numbers < 1) | (self.numbers > count)))[:1]:
            cause = f"there is no {what} {self.numbers[at]}: the header allows 1 to {count}"
            raise self.error(cause, np.searchsorted(np.cumsum(self.length), at, "right"))


def _fault(words: list[str], form: str, header_line: int) -> str | None:
    """What is wrong with a line that is not a row of numbers. None if it is the header."""
    expected, shown = form.split(), " ".join(words)[:40]
    if not words:
        return "the line is blank, which the PACE format forbids"
    if header_line and words[0] == expected[0]:
        return f"there is already a header, on line {header_line}"
    if not header_line and (words[:2] != expected[:2] or len(words) != len(expected)):
        return f"expected the header '{form}', not {shown!r}"
    for word in words[words[0] == "b" :] if header_line else words[2:]:
        if not (word.isascii() and word.isdigit()):
            return f"expected a whole number with no sign, not {word[:40]!r}"
        if len(word) > MOST_DIGITS:
            return f"the number {word[:40]} is too large"
    return f"only spaces and tabs may separate the numbers in {shown!r}" if header_line else None
