"""A predictor-corrector method with whole steps, for any number of scenarios on one graph.

On a large graph some few arcs nearly always block a step early. So every step is taken whole, and
only those arcs stop short (see backends/formulas.h). If that stalls, a cautious run starts
again from further out, and keeps each step within all the bounds, as Mehrotra's method does.
"""

from collections.abc import Sequence
from typing import cast

import numpy as np

from gpuflow.backends.protocol import Backend, Iterate, Laplacian
from gpuflow.core.arrays import Flags, Floats
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network
from gpuflow.ipm.predictor_corrector.handover import Handover
from gpuflow.ipm.predictor_corrector.start import starting_point
from gpuflow.separator_tree.plan import Plan

_TO_BOUNDARY = 0.99
_LEAST_CENTRING = 0.01


def solve(
    networks: Sequence[Network], plan: Plan, backend: Backend, control: Control
) -> list[Claim]:
    """The networks are in the plan's numbers."""
    # An infeasible or unbounded problem may overflow. The finish is exact from any iterate.
    with control.phase("iterate"), np.errstate(all="ignore"):
        claims = _run(networks, plan, backend, control, is_restart=False)
        stalled = [network for network, found in zip(networks, claims, strict=True) if not found]
        again = iter(_run(stalled, plan, backend, control, is_restart=True) if stalled else ())
        return [cast(Claim, found or next(again)) for found in claims]


def _run(
    networks: Sequence[Network], plan: Plan, backend: Backend, control: Control, is_restart: bool
) -> list[Claim | None]:
    point, proximal, least_weight = starting_point(networks, is_restart)
    iterate, laplacian = backend.iterate(plan, point), backend.laplacian(plan, len(networks))
    del point  # A device has its own copy.
    products = 2 * max(1, plan.tree.arc.size)
    handover = Handover(networks, control, may_give_up=not is_restart)
    while True:
        gap = iterate.prepare_predictor(proximal, least_weight)
        moving = handover.review(gap / products, iterate)
        if not moving.any():
            return handover.claims
        laplacian.set_scale(gap / products)
        _step(iterate, laplacian, gap / products, moving, is_cautious=is_restart)
        control.step(float(gap[moving].max()))


def _step(
    iterate: Iterate, laplacian: Laplacian, mu: Floats, moving: Flags, is_cautious: bool
) -> None:
    laplacian.factor_and_solve(iterate.weight, iterate.vector)
    shrinkage = np.maximum(1, iterate.predict()).prod(0)

    iterate.prepare_corrector(_centring(shrinkage) * mu)
    laplacian.solve(iterate.vector)
    primal = dual = 1.0 * (moving & np.isfinite(shrinkage))
    if is_cautious:
        lengths = _TO_BOUNDARY / np.maximum(_TO_BOUNDARY, iterate.correct())
        primal, dual = np.where(np.isfinite(lengths.sum(0)), primal * lengths, 0.0)
    iterate.move(primal, dual)


def _centring(shrinkage: Floats) -> Floats:
    """The target as a share of μ: (1 − √α)², where α is the predictor's length within the bounds.

    That is the geometric mean of its primal and dual lengths, so `shrinkage` is 1/α². Bolder
    targets let μ fall faster than the residuals, and then cost more steps than they save.
    """
    return np.maximum(_LEAST_CENTRING, (1 - shrinkage**-0.25) ** 2)
