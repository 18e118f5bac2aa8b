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
from gpuflow.exact.shape import is_like_transportation, is_scattered
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.runner import Runner, combinatorial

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
_ANALYSIS, _BESIDE_ANALYSIS = 350, 200
"""For each arc: what an analysis usually takes, and what it seldom takes less than."""
_CACHE_MISSES = 3
"""How much longer their work takes the combinatorial methods on a scattered network."""
_HOPE = 60
"""A method that has started is taken to have at most this many times its work so far ahead,
since early forecasts are rough."""
_DOUBT = 0.7
"""And at least this share of it, which bounds what a bad forecast wastes."""
_IN_CONTENTION = 4
"""How many times the leader's forecast a method's may be, for it to get the second core."""
_ROUNDS_AHEAD = 2
"""The leader is not trusted to end sooner than this when the second core is given out."""
_SECOND_SHARE = 0.75
"""Of a round's work. Counts are not times, and the leader should seldom have to wait."""


def race(network: Network, interior_point: InteriorPoint, control: Control) -> Claim | None:
    """The winner's claim, or None when the interior point method should take over."""
    simplex = Runner(combinatorial("simplex", network), control)
    if network.arcs < SMALL_ARCS and (claim := simplex.run(_OPENING)):
        return claim

    def enter(name: str) -> Runner:
        return simplex if name == "simplex" else Runner(combinatorial(name, network), control)

    first, second_name, third = _starting_order(network)
    runners = [enter(first), enter(second_name)]
    has_second_core = interior_point.threads > 1
    elapsed = first_round = float(_FIRST_ROUND * network.arcs)
    try:
        if claim := _round(runners[0], runners[1] if has_second_core else None, first_round):
            return claim
        runners.append(enter(third))
        slowdown = _CACHE_MISSES if is_scattered(network) else 1
        interior_outlook = _ANALYSIS * network.arcs + interior_point.least_cost(network)
        is_analysed = False
        while True:
            (best, leader), (next_best, second), _ = sorted(
                ((_outlook(runner), runner) for runner in runners), key=lambda pair: pair[0]
            )
            if interior_outlook >= slowdown * best:
                work = max(first_round, _ROUND_SHARE * elapsed)
                bar = _IN_CONTENTION * max(best, _ROUNDS_AHEAD * first_round)
                is_paired = has_second_core and next_best <= bar
                claim = _round(leader, second if is_paired else None, work)
            elif is_analysed:
                return None
            else:
                work = _BESIDE_ANALYSIS * network.arcs
                if has_second_core:
                    analyse = partial(interior_point.analyse, network, control)
                    claim = leader.run_beside(_SECOND_SHARE * work, analyse, None)
                interior_outlook, is_analysed = interior_point.cost(network, control), True
            if claim:
                return claim
            elapsed += work
    finally:
        for runner in runners:
            runner.close()


def _starting_order(network: Network) -> tuple[str, str, str]:
    if network.arcs <= _DENSE * network.nodes:
        return "primal-dual", "simplex", "cost-scaling"
    if is_like_transportation(network):
        return "simplex", "cost-scaling", "primal-dual"
    return "simplex", "primal-dual", "cost-scaling"


def _round(leader: Runner, second: Runner | None, work: float) -> Claim | None:
    if second is None:
        return leader.run(work)
    return second.run_beside(_SECOND_SHARE * work, partial(leader.run, work), leader)


def _outlook(runner: Runner) -> float:
    """The work that a method seems to have left."""
    forecast = runner.forecast()
    return min(max(forecast, _DOUBT * runner.work), _HOPE * runner.work or forecast)
