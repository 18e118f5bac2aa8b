"""A stand-in for the `cupy` module, which refuses much that CuPy lets pass and counts the rest.

It has only what the backend uses. `test_real_cupy.py` holds each name against the installed CuPy.
"""

import math
import os
import threading
import weakref
from collections import Counter
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.support.gpu.emulator import HISTORY, emulator_of
from tests.support.gpu.strict_streams import Device, Misuse, Stream, ThreadState, require

SHARED_LIMIT = 48 * 1024
_C_TYPES = {"double": np.float64, "Index": np.int64, "int": np.int32, "unsigned": np.uint32}
_GAP = 512  # Elements on both sides of an array, so that running off it reaches no other.
_ONE_LAUNCH_AT_A_TIME = threading.Lock()


class ndarray:
    def __init__(self, cupy, shape, dtype):
        self._cupy, self.shape, self.dtype = cupy, shape, np.dtype(dtype)
        size = math.prod(shape)
        self._values = np.empty(size + 2 * _GAP, dtype)[_GAP : _GAP + size]
        self._history = np.zeros(size, HISTORY)
        self.data = SimpleNamespace(ptr=self._values.ctypes.data if size else 0)
        self.place = cupy.place()

    def set(self, arr):
        require(isinstance(arr, np.ndarray), "set takes a host array")
        require((arr.shape, arr.dtype) == (self.shape, self.dtype), "set changes shape or type")
        require(arr.flags.c_contiguous, "set takes no strided view")
        self._transfer("uploads")
        self._values[:], self._history["written"] = arr.ravel(), 1

    def get(self):
        self._transfer("downloads")
        if not self._cupy.runs_kernels:
            return np.zeros(self.shape, self.dtype)
        require(self._history["written"].all(), "get reads what was never written")
        return self._values.reshape(self.shape).copy()

    def require_current(self):
        """Nothing would order its uses on two streams, and other devices cannot reach it."""
        require(self.place == self._cupy.place(), "an array of another device or stream")

    def _transfer(self, event):
        self._cupy.forbid_in_capture("a transfer")
        self.require_current()
        self._cupy.count(event, self._values.nbytes)

    def _implicit(self, *_, **__):
        raise Misuse("an implicit transfer")

    def _view(self, *_):
        raise Misuse("a view, whose strides a kernel would ignore")

    __array__ = __bool__ = __float__ = __int__ = __iter__ = __setitem__ = _implicit
    __getitem__ = reshape = _view
    T = property(_view)


class RawKernel:
    def __init__(self, cupy, emulator, name):
        self._cupy, self._emulator, self._name = cupy, emulator, name

    def __call__(self, grid, block, args, *, shared_mem=0):
        for sizes, limits in (grid, (2**31 - 1, 65535, 65535)), (block, (1024, 1024, 64)):
            require(type(sizes) is tuple and 1 <= len(sizes) <= 3, "sizes must be a tuple")
            for size, limit in zip(sizes, limits, strict=False):
                require(type(size) is int and 0 < size <= limit, f"an empty or bad size: {sizes}")
        require(math.prod(block) <= 1024, "too many threads")
        require(type(shared_mem) is int and shared_mem <= SHARED_LIMIT, "too much shared memory")
        signature, arrays = self._emulator.signatures[self._name], []
        require(type(args) is tuple and len(args) == len(signature), "wrong number of arguments")
        values = [self._bytes(*p, arg, arrays) for p, arg in zip(signature, args, strict=True)]
        # A graph keeps the bytes of the arguments, and does not keep their arrays alive.
        held = [(name, weakref.ref(array)) for name, array in arrays]
        run = partial(self._run, grid, block, shared_mem, [value.copy() for value in values], held)
        self._cupy.cuda.get_current_stream().queue(run)

    def _run(self, grid, block, shared_mem, values, held):
        cupy, regions = self._cupy, []
        for name, reference in held:
            require((array := reference()) is not None, f"{name} was freed after the capture")
            array.require_current()
            regions.append((name, array._values, array._history))
        cupy.counts["kernels"] += 1
        cupy.launched[self._name] += 1
        cupy.launched_on[cupy.place()] += 1
        cupy.most_blocks[self._name] = max(cupy.most_blocks[self._name], math.prod(grid[1:]))
        if cupy.runs_kernels:
            with _ONE_LAUNCH_AT_A_TIME:
                self._emulator.launch(
                    self._name, grid, block, shared_mem, values, regions, cupy.is_reversed
                )

    def _bytes(self, kind, name, value, arrays):
        """The argument as the kernel gets it. The device arrays in it are added to `arrays`."""
        wrong = f"{self._name} takes {kind} {name}"
        if kind.endswith("*"):
            require(isinstance(value, ndarray), f"{wrong}, on the device")
            require(value.dtype == _C_TYPES[kind[:-1]], f"{wrong}, not {value.dtype}")
            arrays.append((name, value))
            return np.array([value.data.ptr], np.uintp)
        if kind in _C_TYPES:
            require(type(value) is _C_TYPES[kind], f"{wrong}, not {type(value).__name__}")
            return np.array([value])
        fields = self._emulator.structs[kind]
        layout = [(f, np.uintp if k.endswith("*") else _C_TYPES[k]) for k, f in fields]
        # The backend passes plain bytes, as a view of a record whose fields have names.
        record = value.base if isinstance(value, np.ndarray) else None
        is_struct = record is not None and record.dtype == np.dtype(layout, align=True)
        require(is_struct and value.size == 1, f"{wrong}, whose fields are {fields}")
        for (field_kind, field), address in zip(fields, record.item(), strict=True):
            if field_kind.endswith("*") and address:
                self._bytes(field_kind, field, self._cupy.arrays.get(address), arrays)
        return value


