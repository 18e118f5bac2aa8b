"""A stand-in for the `cupy` module, which refuses much that CuPy lets pass and counts the rest.

It has only what the backend uses. `test_real_cupy.py` holds each name against the installed CuPy.
"""

import math
import threading
import weakref
from collections import Counter
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace

import numpy as np

from tests.support.gpu.emulator import HISTORY, emulator_of

SHARED_LIMIT = 48 * 1024
_C_TYPES = {"double": np.float64, "Index": np.int64, "int": np.int32, "unsigned": np.uint32}
_GAP = 512  # Elements on both sides of an array, so that running off it reaches no other.
_ONE_LAUNCH_AT_A_TIME = threading.Lock()


class Misuse(BaseException):
    """Not an Exception, so that the backend cannot take it for a failing device."""


def _require(condition, message):
    if not condition:
        raise Misuse(message)


class ndarray:
    def __init__(self, cupy, shape, dtype):
        self._cupy, self.shape, self.dtype = cupy, shape, np.dtype(dtype)
        size = math.prod(shape)
        self._values = np.empty(size + 2 * _GAP, dtype)[_GAP : _GAP + size]
        self._history = np.zeros(size, HISTORY)
        self.data = SimpleNamespace(ptr=self._values.ctypes.data if size else 0)

    def set(self, arr):
        _require(isinstance(arr, np.ndarray), "set takes a host array")
        _require((arr.shape, arr.dtype) == (self.shape, self.dtype), "set changes shape or type")
        _require(arr.flags.c_contiguous, "set takes no strided view")
        self._cupy.count("uploads", arr.nbytes)
        self._values[:], self._history["written"] = arr.ravel(), 1

    def get(self):
        self._cupy.count("downloads", self._values.nbytes)
        if not self._cupy.runs_kernels:
            return np.zeros(self.shape, self.dtype)
        _require(self._history["written"].all(), "get reads what was never written")
        return self._values.reshape(self.shape).copy()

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
            _require(type(sizes) is tuple and 1 <= len(sizes) <= 3, "sizes must be a tuple")
            for size, limit in zip(sizes, limits, strict=False):
                _require(type(size) is int and 0 < size <= limit, f"an empty or bad size: {sizes}")
        _require(math.prod(block) <= 1024, "too many threads")
        _require(type(shared_mem) is int and shared_mem <= SHARED_LIMIT, "too much shared memory")
        signature, arrays = self._emulator.signatures[self._name], []
        _require(type(args) is tuple and len(args) == len(signature), "wrong number of arguments")
        values = [self._bytes(*p, arg, arrays) for p, arg in zip(signature, args, strict=True)]
        self._cupy.count("launches")
        self._cupy.launched[self._name] += 1
        if self._cupy.runs_kernels:
            with _ONE_LAUNCH_AT_A_TIME:
                self._emulator.launch(
                    self._name, grid, block, shared_mem, values, arrays, self._cupy.is_reversed
                )

    def _bytes(self, kind, name, value, arrays):
        """The argument as the kernel gets it. The device arrays in it are added to `arrays`."""
        wrong = f"{self._name} takes {kind} {name}"
        if kind.endswith("*"):
            _require(isinstance(value, ndarray), f"{wrong}, on the device")
            _require(value.dtype == _C_TYPES[kind[:-1]], f"{wrong}, not {value.dtype}")
            arrays.append((name, value._values, value._history))
            return np.array([value.data.ptr], np.uintp)
        if kind in _C_TYPES:
            _require(type(value) is _C_TYPES[kind], f"{wrong}, not {type(value).__name__}")
            return np.array([value])
        fields = self._emulator.structs[kind]
        layout = [(f, np.uintp if k.endswith("*") else _C_TYPES[k]) for k, f in fields]
        is_struct = isinstance(value, np.ndarray) and value.dtype == np.dtype(layout, align=True)
        _require(is_struct and value.size == 1, f"{wrong}, whose fields are {fields}")
        for (field_kind, field), address in zip(fields, value.item(), strict=True):
            if field_kind.endswith("*") and address:
                self._bytes(field_kind, field, self._cupy.arrays.get(address), arrays)
        return value


class RawModule:
    def __init__(self, cupy, code):
        self._cupy, self._emulator = cupy, emulator_of(code)

    def compile(self):
        self._cupy.count("compilations")

    def get_function(self, name):
        _require(name in self._emulator.signatures, f"no kernel {name}")
        return RawKernel(self._cupy, self._emulator, name)


class MemoryPool:
    def __init__(self, cupy):
        self._cupy, self.limit, self.cached = cupy, 0, 0

    def used_bytes(self):
        return sum(array._values.nbytes for array in self._cupy.arrays.values())

    def free_bytes(self):
        return self.cached

    def get_limit(self):
        return self.limit


class StrictCupy(ModuleType):
    def __init__(self, is_reversed=False, runs_kernels=True):
        super().__init__("cupy")
        self.__spec__, self.__version__ = ModuleSpec("cupy", None), "0.0"
        self.is_reversed, self.runs_kernels = is_reversed, runs_kernels
        self.counts, self.launched = Counter(), Counter()
        self.arrays, self.pool = weakref.WeakValueDictionary(), MemoryPool(self)
        self.memory, self.devices = 2**34, 1
        self.calls, self.failing_call = 0, math.inf
        """That call and all later ones fail, as they do once a CUDA context is spoilt."""
        runtime = SimpleNamespace(
            getDeviceCount=lambda: self.devices,
            memGetInfo=lambda: (self._free() - self.pool.cached, self.memory),
        )
        self.cuda = SimpleNamespace(runtime=runtime)

    def empty(self, shape, dtype):
        _require(all(type(size) is int for size in shape), f"a bad shape: {shape}")
        self.count("allocations")
        if math.prod(shape) * np.dtype(dtype).itemsize > self._free():
            raise MemoryError("Out of memory allocating")
        array = ndarray(self, shape, dtype)
        self.arrays[array.data.ptr] = array
        return array

    def RawModule(self, *, code, options):
        return RawModule(self, code)

    def get_default_memory_pool(self):
        return self.pool

    def count(self, event, size=0):
        self.calls += 1
        if self.calls >= self.failing_call:
            raise RuntimeError("cudaErrorLaunchFailure: unspecified launch failure")
        self.counts.update({event: 1, "bytes": size})

    def _free(self):
        return self.memory - self.pool.used_bytes()
