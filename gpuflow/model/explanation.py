"""Why a problem has no optimum, in the caller's own node ids."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.network import Status
from gpuflow.model.certificate import follow
from gpuflow.model.integer_model import IntegerModel, WitnessCut
from gpuflow.model.proof import Certificate
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.integer_problem import IntegerProblem

_SHOWN = 10


def explain(problem: IntegerProblem, certificate: Certificate, names: Sequence[Any]) -> str:
    """The certificate's witness in words, or "" if it has none."""
    if (witness := certificate.witness) is None:
        return ""
    model = IntegerModel.of(problem, names=names)
    if certificate.status == Status.UNBOUNDED:
        return _explain_walk(model, witness)
    cut = model.cut(witness)
    if witness.size == model.nodes and not cut.full_nodes.size:
        return _explain_imbalance(model, cut)
    return _explain_cut(model, cut, witness)


def _explain_walk(model: IntegerModel, arcs: Ints) -> str:
    nodes = follow(model, arcs)
    route = _some(nodes, model.name, " -> ")
    rate = _number(wide.total(model.cost[arcs]), model.cost_scale)
    price = f"{'earns' if model.maximize else 'costs'} {rate} a unit"
    if nodes[0] == nodes[-1]:
        return f"The cycle {route} {price}, and none of its arcs has a capacity."
    return (
        f"The path {route} {'can deliver any amount' if model.partial else price}: none of its "
        "arcs has a capacity, and its ends can supply and take without limit."
    )


def _explain_imbalance(model: IntegerModel, cut: WitnessCut) -> str:
    least, most = model.supply_range
    supply, scale = (least if cut.outward else most).values, model.flow_scale
    offered, wanted = wide.total(supply[supply > 0]), -wide.total(supply[supply < 0])
    surplus = offered > wanted
    bound = other = ""
    if model.least is not None:
        bound, other = ("at least ", "at most ") if surplus else ("at most ", "at least ")
    return (
        f"The supplies are unbalanced: they sum to {bound}{_number(offered - wanted, scale)}, "
        f"not 0.\nTotal supply is {bound}{_number(offered, scale)} and total demand {other}"
        f"{_number(wanted, scale)}, so {'demand' if surplus else 'supply'} is short by "
        f"{_number(abs(offered - wanted), scale)}.\n"
        "To deliver as much as can be, use partial=True (--partial on the command line)."
    )


def _explain_cut(model: IntegerModel, cut: WitnessCut, nodes: Ints) -> str:
    """A sentence on what must cross the cut, and then the arcs and nodes that are to blame."""
    scale, limit = model.flow_scale, model.node_capacity

    def listed(items: Ints, sizes: wide.Wide, describe: Callable[[int], str]) -> str:
        return _some(items[np.argsort(wide.negative(sizes), kind="stable")], describe)

    def arc_with_bound(arc: int, forward: bool) -> str:
        tail, head = model.name(model.tail[arc]), model.name(model.head[arc])
        arrow = "<->" if model.two_way is not None and model.two_way[arc] else "->"
        if forward or arrow == "<->":
            return f"{tail} {arrow} {head} (capacity {_number(model.capacity[arc], scale)})"
        return f"{tail} -> {head} (lower bound {_number(lower[arc], scale)})"

    def node_with_capacity(node: int) -> str:
        assert limit is not None
        return f"node {model.name(node)} (node capacity {_number(limit.values[node], scale)})"

    lower, nearest = model.lower_or_zero, model.forced_inflow()[0]
    behind = np.isin(np.arange(model.nodes), nodes) == cut.outward
    # Without node capacities, a negative lower bound is counted as forced. To a reader it is room.
    loose = cut.backward[lower[cut.backward] < 0] if limit is None else cut.backward[:0]
    forcing, tight = np.setdiff1d(cut.backward, loose), np.append(cut.forward, loose)
    extra = -wide.total(lower[loose])
    forced, room = cut.forced + extra, (cut.room or 0) + extra

    if np.isin(model.overloaded(), nodes).any():
        first = (
            f"Lower bounds force {_number(forced, scale)} into node "
            f"{model.name(cut.full_nodes[0])}, which admits only {_number(room, scale)}"
        )
    else:
        own = wide.times(model.supply[nodes], 1 if cut.outward else -1)
        who = listed(nodes, own, model.name)
        has_way = bool(tight.size or cut.full_nodes.size)
        first = _demand_on_cut(cut, who, nodes.size, forced, room if has_way else None, scale)
    lines = [f"{first}: short by {_number(cut.shortfall, scale)}."]
    arcs = listed(tight, model.capacity[tight], lambda a: arc_with_bound(a, behind[model.tail[a]]))
    if blamed := ", ".join(filter(None, [arcs, _some(cut.full_nodes, node_with_capacity)])):
        lines.append(f"Bottleneck: {blamed}.")
    if forcing.size:
        sizes = wide.absolute(nearest[forcing])
        bounds = listed(forcing, sizes, lambda arc: arc_with_bound(arc, nearest[arc] < 0))
        lines.append(f"Forced by: {bounds}.")
    return "\n".join(lines)


def _demand_on_cut(
    cut: WitnessCut, who: str, count: int, forced: int, room: int | None, scale: int
) -> str:
    """A sentence that sets what the nodes must send or receive against the room that they have."""
    nodes, them, their = ("node", "it", "its") if count == 1 else ("nodes", "them", "their")
    move, way = ("send", "out") if cut.outward else ("receive", "in")
    if room is None:
        limit = f"no arc {'leaves' if cut.outward else 'reaches'} {them}"
    elif cut.full_nodes.size:
        limit = f"the way {way} has room for at most {_number(room, scale)}"
    else:
        limit = f"the arcs {way} carry at most {_number(room, scale)}"
    amount = _number(abs(cut.amount), scale)
    if not forced and cut.amount > 0:
        return f"{nodes.capitalize()} {who} must {move} {amount}, but {limit}"
    if cut.amount > 0:
        own = f"must also {move} {amount} of {their} own, but"
    else:
        verbs = ("takes", "take") if cut.outward else ("supplies", "supply")
        own = f"{verbs[count > 1]} {f'only {amount}' if cut.amount else 'nothing'}, and"
    where = f"{'into' if cut.outward else 'out of'} {nodes} {who}"
    return f"Lower bounds force {_number(forced, scale)} {where}, which {own} {limit}"


def _some(items: Ints, describe: Callable[[int], str], separator: str = ", ") -> str:
    more = f" and {items.size - _SHOWN:,} more" if items.size > _SHOWN else ""
    return separator.join(map(describe, items[:_SHOWN].tolist())) + more


def _number(units: int, scale: int = 1) -> str:
    """The number units / scale as text: in full, unless it has a binary fraction's long tail."""
    full = rationals.text(units, scale)
    binary = scale > 1 and scale.bit_count() == 1 and len(full) > 17
    return repr(rationals.to_float(Fraction(int(units), scale))) if binary else full
