"""Reading DIMACS problems (`p min`, `p max`, `p asn`) and graphs (`p edge`, `p sp`)."""

from collections import Counter, defaultdict

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size
from gpuflow.io.numerals import Numeral, is_infinity, parse_numeral, quoted
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.scanner import BLANK, COMMENT, INFINITE, MOST_DIGITS, ScannedLines
from gpuflow.io.source import Source
from gpuflow.model.problem import Problem
from gpuflow.numbers.columns import Column
from gpuflow.numbers.rationals import Rationals, from_decimals, text
from gpuflow.numbers.wide import Wide

_FORMS = {
    "min": {"a": ("tail", "head", "lower", "capacity", "cost"), "n": ("node", "supply")},
    "max": {"a": ("tail", "head", "capacity"), "n": ("node", "s|t")},
    "asn": {"a": ("tail", "head", "cost"), "n": ("node",)},
}
GRAPH_KINDS = ("tw", "sp", "edge", "edges", "col")
"""The words after `p` in files that hold a graph but no flow problem."""
_GRAPH_HEADER = "the problem line must be `p edge NODES EDGES`, or the same with sp"
_OTHER_LETTERS = "ndvx"
"""In DIMACS colouring files, lines with these letters weigh or place nodes, and are skipped."""
_NODE_FIELDS = ("tail", "head", "node")


