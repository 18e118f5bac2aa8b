"""Solutions as DIMACS lines or as CSV, with every number in full so that they verify exactly."""

import csv
import re
from collections import defaultdict
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import IO

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError, VerificationError
from gpuflow.core.limits import MAX_DIGITS
from gpuflow.core.network import Status
from gpuflow.io.cell_numbers import CellNumbers
from gpuflow.io.dimacs import words_of
from gpuflow.io.numerals import Numeral, as_rationals, parse_numeral, quoted
from gpuflow.io.output import Destination, format_suffix, in_batches, text_output, write_rows
from gpuflow.io.problem_file import ProblemFile
from gpuflow.io.source import Source
from gpuflow.io.table import Header, Roles, find_header, read_table
from gpuflow.model.solution import Certificate
from gpuflow.numbers import wide
from gpuflow.numbers.rationals import Rationals, text

_FORMULA = re.compile(r"(?!-[0-9]+$)'*[-=+@]")
_UNSAFE_IN_A_WORD = re.compile(r"[\s%#\\\ufeff]|^/|^[cC]$")
_HEADINGS = ("tail", "head", "flow", "tail_potential", "head_potential", "cycle", "witness_node")
_ROLES: Roles = {heading: [heading.replace("_", "")] for heading in _HEADINGS}
_FIELDS = {"s": "COST", "f": "TAIL HEAD FLOW", "d": "NODE POTENTIAL", "w": "NODE|ARC"}
_DIGITS = 3 * MAX_DIGITS
"""A total is a sum of products of a problem's numbers."""


def write_solution(path: Destination, stated: ProblemFile, certificate: Certificate) -> None:
    with text_output(path) as file:
        write = _write_csv if format_suffix(path) == ".csv" else _write_dimacs
        write(file, stated, certificate)


def read_solution(source: Source, stated: ProblemFile) -> Certificate:
    """Raises InputError if it is malformed, and VerificationError if it is for another graph."""
    header = find_header(source, _ROLES, [["flow", "witness_node"], ["tail", "witness_node"]])
    if header is None or header.delimiter == " ":
        return _read_dimacs(source, stated)
    return _read_csv(source, header, stated)


def _as_cell(name: object) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if _FORMULA.match(str(name)) else str(name)


def _as_word(name: object) -> str:
    if isinstance(name, int):
        return str(name)
    return _UNSAFE_IN_A_WORD.sub(lambda found: f"\\u{ord(found[0]):04x}", str(name))


def _labels(stated: ProblemFile, spell: Callable[[object], str]) -> Callable[[Ints], list[str]]:
    labels = np.array(list(map(spell, stated.problem.names)), dtype=object)
    return lambda nodes: labels[nodes].tolist()


def _write_dimacs(file: IO[str], stated: ProblemFile, certificate: Certificate) -> None:
    problem, label = stated.problem, _labels(stated, _as_word)
    flow, potential, witness = certificate.flow, certificate.potential, certificate.witness
    sign = 1 if stated.terminals is None else -1
    file.write(
        f"s {certificate.status if certificate.cost is None else text(sign * certificate.cost)}\n"
    )
    if flow is not None:
        write_rows(
            file,
            "f",
            np.arange(stated.arcs),
            lambda arcs: (label(problem.tail[arcs]), label(problem.head[arcs]), flow.texts(arcs)),
        )
    if potential is not None:
        write_rows(file, "d", np.arange(problem.nodes), lambda v: (label(v), potential.texts(v)))
    if witness is not None:
        cut = certificate.status == Status.INFEASIBLE
        write_rows(file, "w", witness, lambda w: [label(w) if cut else Rationals(w + 1).texts()])


