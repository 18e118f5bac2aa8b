"""Time the whole command on a tiny file: a first run, which compiles, and warm runs."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.machine import describe_machine
from bench.timing import timed

_ROOT = Path(__file__).parents[1]
_COMMAND = [sys.executable, "-m", "gpuflow", "solve", "examples/shipping.min"]
_WARM_RUNS = 5


def main() -> None:
    with tempfile.TemporaryDirectory() as cache:
        first, *warm = (_seconds(cache) for _ in range(1 + _WARM_RUNS))
    print(describe_machine())
    print(f"first run: {first:.1f} s")
    print(f"warm: {sorted(warm)[_WARM_RUNS // 2]:.2f} s, the median of {_WARM_RUNS}")


def _seconds(cache: str) -> float:
    environment = {**os.environ, "NUMBA_CACHE_DIR": cache}
    options = {"cwd": _ROOT, "env": environment, "capture_output": True, "check": True}
    return timed(subprocess.run, _COMMAND, **options)[0]


if __name__ == "__main__":
    main()
