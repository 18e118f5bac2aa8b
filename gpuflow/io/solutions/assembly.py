"""A certificate from what a solution file lists, in whatever format it came."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.limits import MAX_DIGITS
from gpuflow.core.network import Status
from gpuflow.io.numerals import Numeral, as_rationals, parse_numeral, quoted
from gpuflow.io.place import Place
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.solutions.names import node_index
from gpuflow.model.problem import integers_of
from gpuflow.model.proof import Certificate
from gpuflow.model.wording import node_name
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals, text

FORMAT_VERSION = 2
DIGITS = 4 * MAX_DIGITS
"""The most digits in a solution's number, which may be a sum of products of the problem's."""


def unknown_node(name: str) -> VerificationError:
    return VerificationError(f"the problem has no node {quoted(name)}")


def placed(error: Exception, place: Place, line: int | None) -> Exception:
    """An error of the same type, whose message starts with the file and the line."""
    return type(error)(place.at(line, str(error)))


def check_format_version(given: Any) -> None:
    if given != str(FORMAT_VERSION):
        raise InputError("it has another format version; a later gpuflow may have written it")


@dataclass
class Listing:
    """What a solution file says, gathered item by item. The reader adds the place to an error."""

    place: Place
    stated: ProblemFile
    status: Status | None = None
    results: dict[str, Fraction] = field(default_factory=dict)
    """The "cost" and the "value", where they are given."""

    def __post_init__(self) -> None:
        self._index = node_index(self.stated.problem.names)
        self._tail: list[int] = []
        self._head: list[int] = []
        self._flows: list[Numeral] = []
        self._lines: list[int] = []
        self._potentials: dict[int, Numeral] = {}
        self._witness: list[tuple[int, str]] = []

    def set_status(self, word: str) -> None:
        if word.lower() not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            raise InputError(f"{quoted(word)} is not the status of a solution")
        self.status = Status(word.lower())

    def set_result(self, name: str, number: str) -> None:
        digits, places = parse_numeral(number, DIGITS)
        self.results[name] = Fraction(digits, 10**places)

    def add_flow(self, line: int, tail: str, head: str, flow: str) -> None:
        self._flows.append(parse_numeral(flow, DIGITS))
        self._tail.append(self._node(tail))
        self._head.append(self._node(head))
        self._lines.append(line)

    def add_potential(self, name: str, potential: str) -> None:
        if name not in self._index:
            from gpuflow.io.tables.spelling import is_total

            if is_total(name):  # Version 1 took a table's row of totals for a node.
                return
        if (node := self._node(name)) in self._potentials:
            raise InputError(f"a second potential for node {node_name(name)}")
        self._potentials[node] = parse_numeral(potential, DIGITS)

    def add_witness(self, line: int, word: str) -> None:
        """Add an entry of the witness: a node's name, or an arc's number from 1."""
        self._witness.append((line, word))

    def certificate(self) -> Certificate:
        assert self.status is not None
        stated, problem = self.stated, self.stated.problem
        if self.status == Status.INFEASIBLE:
            return Certificate(self.status, witness=self._witness_nodes())
        ends = np.array(self._tail, int), np.array(self._head, int)
        arcs = match_arcs(self.place, stated, *ends, self._lines)
        flow = whole_flow(stated, arcs, as_rationals(self._flows))
        if self.status == Status.UNBOUNDED:
            walk = [int(w) - 1 if re.fullmatch("[0-9]{1,18}", w) else -1 for _, w in self._witness]
            return Certificate(self.status, flow=flow, witness=np.array(walk, int))
        if problem.nodes and not self._potentials:
            raise VerificationError("there are no potentials to prove the flow optimal")
        given = [self._potentials.get(node, (0, 0)) for node in range(problem.nodes)]
        certificate = Certificate(self.status, self.results.get("cost"), flow, as_rationals(given))
        claimed = self.results.get("value")
        if claimed is not None and claimed != (value := stated.value(certificate)):
            raise VerificationError(
                f"the value is given as {text(claimed)}, but the flow delivers {text(value)}"
            )
        return certificate

    def _node(self, name: str) -> int:
        try:
            return self._index[name]
        except KeyError:
            raise unknown_node(name) from None

    def _witness_nodes(self) -> Ints:
        for line, name in self._witness:
            if name not in self._index:
                raise placed(unknown_node(name), self.place, line)
        return np.array([self._index[name] for _, name in self._witness], int)


def match_arcs(place: Place, stated: ProblemFile, tail: Ints, head: Ints, lines: list[int]) -> Ints:
    """The arc of each listed flow. Parallel arcs take the flows between their ends in turn."""
    problem = stated.problem
    ends = problem.tail[: stated.arcs], problem.head[: stated.arcs]
    if np.array_equal(tail, ends[0]) and np.array_equal(head, ends[1]):
        return np.arange(stated.arcs)
    waiting = defaultdict(list)
    for arc, pair in reversed(list(enumerate(zip(*(e.tolist() for e in ends), strict=True)))):
        waiting[pair].append(arc)
    arcs = []
    for line, start, end in zip(lines, tail.tolist(), head.tolist(), strict=True):
        if not waiting.get((start, end)):
            arc_name = f"arc {node_name(problem.names[start])} -> {node_name(problem.names[end])}"
            further = "further " * ((start, end) in waiting)
            raise VerificationError(place.at(line, f"the problem has no {further}{arc_name}"))
        arcs.append(waiting[start, end].pop())
    return np.array(arcs, int)


def whole_flow(stated: ProblemFile, arcs: Ints, amounts: Rationals) -> Rationals:
    """The flow on all arcs: 0 on those not listed, and the whole value on `p max`'s return arc."""
    flow = np.zeros(stated.problem.arcs, amounts.units.dtype)
    flow[arcs] = amounts.units
    if stated.terminals is not None:
        value = integers_of(stated.problem).net_outflow(flow)[stated.terminals[0]]
        flow = np.append(flow[:-1], wide.narrow(np.array([int(value)], dtype=object)))
    return Rationals(flow, amounts.scale)
