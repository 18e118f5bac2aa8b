"""Checks the options, and runs the method that they ask for on a Network."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control
from gpuflow.core.errors import InputError
from gpuflow.core.network import Claim, Network
from gpuflow.core.workers import thread_count
from gpuflow.exact.disguises import solve_as_max_flow
from gpuflow.exact.feasibility import infeasibility
from gpuflow.exact.method import run_to_end
from gpuflow.graph.tree_decomposition import (
    TreeDecomposition,
    check_decomposition,
    with_node_everywhere,
)
from gpuflow.solving.interior_point import InteriorPoint
from gpuflow.solving.race import COMBINATORIAL, race

METHODS = ("auto", "ipm", "robust", *COMBINATORIAL)
BACKENDS = ("auto", "numpy", "cpu", "cupy")
SCHUR_CHOICES = ("auto", "exact", "sampled")

SMALL = 4000
"""Nodes plus arcs. Up to here the simplex nearly always ends within a millisecond or two."""
_PRESOLVED_ARCS = 50_000
_WARM_PASSES = 10


@dataclass(eq=False)
class Options:
    """The caller's choice of method, checked. It asks for no GPU, and can go to another process."""

    method: str = "auto"
    backend: str = "auto"
    decomposition: TreeDecomposition | None = None
    threads: int | None = None
    schur: str = "auto"

    def __post_init__(self) -> None:
        for name, choices in ("method", METHODS), ("backend", BACKENDS), ("schur", SCHUR_CHOICES):
            value = getattr(self, name)
            known = (*choices, CPU) if name == "backend" else choices  # CPU equals its old name.
            if not isinstance(value, str) or value not in known:
                raise InputError(f"{name} is {value!r}; choose from {', '.join(choices)}")
        if self.method in COMBINATORIAL and self.backend not in ("auto", CPU):
            raise InputError(
                f"method {self.method!r} runs only on backend 'cpu', not {self.backend!r}; "
                "use backend 'auto', or method 'ipm'"
            )
        if (self.schur, self.backend) == ("sampled", "cupy"):
            raise InputError(
                "schur 'sampled' does not run on backend 'cupy'; "
                "use schur 'exact', or backend 'auto'"
            )
        if self.threads is not None:
            thread_count(self.threads)
        if not isinstance(self.decomposition, TreeDecomposition | None):
            kind = type(self.decomposition).__name__
            raise InputError(f"decomposition is a {kind}; give a gpuflow.TreeDecomposition")

    def engine(self, *hubs: int) -> "Engine":
        """An engine for the caller's graph, and for any further arcs that each touch a hub."""
        given = self.decomposition
        decomposition = None if given is None else reduce(with_node_everywhere, hubs, given)
        return Engine(self.method, self.backend, decomposition, self.threads, self.schur)


@dataclass(eq=False)
class Engine(Options):
    """Solves networks, keeping its analysis while it is given the same tail and head arrays."""

    may_presolve: bool = False
    """Presolve depends on the numbers, so it is only for an engine that will get no others."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.backend == "cupy":
            from gpuflow.backends.choice import require_gpu

            require_gpu()
        self.threads: int = thread_count(self.threads)
        self.may_presolve &= self.decomposition is None
        self._graph: tuple[object, object] = None, None
        self._interior_point_won = False

    def solve(self, network: Network, control: Control, warm: Claim | None = None) -> Claim:
        """`warm` is an optimum for other numbers on the same graph, which "auto" tries to mend."""
        self._meet(network, control)
        if network.quadratic is not None:
            from gpuflow.solving.convex import solve_convex

            claim = solve_convex(network, control, warm, self.method, self.backend)
            return claim or self.solve_batch([network], control)[0]
        if self.method in COMBINATORIAL:
            return _run_alone(self.method, network, control)
        if self.method != "auto" or self.backend not in ("auto", CPU):
            return self.solve_batch([network], control)[0]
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
            return self.solve_batch([network], control)[0]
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
            if (found := presolve(network)) is None:
                return None
        smaller, presolved = found
        control.details["presolved_arcs"] = network.arcs - smaller.arcs
        claim = replace(self, may_presolve=False).solve(smaller, control)
        with control.phase("finish", has_answer=True):
            if claim.flow is None:
                return infeasibility(network, np.zeros(network.arcs, np.int64), control)
            if claim.potential is not None:
                return Claim(claim.status, *presolved.restore(claim.flow, claim.potential))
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
