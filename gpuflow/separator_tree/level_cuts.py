"""Nested dissection by breadth-first levels.

Every level of a search separates the levels before it from those after. On grids and on plans over
time these are about the best separators there are, at a small fraction of METIS's cost.
"""

from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph, renumbered
from gpuflow.graph.traversal import search_levels
from gpuflow.separator_tree.minimum_degree import minimum_degree

_LEAST_REGION = 400
_LEAST_NODES_PER_CUT_NODE = 4
_CUT = 2**31 - 1  # The stamp of a node in a cut: every search takes it as seen.
_PENDING, _STAMP, _CUTS = range(3)  # Entries of the state.
_WORK_PER_CALL = 30_000


def level_cut_order(graph: Graph, check: Check, widest: float) -> Ints | None:
    """The step at which each node is eliminated, or None if a front passes `widest` nodes.

    The regions between the cuts come first, by minimum degree, then the cuts from the bottom up.
    """
    cut = _level_cuts(graph, check)
    between = np.flatnonzero(cut < 0)
    order = np.append(between, np.flatnonzero(cut >= 0)).astype(np.int32)
    early = minimum_degree(renumbered(graph, order), check, widest, between.size)
    if early is None:
        return None
    step = np.int32(early.max(initial=-1) + 1 + cut.max(initial=0)) - cut
    step[between] = early
    return step


def _level_cuts(graph: Graph, check: Check) -> Ints:
    """The number of the cut that holds each node, counting from the top, or −1 if none does."""
    nodes = graph.nodes
    cut, stamp = np.full(nodes, -1, np.int32), np.zeros(nodes, np.int32)
    # Pending regions, as a node in each and the stamp that it had then, and room for a search.
    pending = np.zeros((2, 2 * nodes + 1), np.int32)
    pending[0, :nodes] = np.arange(nodes)
    work, state = np.empty((4, nodes + 2), np.int32), np.array([nodes, 0, 0])
    while state[_PENDING]:
        check()
        _dissect(graph, cut, stamp, pending, work, state)
    return cut


@lean_kernel
def _dissect(graph: Graph, cut: Ints, stamps: Ints, pending: Ints, work: Ints, state: Ints) -> None:
    stamp, queue, level_start = pointer(stamps), pointer(work[0]), pointer(work[1])
    lows, highs = pointer(work[2]), pointer(work[3])
    done = 0
    while state[_PENDING] and done < _WORK_PER_CALL:
        state[_PENDING] -= 1
        origin = pending[0, state[_PENDING]]
        if stamp[origin] != pending[1, state[_PENDING]]:
            continue  # Its region has been searched from another node.
        for _ in range(2):  # The second search starts from the far end of the first.
            state[_STAMP] += 1
            levels = search_levels(graph, origin, stamp, state[_STAMP], queue, level_start)
            size = level_start[levels]
            origin, done = queue[size - 1], done + size
            if size < _LEAST_REGION:
                break

        # A long run of levels is cut again and again without a new search.
        lows[0], highs[0], runs = 0, levels, 1
        while runs:
            runs -= 1
            low, high = lows[runs], highs[runs]
            first, last = level_start[low], level_start[high]
            level = _best_level(level_start, low, high) if last - first >= _LEAST_REGION else -1
            if level < 0:
                continue
            begin, end = level_start[level], level_start[level + 1]
            if high - low < min(levels, end - begin):  # Too short for its width: cut it across.
                for index in range(level_start[high - 1], last):
                    if state[_PENDING] < pending.shape[1]:
                        pending[0, state[_PENDING]] = queue[index]
                        pending[1, state[_PENDING]] = state[_STAMP]
                        state[_PENDING] += 1
                continue
            for index in range(begin, end):
                cut[queue[index]], stamp[queue[index]] = state[_CUTS], _CUT
            state[_CUTS] += 1
            lows[runs], highs[runs], lows[runs + 1], highs[runs + 1] = low, level, level + 1, high
            runs += 2


@inlined
def _best_level(level_start: Any, low: int, high: int) -> int:
    """The level that is smallest for the balance that it gives, or −1 if none is worth it."""
    first, last = level_start[low], level_start[high]
    best, best_score = -1, 4.0 / _LEAST_NODES_PER_CUT_NODE / (last - first)
    for level in range(low + 1, high - 1):
        begin, end = level_start[level], level_start[level + 1]
        score = (end - begin) / (float(begin - first) * (last - end))
        if score < best_score and 4 * min(begin - first, last - end) > last - first:
            best, best_score = level, score
    return best
