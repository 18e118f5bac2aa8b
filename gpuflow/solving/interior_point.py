"""The interior point methods on one graph: its analysis, their cost, and running them.

Under "auto" there are three ways to take a step: with exact Schur complements on the CPU, with
sampled ones on the CPU, or with exact ones on a GPU. The cost model's cheapest is taken.
"""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from gpuflow.core import cost_model
from gpuflow.core.backend_name import CPU
from gpuflow.core.control import Control
from gpuflow.core.errors import DeviceError, InputError
from gpuflow.core.limits import memory_size
from gpuflow.core.network import Claim, Network
from gpuflow.graph.tree_decomposition import TreeDecomposition

if TYPE_CHECKING:  # What only the interior point methods need is imported when they run.
    from gpuflow.backends.cpu_backend import CpuBackend
    from gpuflow.backends.pricing import Offer
    from gpuflow.separator_tree.layout import Layout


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
        self.method, self.backend, self.threads = method, backend, threads
        self.schur = "exact" if backend == "cupy" else schur
        self.gpu: Offer | None = None
        """The GPU's terms, if "auto" chose it after the last analysis."""
        self._may_choose_gpu = (method, backend) == ("ipm", "auto") and schur != "sampled"
        self._decomposition = decomposition
        self._layout: Layout | None = None
        self._busy_cores = 0
        self._on_cpu: CpuBackend | None = None
        """The backend of the run that is going on, if it is the CPU's."""

    def step_work(self, network: Network, busy_cores: int = 0) -> float:
        """The nanoseconds that a step should take. Before the analysis this is a hopeful guess."""
        layout, threads = self._layout, self.threads - busy_cores
        if layout is None:
            hope = cost_model.step_work(network.nodes, network.arcs, None, threads)
            offer = self._offer(network, 1, hope)
            return min(hope, _price(offer, network.arcs)) if offer else hope
        if self.gpu:
            return cost_model.gpu_step_work(self.gpu.rates, network.arcs, *layout.plan.factor_size)
        return cost_model.step_work(network.nodes, network.arcs, layout.step_cost, threads)

    def forget_layout(self) -> None:
        self._layout = self.gpu = None

    def leave_cores(self, count: int) -> None:
        """Leave so many cores to other work in the next steps. That changes none of their sums."""
        self._busy_cores = count
        if self._on_cpu is not None:
            self._on_cpu.leave_cores(count)

    def solve(self, networks: Sequence[Network], control: Control) -> list[Claim]:
        """Solve scenarios together. If a GPU that "auto" chose fails, the CPU starts again."""
        from gpuflow.backends.choice import GpuIsFull, has_room, starting_early

        control.method, control.threads = self.method, self.threads
        if self.backend != "auto":
            control.backend = self.backend
        with starting_early(self.backend):
            layout = self.analyse(networks, control)
        if layout is None:
            raise InputError(
                "the graph is too wide for schur 'exact': its factor would not fit in "
                f"{memory_size() / 1e9:,.1f} GB of memory; use schur 'sampled' or 'auto'"
                + (", with backend 'auto'" if self.backend == "cupy" else "")
            )
        if self.gpu is None:
            return self._iterate(networks, layout, control)
        if len(networks) > 1 and not has_room(self.gpu.total_bytes, layout.plan, 2 * len(networks)):
            raise MemoryError("a GPU must hold this group of scenarios and the next")
        try:
            return self._iterate(networks, layout, control)
        except GpuIsFull:
            pass
        except DeviceError as error:
            warnings.warn(f"the GPU failed, so the CPU takes over: {error}", RuntimeWarning, 2)
        self._may_choose_gpu = False
        try:
            return self.solve(networks, control)
        finally:
            self._may_choose_gpu = True

    def _offer(self, network: Network, scenarios: int, cpu_step: float) -> "Offer | None":
        from gpuflow.backends.pricing import gpu_offer

        return gpu_offer(cpu_step, scenarios) if self._may_choose_gpu else None

    def _winning_offer(self, networks: Sequence[Network], layout: "Layout") -> "Offer | None":
        """The GPU's terms, if it holds this layout and beats the CPU's best complements on it."""
        network, plan = networks[0], layout.plan
        fronts = min(layout.step_cost, layout.sampled_cost if self.schur == "auto" else np.inf)
        on_cpu = cost_model.step_work(network.nodes, network.arcs, fronts, self.threads)
        offer = None if plan.is_sampled else self._offer(network, len(networks), on_cpu)
        if offer is None or _price(offer, network.arcs, *plan.factor_size) >= on_cpu:
            return None
        from gpuflow.backends.choice import has_room

        is_plainly_small = 2 * layout.bytes_needed(1, self.method, CPU) < offer.total_bytes - 2**30
        return offer if is_plainly_small or has_room(offer.total_bytes, plan, 1) else None

    def _outlook(self, networks: Sequence[Network]) -> tuple[float, float]:
        """The `fronts_at_once` and `reach` that the analysis should aim for."""
        nodes, arcs = networks[0].nodes, networks[0].arcs
        sampled = cost_model.sampled_cost(nodes, 2 * arcs)
        on_cpu = cost_model.step_work(nodes, arcs, sampled, self.threads)
        offer = self._offer(networks[0], len(networks), on_cpu)
        if offer and (spare := on_cpu - _price(offer, arcs)) > 0:
            return np.inf, max(1, cost_model.fronts_within(offer.rates, spare) / sampled)
        # Only the CPU's threads do without a tree of logarithmic height.
        return self.threads if self.method == "ipm" and self.backend in ("auto", CPU) else np.inf, 1

    def analyse(self, networks: Sequence[Network], control: Control) -> "Layout | None":
        """The layout that is kept, if it serves, or a new one. None if the graph is too wide."""
        from gpuflow.separator_tree.layout import lay_out

        def is_usable(layout: "Layout") -> bool:
            # The robust method samples on a tree of its own, which it makes from any plan.
            if layout.plan.is_sampled or (self.method == "robust" and self.schur != "exact"):
                return True
            suits_cpu = self.schur != "auto" or layout.step_cost <= layout.sampled_cost
            suits_cpu = suits_cpu and self._fits(layout, len(networks))
            return suits_cpu or self._winning_offer(networks, layout) is not None

        def serves(layout: "Layout") -> bool:
            return all(map(layout.serves, networks)) and is_usable(layout)

        def analyse() -> "Layout | None":
            # Closed arcs are left out, until one of them has been seen to open.
            is_open = self._layout is not None or len(networks) > 1 or networks[0].capacity > 0
            widest = np.sqrt(memory_size() / 12)
            given = networks[0], is_open, self._decomposition, widest, self.threads, control
            schur = "exact" if self.method == "robust" else self.schur
            if (layout := lay_out(*given, schur, *self._outlook(networks))) and is_usable(layout):
                return layout
            return lay_out(*given, "sampled") if self.schur != "exact" else None

        if not (self._layout and serves(self._layout)):
            with control.phase("analyse"):
                self._layout = control.analyse_once(analyse, serves, networks[0], control.check)
        self.gpu = self._winning_offer(networks, self._layout) if self._layout else None
        return self._layout

    def _fits(self, layout: "Layout", scenarios: int) -> bool:
        return layout.bytes_needed(scenarios, self.method, self.backend) <= 0.8 * memory_size()

    def _samples(self, layout: "Layout") -> bool:
        if layout.plan.is_sampled or self.schur != "auto" or self.method != "robust":
            return layout.plan.is_sampled or self.schur == "sampled"
        from gpuflow.ipm.robust import prefers_sampling

        is_cheaper = self.backend != "numpy" and prefers_sampling(layout.plan)
        return is_cheaper or not self._fits(layout, 1)

    def _iterate(
        self, networks: Sequence[Network], layout: "Layout", control: Control
    ) -> list[Claim]:
        from gpuflow.backends.choice import opened_backend
        from gpuflow.ipm.predictor_corrector import loop as predictor_corrector

        plan, is_sampled, name = layout.plan, self._samples(layout), self.backend
        if (self.method == "robust" and is_sampled) or (name == "auto" and not self.gpu):
            name = CPU
        control.width, control.details["fronts"] = plan.width, plan.census()
        control.details["schur"] = "sampled" if is_sampled else "exact"
        with control.phase("analyse"):
            inner = [layout.inward(network) for network in networks]
        try:
            with opened_backend(name, plan, len(networks), self.threads, control.check) as backend:
                control.backend = backend.name
                self._on_cpu = cast("CpuBackend", backend) if backend.name == CPU else None
                self.leave_cores(self._busy_cores)
                if self.method == "robust":
                    from gpuflow.ipm import robust

                    claims = [robust.solve(n, plan, backend, control, is_sampled) for n in inner]
                else:
                    if is_sampled:  # The backend goes on counting in this dictionary.
                        control.details["sampled"] = vars(cast("CpuBackend", backend).effort)
                    claims = predictor_corrector.solve(inner, plan, backend, control)
        finally:
            self._busy_cores, self._on_cpu = 0, None
        with control.phase("finish", has_answer=True):
            return [layout.outward(*pair) for pair in zip(networks, claims, strict=True)]


def _price(offer: "Offer", arcs: int, entries: float = 0, products: float = 0) -> float:
    """A step on the GPU, with its share of the overhead."""
    step = cost_model.gpu_step_work(offer.rates, arcs, entries, products)
    return step + offer.overhead / cost_model.USUAL_STEPS
