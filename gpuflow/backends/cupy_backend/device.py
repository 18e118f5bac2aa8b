"""Every call into CuPy. Whatever goes wrong in one leaves here as a DeviceError."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuflow.backends import nvidia
from gpuflow.backends.protocol import Array
from gpuflow.core.errors import DeviceError

SOURCE_FILES = ("fronts.cu", "factor.cu", "sweeps.cu", "iterate.cu")
OPTIONS = ("--std=c++17",)
_OR_THE_CPU = "or choose the backend 'numba' to stay on the CPU"


@cache
def kernel_source() -> str:
    folder = resources.files(__package__)
    return "".join(f'#line 1 "{n}"\n{(folder / n).read_text("ascii")}' for n in SOURCE_FILES)


def import_cupy() -> Any:
    """CuPy, once it has found a device."""
    try:
        import cupy

        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("CUDA finds no device")
    except Exception as error:
        found = nvidia.survey()
        reasons = found.obstacles() or [
            f"CuPy cannot start ({_summary(error)}): leave only the CuPy that "
            f"'gpuflow[{found.extra}]' installs, which suits driver {found.driver}"
        ]
        raise DeviceError(f"the GPU cannot be used: {'; '.join(reasons)}; {_OR_THE_CPU}") from error
    return cupy


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {' '.join(str(error).split())[:400]}"


@contextmanager
def _reporting() -> Iterator[None]:
    # CuPy's errors share no base class, and a kernel's fault surfaces at any later call.
    try:
        yield
    except MemoryError as error:
        advice = f"free some, pick a larger GPU with CUDA_VISIBLE_DEVICES, {_OR_THE_CPU}"
        raise DeviceError(f"the GPU is out of memory ({_summary(error)}): {advice}") from error
    except Exception as error:
        advice = f"check the driver and CuPy with `gpuflow info`, {_OR_THE_CPU}"
        raise DeviceError(f"the GPU failed ({_summary(error)}): {advice}") from error


class Struct:
    """A C struct of device pointers and `long long` counts, which a kernel takes by value.

    Give the fields in the order of their declaration. It keeps its arrays alive.
    """

    def __init__(self, **fields: Any) -> None:
        self.fields = fields
        values = [v if isinstance(v, int) else v.data.ptr for v in fields.values()]
        kinds = [np.int64 if isinstance(v, int) else np.uintp for v in fields.values()]
        self.packed = np.array([tuple(values)], list(zip(fields, kinds, strict=True)))


class Launch(NamedTuple):
    kernel: str
    grid: tuple[int, ...]
    block: tuple[int, ...]
    arguments: tuple[Any, ...]
    shared_doubles: int = 0


def blocks_for(items: int, per_block: int) -> int:
    return -(-items // per_block)


class Device:
    """CuPy's current device and stream."""

    def __init__(self) -> None:
        self._cupy = import_cupy()
        self.cupy_version: str = self._cupy.__version__
        self._kernels: dict[str, Any] = {}
        with _reporting():
            self._module = self._cupy.RawModule(code=kernel_source(), options=OPTIONS)
            self._module.compile()

    def free_bytes(self) -> int:
        """Counts what CuPy's pool has cached, and heeds its limit."""
        with _reporting():
            pool = self._cupy.get_default_memory_pool()
            free = self._cupy.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
            return min(free, pool.get_limit() - pool.used_bytes()) if pool.get_limit() else free

    def empty(self, *shape: int, dtype: DTypeLike = np.float64) -> Array:
        with _reporting():
            return self._cupy.empty(shape, dtype=dtype)

    def upload(self, values: NDArray[Any], dtype: DTypeLike) -> Array:
        # cupy.asarray would stage it in pinned host memory, and keep that in a pool.
        array = self.empty(*values.shape, dtype=dtype)
        self.overwrite(array, values)
        return array

    def overwrite(self, array: Array, values: NDArray[Any]) -> None:
        values = np.ascontiguousarray(values, array.dtype)
        with _reporting():
            array.set(values)

    def download(self, array: Array) -> NDArray[Any]:
        with _reporting():
            return array.get()

    def run(self, launch: Launch, *more: Any) -> None:
        """Queue a kernel, with `more` after the launch's own arguments."""
        if 0 in launch.grid:  # CuPy would round it up to one block.
            return
        arguments = (*(a.packed if isinstance(a, Struct) else a for a in launch.arguments), *more)
        with _reporting():
            if launch.kernel not in self._kernels:
                self._kernels[launch.kernel] = self._module.get_function(launch.kernel)
            kernel = self._kernels[launch.kernel]
            kernel(launch.grid, launch.block, arguments, shared_mem=8 * launch.shared_doubles)
