"""The interior point methods on one graph: its analysis, their cost, and running them."""

import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from gpuflow.core.control import Control
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.limits import memory_limit
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import Workers
from gpuflow.graph.tree_decomposition import TreeDecomposition

if TYPE_CHECKING:  # What only the interior point methods need is imported when they run.
    from gpuflow.separator_tree.layout import Layout

SCHUR_CHOICES = ("auto", "exact")

# Estimates, in nanoseconds.
_STEPS = 25
_STEP_COST = 3e5
_ARC_COST = 25


class InteriorPoint:
    """Solves networks on one graph, which it analyses once."""

    def __init__(
        self,
        method: str,
        backend: str,
        schur: str,
        decomposition: TreeDecomposition | None,
        threads: int,
    ) -> None:
        self.method, self.backend, self.schur, self.threads = method, backend, schur, threads
        self._decomposition = decomposition
        self._layout: Layout | None = None
        self._too_wide = 0.0

    def least_cost(self, network: Network) -> float:
        """The nanoseconds that a solve should take if the graph is narrow. This is free."""
        return self._cost(network.arcs, 50 * network.arcs)

    def cost(self, network: Network, control: Control) -> float:
        """Analyse the graph, and return the nanoseconds that the steps should take."""
        layout = self._lay_out([network], 100 + 3 * np.sqrt(network.arcs), control)
        if layout is None or layout.bytes_needed(1, "ipm", "numba") > 0.8 * memory_limit():
            return np.inf
        return self._cost(network.arcs, layout.step_cost)

    def solve(self, networks: Sequence[Network], control: Control) -> list[Claim]:
        """Solve scenarios together."""
        control.method = self.method
        if self.backend != "auto":
            control.backend = self.backend
        memory = memory_limit()
        layout = self._lay_out(networks, np.sqrt(memory / 12), control)
        if layout is None or layout.bytes_needed(len(networks), self.method, self.backend) > memory:
            raise InputError(
                f"the graph is too wide for method {control.method!r}: its factor would not fit in "
                f"{memory / 1e9:,.1f} GB of memory; use method 'simplex' or 'auto'"
                + ("" if self.backend in ("auto", "numba") else ", with backend 'auto'")
            )
        return self._iterate(networks, layout, control)

    def _cost(self, arcs: int, step_cost: float) -> float:
        threads = min(self.threads, 1 + arcs / 100_000)
        return _STEPS * (_STEP_COST + (_ARC_COST * arcs + step_cost) / threads)

    def _lay_out(
        self, networks: Sequence[Network], widest: float, control: Control
    ) -> "Layout | None":
        from gpuflow.separator_tree.layout import lay_out

        if widest <= self._too_wide or (self._layout and all(map(self._layout.serves, networks))):
            return self._layout
        # Closed arcs are left out, until one of them has been seen to open.
        is_open = self._layout is not None or len(networks) > 1 or networks[0].capacity > 0
        with control.phase("analyse"):
            self._layout = lay_out(
                networks[0], is_open, self._decomposition, widest, self.threads, control
            )
        self._too_wide = 0.0 if self._layout else widest
        return self._layout

    def _iterate(
        self, networks: Sequence[Network], layout: "Layout", control: Control
    ) -> list[Claim]:
        from gpuflow.backends.choice import open_backend
        from gpuflow.ipm.predictor_corrector import loop as predictor_corrector

        plan = layout.plan
        control.width, control.details["fronts"] = plan.width, plan.census()
        with control.phase("analyse"):
            inner = [layout.inward(network) for network in networks]

        def run_on(name: str) -> list[Claim]:
            with Workers(self.threads) as workers:
                backend = open_backend(name, plan, len(networks), workers, control.check)
                control.backend = backend.name
                if self.method == "robust":
                    from gpuflow.ipm import robust

                    return [robust.solve(network, plan, backend, control) for network in inner]
                return predictor_corrector.solve(inner, plan, backend, control)

        # The robust method's steps run on the host, so a GPU would only add transfers.
        prefers_host = self.method == "robust" and self.backend == "auto"
        claims = _with_fallback(run_on, "numba" if prefers_host else self.backend)
        with control.phase("finish"):
            return [layout.outward(*pair) for pair in zip(networks, claims, strict=True)]


def _with_fallback(run_on: Callable[[str], list[Claim]], backend: str) -> list[Claim]:
    try:
        return run_on(backend)
    except DeviceError as error:
        if backend != "auto":
            raise
        warnings.warn(f"the GPU failed, so the CPU takes over: {error}", RuntimeWarning, 2)
    return run_on("numba")
