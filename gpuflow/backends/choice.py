"""Opens the backend that has a given name, and closes it afterwards."""

import sys
import traceback
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

from gpuflow.backends import nvidia, pricing
from gpuflow.backends.cpu_backend import CpuBackend
from gpuflow.backends.cupy_backend import CupyBackend, bytes_needed
from gpuflow.backends.cupy_backend.device import Device, entered, import_cupy
from gpuflow.backends.numpy_backend import NumpyBackend
from gpuflow.backends.placement import callers_placement, requested_placement
from gpuflow.backends.protocol import Backend
from gpuflow.core.errors import DeviceError
from gpuflow.core.workers import Check
from gpuflow.separator_tree.plan import Plan

_HEADROOM = 1.1
_CONTEXT_BYTES = 2**29  # What CUDA takes for itself when it starts.


class GpuIsFull(DeviceError):
    """Other work holds the memory of the GPU that "auto" chose."""


def require_gpu() -> None:
    """Raise DeviceError at once if the CuPy backend is sure to fail later.

    If NVML sees a usable GPU, CUDA is not started, so that the process may still fork.
    """
    if not nvidia.usable_gpus():
        import_cupy()  # CUDA has the last word, since it runs in places where NVML does not.


def has_room(free_bytes: float | None, plan: Plan, scenarios: int) -> bool:
    """Whether so much of a GPU's memory holds CUDA and a run. An unknown amount is taken to."""
    needed = _HEADROOM * bytes_needed(plan, scenarios) + _CONTEXT_BYTES
    return free_bytes is None or free_bytes >= needed


@contextmanager
def starting_early(name: str) -> Iterator[None]:
    """If the GPU is asked for by name, start CUDA and load the kernels while the block runs."""
    with ThreadPoolExecutor(1, "gpuflow") as pool:
        if name == "cupy":  # A failure comes again, and is reported, when the backend is opened.
            in_callers_place = entered(callers_placement())
            pool.submit(in_callers_place(Device))
        yield


@contextmanager
def opened_backend(
    name: str, plan: Plan, scenarios: int, threads: int, check: Check
) -> Iterator[Backend]:
    """A backend for one run. "auto" is the GPU, but raises GpuIsFull if the run would not fit."""
    if name in ("cupy", "auto"):
        # NVML counts as used what CuPy's pool holds ready, so once there is one only CuPy can tell.
        if name == "auto" and "cupy" not in sys.modules:
            surveys = (ask() for ask in (nvidia.first_survey, nvidia.survey))
            if not any(has_room(g.free_bytes, plan, scenarios) for s in surveys for g in s.gpus):
                raise GpuIsFull
        with entered(placement := requested_placement.get()):
            device = Device(placement.turn if placement else None)
            pricing.cuda_is_paid_for.set()
            if name == "auto" and device.free_bytes() < _HEADROOM * bytes_needed(plan, scenarios):
                raise GpuIsFull
            with closing(CupyBackend(device, check)) as on_gpu:
                try:
                    yield on_gpu
                except BaseException as error:
                    traceback.clear_frames(error.__traceback__)  # They hold the device's arrays.
                    raise
    else:
        with closing((NumpyBackend if name == "numpy" else CpuBackend)(threads, check)) as on_host:
            yield on_host
