"""A made-up machine behind the real `pynvml` module's names, signatures, structs and errors."""

from dataclasses import dataclass
from unittest.mock import create_autospec

import pynvml


@dataclass
class FakeGpu:
    name: str = "Test GPU"
    uuid: str = "GPU-0123"
    capability: tuple = (8, 0)
    free: int | None = 2**33


class FakeNvml:
    def __init__(self, monkeypatch):
        self.gpus, self.slices, self.driver, self.sessions = [FakeGpu()], {}, "580.65.06", 0
        answers = {
            "nvmlInit": self._start,
            "nvmlShutdown": self._stop,
            "nvmlSystemGetDriverVersion": lambda: self.driver,
            "nvmlDeviceGetCount": lambda: len(self.gpus),
            "nvmlDeviceGetHandleByIndex": lambda index: self.gpus[index],
            "nvmlDeviceGetHandleByUUID": self._slice,
            "nvmlDeviceGetName": lambda gpu: gpu.name,
            "nvmlDeviceGetUUID": lambda gpu: gpu.uuid,
            "nvmlDeviceGetCudaComputeCapability": lambda gpu: gpu.capability,
            "nvmlDeviceGetMemoryInfo": self._memory,
        }
        for name, answer in answers.items():
            fake = create_autospec(getattr(pynvml, name), side_effect=answer)
            monkeypatch.setattr(pynvml, name, fake)

    def _start(self):
        if self.driver is None:
            raise pynvml.NVMLError(pynvml.NVML_ERROR_LIBRARY_NOT_FOUND)
        self.sessions += 1

    def _stop(self):
        self.sessions -= 1

    def _slice(self, uuid):
        if uuid not in self.slices:
            raise pynvml.NVMLError(pynvml.NVML_ERROR_NOT_FOUND)
        return self.slices[uuid]

    def _memory(self, gpu):
        if gpu.free is None:
            raise pynvml.NVMLError(pynvml.NVML_ERROR_NOT_SUPPORTED)
        return pynvml.c_nvmlMemory_t(total=2**34, free=gpu.free)
