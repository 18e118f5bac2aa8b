"""Chooses the method for a Network with quadratic costs."""

import numpy as np

from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control
from gpuflow.core.errors import InputError
from gpuflow.core.network import Claim, Network
from gpuflow.exact.finish import convex

_CONVEX_METHODS = ("auto", "ipm", "primal-dual")
_TRIAL_WORK = 1.5e6
"""Arcs scanned from a cold start, in about the least time that an interior point run takes."""
_FEWEST_PASSES = 150
_WARM_PASSES = 40


def solve_convex(
    network: Network, control: Control, warm: Claim | None, method: str, backend: str
) -> Claim | None:
    """Solve by the primal-dual method, or return None where the interior point method should.

    "auto" gives the primal-dual method only a short try. May raise OutOfRange.
    """
    if method not in _CONVEX_METHODS:
        raise InputError(
            f"method {method!r} cannot take quadratic costs; use {', '.join(_CONVEX_METHODS)}"
        )
    if method == "ipm" or backend not in ("auto", CPU):
        return None
    control.method, control.backend = "primal-dual", CPU
    if warm is not None and warm.flow is not None and warm.potential is not None:
        claim = convex.try_finish(network, warm.flow, warm.potential, control, _WARM_PASSES)
        if claim is not None:
            return claim
    passes = _TRIAL_WORK / (1 + 2 * network.arcs + network.nodes) if method == "auto" else np.inf
    if passes < _FEWEST_PASSES:
        return None
    with control.phase("primal-dual"):
        return convex.solve_from_zero(network, control, passes)
