"""Balanced vertex separators from polylogarithmically many maximum flows (Arora and Kale).

A game on a set of t terminals. Each round embeds them by matrix multiplicative weights: it takes
x = exp(−L)·g, for a Gaussian g and the Laplacian L of all the matchings so far. It then asks for a
flow of one unit from each terminal in the lower half of x to each in the upper half, with at most
κ through any vertex.

- If the flow falls well short, its minimum cut is a separator S with more than κ·|S| terminals on
  each side. κ rises to match, and the flow is tried again.
- Otherwise its paths match the halves, and L gains that matching.

Once exp(−L) has mixed, the T matchings form an expander, λ₂ = Ω(log n), which is routed with
congestion κ·T. So every balanced separator has Ω(t·log n / (κ·T)) vertices, while the last one
found has O(t / κ). Mixing takes T = O(log² n) rounds, so they differ by O(log n).
"""

import math
from collections.abc import Callable
from itertools import count
from typing import NamedTuple

import numpy as np

from gpuflow._native import trace_paths
from gpuflow.core.arrays import Floats, Ints
from gpuflow.graph.adjacency import Graph
from gpuflow.treewidth.vertex_cuts import UNIT, difference_of_distances, sides_of, split_network

FindFlow = Callable[[Ints, Ints, Ints], tuple[Ints, Ints]]
"""A function from a `split_network` to a maximum flow and its cut's source side."""

_OPENING_ROUNDS = 2
"""This many first rounds split by graph distance, as few matchings say little about a graph."""
_FEWEST_ROUNDS = 4

Matching = tuple[Ints, Ints, Ints]
"""Pairs of terminals, and the amount between each pair."""


class Game(NamedTuple):
    """The last separator that a game found, if any, and how the game ended."""

    separator: Ints | None
    rounds: int
    mixed: bool
    """Whether it ended because the matchings had mixed, and not because t / κ was small enough."""


def balanced_separator(
    graph: Graph,
    terminals: Ints,
    nodes: int,
    small_enough: float,
    find_flow: FindFlow,
    random: np.random.Generator,
) -> Game:
    """Play for a separator of a connected graph, smaller than the terminals on either side.

    Each side, with the separator, has 1 / polylog n of the terminals. If the game finds none,
    there are O(treewidth · log n) terminals. It stops early once t / κ ≤ `small_enough`. With
    `nodes` in the whole graph, it mistakes the matchings for mixed about once in `nodes`² games.
    """
    size, log_size = terminals.size, math.log(terminals.size)
    best, congestion = None, UNIT
    matchings: list[Matching] = []
    # This much flow may go unrouted in all. It is under half of any of the expander's cuts.
    spare = UNIT * size * log_size / 13
    for played in count():
        if played >= _FEWEST_ROUNDS and UNIT * size <= small_enough * congestion:
            break
        if played < _OPENING_ROUNDS:
            position = difference_of_distances(graph, terminals, random)
        else:
            position = _heat_kernel(matchings, random.standard_normal(size))
            if np.linalg.norm(position) < nodes**-3.0:
                return Game(best, played, mixed=True)
        order = np.argsort(position, kind="stable")
        halves = np.array([order[: size // 2], order[size - size // 2 :]])
        senders, receivers = terminals[halves]
        while True:
            flow, source_side = find_flow(*split_network(graph, senders, receivers, congestion))
            if (missing := (UNIT - flow[: senders.size]).sum()) <= spare / (played + 2 * log_size):
                break
            near, best, far = sides_of(graph, source_side)
            smaller_side = size - max(near[terminals].sum(), far[terminals].sum())
            congestion = max(math.ceil(UNIT * smaller_side / best.size), congestion * 17 // 16)
        spare -= missing
        matchings.append(_matching(graph, terminals, halves, flow))
    return Game(best, played, mixed=False)


def _heat_kernel(matchings: list[Matching], vector: Floats) -> Floats:
    """exp(−L)·vector less its mean, as (I − L/k)^k with k at least twice L's norm."""
    one, other, amount = map(np.concatenate, zip(*matchings, strict=True))
    steps = 4 * len(matchings)
    weight = amount / (UNIT * steps)
    vector = vector - vector.mean()
    for _ in range(steps):
        moved = weight * (vector[one] - vector[other])
        vector += np.bincount(other, moved, vector.size) - np.bincount(one, moved, vector.size)
    return vector - vector.mean()  # Again, as rounding errors in the mean do not decay.


def _matching(graph: Graph, terminals: Ints, halves: Ints, flow: Ints) -> Matching:
    """The ends of a flow's paths, as places in `terminals`. What did not fit is paired anyhow."""
    at_ends = flow[: halves.size].reshape(2, -1)
    one, other = map(np.repeat, halves, UNIT - at_ends)
    place, sent, received = np.zeros((3, graph.nodes), np.int64)
    place[terminals] = np.arange(terminals.size)
    sent[terminals[halves[0]]], received[terminals[halves[1]]] = at_ends
    along = flow[halves.size + graph.nodes :].astype(np.int64)
    paths = trace_paths(graph, along, sent, received).reshape(-1, 3).T
    amount = np.append(paths[2], np.ones_like(one))
    return np.append(place[paths[0]], one), np.append(place[paths[1]], other), amount
