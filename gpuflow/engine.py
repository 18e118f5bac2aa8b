"""Chooses a method for a Network and runs it."""

import warnings
from collections.abc import Callable, Sequence
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from gpuflow.control import Control
from gpuflow.decomposition.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.errors import DeviceError, InputError
from gpuflow.exact.finish import try_finish
from gpuflow.exact.repair import unless_infeasible
from gpuflow.exact.simplex import Simplex
from gpuflow.limits import memory_limit
from gpuflow.network import Network, Outcome, Status
from gpuflow.workers import Workers, available_cores

if TYPE_CHECKING:  # What only the interior point methods need is imported when they run.
    from gpuflow.layout import Layout

METHODS = ("auto", "ipm", "robust", "simplex")
BACKENDS = ("auto", "numpy", "numba", "cupy")

# Estimates for "auto", in nanoseconds.
_STEPS = 25
_STEP_COST = 3e5
_ARC_COST = 25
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
    ) -> None:
        _check_options(method, backend, decomposition, threads)
        self.method, self.backend = method, backend
        self._decomposition, self.threads = decomposition, int(threads or available_cores())
        self._graph: tuple[object, object] = None, None
        self._layout: Layout | None = None
        self._too_wide = 0.0
        self._simplex_lost = False

    def solve(self, network: Network, control: Control, warm: Outcome | None = None) -> Outcome:
        """`warm` is an optimum for other numbers on the same graph, which "auto" tries to mend."""
        self._meet(network, control)
        if self.method == "simplex":
            return _Simplex(network, control).run()
        if self.method != "auto" or self.backend not in ("auto", "numba"):
            return self.solve_batch([network], control)[0]
        if warm is not None and warm.flow is not None and warm.potential is not None:
            control.method, control.backend = control.method or "repair", control.backend or "numba"
            outcome = try_finish(network, warm.flow, warm.potential, control, _WARM_PASSES)
            if outcome is not None:
                return outcome
        return self._choose(network, control)

    def solve_batch(self, networks: Sequence[Network], control: Control) -> list[Outcome]:
        """Solve scenarios on one graph together, by an interior point method."""
        self._meet(networks[0], control)
        control.method = "robust" if self.method == "robust" else "ipm"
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

    def _choose(self, network: Network, control: Control) -> Outcome:
        """Give the simplex as long as the interior point method should take, and then switch.

        That costs at most about twice the better choice. On a large graph that is clearly narrow
        the simplex is so rarely the better one that it gets no try.
        """
        arcs, simplex = network.arcs, _Simplex(network, control)
        is_small = arcs < _LARGE and not self._simplex_lost
        if is_small and (outcome := simplex.try_until(self._ipm_cost(arcs, 50 * arcs))):
            return outcome
        layout = self._lay_out([network], 100 + 3 * np.sqrt(arcs), control)
        if layout is None or layout.bytes_needed(1, "ipm", "numba") > 0.8 * memory_limit():
            return simplex.run()
        cost = self._ipm_cost(arcs, layout.step_cost)
        is_open_race = is_small or (not self._simplex_lost and cost > 5 * arcs**1.5)
        if is_open_race and (outcome := simplex.try_until(cost)):
            return outcome
        del simplex
        control.method, self._simplex_lost = "ipm", True
        return self._iterate([network], layout, control)[0]

    def _ipm_cost(self, arcs: int, step_cost: float) -> float:
        threads = min(self.threads, 1 + arcs / 100_000)
        return _STEPS * (_STEP_COST + (_ARC_COST * arcs + step_cost) / threads)

    def _meet(self, network: Network, control: Control) -> None:
        if self._graph[0] is network.tail and self._graph[1] is network.head:
            return
        if self._decomposition is not None:
            with control.phase("analyse"):
                check_decomposition(self._decomposition, network.tail, network.head, network.nodes)
        self._graph = network.tail, network.head
        self._layout, self._too_wide, self._simplex_lost = None, 0.0, False

    def _lay_out(
        self, networks: Sequence[Network], widest: float, control: Control
    ) -> "Layout | None":
        from gpuflow.layout import lay_out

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
    ) -> list[Outcome]:
        from gpuflow.backends.choice import open_backend
        from gpuflow.ipm import predictor_corrector

        plan = layout.plan
        control.width, control.details["fronts"] = plan.width, plan.census()
        with control.phase("analyse"):
            inner = [layout.inward(network) for network in networks]

        def run_on(name: str) -> list[Outcome]:
            with Workers(self.threads) as workers:
                backend = open_backend(name, plan, len(networks), workers, control.check)
                control.backend = backend.name
                if self.method == "robust":
                    from gpuflow.ipm import robust

                    return [robust.solve(network, plan, backend, control) for network in inner]
                return predictor_corrector.solve(inner, plan, backend, control)

        # The robust method's steps run on the host, so a GPU would only add transfers.
        prefers_host = self.method == "robust" and self.backend == "auto"
        outcomes = _with_fallback(run_on, "numba" if prefers_host else self.backend)
        with control.phase("finish"):
            return [layout.outward(*pair) for pair in zip(networks, outcomes, strict=True)]


def _with_fallback(run_on: Callable[[str], list[Outcome]], backend: str) -> list[Outcome]:
    try:
        return run_on(backend)
    except DeviceError as error:
        if backend != "auto":
            raise
        warnings.warn(f"the GPU failed, so the CPU takes over: {error}", RuntimeWarning, 2)
    return run_on("numba")


class _Simplex:
    """The network simplex as a method: started on demand, timed and recorded."""

    def __init__(self, network: Network, control: Control) -> None:
        self._network, self._control = network, control
        self._simplex: Simplex | None = None
        self._spent = 0.0

    def run(self) -> Outcome:
        outcome = self.try_until(np.inf)
        assert outcome is not None
        return outcome

    def try_until(self, nanoseconds: float) -> Outcome | None:
        """Go on until the work so far is worth this time. Work is counted, so choices repeat."""
        control = self._control
        control.method, control.backend = "simplex", "numba"
        with control.phase("simplex"):
            self._simplex = self._simplex or Simplex(self._network)
            outcome = self._simplex.run(control, (nanoseconds - self._spent) / _SIMPLEX_WORK_COST)
            self._spent = max(self._spent, nanoseconds)
            if outcome is None:
                return None
            control.iterations += self._simplex.pivots
            if outcome.status == Status.UNBOUNDED and outcome.witness is not None:
                return unless_infeasible(self._network, outcome.witness, control)
            return outcome


def _check_options(method: object, backend: object, decomposition: object, threads: object) -> None:
    for name, value, choices in ("method", method, METHODS), ("backend", backend, BACKENDS):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    if method == "simplex" and backend not in ("auto", "numba"):
        raise InputError(
            f"method 'simplex' runs only on backend 'numba', not {backend!r}; "
            "use backend 'auto', or method 'ipm'"
        )
    if threads is not None and not (isinstance(threads, Integral) and int(threads) > 0):
        raise InputError(f"threads is {threads!r}; give a whole number, 1 or more")
    if decomposition is not None and not isinstance(decomposition, TreeDecomposition):
        raise InputError(
            f"decomposition is a {type(decomposition).__name__}; give a gpuflow.TreeDecomposition"
        )
    if backend == "cupy":
        from gpuflow.backends.choice import require_backend

        require_backend("cupy")