def _write_csv(file: IO[str], stated: ProblemFile, certificate: Certificate) -> None:
    problem, label = stated.problem, _labels(stated, _as_cell)
    if not isinstance(problem.names, range) and not all(map(str.isascii, problem.names)):
        file.write("\ufeff")  # Or Excel takes the file for a legacy code page.
    writer = csv.writer(file, lineterminator="\n")
    if certificate.flow is None:
        assert certificate.witness is not None
        writer.writerows([name] for name in ["witness_node", *label(certificate.witness)])
        return
    potential = certificate.potential
    writer.writerow(_HEADINGS[:5] if potential is not None else [*_HEADINGS[:3], "cycle"])
    turn = np.zeros(problem.arcs, np.int64)
    if certificate.witness is not None:
        last = int(
            certificate.witness.argmax()
        )  # A maximum flow's return arc, which is not written.
        turn[np.roll(certificate.witness, -1 - last)] = np.arange(1, certificate.witness.size + 1)
    for arcs in in_batches(np.arange(stated.arcs)):
        ends = problem.tail[arcs], problem.head[arcs]
        columns = [*map(label, ends), certificate.flow.texts(arcs)]
        if potential is not None:
            columns += map(potential.texts, ends)
        else:
            columns.append([str(place or "") for place in turn[arcs].tolist()])
        writer.writerows(zip(*columns, strict=True))


def _read_dimacs(source: Source, stated: ProblemFile) -> Certificate:
    problem = stated.problem
    index = {_as_word(name): node for node, name in enumerate(problem.names)}
    status, cost = None, None
    tail, head, flows, lines = [], [], [], []
    potentials: dict[int, Numeral] = {}
    witness: list[tuple[int, str]] = []
    for line, content in source.lines():
        if not (words := words_of(content)):
            continue
        letter = words[0].lower()
        try:
            if letter not in _FIELDS:
                raise InputError(
                    f"a solution's line starts with c, s, f, d or w, not {quoted(letter)}"
                )
            if len(words) != _FIELDS[letter].count(" ") + 2:
                raise InputError(f"the line must be `{letter} {_FIELDS[letter]}`")
            if letter == "f":
                flows.append(parse_numeral(words[3], _DIGITS))
                tail.append(index[words[1]])
                head.append(index[words[2]])
                lines.append(line)
            elif letter == "d":
                if index[words[1]] in potentials:
                    raise InputError(f"a second potential for node {words[1]}")
                potentials[index[words[1]]] = parse_numeral(words[2], _DIGITS)
            elif letter == "w":
                witness.append((line, words[1]))
            elif status is not None:
                raise InputError("a second `s` line")
            else:
                status, cost = _read_result(words[1], stated)
        except InputError as error:
            raise source.error(line, str(error)) from None
        except KeyError as error:
            raise _unknown_node(source, line, error.args[0]) from None
    if status is None:
        raise source.error(None, "there is no `s` line, so this is not a solution")
    if status == Status.INFEASIBLE:
        return Certificate(status, witness=_look_up(source, index, witness))
    arcs = _match_arcs(source, stated, np.array(tail, int), np.array(head, int), lines)
    flow = _flow(stated, arcs, as_rationals(flows))
    if status == Status.UNBOUNDED:
        cycle = [int(w) - 1 if re.fullmatch("[0-9]{1,18}", w) else -1 for _, w in witness]
        return Certificate(status, flow=flow, witness=np.array(cycle, int))
    if problem.nodes and not potentials:
        raise VerificationError("there are no potentials (`d` lines) to prove the flow optimal")
    potential = as_rationals([potentials.get(node, (0, 0)) for node in range(problem.nodes)])
    return Certificate(status, cost, flow, potential)


def _read_result(word: str, stated: ProblemFile) -> tuple[Status, Fraction | None]:
    if word.lower() in (Status.INFEASIBLE, Status.UNBOUNDED):
        return Status(word.lower()), None
    digits, places = parse_numeral(word, _DIGITS)
    return Status.OPTIMAL, Fraction(digits if stated.terminals is None else -digits, 10**places)


