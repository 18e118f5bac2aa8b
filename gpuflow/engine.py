"""Chooses a method for a Network and runs it."""

from dataclasses import replace
from typing import Any

import numpy as np

from gpuflow.control import Control
from gpuflow.errors import InputError
from gpuflow.exact.simplex import Simplex
from gpuflow.network import Network, Outcome, Status

METHODS = ("auto", "ipm", "robust", "simplex")
BACKENDS = ("auto", "numpy", "numba", "cupy")


class Engine:
    """Solves networks, keeping its analysis while it is given the same tail and head arrays."""

    def __init__(
        self,
        method: str = "auto",
        backend: str = "auto",
        decomposition: Any = None,
        threads: int | None = None,
    ) -> None:
        for name, value, choices in ("method", method, METHODS), ("backend", backend, BACKENDS):
            if value not in choices:
                raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
        self.method = method

    def solve(self, network: Network, control: Control, warm: Outcome | None = None) -> Outcome:
        if self.method not in ("auto", "simplex"):
            raise InputError(f"method {self.method!r} is not built yet; use 'simplex'")
        control.method, control.backend = "simplex", "numba"
        with control.phase("simplex"):
            simplex = Simplex(network)
            outcome = simplex.run(control)
            control.iterations += simplex.pivots
            assert outcome is not None
            if outcome.status == Status.UNBOUNDED:
                free = Simplex(replace(network, cost=np.zeros_like(network.cost))).run(control)
                assert free is not None
                return free if free.flow is None else replace(outcome, flow=free.flow)
            return outcome
