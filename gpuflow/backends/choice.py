"""Turns a backend's name into a Backend."""

from collections.abc import Callable

from gpuflow.backends.numba_backend import NumbaBackend
from gpuflow.backends.numpy_backend import NumpyBackend
from gpuflow.backends.protocol import Backend
from gpuflow.errors import DeviceError
from gpuflow.laplacian.plan import Plan
from gpuflow.workers import Workers


def require_backend(name: str) -> None:
    if name == "cupy":
        raise DeviceError("backend 'cupy' is not built yet; use 'auto'")


def open_backend(
    name: str, plan: Plan, scenarios: int, workers: Workers, check: Callable[[], None]
) -> Backend:
    return NumpyBackend(check) if name == "numpy" else NumbaBackend(workers, check)
