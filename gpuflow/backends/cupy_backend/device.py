"""Every call into CuPy. Whatever goes wrong in one leaves here as a DeviceError."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from operator import is_not
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from gpuflow.backends import nvidia
from gpuflow.backends.placement import Placement
from gpuflow.backends.protocol import Array
from gpuflow.core.errors import DeviceError

SOURCE_FILES = ("../formulas.h", "fronts.cu", "factor.cu", "sweeps.cu", "iterate.cu")
OPTIONS = ("--std=c++17", "--device-as-default-execution-space")
WARP = 32
_OR_THE_CPU = "or choose the backend 'cpu' to stay on the CPU"


@cache
def kernel_source() -> str:
    """All the kernels, as the one text that is compiled."""
    folder = Path(__file__).parent
    return "".join(f'#line 1 "{n}"\n{(folder / n).read_text("ascii")}' for n in SOURCE_FILES)


def import_cupy() -> Any:
    """CuPy, once it has found a device."""
    try:
        import cupy

        if cupy.cuda.runtime.getDeviceCount() == 0:
            raise RuntimeError("CUDA finds no device")
    except Exception as error:
        found = nvidia.first_survey()
        advice = _cache_advice(error) or (
            "a process forked after CUDA started cannot use it, so start workers by 'spawn'"
            if "cudaErrorInitializationError" in str(error)
            else f"leave only the CuPy that 'gpuflow[{found.extra}]' installs, which suits driver "
            f"{found.driver}"
        )
        reasons = found.obstacles() or [f"CuPy cannot start ({_summary(error)}): {advice}"]
        raise DeviceError(f"the GPU cannot be used: {'; '.join(reasons)}; {_OR_THE_CPU}") from error
    return cupy


def _cache_advice(error: Exception) -> str:
    """CuPy writes only to its kernel cache. A library that fails to load has no `errno`."""
    is_write = isinstance(error, OSError) and error.errno is not None
    return "set CUPY_CACHE_DIR to a folder that CuPy can create and write to" if is_write else ""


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
        advice = _cache_advice(error) or "check the driver and CuPy with `gpuflow info`"
        raise DeviceError(f"the GPU failed ({_summary(error)}): {advice}, {_OR_THE_CPU}") from error


@contextmanager
def entered(placement: Placement | None) -> Iterator[None]:
    """Make a GPU and a stream CuPy's current ones for a while. None leaves them as they are."""
    stack = ExitStack()
    try:
        if placement is not None:
            cupy = import_cupy()
            with _reporting():
                stack.enter_context(cupy.cuda.Device(placement.gpu))
                if placement.stream is not None:
                    # CuPy's own `with stream` would not go back to a stream chosen by `use()`.
                    stack.callback(cupy.cuda.get_current_stream().use)
                    placement.stream.use()
        yield
    finally:
        with _reporting():
            stack.close()


class Struct:
    """A C struct of device pointers and `long long` counts, which a kernel takes by value.

    Give the fields in the order of their declaration, and None for a null pointer. It keeps its
    arrays alive.
    """

    def __init__(self, **fields: Any) -> None:
        self.fields = fields
        values = [v if isinstance(v, int | None) else v.data.ptr for v in fields.values()]
        kinds = [np.int64 if isinstance(v, int) else np.uintp for v in fields.values()]
        record = np.array([tuple(v or 0 for v in values)], list(zip(fields, kinds, strict=True)))
        # At each launch CuPy has NumPy describe the type, which is slow if it has named fields.
        self.packed = record.view(f"V{record.itemsize}")


class Launch(NamedTuple):
    """A kernel with its grid, block, shared memory and first arguments: `struct`, and `numbers`."""

    kernel: str
    grid: tuple[int, ...]
    block: tuple[int, ...]
    struct: Struct
    shared_doubles: int = 0
    numbers: tuple[np.int32, ...] = ()


