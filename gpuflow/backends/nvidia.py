"""What the NVIDIA driver says of its GPUs, asked through NVML, which starts no CUDA context."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from itertools import takewhile
from typing import Any, NamedTuple

from gpuflow.core.cost_model import Rates

_GIB = 2**30
_OLDEST_DRIVER = {12: 525, 13: 580}
# These compute capabilities do double precision at half their single-precision rate. All others
# are taken to do it at 1/64, though some reach 1/32.
_FAST_IN_DOUBLE = {(6, 0), (7, 0), (8, 0), (9, 0), (10, 0)}
# For a device that withholds its rates: those of a modest card.
_MODEST = Rates(200e9, 100e9)


class Gpu(NamedTuple):
    """One GPU. The facts that it withholds, as MIG slices and unified memory do, are None."""

    name: str
    capability: tuple[int, int] | None
    free_bytes: int | None
    total_bytes: int | None
    peak: Rates

    def __str__(self) -> str:
        facts = [self.name]
        if self.capability:
            facts.append("compute capability {}.{}".format(*self.capability))
        if self.free_bytes is not None and self.total_bytes is not None:
            facts.append(f"{self.free_bytes / _GIB:.1f} of {self.total_bytes / _GIB:.1f} GiB free")
        return ", ".join(facts)


class Survey(NamedTuple):
    """The driver's version and its GPUs."""

    driver: str | None
    gpus: tuple[Gpu, ...]
    """Those that CUDA_VISIBLE_DEVICES leaves, in its order."""
    absence: str = ""
    """Why there is no GPU, and what to do about it."""

    def __str__(self) -> str:
        gpus = " and ".join(map(str, self.gpus))
        return f"{gpus}, driver {self.driver}" if gpus else "no GPU"

    @property
    def extra(self) -> str:
        """The extra to install. CUDA 13 dropped the GPUs below compute capability 7.5."""
        is_recent = all(gpu.capability and gpu.capability >= (7, 5) for gpu in self.gpus)
        return "cuda13" if is_recent and self._runs(13) else "cuda12"

    def obstacles(self) -> list[str]:
        """What is seen to stand in the GPU backend's way, without importing CuPy."""
        found = [self.absence] if self.absence else []
        if self.driver and not self._runs(12):
            found.append(f"driver {self.driver} is too old: install {_OLDEST_DRIVER[12]} or later")
        if not has_cupy():
            found.append(f"CuPy is not installed: pip install 'gpuflow[{self.extra}]'")
        return found

    def _runs(self, cuda: int) -> bool:
        series = (self.driver or "").partition(".")[0]
        return series.isdecimal() and int(series) >= _OLDEST_DRIVER[cuda]


def has_cupy() -> bool:
    return find_spec("cupy") is not None


def usable_gpus() -> tuple[Gpu, ...]:
    """The GPUs that the CuPy backend should be able to use. It is safe to fork afterwards."""
    return () if not has_cupy() or (found := first_survey()).obstacles() else found.gpus


def first_survey() -> Survey:
    """The survey that this process keeps, since starting NVML can take seconds."""
    return _kept_survey(os.environ.get("CUDA_VISIBLE_DEVICES"))


@cache
def _kept_survey(_visible: str | None) -> Survey:
    return survey()


def survey() -> Survey:
    """Ask NVML now."""
    try:
        import pynvml as nvml
    except ImportError:
        return Survey(None, (), "GPUs cannot be listed: pip install nvidia-ml-py")
    try:
        nvml.nvmlInit()
        try:
            return _survey(nvml)
        finally:
            nvml.nvmlShutdown()
    except nvml.NVMLError as error:
        advice = "install one, or start the container with --gpus all"
        return Survey(None, (), f"no working NVIDIA driver was found ({error}): {advice}")


def _survey(nvml: Any) -> Survey:
    def asked(question: Callable[..., Any], *arguments: Any) -> Any:
        with suppress(nvml.NVMLError):
            return question(*arguments)
        return None

    def named(entry: str) -> Any:
        if entry.isdecimal():
            return handles[int(entry)] if int(entry) < len(handles) else None
        if entry.startswith("MIG-"):
            return asked(nvml.nvmlDeviceGetHandleByUUID, entry)
        uuids = [asked(nvml.nvmlDeviceGetUUID, handle) or "" for handle in handles]
        matches = [h for h, uuid in zip(handles, uuids, strict=True) if uuid.startswith(entry)]
        return matches[0] if entry.startswith("GPU-") and len(matches) == 1 else None

    def described(handle: Any) -> Gpu:
        memory = asked(nvml.nvmlDeviceGetMemoryInfo, handle)
        capability = asked(nvml.nvmlDeviceGetCudaComputeCapability, handle)
        cores = asked(nvml.nvmlDeviceGetNumGpuCores, handle) or 0
        bus_bits = asked(nvml.nvmlDeviceGetMemoryBusWidth, handle) or 0
        core_hertz, memory_hertz = (
            1e6 * (asked(nvml.nvmlDeviceGetMaxClockInfo, handle, clock) or 0)
            for clock in (nvml.NVML_CLOCK_SM, nvml.NVML_CLOCK_MEM)
        )
        slowdown = 2 if capability in _FAST_IN_DOUBLE else 64
        peak = Rates(
            2 * memory_hertz * bus_bits / 8 or _MODEST.bytes_per_second,  # Two transfers a cycle.
            cores * core_hertz / slowdown or _MODEST.products_per_second,
        )
        name = asked(nvml.nvmlDeviceGetName, handle) or "NVIDIA GPU"
        return Gpu(name, capability, memory and memory.free, memory and memory.total, peak)

    driver = nvml.nvmlSystemGetDriverVersion()
    every = (asked(nvml.nvmlDeviceGetHandleByIndex, k) for k in range(nvml.nvmlDeviceGetCount()))
    visible = handles = [handle for handle in every if handle is not None]
    if not handles:
        return Survey(driver, (), "the NVIDIA driver finds no GPU: see what nvidia-smi says")
    if (setting := os.environ.get("CUDA_VISIBLE_DEVICES")) is not None:
        # CUDA stops at the first entry that names no device.
        listed = (named(entry.strip()) for entry in setting.split(","))
        visible = list(takewhile(lambda handle: handle is not None, listed))
    if not visible:
        return Survey(driver, (), f"CUDA_VISIBLE_DEVICES={setting!r} hides every GPU: unset it")
    return Survey(driver, tuple(map(described, visible)))
