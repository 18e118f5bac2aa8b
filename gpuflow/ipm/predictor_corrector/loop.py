"""Mehrotra's predictor-corrector method, for any number of scenarios on one graph."""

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
_WORTH_A_RESTART = 10_000  # Arcs. With fewer, the finish is quick from any iterate.


def solve(
    networks: Sequence[Network], plan: Plan, backend: Backend, control: Control
) -> list[Claim]:
    """The networks are in the plan's numbers."""
    # An infeasible or unbounded problem may overflow. The finish is exact from any iterate.
    with control.phase("iterate"), np.errstate(all="ignore"):
        claims = _run(networks, plan, backend, control, is_restart=False)
        blocked = [network for network, found in zip(networks, claims, strict=True) if not found]
        again = iter(_run(blocked, plan, backend, control, is_restart=True) if blocked else ())
        return [cast(Claim, found or next(again)) for found in claims]


def _run(
    networks: Sequence[Network], plan: Plan, backend: Backend, control: Control, is_restart: bool
) -> list[Claim | None]:
    point, proximal = starting_point(networks, is_restart)
    iterate, laplacian = backend.iterate(plan, point), backend.laplacian(plan, len(networks))
    del point  # A device has its own copy.
    products = 2 * max(1, plan.tree.arc.size)
    handover = Handover(networks, control, not is_restart and plan.tree.arc.size > _WORTH_A_RESTART)
    while True:
        gap = iterate.prepare_predictor(proximal)
        moving = handover.review(gap / products, iterate)
        if not moving.any():
            return handover.claims
        _step(iterate, laplacian, gap, products, moving)
        control.step(float(gap[moving].max()))


def _step(
    iterate: Iterate, laplacian: Laplacian, gap: Floats, products: int, moving: Flags
) -> None:
    # The further a step straight at the optimum gets, the less centring the real step needs.
    laplacian.factor_and_solve(iterate.weight, iterate.vector)
    predicted = iterate.predict()
    primal, dual = 1 / np.maximum(1, predicted[:2])
    change = primal * predicted[2] + dual * predicted[3] + primal * dual * predicted[4]
    centring = np.clip(1 + change / gap, 0, 1) ** 3

    iterate.prepare_corrector(centring * gap / products)
    laplacian.solve(iterate.vector)
    lengths = _TO_BOUNDARY / np.maximum(_TO_BOUNDARY, iterate.correct())
    iterate.move(*np.where(moving & np.isfinite(change + lengths.sum(0)), lengths, 0))
