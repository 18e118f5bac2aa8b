"""Fill Numba's cache for each level of CPU, and have Python choose among them when it starts.

Filling it runs the code, so levels above the building machine's are left out.
"""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from container import cpu_level


def install_choice(levels: list[str], site_packages: Path) -> None:
    shutil.copy(cpu_level.__file__, site_packages / "gpuflow_cpu_level.py")
    line = f"import gpuflow_cpu_level; gpuflow_cpu_level.choose({levels})\n"
    (site_packages / "gpuflow_cpu_level.pth").write_text(line, encoding="utf-8")


if __name__ == "__main__":
    levels = cpu_level.supported()
    for level in levels:
        print(f"Compiling for {level}", flush=True)
        environment = os.environ | cpu_level.settings(level)
        subprocess.run([sys.executable, "-m", "container.workout"], env=environment, check=True)
    install_choice(levels, Path(sysconfig.get_path("purelib")))
