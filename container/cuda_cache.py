"""Fill CuPy's cache with the kernels, compiled for each GPU architecture, without a GPU."""

from typing import TextIO
from unittest import mock

from gpuflow.backends.cupy_backend.device import OPTIONS, kernel_source

_OLDEST = 70


def architectures() -> list[str]:
    """Every architecture from Volta on that the installed CUDA knows. CUDA 13 starts at 75."""
    from cupy.cuda import nvrtc

    return [str(number) for number in nvrtc.getSupportedArchs() if number >= _OLDEST]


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
    for architecture in architectures():
        print(f"sm_{architecture}: {len(compile_for(architecture)):,} bytes")
