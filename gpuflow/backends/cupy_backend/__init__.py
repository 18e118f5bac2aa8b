"""The GPU backend: CUDA kernels, compiled and launched by CuPy. Importing it imports no CuPy."""

from collections.abc import Callable

import numpy as np

from gpuflow.backends.cupy_backend.device import Device, Struct
from gpuflow.backends.cupy_backend.iterate import CupyIterate, iterate_bytes, upload_graph
from gpuflow.backends.cupy_backend.laplacian import CupyLaplacian, laplacian_bytes, upload_tree
from gpuflow.backends.protocol import Array, Point
from gpuflow.core.arrays import Floats
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

_Upload = Callable[[Device, Plan], Struct]


def bytes_needed(plan: Plan, scenarios: int) -> int:
    """An upper bound on the device memory of one Laplacian and one Iterate."""
    return laplacian_bytes(plan, scenarios) + iterate_bytes(plan, scenarios)


class CupyBackend:
    name = "cupy"

    def __init__(self, device: Device, check: Check = lambda: None) -> None:
        self._device, self._check = device, check
        self._uploaded: dict[_Upload, tuple[Plan, Struct]] = {}

    def upload(self, values: Floats) -> Array:
        return self._device.upload(values, np.float64)

    def download(self, values: Array) -> Floats:
        return self._device.download(values)

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> CupyLaplacian:
        tree = self._once(upload_tree, plan)
        return CupyLaplacian(self._device, plan, tree, int(scenarios), self._check)

    def iterate(self, plan: Plan, point: Point) -> CupyIterate:
        return CupyIterate(self._device, self._once(upload_graph, plan), point)

    def _once(self, upload: _Upload, plan: Plan) -> Struct:
        if upload not in self._uploaded or self._uploaded[upload][0] is not plan:
            self._uploaded[upload] = plan, upload(self._device, plan)
        return self._uploaded[upload][1]
