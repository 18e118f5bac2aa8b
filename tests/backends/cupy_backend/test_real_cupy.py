"""As much of the installed CuPy as runs without a driver: its compiler and its argument checks."""

import io
import re
import sys
from contextlib import suppress
from importlib.machinery import ModuleSpec
from types import SimpleNamespace

import numpy as np
import pytest

from container.cuda_cache import compile_for
from gpuflow.backends import nvidia
from gpuflow.backends.cupy_backend import CupyBackend
from gpuflow.backends.cupy_backend.device import OPTIONS, Device, entered, kernel_source
from gpuflow.backends.placement import Placement, callers_placement
from gpuflow.core.errors import DeviceError
from tests.support.gpu.emulator import signatures, structs
from tests.support.gpu.fixtures import has_device, need
from tests.support.gpu.steps import random_point, step, two_cliques
from tests.support.gpu.strict_cupy import StrictCupy


@pytest.fixture
def cupy(monkeypatch):
    need(nvidia.has_cupy(), "pip install '.[cuda12]'")
    monkeypatch.setenv("CUPY_CACHE_IN_MEMORY", "1")
    import cupy

    return cupy


@pytest.fixture
def driverless(cupy):
    if has_device():
        pytest.skip("the tests on the device cover this")
    return cupy


@pytest.mark.parametrize("architecture", ["75", "90", "120"])
def test_every_kernel_compiles_without_spills(cupy, architecture):
    log = io.StringIO()
    assert compile_for(architecture, "--ptxas-options=-v", log=log).startswith(b"\x7fELF")
    assert "warning" not in log.getvalue()
    reports = re.split(r"Compiling entry function '(\w+)'", log.getvalue())[1:]
    assert sorted(reports[::2]) == sorted(signatures(kernel_source()))
    for report in reports[1::2]:
        assert f"for 'sm_{architecture}'" in report
        assert " 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads" in report
        # None is static, so the stand-in's limit on each launch is the limit on all of it.
        assert "smem" not in report
        # A block may have 65,536 registers, and ours have at most 256 threads.
        assert int(re.search(r"Used (\d+) registers", report)[1]) <= 128


def test_the_compiler_sees_the_parameters_that_the_stand_in_checks(cupy):
    source = kernel_source()
    ptx = cupy.cuda.compiler._NVRTCProgram(source, "k.cu").compile(OPTIONS)[0].decode()
    sizes = {"int": 4} | {name: 8 * len(fields) for name, fields in structs(source).items()}
    for name, parameters in signatures(source).items():
        found = re.findall(rf"\.param .*?\.[bu](\d+) .*?{name}_param_\d+(?:\[(\d+)\])?,?\n", ptx)
        compiled = [int(bits) // 8 * int(count or 1) for bits, count in found]
        assert compiled == [8 if kind.endswith("*") else sizes[kind] for kind, _ in parameters]
    # The emulator has no other way for threads to meet.
    meetings = re.findall(r"\b(?:atom|red|redux|shfl|vote|match|bar|barrier|membar)\.[\w.]+", ptx)
    assert set(meetings) == {"bar.sync", "shfl.sync.down.b32"}


class Twins:
    """Does everything to the real CuPy, until it asks for a driver, and then to the stand-in."""

    def __init__(self, cupy, real, stand_in, name="cupy"):
        self._cupy, self._real, self.stand_in, self._name = cupy, real, stand_in, name

    def __getattr__(self, name):
        real = getattr(self._real, name)
        return self._paired(real, getattr(self.stand_in, name), name)

    def __enter__(self):
        return self._paired(self._real, self.stand_in.__enter__(), self._name)

    def __exit__(self, *error):
        assert hasattr(self._real, "__enter__")
        self.stand_in.__exit__(*error)

    def __call__(self, *args, **keywords):
        real = None
        is_launch = self._name == "get_function()"
        more = {"stream": SimpleNamespace(ptr=0)} if is_launch else {}
        with suppress(self._cupy.cuda.runtime.CUDARuntimeError):
            if self._name == "Stream":  # One that fails halfway cannot be deleted quietly.
                real = self._real.from_external(SimpleNamespace(__cuda_stream__=lambda: (0, 7)))
                real.__init__(*args, **keywords)
            else:
                real = self._real(*_side(args, "_real"), **keywords, **more)
        result = self.stand_in(*_side(args, "stand_in"), **keywords)
        if self._name == "empty":
            memory = self._cupy.cuda.UnownedMemory(result.data.ptr, 0, None, 0)
            real = self._cupy.ndarray(
                *args, memptr=self._cupy.cuda.MemoryPointer(memory, 0), **keywords
            )
        elif self._name == "get_function":
            # RawKernel hands its arguments on to a Function, which converts them.
            real = self._cupy.cuda.function.Function.__new__(self._cupy.cuda.function.Function)
        elif self._name == "get_current_stream":
            real = self._cupy.cuda.Stream.null
        elif self._name == "end_capture":
            real = self._cupy.cuda.Graph.__new__(self._cupy.cuda.Graph)
        return self._paired(real, result, f"{self._name}()")

    def _paired(self, real, value, name):
        if isinstance(value, int | str | tuple | np.dtype | np.ndarray | None):
            assert real is None or type(real) is type(value), name
            return value
        return Twins(self._cupy, real, value, name)


def _side(value, side):
    if isinstance(value, tuple):
        return tuple(_side(item, side) for item in value)
    return getattr(value, side) if isinstance(value, Twins) else value


@pytest.fixture
def twins(driverless, monkeypatch):
    twins = Twins(driverless, driverless, StrictCupy(runs_kernels=False))
    twins.__spec__ = ModuleSpec("cupy", None)
    monkeypatch.setitem(sys.modules, "cupy", twins)
    return twins


def test_cupy_accepts_every_name_keyword_and_argument(twins):
    stand_in, plan = twins.stand_in, two_cliques(130, 3)
    stand_in.pool.limit, stand_in.pool.cached[0] = 2**30, 100
    with entered(Placement(0, twins.cuda.Stream())):
        assert callers_placement().gpu == 0
        device = Device()
        assert device.free_bytes() == 2**30
        backend = CupyBackend(device)
        parts = backend.iterate(plan, random_point(plan, 2)), backend.laplacian(plan, 2)
        for _ in range(2):
            step(*parts, np.ones(2))
    assert stand_in.launched.keys() == signatures(kernel_source()).keys()
    assert device.can_capture and stand_in.counts["captures"] > 0


def test_the_real_twin_does_refuse(twins):
    kernel = twins.RawModule(code=kernel_source(), options=()).get_function("prepare_predictor")
    with pytest.raises(TypeError, match="size one"):
        kernel((1,), (1,), (np.zeros(2),))
    with pytest.raises(TypeError, match="keyword"):
        kernel((1,), (1,), (), shared_memory=8)
    with pytest.raises(TypeError, match="keyword"):
        twins.cuda.Stream(nonblocking=True)
    with pytest.raises(AttributeError):
        twins.counts  # noqa: B018


def test_the_real_failure_without_a_driver_is_explained(driverless):
    with pytest.raises(DeviceError, match="the GPU cannot be used") as caught:
        Device()
    assert isinstance(caught.value.__cause__, driverless.cuda.runtime.CUDARuntimeError)
    assert issubclass(driverless.cuda.memory.OutOfMemoryError, MemoryError)
