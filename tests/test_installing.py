"""What pyproject.toml promises, and importing from an archive."""

import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import gpuflow

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


@pytest.mark.parametrize(
    ("system", "machine", "has_wheel"),
    [
        ("linux", "x86_64", True),
        ("darwin", "arm64", True),
        ("darwin", "x86_64", True),
        ("linux", "aarch64", False),
        ("win32", "AMD64", False),
    ],
)
def test_pymetis_is_required_only_where_it_has_wheels(system, machine, has_wheel):
    (metis,) = (Requirement(line) for line in PROJECT["dependencies"] if "pymetis" in line)
    assert metis.marker.evaluate({"sys_platform": system, "platform_machine": machine}) == has_wheel


def test_networkx_is_told_what_the_backend_offers():
    group = "networkx.backend_info"
    info = EntryPoint("gpuflow", PROJECT["entry-points"][group]["gpuflow"], group).load()()
    assert "network_simplex" in info["functions"]


def test_every_public_name_imports_from_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        for file in (ROOT / "gpuflow").rglob("*"):
            if file.suffix in (".py", ".pyi"):
                archive.write(file, file.relative_to(ROOT))
    code = (
        "import sys; sys.path.insert(0, 'app.zip'); import gpuflow; from gpuflow import *;"
        "assert 'app.zip' in gpuflow.__file__; print(*gpuflow.__all__)"
    )
    names = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert names == gpuflow.__all__ and {"compat", "solve"} < set(names)
