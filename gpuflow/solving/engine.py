"""Checks the options, and runs the method that they ask for on a Network."""

from collections.abc import Sequence

import numpy as np

from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control
from gpuflow.core.errors import InputError
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import thread_count
from gpuflow.exact.disguises import solve_as_max_flow
from gpuflow.exact.feasibility import infeasibility
from gpuflow.exact.method import run_to_end
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.solving.interior_point import SCHUR_CHOICES, InteriorPoint, check_schur
from gpuflow.solving.race import COMBINATORIAL, race

METHODS = ("auto", "ipm", "robust", *COMBINATORIAL)
BACKENDS = ("auto", "numpy", "cpu", "cupy")

SMALL = 4000
"""Nodes plus arcs. Up to here the simplex nearly always ends within a millisecond or two."""
_PRESOLVED_ARCS = 50_000
_WARM_PASSES = 10


class Engine:
    """Solves networks, keeping its analysis while it is given the same tail and head arrays.

    Presolve depends on the numbers, so it is only for an engine that will not be given others.
    """

    def __init__(
        self,
        method: str = "auto",
        backend: str = "auto",
        decomposition: TreeDecomposition | None = None,
        threads: int | None = None,
        schur: str = "auto",
        may_presolve: bool = False,
    ) -> None:
        check_options(method, backend, decomposition, threads, schur)
        if backend == "cupy":
            from gpuflow.backends.choice import require_gpu

            require_gpu()
        self.method, self.backend, self.schur = method, backend, schur
        self.decomposition, self.threads = decomposition, thread_count(threads)
        self.may_presolve = may_presolve and decomposition is None
        self._graph: tuple[object, object] = None, None
        self._interior_point_won = False

    def solve(self, network: Network, control: Control, warm: Claim | None = None) -> Claim:
        """`warm` is an optimum for other numbers on the same graph, which "auto" tries to mend."""
        self._meet(network, control)

        def by_interior_point() -> Claim:
            return self._interior_point.solve([network], control)[0]

        if network.quadratic is not None:
            from gpuflow.solving.convex import solve_convex

            claim = solve_convex(network, control, warm, self.method, self.backend)
            return claim or by_interior_point()
        if self.method in COMBINATORIAL:
            return _run_alone(self.method, network, control)
        if self.method != "auto" or self.backend not in ("auto", CPU):
            return by_interior_point()
        if warm is not None and warm.flow is not None and warm.potential is not None:
            from gpuflow.exact.finish import try_finish

            control.method, control.backend = control.method or "repair", control.backend or CPU
            if claim := try_finish(network, warm.flow, warm.potential, control, _WARM_PASSES):
                return claim
        is_small = network.nodes + network.arcs <= SMALL
        if not is_small and (claim := solve_as_max_flow(network, self.threads, control)):
            return claim
        if self.may_presolve and (claim := self._solve_presolved(network, control)):
            return claim
        if self._interior_point_won:  # Other numbers on this graph would most likely go its way.
            return by_interior_point()
        claim = race(network, self._interior_point, control)
        self._interior_point_won = control.method == "ipm"
        return claim

    def solve_batch(self, networks: Sequence[Network], control: Control) -> list[Claim]:
        """Solve scenarios on one graph together, by an interior point method."""
        self._meet(networks[0], control)
        return self._interior_point.solve(networks, control)

    def _solve_presolved(self, network: Network, control: Control) -> Claim | None:
        """None if presolve finds too little, or if the network is unbounded."""
        if network.arcs < _PRESOLVED_ARCS:
            return None
        from gpuflow.exact.presolve import presolve

        with control.phase("prepare"):
            if (presolved := presolve(network)) is None:
                return None
        control.details["presolved_arcs"] = network.arcs - presolved.network.arcs
        engine = Engine(self.method, self.backend, None, self.threads, self.schur)
        claim = engine.solve(presolved.network, control)
        with control.phase("finish", has_answer=True):
            if claim.flow is None:
                return infeasibility(network, np.zeros(network.arcs, np.int64), control)
            if claim.potential is not None:
                return presolved.way_back(claim.flow, claim.potential)
        del control.details["presolved_arcs"]
        return None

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
        self._interior_point_won = False


def _run_alone(name: str, network: Network, control: Control) -> Claim:
    method = COMBINATORIAL[name](network)
    control.method, control.backend = name, CPU
    with control.phase(name):
        claim = run_to_end(method.slices(control), control)
    control.iterations += method.iterations
    return claim


def check_options(
    method: object, backend: object, decomposition: object, threads: object, schur: object
) -> None:
    for name, value, choices in (
        ("method", method, METHODS),
        ("backend", "cpu" if isinstance(backend, str) and backend == CPU else backend, BACKENDS),
        ("schur", schur, SCHUR_CHOICES),
    ):
        if not isinstance(value, str) or value not in choices:
            raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
    if method in COMBINATORIAL and backend not in ("auto", CPU):
        raise InputError(
            f"method {method!r} runs only on backend 'cpu', not {backend!r}; "
            "use backend 'auto', or method 'ipm'"
        )
    check_schur(schur, backend)
    if threads is not None:
        thread_count(threads)
    if decomposition is not None and not isinstance(decomposition, TreeDecomposition):
        raise InputError(
            f"decomposition is a {type(decomposition).__name__}; give a gpuflow.TreeDecomposition"
        )
