"""The readable reference backend, in plain NumPy."""

import numpy as np

from gpuflow.backends.conjugate_gradients import Effort
from gpuflow.backends.numpy_backend.iterate import NumpyIterate
from gpuflow.backends.numpy_backend.laplacian import NumpyLaplacian
from gpuflow.backends.numpy_backend.sampled import NumpySampledLaplacian
from gpuflow.backends.protocol import Laplacian, Point
from gpuflow.core.arrays import Floats
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan


class NumpyBackend:
    name = "numpy"

    def __init__(self, check: Check = lambda: None) -> None:
        self._check, self.effort = check, Effort()

    def upload(self, values: Floats) -> Floats:
        return np.array(values, np.float64)

    def download(self, values: Floats) -> Floats:
        return values.copy()

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> Laplacian:
        if plan.is_sampled:
            return NumpySampledLaplacian(plan, scenarios, self.effort, self._check)
        return NumpyLaplacian(plan, scenarios, self._check)

    def iterate(self, plan: Plan, point: Point) -> NumpyIterate:
        return NumpyIterate(plan, point)
