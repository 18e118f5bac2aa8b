"""`gpuflow info`: the versions, the machine's limits, and which backends can be used."""

import argparse
import json
import os
import platform
from importlib import metadata

import gpuflow
from gpuflow.backends import nvidia, pricing
from gpuflow.backends.cupy_backend.device import Device
from gpuflow.core.errors import DeviceError
from gpuflow.core.limits import memory_limit
from gpuflow.core.workers import available_cores
from gpuflow.io.output import text_output

_LIBRARIES = ("numpy", "scipy", "pymetis")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    purpose = "time a few factorisations on the CPU and each GPU, and save the rates for auto"
    parser.add_argument("--calibrate", action="store_true", help=purpose)


def run(arguments: argparse.Namespace) -> None:
    print(f"gpuflow {gpuflow.__version__}")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(", ".join(map(_version, _LIBRARIES)))
    print(f"{available_cores()} cores, {memory_limit() / 1e9:.1f} GB of memory available")
    print("backend numpy: usable")
    print("backend cpu: usable")
    found = nvidia.survey()
    try:  # With a GPU, this starts CUDA and loads the kernels, so "usable" has been tried.
        print(f"backend cupy: usable, with CuPy {Device().cupy_version}")
    except DeviceError as error:
        print(f"backend cupy: unusable: {'; '.join(found.obstacles()) or error}")
    print(f"NVIDIA driver: {found.driver or 'none'}")
    for number, gpu in enumerate(found.gpus):
        print(f"GPU {number}: {gpu}")
    if arguments.calibrate:
        _calibrate()
    elif names := ", ".join(pricing.saved_rates(pricing.rates_file())):
        print(f"measured rates: {names}, in {pricing.rates_file()}")


def _calibrate() -> None:
    """Measure, and then replace the saved rates. A GPU that fails leaves the file as it was."""
    from gpuflow.solving import calibration

    speed, measured, file = calibration.cpu_speed(), {}, pricing.rates_file()
    print(f"CPU: {speed:.2f} times the cost model's speed")
    for number, gpu in enumerate(nvidia.usable_gpus()):
        moved, products = rates = calibration.gpu_rates(number)
        measured[gpu.name] = rates._asdict()
        print(f"GPU {number}: {moved:.3g} bytes and {products:.3g} multiply-adds a second")
    os.makedirs(os.path.dirname(file), exist_ok=True)
    with text_output(file) as output:
        json.dump({"cpu_speed": speed, "gpus": measured}, output, indent=2)
    pricing.saved_rates.cache_clear()
    print(f"saved in {file}")


def _version(library: str) -> str:
    try:
        return f"{library} {metadata.version(library)}"
    except metadata.PackageNotFoundError:
        return f"no {library}"
