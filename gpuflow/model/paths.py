"""A flow, split into paths and cycles."""

from collections.abc import Iterator
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.rationals import Rationals


class _PathFields(NamedTuple):
    nodes: list[int]
    arcs: list[int]
    amount: int | float


class Path(_PathFields):
    """An `amount` of flow that goes along `arcs`, from a supply to a demand or round a cycle.

    `nodes` has one more entry than `arcs`, and a cycle ends where it began. Arc arcs[i] leads from
    nodes[i] to nodes[i + 1]. If its flow is negative, that is from its head to its tail. A loop
    has no such direction, so a loop with negative flow has a negative amount.
    """

    __module__ = "gpuflow"

    @property
    def exact_amount(self) -> Fraction:
        """The amount before it was rounded to a float."""
        return Fraction(vars(self).get("exact_amount", self.amount))


def split_flow(tail: Ints, head: Ints, flow: Rationals, *, integer: bool) -> list[Path]:
    """The paths, and then the cycles, that add up to the flow on the arcs tail → head.

    Entries of `flow` beyond those arcs are ignored. Amounts are integers or else floats.
    """
    used = np.flatnonzero(flow.units[: tail.size])
    backward = flow.units[used] < 0
    start = np.where(backward, head[used], tail[used])
    end = np.where(backward, tail[used], head[used])
    arc_of, negative_loops = used.tolist(), set(np.flatnonzero(backward & (start == end)).tolist())
    paths = []
    for nodes, steps, units in _walks(start, end, wide.absolute(flow.units[used])):
        exact = -units if steps[0] in negative_loops else units
        arcs = [arc_of[step] for step in steps]
        if integer and flow.scale == 1:
            paths.append(Path(nodes, arcs, exact))
        else:
            fraction = Fraction(exact, flow.scale)
            paths.append(Path(nodes, arcs, rationals.to_float(fraction)))
            vars(paths[-1])["exact_amount"] = fraction
    return sorted(paths, key=lambda path: path.nodes[0] == path.nodes[-1])


def _walks(tail: Ints, head: Ints, flow: wide.Wide) -> Iterator[tuple[list[int], list[int], int]]:
    """Take a positive flow apart: the nodes, arcs and amount of each path or cycle.

    With arcs from a hub to the supplies and from the demands back to it, all flow is in cycles. A
    walk follows the flow until it meets itself. Each step ends up in the output, and an emptied
    arc is passed over only once, so the time is linear in arcs and output.
    """
    hub = int(max(tail.max(initial=0), head.max(initial=0))) + 1
    balance = wide.net_outflow(tail, head, flow, hub)
    terminals = np.flatnonzero(balance)
    gives = balance[terminals] > 0
    starts = np.append(tail, np.where(gives, hub, terminals)).tolist()
    ends = np.append(head, np.where(gives, terminals, hub)).tolist()
    left = [*flow.tolist(), *map(abs, balance[terminals].tolist())]
    current, following = [-1] * (hub + 1), [-1] * len(left)  # Each node's arcs, as a linked list.
    # The hub's arcs go in last and so come first, which ends a path at the first demand.
    for arc in chain(reversed(range(tail.size)), reversed(range(tail.size, len(left)))):
        following[arc], current[starts[arc]] = current[starts[arc]], arc

    for origin in [hub, *np.flatnonzero(np.bincount(tail)).tolist()]:
        steps: list[int] = []
        place, node = {origin: 0}, origin  # The nodes of the walk, in order.
        while (arc := current[node]) >= 0:
            if not left[arc]:
                current[node] = following[arc]
                continue
            steps.append(arc)
            if (node := ends[arc]) not in place:
                place[node] = len(steps)
                continue
            cycle, steps[place[node] :] = steps[place[node] :], []
            amount = min(map(left.__getitem__, cycle))
            for arc in cycle:
                left[arc] -= amount
                del place[ends[arc]]
            place[node] = len(steps)
            own = cycle[1:-1] if node == hub else cycle
            yield [starts[own[0]], *map(ends.__getitem__, own)], own, amount