def blocks_for(items: int, per_block: int) -> int:
    return -(-items // per_block)


class Device:
    """CuPy's current device and stream, with the kernels loaded.

    If it is given a lock as its `turn`, it takes that to allocate or launch, until `stand_aside`.
    """

    def __init__(self, turn: Any = None) -> None:
        self._turn, self._has_turn = turn, False
        self._cupy = import_cupy()
        self.cupy_version: str = self._cupy.__version__
        self.can_capture = True
        """False once making a CUDA graph has failed."""
        with _reporting():
            module = self._cupy.RawModule(code=kernel_source(), options=OPTIONS)
            module.compile()
            self._kernel = cache(module.get_function)

    def stand_aside(self) -> None:
        """Let another thread use the GPU while this one works on the host."""
        if self._has_turn:
            self._has_turn = False
            self._turn.release()

    def _take_turn(self) -> None:
        if self._turn is not None and not self._has_turn:
            self._has_turn = self._turn.acquire()

    def free_bytes(self) -> int:
        """How much can be allocated now, within the limit of CuPy's pool."""
        # The pool's own count of free bytes includes pieces of blocks in use, which it can neither
        # join nor give back. So it gives back what it can, and the driver is asked.
        self.release_memory()
        with _reporting():
            pool = self._cupy.get_default_memory_pool()
            free = self._cupy.cuda.runtime.memGetInfo()[0]
            return min(free, pool.get_limit() - pool.total_bytes()) if pool.get_limit() else free

    def release_memory(self) -> None:
        """Give the unused blocks of CuPy's pool back to the driver."""
        with suppress(Exception):  # A device that has failed must not hide the first error.
            self._cupy.get_default_memory_pool().free_all_blocks()

    def empty(self, *shape: int, dtype: DTypeLike = np.float64) -> Array:
        self._take_turn()
        with _reporting():
            return self._cupy.empty(shape, dtype=dtype)

    def upload(self, values: NDArray[Any], dtype: DTypeLike = np.float64) -> Array:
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

    def run(self, launches: Iterable[Launch], *more: Array) -> None:
        """Queue kernels one by one, each with `more` after its own arguments."""
        self._take_turn()
        with _reporting():
            for name, grid, block, struct, shared_doubles, numbers in launches:
                if 0 not in grid:  # CuPy would round it up to one block.
                    arguments = struct.packed, *numbers, *more
                    self._kernel(name)(grid, block, arguments, shared_mem=8 * shared_doubles)

    def capture(self, launches: Iterable[Launch], *more: Array) -> Any:
        """Record what `run` would queue as a CUDA graph, or return None. Nothing is run.

        The kernels must have run before, so that none is loaded during the capture.
        """
        try:
            # The default stream cannot capture, and a blocking one would bar other threads from it.
            stream = self._cupy.cuda.Stream(non_blocking=True)
            with ExitStack() as stack:
                stack.callback(self._cupy.cuda.get_current_stream().use)
                stream.use()
                stream.begin_capture()
                try:
                    self.run(launches, *more)
                finally:
                    graph = stream.end_capture()
        except Exception:  # If the device itself has failed, the next plain launch will say so.
            self.can_capture = False
            return None
        return graph

    def replay(self, graph: Any) -> None:
        """Queue a captured graph on the current stream."""
        self._take_turn()
        with _reporting():
            graph.launch()


class Routine:
    """A fixed series of launches that costs one call from Python, once it has become a CUDA graph.

    A graph holds its arrays' addresses, so one is captured only when a run repeats the arrays of
    the run before it.
    """

    def __init__(self, device: Device, launches: Iterable[Launch]) -> None:
        self._device, self._launches = device, list(launches)
        self._arrays: tuple[Array, ...] | None = None
        self._graph: Any = None

    def run(self, *arrays: Array) -> None:
        """Queue the launches, each with `arrays` after its own arguments."""
        if self._arrays is None or any(map(is_not, arrays, self._arrays)):
            self._arrays, self._graph = arrays, None
        elif self._graph is None and len(self._launches) > 1 and self._device.can_capture:
            self._graph = self._device.capture(self._launches, *arrays)
        if self._graph is None:
            self._device.run(self._launches, *arrays)
        else:
            self._device.replay(self._graph)