class DimacsReader:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._kind = ""
        self._header_line = self._nodes = self._arcs = 0
        self._count: Counter[str] = Counter()
        self._lines: dict[str, list[Ints]] = defaultdict(list)
        """How many `a` lines and `n` lines there are, and their numbers block by block."""
        self._digits: dict[str, list[Wide]] = defaultdict(list)
        self._places: dict[str, list[Ints]] = defaultdict(list)
        """Each field's numbers, block by block."""

    def read(self) -> ProblemFile:
        line = 0
        for block in self._source.blocks():
            self._read_block(rows := ScannedLines(block, line))
            self._source.check_filler(self._count.total())
            line = rows.last_line
        if not self._kind:
            empty = "there is no problem line" if line else "the file is empty"
            raise self._source.error(None, f"{empty}; DIMACS starts with `p min NODES ARCS`")
        first_id, arcs = self._first_id(), self._count["a"]
        counts = f"the problem line announces {self._arcs:,} arcs, but the file has {arcs:,}"
        if arcs < self._arcs:
            raise self._source.error(line, f"{counts}: it is truncated")
        if arcs > self._arcs:
            self._source.warn(self._header_line, f"{counts}; all of them are used")
        self._refuse_repeated_nodes()
        build = {"min": self._min_cost, "max": self._max_flow, "asn": self._assignment}[self._kind]
        result = build(*(np.concatenate(self._digits.pop(end)) - first_id for end in _NODE_FIELDS))
        result.problem.names = range(first_id, first_id + self._nodes)
        return result

    def _read_block(self, rows: ScannedLines) -> None:
        for row, words in rows.words(~rows.have(BLANK, COMMENT)) if not self._kind else ():
            self._read_line(rows, row, words)
            if self._kind:
                break
        usual = b"a" if self._kind == "max" else b"an"  # In `p max`, an `n` line ends in a letter.
        for row, words in rows.words(~rows.have(BLANK, COMMENT, *usual)):
            self._read_line(rows, row, words)
        for letter in _FORMS.get(self._kind, ()):
            self._gather(rows, letter)

    def _read_line(self, rows: ScannedLines, row: int, words: list[str]) -> None:
        """Read a line that the scanner left: the header, a long number or a fault."""
        letter, rows.letter[row] = words[0].lower() if words else "", COMMENT
        with self._source.blamed(rows.line[row]):
            if letter == "p":
                self._read_header(words, rows.line[row])
            elif letter in ("a", "n"):
                names = self._field_names(letter, len(words) - 1)
                rows.fill(row, ord(letter), list(map(_field, names, words[1:])))
            elif letter:
                found = quoted(words[0])
                raise InputError(f"a DIMACS line starts with c, p, n or a, not with {found}")

    def _read_header(self, words: list[str], line: int) -> None:
        if self._kind:
            raise InputError(f"a second problem line; the first is line {self._header_line}")
        kind = words[1].lower() if len(words) > 1 else ""
        if kind not in _FORMS or len(words) != 4:
            advice = "; `gpuflow decompose` takes such graphs" if kind in GRAPH_KINDS else ""
            rule = "the problem line must be `p min NODES ARCS`, or the same with max or asn"
            raise InputError(f"{rule}, not {quoted(' '.join(words))}{advice}")
        (nodes, node_places), (arcs, arc_places) = map(parse_numeral, words[2:])
        if node_places or arc_places or min(nodes, arcs) < 0:
            raise InputError("the counts of nodes and arcs must be whole numbers, 0 or more")
        check_size(nodes, arcs)
        self._kind, self._header_line, self._nodes, self._arcs = kind, line, nodes, arcs

    def _field_names(self, letter: str, count: int) -> tuple[str, ...]:
        """The names of a line's fields. Raises InputError if it should not have `count` of them."""
        if not self._kind:
            raise InputError("the problem line, `p min NODES ARCS`, must come before this line")
        if count == len(names := _FORMS[self._kind][letter]):
            return names
        has = f"this line has {count} field{'s' * (count != 1)} after the `{letter}`"
        needs = f"in `p {self._kind}` it needs {len(names)}: `{letter} {' '.join(names).upper()}`"
        if "lower" in names and count in (3, 4):
            needs += "; with fewer it is ambiguous which are left out, and what they should be"
        raise InputError(f"{has}, but {needs}")

    def _gather(self, rows: ScannedLines, letter: str) -> None:
        names, which = _FORMS[self._kind][letter], np.flatnonzero(rows.letter == ord(letter))
        self._lines[letter].append(rows.line[which])
        self._count[letter] += which.size
        for row in which[rows.length[which] != len(names)][:1]:
            with self._source.blamed(rows.line[row]):
                self._field_names(letter, int(rows.length[row]))
        for name, (digits, places) in zip(names, rows.fields(which, len(names)), strict=True):
            if name != "capacity":
                self._refuse(letter, places == INFINITE, "only a capacity can be inf")
            if name in _NODE_FIELDS:
                self._refuse(letter, places != 0, "a node id must be a whole number")
                for node in digits[outside := (digits < 0) | (digits > self._nodes)][:1]:
                    above = f"above the problem line's count of {self._nodes:,} nodes"
                    cause = f"node id {text(node)} is {'negative' if node < 0 else above}"
                    self._refuse(letter, outside, cause)
                digits = digits.astype(np.int32)
            self._digits[name].append(digits)
            self._places[name].append(places)
        if letter == "n" and self._count["n"] > self._nodes + 1:
            self._refuse_repeated_nodes()
        elif letter == "a" and self._count["a"] > self._arcs:
            check_size(self._nodes, self._count["a"])

    def _line(self, letter: str, marked: Flags) -> int:
        """The first marked line, among those with this letter in the last block or in all."""
        blocks = self._lines[letter]
        lines = blocks[-1] if blocks[-1].size == marked.size else np.concatenate(blocks)
        return int(lines[marked.argmax()])

    def _refuse(self, letter: str, faults: Flags, cause: str) -> None:
        if faults.any():
            raise self._source.error(self._line(letter, faults), cause)

    def _first_line_with(self, node: int) -> int | None:
        uses = (np.concatenate(self._digits[name]) == node for name in _NODE_FIELDS)
        lines = (self._line(kind, at) for kind, at in zip("aan", uses, strict=True) if at.any())
        return min(lines, default=None)

    def _first_id(self) -> int:
        if (zero := self._first_line_with(0)) is None:
            return 1
        if last := self._first_line_with(self._nodes):
            span = f"node ids run from 0 (line {zero}) to {self._nodes} (line {last})"
            cause = f"which is one more than the problem line's count of {self._nodes:,} nodes"
            raise self._source.error(max(zero, last), f"{span}, {cause}")
        self._source.warn(zero, "node ids start at 0, where DIMACS starts at 1; they are kept")
        return 0

    def _refuse_repeated_nodes(self) -> None:
        ids = np.concatenate(self._digits["node"])
        order, is_repeat = np.argsort(ids, kind="stable"), np.zeros(ids.size, bool)
        is_repeat[order[1:]] = np.diff(ids[order]) == 0
        for node in ids[is_repeat][:1]:
            first = self._line("n", ids == node)
            cause = f"a second `n` line for node {node}, after the one on line {first}"
            advice = "it is ambiguous whether it adds to that one or replaces it, so keep one"
            self._refuse("n", is_repeat, f"{cause}; {advice}")

    def _take(self, name: str) -> Rationals:
        """Remove a field's numbers, to spare memory, and return them. An inf counts as 0."""
        digits, places = (np.concatenate(held.pop(name)) for held in (self._digits, self._places))
        return from_decimals(digits, np.maximum(places, 0))

    def _capacity(self, lower: Rationals) -> tuple[Rationals, Flags]:
        """The capacities, and the uncapped arcs: inf, or negative and below the lower bound."""
        infinite = np.concatenate(self._places["capacity"]) == INFINITE
        capacity = self._take("capacity")
        crossed = capacity.below(lower)
        uncapped = infinite | (crossed & (capacity.units < 0))
        for arc in np.flatnonzero(faults := crossed & ~uncapped)[:1]:
            most, least = capacity.texts([arc])[0], lower.texts([arc])[0]
            cause = f"the capacity {most} is below the lower bound {least}"
            self._refuse("a", faults, f"{cause}; the order is `a TAIL HEAD LOWER CAPACITY COST`")
        capacity.units[uncapped] = 0
        return capacity, uncapped

    def _min_cost(self, tail: Ints, head: Ints, listed: Ints) -> ProblemFile:
        amounts, lower, cost = map(self._take, ("supply", "lower", "cost"))
        supply = np.zeros(self._nodes, amounts.units.dtype)
        supply[listed] = amounts.units
        capacity = Column.of(*self._capacity(lower))
        columns = Column.of(cost), Column.of(Rationals(supply, amounts.scale)), capacity
        bounds = Column.of(lower) if lower.units.any() else None
        return ProblemFile(Problem(tail, head, *columns, bounds))

    def _max_flow(self, tail: Ints, head: Ints, listed: Ints) -> ProblemFile:
        marks = self._take("s|t").units
        for letter, role in ("s", "source"), ("t", "sink"):
            if not (is_marked := marks == ord(letter)).any():
                raise self._source.error(None, f"there is no {role}: add `n NODE {letter}`")
            self._refuse("n", np.cumsum(is_marked) > 1, f"a second {role}; keep one")
        source, sink = listed[marks.argsort()].tolist()
        free = np.zeros(tail.size, np.int64)
        given, uncapped = self._capacity(Rationals(free))
        limits = Rationals(np.append(given.units, 0), given.scale)
        capacity = Column.of(limits, np.append(uncapped, True))
        ends = np.append(tail, sink), np.append(head, source)
        problem = Problem(*ends, np.append(free, -1), np.zeros(self._nodes, np.int64), capacity)
        return ProblemFile(problem, (source, sink), is_priced=False)

    def _assignment(self, tail: Ints, head: Ints, listed: Ints) -> ProblemFile:
        supply = np.full(self._nodes, -1)
        supply[listed] = 1
        cause = "in `p asn` an arc must go from a node that has an `n` line to one that has none"
        self._refuse("a", (supply[tail] < 0) | (supply[head] > 0), cause)
        return ProblemFile(Problem(tail, head, Column.of(self._take("cost")), supply))


def _field(name: str, word: str) -> Numeral:
    if name == "s|t":
        if word.lower() not in ("s", "t"):
            raise InputError(f"a node of `p max` is marked s or t, not {quoted(word)}")
        return ord(word.lower()), 0
    if name == "capacity" and is_infinity(word):
        return 0, INFINITE
    try:
        return parse_numeral(word)
    except InputError as error:
        raise InputError(f"the {name} {error}") from None


def read_dimacs_graph(source: Source) -> tuple[Ints, Ints, int]:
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
                        raise InputError("a second problem line" if counts else _GRAPH_HEADER)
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
