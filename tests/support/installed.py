"""Lets a new process use the checkout as an installed package, entry points included."""

import os
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def as_if_installed(folder):
    """The environment for that process. The package's metadata is written into `folder`."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    metadata = Path(folder, f"gpuflow-{project['version']}.dist-info")
    metadata.mkdir(exist_ok=True)
    (metadata / "METADATA").write_text(f"Name: gpuflow\nVersion: {project['version']}\n")
    lines = []
    for group, points in project["entry-points"].items():
        lines += [f"[{group}]", *(f"{name} = {target}" for name, target in points.items())]
    (metadata / "entry_points.txt").write_text("\n".join(lines))
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), str(ROOT)])}
