"""Chooses a method for a Network and runs it."""

from collections.abc import Sequence

import numpy as np

from gpuflow.core.control import Control
from gpuflow.core.errors import InputError
from gpuflow.core.network import Claim, Network, Status
from gpuflow.core.workers import thread_count
from gpuflow.exact.finish import try_finish
from gpuflow.exact.network_simplex import Simplex
from gpuflow.exact.primal_dual import unless_infeasible
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.solving.interior_point import SCHUR_CHOICES, InteriorPoint

METHODS = ("auto", "ipm", "robust", "simplex")
BACKENDS = ("auto", "numpy", "numba", "cupy")

# Estimates for "auto", in nanoseconds.
_SIMPLEX_WORK_COST = 1.5
_LARGE = 250_000
"""Arcs. From here on the graph is analysed before the simplex gets a try."""
_WARM_PASSES = 10


class Engine:
    """Solves networks, keeping its analysis while it is given the same tail and head arrays."""

    def __init__(
        self,
        method: str = "auto",
        backend: str = "auto",
        decomposition: TreeDecomposition | None = None,
        threads: int | None = None,
        schur: str = "auto",
    ) -> None:
        check_options(method, backend, decomposition, threads, schur)
        if backend == "cupy":
            from gpuflow.backends.choice import require_backend

            require_backend("cupy")
        self.method, self.backend, self.schur = method, backend, schur
        self.decomposition, self.threads = decomposition, thread_count(threads)
        self._graph: tuple[object, object] = None, None
        self._simplex_lost = False

    def solve(self, network: Network, control: Control, warm: Claim | None = None) -> Claim:
        """`warm` is an optimum for other numbers on the same graph, which "auto" tries to mend."""
        self._meet(network, control)
        if network.quadratic is not None:
            from gpuflow.solving.convex import solve_convex

            return solve_convex(
                network,
                control,
                warm,
                self.method,
                self.backend,
                lambda: self.solve_batch([network], control)[0],
            )
        if self.method == "simplex":
            return _Simplex(network, control).run()
        if self.method != "auto" or self.backend not in ("auto", "numba"):
            return self.solve_batch([network], control)[0]
        if warm is not None and warm.flow is not None and warm.potential is not None:
            control.method, control.backend = control.method or "repair", control.backend or "numba"
            claim = try_finish(network, warm.flow, warm.potential, control, _WARM_PASSES)
            if claim is not None:
                return claim
        return self._choose(network, control)

    def solve_batch(self, networks: Sequence[Network], control: Control) -> list[Claim]:
        """Solve scenarios on one graph together, by an interior point method."""
        self._meet(networks[0], control)
        return self._interior_point.solve(networks, control)

    def _choose(self, network: Network, control: Control) -> Claim:
        """Give the simplex as long as the interior point method should take, and then switch.

        That costs at most about twice the better choice. On a large graph that is clearly narrow
        the simplex is so rarely the better one that it gets no try.
        """
        arcs, simplex = network.arcs, _Simplex(network, control)
        is_small = arcs < _LARGE and not self._simplex_lost
        if is_small and (claim := simplex.try_until(self._interior_point.least_cost(network))):
            return claim
        cost = self._interior_point.cost(network, control)
        if cost == np.inf:
            return simplex.run()
        is_open_race = is_small or (not self._simplex_lost and cost > 5 * arcs**1.5)
        if is_open_race and (claim := simplex.try_until(cost)):
            return claim
        del simplex
        self._simplex_lost = True
        return self._interior_point.solve([network], control)[0]

    def _meet(self, network: Network, control: Control) -> None:
        if self._graph[0] is network.tail and self._graph[1] is network.head:
            return
        if self.decomposition is not None:
            with control.phase("analyse"):
                check_decomposition(self.decomposition, network.tail, network.head, network.nodes)
        self._graph = network.tail, network.head
        method = "robust" if self.method == "robust" else "ipm"
        self._interior_point = InteriorPoint(
            method, self.backend, self.schur, self.decomposition, self.threads
        )
        self._simplex_lost = False


class _Simplex:
    """The network simplex as a method: started on demand, timed and recorded."""

    def __init__(self, network: Network, control: Control) -> None:
        self._network, self._control = network, control
        self._simplex: Simplex | None = None
        self._spent = 0.0

    def run(self) -> Claim:
        claim = self.try_until(np.inf)
        assert claim is not None
        return claim

    def try_until(self, nanoseconds: float) -> Claim | None:
        """Go on until the work so far is worth this time. Work is counted, so choices repeat."""
        control = self._control
        control.method, control.backend = "simplex", "numba"
        with control.phase("simplex"):
            self._simplex = self._simplex or Simplex(self._network)
            claim = self._simplex.run(control, (nanoseconds - self._spent) / _SIMPLEX_WORK_COST)
            self._spent = max(self._spent, nanoseconds)
            if claim is None:
                return None
            control.iterations += self._simplex.pivots
            if claim.status == Status.UNBOUNDED and claim.witness is not None:
                return unless_infeasible(self._network, claim.witness, control)
            return claim


def check_options(
    method: object, backend: object, decomposition: object, threads: object, schur: object
) -> None:
    for name, value, choices in (
        ("method", method, METHODS),
        ("backend", backend, BACKENDS),
        ("schur", schur, SCHUR_CHOICES),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    if method == "simplex" and backend not in ("auto", "numba"):
        raise InputError(
            f"method 'simplex' runs only on backend 'numba', not {backend!r}; "
            "use backend 'auto', or method 'ipm'"
        )
    if threads is not None:
        thread_count(threads)
    if decomposition is not None and not isinstance(decomposition, TreeDecomposition):
        raise InputError(
            f"decomposition is a {type(decomposition).__name__}; give a gpuflow.TreeDecomposition"
        )