def _read_csv(source: Source, header: Header, stated: ProblemFile) -> Certificate:
    table = read_table(source, header)
    index = {str(name): node for node, name in enumerate(stated.problem.names)}
    index |= {_as_cell(name): node for name, node in index.items()}

    def nodes(role: str) -> Ints:
        if role not in table.columns:
            raise source.error(header.line, f"there is no column named {role}")
        texts = table.columns[role].texts
        if strangers := [code for code, name in enumerate(texts) if name not in index]:
            raise _unknown_node(source, table.line_of(role, strangers[0]), texts[strangers[0]])
        return np.array([index[name] for name in texts], int)[table.columns[role].codes]

    if "witness_node" in table.columns:
        return Certificate(Status.INFEASIBLE, witness=nodes("witness_node"))
    tail, head = nodes("tail"), nodes("head")
    arcs = _match_arcs(source, stated, tail, head, table.lines.tolist())
    numbers = CellNumbers(table, ["flow", "tail_potential", "head_potential"])
    flow = _flow(stated, arcs, numbers.column("flow")[0])
    if "cycle" in table.columns:
        turn, off_cycle = numbers.column("cycle")
        cycle = arcs[~off_cycle][np.argsort(turn.units[~off_cycle], kind="stable")]
        returning = np.arange(stated.arcs, stated.problem.arcs)
        return Certificate(Status.UNBOUNDED, flow=flow, witness=np.append(cycle, returning))
    if not {"tail_potential", "head_potential"} <= set(table.columns):
        raise VerificationError("there are no potentials to prove the flow optimal")
    given = [numbers.column(f"{end}_potential", required=True)[0] for end in ("tail", "head")]
    scale = max(values.scale for values in given)
    units = np.concatenate([values.in_units_of(scale) for values in given])
    ends = np.concatenate([tail, head])
    potential = np.zeros(stated.problem.nodes, units.dtype)
    if stated.terminals is not None and units.size:  # For a terminal that no arc touches.
        potential = wide.widen(potential)
        potential[list(stated.terminals)] = int(units.max()) + scale, int(units.min()) - scale
    potential[ends] = units
    if (differs := potential[ends] != units).any():
        name = stated.problem.names[ends[differs.argmax()]]
        raise VerificationError(f"node {name} is given two different potentials")
    return Certificate(Status.OPTIMAL, None, flow, Rationals(wide.narrow(potential), scale))


def _look_up(source: Source, index: dict[str, int], words: Iterable[tuple[int, str]]) -> Ints:
    nodes = []
    for line, word in words:
        if word not in index:
            raise _unknown_node(source, line, word)
        nodes.append(index[word])
    return np.array(nodes, int)


def _unknown_node(source: Source, line: int, name: str) -> VerificationError:
    return VerificationError(source.at(line, f"the problem has no node {quoted(name)}"))


def _match_arcs(
    source: Source, stated: ProblemFile, tail: Ints, head: Ints, lines: list[int]
) -> Ints:
    """The k-th flow between two nodes belongs to the k-th arc between them."""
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
            arc_name = f"arc {problem.names[start]} -> {problem.names[end]}"
            further = "further " * ((start, end) in waiting)
            raise VerificationError(source.at(line, f"the problem has no {further}{arc_name}"))
        arcs.append(waiting[start, end].pop())
    return np.array(arcs, int)


def _flow(stated: ProblemFile, arcs: Ints, amounts: Rationals) -> Rationals:
    """Arcs left out carry nothing, but for a maximum flow's return arc, which carries it all."""
    flow = np.zeros(stated.problem.arcs, amounts.units.dtype)
    flow[arcs] = amounts.units
    if stated.terminals is not None:
        value = stated.problem._integers.net_outflow(flow)[stated.terminals[0]]
        flow = np.append(flow[:-1], wide.narrow(np.array([int(value)], dtype=object)))
    return Rationals(flow, amounts.scale)
