"""Fill CuPy's cache with the kernels, compiled for each GPU architecture, without a GPU."""

from typing import TextIO
from unittest import mock

from gpuflow.backends.cupy_backend.device import OPTIONS, kernel_source

ARCHITECTURES = ("75", "80", "86", "89", "90", "100", "120")


def compile_for(architecture: str, *options: str, log: TextIO | None = None) -> bytes:
    """Make RawModule's own call to the compiler, as if this were the current device.

    CuPy has no public way to do so. Its three steps that need a driver are replaced.
    """
    import cupy

    compiler, binaries = cupy.cuda.compiler, []

    class Unloaded(cupy.cuda.function.Module):
        def load(self, binary: bytes) -> None:
            binaries.append(binary)

    with (
        mock.patch.object(cupy.cuda.function, "Module", Unloaded),
        mock.patch.multiple(
            compiler,
            _get_arch=lambda: architecture,
            _get_arch_for_options_for_nvrtc=compiler._get_arch_for_options_for_nvrtc.__wrapped__,
        ),
    ):
        cupy._core.core.compile_with_cache(
            kernel_source(), (*OPTIONS, *options), prepend_cupy_headers=False, log_stream=log
        )
    return binaries[0]


if __name__ == "__main__":
    for architecture in ARCHITECTURES:
        print(f"sm_{architecture}: {len(compile_for(architecture)):,} bytes")
