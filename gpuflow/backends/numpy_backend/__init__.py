"""The readable reference backend, in plain NumPy. Only its sampled factors are the CPU's."""

from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.numpy_backend.iterate import NumpyIterate
from gpuflow.backends.numpy_backend.laplacian import NumpyLaplacian
from gpuflow.backends.protocol import Laplacian, Point
from gpuflow.separator_tree.plan import Plan


class NumpyBackend(CpuBackend):
    name = "numpy"

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        if plan.is_sampled:
            return super().laplacian(plan, scenarios)
        return NumpyLaplacian(plan, scenarios, self._check)

    def iterate(self, plan: Plan, point: Point) -> NumpyIterate:
        return NumpyIterate(plan, point)
