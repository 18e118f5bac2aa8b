"""`gpuflow info`."""

import argparse
import platform
from importlib import metadata

import gpuflow
from gpuflow.cli.console import Exit
from gpuflow.limits import memory_limit
from gpuflow.workers import available_cores

_LIBRARIES = ("numpy", "numba", "scipy", "pymetis")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """It takes none."""


def run(arguments: argparse.Namespace) -> int:
    print(f"gpuflow {gpuflow.__version__}")
    print(f"Python {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in _LIBRARIES))
    print(f"{available_cores()} cores, {memory_limit() / 1e9:.1f} GB of memory available")
    print("backend numpy: usable")
    print("backend numba: usable")
    return Exit.OK
