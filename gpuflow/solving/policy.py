"""How method="auto" finds the right method: a race in which only the promising ones run.

No method wins everywhere, and a method's first steps say more than the graph's shape does. So the
race goes in rounds. Before each, every method forecasts the work that it has left. The lowest runs,
and the next lowest beside it if there is a second core. When the interior point method's forecast
is the lowest it analyses the graph, and if it still is, it takes over with all the cores.

Work is counted and no clock is read, so the same method wins on every run.
"""

from functools import partial

from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import head_start
from gpuflow.exact.shape import is_scattered
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.runner import COMBINATORIAL, Runner, combinatorial

SMALL_ARCS = 50_000

# Work is in nanoseconds.
_OPENING = 2e7
"""For the simplex alone on a small problem, which then need not compile any other method."""
_FIRST_ROUND = 120
"""For each arc: enough to set a method up and see how it starts."""
_ROUND_SHARE = 0.2
"""Of the race so far."""
_DENSE = 24
"""Arcs for each node, from which the simplex leads the first round."""
_ANALYSIS = 350
"""For each arc."""
_CACHE_MISSES = 3
"""How much longer their work takes the combinatorial methods on a scattered network."""
_HOPE = 30
"""A method that has started is taken to have at most this many times its work so far ahead,
since early forecasts are rough."""
_IN_CONTENTION = 2
"""How many times the leader's forecast a method's may be, for it to get the second core."""
_ROUNDS_AHEAD = 6
"""The leader is not trusted to end sooner than this when the second core is given out."""
_SECOND_SHARE = 0.75
"""Of a round's work. Counts are not times, and the leader should seldom have to wait."""


def race(network: Network, interior_point: InteriorPoint, control: Control) -> Claim | None:
    """The winner's claim, or None when the interior point method should take over."""
    simplex = Runner(combinatorial("simplex", network), control)
    if network.arcs < SMALL_ARCS and (claim := simplex.run(_OPENING)):
        return claim
    runners = [Runner(combinatorial(name, network), control) for name in COMBINATORIAL[1:]]
    # The order breaks the first tie.
    runners.insert(0 if network.arcs > _DENSE * network.nodes else 1, simplex)
    first_round, analysis = _FIRST_ROUND * network.arcs, _ANALYSIS * network.arcs
    interior_outlook, elapsed = analysis + interior_point.least_cost(network), 0.0
    slowdown = _CACHE_MISSES if is_scattered(network) else 1
    try:
        while True:
            (best, leader), (next_best, second), _ = sorted(
                ((_outlook(runner), runner) for runner in runners), key=lambda pair: pair[0]
            )
            work = max(first_round, _ROUND_SHARE * elapsed)
            is_analysing = interior_outlook < slowdown * best
            if is_analysing and not analysis:
                return None
            if is_analysing:
                best, next_best, second, work = interior_outlook, best, leader, analysis
            bar = _IN_CONTENTION * max(best, _ROUNDS_AHEAD * first_round)
            is_paired = interior_point.threads > 1 and next_best <= bar
            run_second = partial(second.run_aside, _SECOND_SHARE * work)
            with head_start(run_second, control.check, is_paired) as second_claim:
                if is_analysing:
                    interior_outlook, analysis = interior_point.cost(network, control), 0
                elif claim := leader.run(work):
                    return claim
                if is_paired:
                    with control.phase(second.method.name):
                        if claim := second.credit(second_claim()):
                            return claim
            elapsed += work
    finally:
        for runner in runners:
            runner.close()


def _outlook(runner: Runner) -> float:
    """The work that a method seems to have left. Doubt bounds what a bad forecast wastes."""
    forecast = runner.method.forecast()
    return min(max(forecast, runner.method.doubt * runner.work), _HOPE * runner.work or forecast)
