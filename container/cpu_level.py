"""Point Numba at the best precompiled code that this CPU can run.

By default Numba compiles for the exact CPU model, so its cache misses on any other. In the image,
Python calls `choose` as it starts.
"""

import os

_V3 = {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
_LEVELS = {
    "x86-64-v4": _V3 | {"avx512bw", "avx512cd", "avx512dq", "avx512f", "avx512vl"},
    "x86-64-v3": _V3,
    "generic": set(),
}


def supported(cpuinfo: str = "/proc/cpuinfo") -> list[str]:
    """The levels that this CPU runs, best first."""
    try:
        with open(cpuinfo, encoding="utf-8") as lines:
            flags = next((line.split() for line in lines if line.startswith("flags")), [])
    except OSError:
        flags = []
    return [level for level, needs in _LEVELS.items() if needs.issubset(flags)]


def settings(level: str) -> dict[str, str]:
    return {"NUMBA_CPU_NAME": level, "NUMBA_CPU_FEATURES": ""}


def choose(compiled: list[str]) -> None:
    if "NUMBA_CPU_NAME" not in os.environ:
        os.environ.update(settings(next(level for level in supported() if level in compiled)))
