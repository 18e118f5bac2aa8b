"""What the interior point methods ask of a backend.

Arcs and nodes are in the separator tree's numbers. B is the incidence matrix, so that
(By)_a = y[tail] − y[head] and Bᵀf is outflow − inflow. Every array of values is float64 with a
leading axis of scenarios, which share the plan and nothing else. An `Array` lives on the backend;
`Floats` are on the host, and during a step they are only a few numbers for each scenario.
"""

from typing import Protocol

from gpuflow.backends.conjugate_gradients import Effort
from gpuflow.backends.protocol.iterate import Iterate, Point
from gpuflow.backends.protocol.laplacian import Laplacian, SampledLaplacian
from gpuflow.core.arrays import Array, Floats
from gpuflow.separator_tree.plan import Plan

__all__ = [
    "Array",
    "Backend",
    "Iterate",
    "Laplacian",
    "Point",
    "SampledLaplacian",
    "SamplingBackend",
]


class Backend(Protocol):
    name: str

    def upload(self, values: Floats) -> Array: ...

    def download(self, values: Array) -> Floats: ...

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        """Allocate factors. A `dynamic` one keeps every Schur complement, to refactor in part."""

    def iterate(self, plan: Plan, point: Point) -> Iterate:
        """Start at a point, whose arrays the backend may keep and change."""


class SamplingBackend(Backend, Protocol):
    """A backend whose `laplacian` is a SampledLaplacian if the plan `is_sampled`."""

    effort: Effort
