"""Why a problem has no optimum, in the caller's own node ids."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Status
from gpuflow.model.solution import Certificate
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.integer_problem import IntegerProblem

_SHOWN = 10


def explain(problem: IntegerProblem, certificate: Certificate, names: Sequence[Any]) -> str:
    if certificate.witness is None:
        return ""
    if certificate.status == Status.UNBOUNDED:
        return _explain_cycle(problem, certificate.witness, names)
    if certificate.witness.size == problem.nodes:
        return _explain_imbalance(problem)
    return _explain_cut(problem, certificate.witness, names)


def smaller_side(problem: IntegerProblem, witness: Ints) -> Ints:
    """When supplies balance, the nodes outside a witness are one too, and may be far fewer."""
    if 2 * witness.size <= problem.nodes or wide.total(problem.supply):
        return witness
    return np.setdiff1d(np.arange(problem.nodes), witness, assume_unique=True)


def _explain_cycle(problem: IntegerProblem, arcs: Ints, names: Sequence[Any]) -> str:
    nodes = np.append(problem.tail[arcs], problem.tail[arcs[0]])
    cost = _number(wide.total(problem.cost[arcs]), problem.cost_scale)
    cycle = _some(nodes, lambda node: _name(names[node]), " -> ")
    return f"The cycle {cycle} costs {cost} a unit, and none of its arcs has a capacity."


def _explain_imbalance(problem: IntegerProblem) -> str:
    supply, scale = problem.supply, problem.flow_scale
    offered, wanted = wide.total(supply[supply > 0]), -wide.total(supply[supply < 0])
    short = "demand" if offered > wanted else "supply"
    return (
        f"The supplies are unbalanced: they sum to {_number(offered - wanted, scale)}, not 0.\n"
        f"Total supply is {_number(offered, scale)} and total demand {_number(wanted, scale)}, "
        f"so {short} is short by {_number(abs(offered - wanted), scale)}."
    )


def _explain_cut(problem: IntegerProblem, nodes: Ints, names: Sequence[Any]) -> str:
    cut, scale = problem.cut(nodes), problem.flow_scale
    sign = 1 if cut.outward else -1
    move, way, back = ("send", "out", "in") if cut.outward else ("receive", "in", "out")

    def arcs_with(arcs: Ints, bound: str, values: wide.Wide) -> str:
        def describe(arc: int) -> str:
            ends = " -> ".join(_name(names[end[arc]]) for end in (problem.tail, problem.head))
            return f"{ends} ({bound} {_number(values[arc], scale)})"

        return _some(arcs[np.argsort(wide.times(values[arcs], -1), kind="stable")], describe)

    order = np.argsort(wide.times(problem.supply[nodes], -sign), kind="stable")
    listed = _some(nodes[order], lambda node: _name(names[node]))
    who, them = (f"Node {listed}", "it") if nodes.size == 1 else (f"Nodes {listed}", "them")
    room = f"the arcs {way} carry at most {_number(cut.room or 0, scale)}"
    lines = [
        f"{who} must {move} {_number(cut.amount + cut.forced, scale)}, but "
        + (room if cut.forward.size else f"no arc {'leaves' if cut.outward else 'reaches'} {them}")
        + f": short by {_number(cut.shortfall, scale)}."
    ]
    if cut.forward.size:
        lines.append(f"Bottleneck: {arcs_with(cut.forward, 'capacity', problem.capacity)}.")
    if cut.forced:
        forced = cut.backward[problem.lower_or_zero[cut.backward] != 0]
        lines.append(
            f"Of the amount, {_number(cut.forced, scale)} is forced {back} by "
            f"{arcs_with(forced, 'lower bound', problem.lower_or_zero)}."
        )
    return "\n".join(lines)


def _some(items: Ints, describe: Callable[[int], str], separator: str = ", ") -> str:
    more = f" and {items.size - _SHOWN:,} more" if items.size > _SHOWN else ""
    return separator.join(map(describe, items[:_SHOWN].tolist())) + more


def _name(name: Any) -> str:
    text = str(name)
    return text if text.isprintable() and "," not in text else repr(text)


def _number(units: int, scale: int) -> str:
    """In full, unless it has the long tail of a binary fraction."""
    full = rationals.text(units, scale)
    binary = scale > 1 and scale.bit_count() == 1 and len(full) > 17
    return repr(rationals.to_float(Fraction(int(units), scale))) if binary else full
