"""Solves a plain problem, allowing for floats: rounded supplies, and potentials to be rounded."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from gpuflow.core.network import Claim, Status
from gpuflow.model.integer_model import IntegerModel
from gpuflow.numbers import wide
from gpuflow.numbers.convex import solve_convex
from gpuflow.numbers.integer_problem import IntegerProblem
from gpuflow.numbers.refinement import Method, solve_integers
from gpuflow.numbers.wide import Wide

_HARMLESS_ROUNDINGS = 256
_HARMLESS_RATIO = 2**16
"""Potentials of up to this many times the costs that matter are left as they are."""
_COARSEST_GRAIN_BITS = 16
"""A float with fewer binary places than this, such as 0.25, is taken as typed and exact."""


def solve_plain(
    problem: IntegerProblem, slack: Wide | None, method: Method, warm: Claim | None
) -> tuple[IntegerProblem, Claim]:
    """Solve exactly, with each supply moved by up to its slack if that makes them feasible.

    Returns the problem that the claim is about: one that is infeasible is the caller's own.
    """
    if problem.quadratic is not None:
        return problem, solve_convex(problem, method, warm)
    if slack is None:
        claim = solve_integers(problem, method, warm)
    else:
        problem, claim = _solve_within(problem, slack, method, warm)
    if problem.float_prices:
        claim = _with_small_potentials(problem, claim, method)
    return problem, claim


def leeway(problem: IntegerProblem) -> Wide | None:
    """How far each supply may move: the rounding error of itself and its arcs' lower bounds."""
    if not problem.rounding:
        return None
    size, parts = problem.turnover(problem.lower), round(1 / problem.rounding)
    own = (size if parts < wide.INT64_RANGE else wide.widen(size)) // parts
    return wide.narrow(wide.add(own, _cancellation_error(problem)))


def _cancellation_error(problem: IntegerProblem) -> Wide:
    """The rounding error that each supply has if it is a difference of two larger floats.

    Such a difference is a multiple of its terms' last place, so its lowest set bit, its grain,
    shows how large they were. That reading is believed if the terms come out at most about 2²⁰
    times the largest supply, or like the entries of histograms that sum to 1 when the supplies
    miss 0.
    """
    scale, supply = problem.flow_scale, wide.absolute(problem.supply)
    if (odd := scale // (scale & -scale)) != 1:
        # Decimals as typed have no grain. Binary floats keep theirs in a file's decimal units.
        if (wide.widen(supply) % odd).any():
            return np.zeros(problem.nodes, np.int64)
        binary = wide.narrow(wide.widen(problem.supply) // odd)
        error = _cancellation_error(replace(problem, supply=binary, flow_scale=scale // odd))
        return wide.times(error, odd)
    single = problem.rounding > 2**-30
    places, cancelled = (23, 9) if single else (52, 20)
    grain = supply & -supply
    coarsest = min(wide.largest(supply) >> (places - cancelled), scale >> _COARSEST_GRAIN_BITS)
    error = np.where(grain <= coarsest, grain, 0)
    if wide.total(problem.supply):
        # A term below 1 has a finer grain than 1 has, but a difference may end in zeros by chance.
        fits = (grain >= scale >> (places + 30)) & (grain <= scale >> (places - cancelled))
        error = np.maximum(error, np.where(fits, wide.at_most(grain, scale >> places), 0))
    return wide.times(error, 4 if single else 4 + 4 * math.isqrt(problem.nodes))


def _solve_within(
    problem: IntegerProblem, slack: Wide, method: Method, warm: Claim | None
) -> tuple[IntegerProblem, Claim]:
    excess = wide.total(problem.supply)
    if abs(excess) > wide.total(slack):
        return problem, solve_integers(problem, method)
    moved = problem
    if excess:  # Shed it in whole parts, in proportion to the slack.
        running = np.cumsum(wide.widen(slack))
        parts = np.diff(running * excess // running[-1], prepend=0)
        moved = replace(problem, supply=wide.narrow(problem.supply - parts))
    claim = solve_integers(moved, method, warm)
    if claim.status == Status.INFEASIBLE:
        assert claim.witness is not None
        if IntegerModel.of(problem).cut(claim.witness).shortfall > wide.total(slack[claim.witness]):
            return problem, claim
        free = replace(problem, cost=np.zeros(problem.arcs, np.int64))
        claim = solve_integers(_with_hub(free, slack, price=1), method)
    elif excess and _is_sensitive(problem, claim, excess):
        claim = solve_integers(_with_hub(problem, slack, price=0), method)
    else:
        return moved, claim

    if claim.flow is None:
        assert claim.witness is not None
        inside = np.isin(np.arange(problem.nodes + 1), claim.witness)
        return problem, replace(claim, witness=np.flatnonzero(inside != inside[-1]))
    moved = replace(problem, supply=wide.narrow(problem.net_outflow(claim.flow[: problem.arcs])))
    return moved, solve_integers(moved, method)


def _is_sensitive(problem: IntegerProblem, claim: Claim, excess: int) -> bool:
    """Whether the cost depends on which nodes shed the excess, as it may across an arc of 1e30."""
    if claim.flow is None or claim.potential is None:
        return False
    at_stake = abs(excess) * (int(claim.potential.max()) - int(claim.potential.min()))
    size = wide.total(wide.absolute(problem.supply))
    cancelled = Fraction(wide.total(_cancellation_error(problem)), size)
    harmless = _HARMLESS_ROUNDINGS * max(Fraction(problem.rounding), cancelled)
    return at_stake > harmless * abs(wide.dot(problem.cost, claim.flow))


def _with_hub(problem: IntegerProblem, slack: Wide, price: int) -> IntegerProblem:
    """The problem in which supplies may move, at a price, as a flow to and from one more node."""
    ends, hub = np.flatnonzero(slack), problem.nodes
    problem = replace(problem, supply=wide.appended(problem.supply, -wide.total(problem.supply)))
    problem = problem.with_arcs(ends, hub, slack[ends], cost=price)
    return problem.with_arcs(hub, ends, slack[ends], cost=price)


def _with_small_potentials(problem: IntegerProblem, claim: Claim, method: Method) -> Claim:
    """The same claim, with any potentials on the scale of the costs that matter.

    An unused arc of cost 1e32 can leave potentials near 1e32, whose doubles say nothing about an
    arc of cost 0.2. The flow stays optimal if such costs fall to the most that a cycle can save,
    and potentials that prove it so then also do at the true costs.
    """
    if claim.flow is None or claim.potential is None:
        return claim
    saves = (claim.flow > problem.lower_or_zero) | (problem.cost < 0)
    if not (enough := wide.total(wide.absolute(problem.cost[saves]))):
        return replace(claim, potential=np.zeros(problem.nodes, np.int64))
    if wide.magnitude(claim.potential) <= _HARMLESS_RATIO * enough:
        return claim
    cheaper = replace(problem, cost=wide.at_most(problem.cost, enough))
    return replace(claim, potential=solve_integers(cheaper, method).potential)
