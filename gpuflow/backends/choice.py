"""From a backend's name to the backend."""

import sys

from gpuflow.backends import nvidia
from gpuflow.backends.cupy_backend import CupyBackend, bytes_needed
from gpuflow.backends.cupy_backend.device import Device, import_cupy
from gpuflow.backends.protocol import Backend
from gpuflow.core.workers import Check, Workers
from gpuflow.separator_tree.plan import Plan

# Arcs plus factor entries, over all scenarios. Below it the CPU's steps take about a second in
# all, which leaves nothing to win after importing CuPy and starting CUDA.
LEAST_GPU_VALUES = 5_000_000
_HEADROOM = 1.1


def require_backend(name: str) -> None:
    """Raise DeviceError at once if this backend is sure to fail later."""
    if name == "cupy":
        import_cupy()


def open_backend(name: str, plan: Plan, scenarios: int, workers: Workers, check: Check) -> Backend:
    """Under "auto" too this raises DeviceError, if a GPU and CuPy are both there and then fail."""
    if name == "cupy":
        return CupyBackend(Device(), check)
    if name == "auto" and (device := _worthwhile_device(plan, scenarios)):
        return CupyBackend(device, check)
    if name == "numpy":
        from gpuflow.backends.numpy_backend import NumpyBackend

        return NumpyBackend(check)
    from gpuflow.backends.numba_backend import NumbaBackend

    return NumbaBackend(workers, check)


def _worthwhile_device(plan: Plan, scenarios: int) -> Device | None:
    if scenarios * (plan.tree.arc.size + int(plan.row_start[-1])) < LEAST_GPU_VALUES:
        return None
    if not nvidia.has_cupy() or (found := nvidia.survey()).obstacles():
        return None
    needed = _HEADROOM * bytes_needed(plan, scenarios)
    # NVML counts as used what CuPy's pool holds ready for us, so then only CuPy can tell.
    is_full = all(gpu.free_bytes is not None and gpu.free_bytes < needed for gpu in found.gpus)
    if is_full and "cupy" not in sys.modules:
        return None
    device = Device()
    return device if device.free_bytes() >= needed else None
