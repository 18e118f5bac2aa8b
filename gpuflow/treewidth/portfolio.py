"""The "auto" method: many starting points, each narrowed by local search, and the best kept.

Effort is counted in units of work rather than in seconds, so that a seed repeats its result. The
clock only steps in on a machine that is slower than assumed.
"""

from collections.abc import Callable
from contextlib import suppress
from itertools import cycle

import numpy as np

from gpuflow._native import LocalSearch, degeneracy, eliminate
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Callback, Control, Stopped
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph
from gpuflow.graph.tree_decomposition import TreeDecomposition
from gpuflow.treewidth import orders
from gpuflow.treewidth.vertex_cuts import dissect, sparsest_cut

DEFAULT_SECONDS = 2.0

_WORK_PER_SECOND = 6e8
"""The work granted for each second, which is about two thirds of what a server's core does."""
_WORK_PER_SECOND_AND_PAIR = 2e4
"""The most work for each second and pair of vertices, since a tiny graph is soon exhausted."""
_METIS_START = 1e8
_TRIALS = 16
"""Each starting point gets one part in this many of the work. The best gets the second half."""
_FLOW_PIECES = 16
"""Flow separators split the graph until its pieces are this many times smaller."""
_SLACK = 1.5
"""Making a start's bags minimal, and a first search, take about this many times its own work."""


def narrowest(
    graph: Graph, seconds: float | None, seed: int, callback: Callback | None
) -> TreeDecomposition:
    """The narrowest decomposition that the portfolio finds in this time.

    With no time given, the default is stretched to one full pass on a huge graph.
    """
    nodes, entries = graph.nodes, graph.neighbour.size
    order_work = 1e6 + 500 * nodes + 100 * entries
    metis_work = 2500 * nodes + 200 * entries
    flow_work = 2e7 + 3500 * (nodes + entries)
    if seconds is None:
        one_pass = (1 + _SLACK) * metis_work + 2 * order_work
        seconds = max(DEFAULT_SECONDS, one_pass / _WORK_PER_SECOND)
    total = seconds * min(_WORK_PER_SECOND, _WORK_PER_SECOND_AND_PAIR * nodes**2)
    control, random = Control(seconds, callback), np.random.default_rng(seed)
    check = control.check

    def by_flows() -> Ints:
        """Minimum cuts for the top levels, where the width is decided, and minimum degree below."""
        smallest = nodes // _FLOW_PIECES
        cuts = dissect(graph, lambda piece: sparsest_cut(piece.interior, random, check), smallest)
        return orders.by_minimum_degree(graph, list(cuts))

    starts = [
        (lambda: orders.by_nested_dissection(graph, random, check), _METIS_START + metis_work),
        (by_flows, flow_work),
        (lambda: orders.by_minimum_degree(graph, random=random), order_work),
    ]
    trials, share = _Trials(graph, total - order_work, random, check), total / _TRIALS
    reserve = max(total / 2, _SLACK * order_work)
    with suppress(Stopped), control.phase("search"):
        trials.improve(trials.best, share)
        # A sweep is best on a long narrow graph, and is quickly given up on any other.
        trials.start(lambda: orders.by_sweep(graph, 2 * trials.best.width), order_work / 4, share)
        for order, work in cycle(starts):
            if trials.best.width <= trials.floor or trials.left < reserve:
                break
            trials.start(order, work, share)
        trials.improve(trials.best, total)
    return trials.result


class _Trials:
    """Shares the work that is `left` among local searches, the first from minimum degree."""

    def __init__(
        self, graph: Graph, left: float, random: np.random.Generator, check: Check
    ) -> None:
        self._graph, self._random, self._check = graph, random, check
        self.floor = degeneracy(graph)
        self.best = orders.search_from(graph, orders.by_minimum_degree(graph), self._seed())
        self.result = orders.minimal_bags(self.best)
        """The first decomposition of the least width, so a fruitless search leaves no trace."""
        self._most_entries = 10**7 + 10 * self.result.bag_nodes.size
        self.left = left - self.best.work

    def start(self, order: Callable[[], Ints | None], order_work: float, work: float) -> None:
        """Search from an order, if there would be enough left after it to do something with it."""
        if self.best.width <= self.floor or _SLACK * order_work > self.left:
            return
        self.left -= order_work
        if (step := order()) is None:
            return
        if (forest := eliminate(self._graph, step, self._most_entries)) is None:
            self.left -= 10 * self._most_entries
            return
        search = LocalSearch(self._graph, forest, self._seed())
        is_minimal = search.improve(self.left, search.width, self._check)
        self.left -= search.work + 10 * forest.entries
        if is_minimal:
            self.improve(search, work)
            self.best = min(self.best, search, key=lambda rival: (rival.width, rival.price))

    def improve(self, search: LocalSearch, work: float) -> None:
        self._check()
        before = search.work
        try:
            search.improve(min(work, self.left), self.floor, self._check)
        finally:
            if search.width < self.result.width:
                self.result = orders.minimal_bags(search)
        self.left -= search.work - before

    def _seed(self) -> int:
        return int(self._random.integers(2**31))