class RawModule:
    def __init__(self, cupy, code):
        self._cupy, self._emulator = cupy, emulator_of(code, cupy.counts_additions)

    def compile(self):
        self._cupy.forbid_in_capture("loading a module")
        self._cupy.count("compilations")

    def get_function(self, name):
        self._cupy.forbid_in_capture("loading a kernel")
        require(name in self._emulator.signatures, f"no kernel {name}")
        return RawKernel(self._cupy, self._emulator, name)


class MemoryPool:
    """CuPy's pool. Its methods speak of the current device."""

    def __init__(self, cupy):
        self._cupy, self.limit = cupy, 0
        self.cached = Counter()
        """By device: what freed arrays have left in the pool."""
        self.splinters = 0
        """Free parts of blocks in use, which are too small to serve and cannot be given back."""

    def used_bytes(self):
        gpu, arrays = self._cupy.place()[0], self._cupy.arrays.copy().values()
        return sum(array._values.nbytes for array in arrays if array.place[0] == gpu)

    def free_bytes(self):
        return self.cached[self._cupy.place()[0]] + self.splinters

    def total_bytes(self):
        return self.used_bytes() + self.free_bytes()

    def get_limit(self):
        return self.limit

    def free_all_blocks(self):
        self._cupy.forbid_in_capture("freeing memory")
        self.cached[self._cupy.place()[0]] = 0

    def lend(self, array):
        gpu, size = array.place[0], array._values.nbytes
        self.cached[gpu] = max(0, self.cached[gpu] - size)
        weakref.finalize(array, self.cached.update, {gpu: size})


class StrictCupy(ModuleType):
    def __init__(self, is_reversed=False, runs_kernels=True, counts_additions=False):
        super().__init__("cupy")
        self.__spec__, self.__version__ = ModuleSpec("cupy", None), "0.0"
        self.is_reversed, self.runs_kernels = is_reversed, runs_kernels
        self.counts_additions = counts_additions
        self.counts = Counter()
        """Calls from Python by kind, and also "bytes" moved and "kernels" run."""
        self.launched, self.most_blocks = Counter(), Counter()
        """By kernel: its runs, and the most blocks that it had for one value of blockIdx.x."""
        self.launched_on = Counter()
        """Kernels run, by device and stream handle."""
        self.arrays, self.pool = weakref.WeakValueDictionary(), MemoryPool(self)
        self.memory, self.devices = 2**34, 1
        self.calls, self.failing_call = 0, math.inf
        """That call and all later ones fail, as they do once a CUDA context is spoilt."""
        self.capture_fails_at = None
        """Where captures fail: at "begin", "launch" or "end"."""
        self.thread, self._started_in = ThreadState(), None
        null = Stream(self, null=True)
        self.cuda = SimpleNamespace(
            runtime=SimpleNamespace(
                getDeviceCount=self._device_count,
                getDevice=self._current_device,
                memGetInfo=lambda: (self.memory - self.pool.total_bytes(), self.memory),
            ),
            Device=partial(Device, self),
            Stream=partial(Stream, self),
            get_current_stream=lambda: self.thread.stream.get(self._current_device()) or null,
        )

    @property
    def has_started(self):
        """Whether anything has started CUDA, in this process or before it was forked."""
        return self._started_in is not None

    def empty(self, shape, dtype):
        require(all(type(size) is int for size in shape), f"a bad shape: {shape}")
        self.forbid_in_capture("an allocation")
        self.count("allocations")
        room = min(self.memory, self.pool.limit or math.inf) - self.pool.splinters
        if math.prod(shape) * np.dtype(dtype).itemsize > room - self.pool.used_bytes():
            raise MemoryError("Out of memory allocating")
        array = ndarray(self, shape, dtype)
        self.arrays[array.data.ptr] = array
        self.pool.lend(array)
        return array

    def RawModule(self, *, code, options):
        return RawModule(self, code)

    def get_default_memory_pool(self):
        return self.pool

    def place(self):
        """This thread's device, and the handle of its stream there."""
        return self._current_device(), self.cuda.get_current_stream().ptr

    def forbid_in_capture(self, what):
        require(not self.thread.captures, f"{what} during a capture")

    def count(self, event, size=0):
        self.calls += 1
        if self.calls >= self.failing_call:
            raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
        self.counts[event] += 1
        self.counts["bytes"] += size

    def _device_count(self):
        self._started_in = self._started_in or os.getpid()
        if self._started_in != os.getpid():
            raise RuntimeError("cudaErrorInitializationError: initialization error")
        return self.devices

    def _current_device(self):
        if not self._device_count():
            raise RuntimeError("cudaErrorNoDevice: no CUDA-capable device is detected")
        return self.thread.devices[-1]
