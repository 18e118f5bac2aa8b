"""The GPU backend: CUDA kernels, compiled and launched by CuPy. Importing it imports no CuPy."""

from gpuflow.backends.cupy_backend.device import Device
from gpuflow.backends.cupy_backend.iterate import CupyIterate, iterate_bytes
from gpuflow.backends.cupy_backend.laplacian import CupyLaplacian, laplacian_bytes
from gpuflow.backends.protocol import Point
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan


def bytes_needed(plan: Plan, scenarios: int) -> int:
    """An upper bound on the device memory of one Laplacian and one Iterate with linear costs."""
    return laplacian_bytes(plan, scenarios) + iterate_bytes(plan, scenarios)


class CupyBackend:
    name = "cupy"

    def __init__(self, device: Device, check: Check = lambda: None) -> None:
        self._device, self._check = device, check

    def laplacian(self, plan: Plan, scenarios: int = 1, dynamic: bool = False) -> CupyLaplacian:
        return CupyLaplacian(self._device, plan, int(scenarios), dynamic, self._check)

    def iterate(self, plan: Plan, point: Point) -> CupyIterate:
        return CupyIterate(self._device, plan.tree, point)

    def close(self) -> None:
        """Give back to the driver all device memory that nothing else still refers to."""
        self._device.release_memory()
        self._device.stand_aside()
