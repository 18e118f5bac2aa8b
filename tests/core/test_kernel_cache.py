"""The disk cache, tried on two tiny kernels in a package of their own."""

import errno
import importlib
import os
import shutil
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import caching

import gpuflow
from gpuflow.core import kernel_cache

CALLER = """
from gpuflow.core.jit import kernel
from gpuflow.callee import first

@kernel
def answer(values):
    return first(values)
"""
CALLEE = """
from gpuflow.core.jit import inlined, pointer

@inlined
def first(values):
    return pointer(values)[0] + {}
"""


class Install:
    """Two modules added to gpuflow, and folders that can be made read-only even for root."""

    def __init__(self, root):
        self.root, self.package, self.read_only = root, root / "package", []
        self.package.mkdir()
        (self.package / "caller.py").write_text(CALLER)
        self.set_addend(1)

    def set_addend(self, addend):
        (self.package / "callee.py").write_text(CALLEE.format(addend))

    def forget(self):
        for name in "caller", "callee":
            sys.modules.pop(f"gpuflow.{name}", None)
            vars(gpuflow).pop(name, None)
        for value in vars(kernel_cache).values():
            getattr(value, "cache_clear", list)()
        importlib.invalidate_caches()

    def run(self):
        """As a new process would. Returns the answer, and whether it had to be compiled."""
        self.forget()
        answer = importlib.import_module("gpuflow.caller").answer
        return answer(np.array([10])), bool(answer.stats.cache_misses)

    def files(self):
        return sorted(self.root.rglob("*.nb[ic]"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    install, temporary_file = Install(tmp_path), tempfile.TemporaryFile

    def unless_read_only(dir):
        if any(Path(dir).is_relative_to(folder) for folder in install.read_only):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS))
        return temporary_file(dir=dir)

    monkeypatch.setattr(tempfile, "TemporaryFile", unless_read_only)
    monkeypatch.setattr(gpuflow, "__path__", [*gpuflow.__path__, str(install.package)])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(kernel_cache.AppDirs, "user_cache_dir", str(tmp_path / "home"))
    numba.config.reload_config()
    for setting in "CACHE_DIR", "CACHE_LOCATOR_CLASSES":
        monkeypatch.setattr(numba.config, setting, "", raising=False)
    yield install
    install.forget()


def test_an_edit_to_a_callee_is_noticed(install):
    assert [install.run(), install.run()] == [(11, True), (11, False)]
    install.set_addend(2)
    assert [install.run(), install.run()] == [(12, True), (12, False)]


def test_an_edit_replaces_the_old_code(install):
    install.run()
    old = install.files()
    (install.package / "caller.py").write_text(CALLER.replace("return ", "return -"))
    assert install.run() == (-11, True)
    assert len(install.files()) == len(old) and not set(old) & set(install.files())


@pytest.mark.parametrize("named", [False, True])
def test_a_read_only_cache_is_loaded(install, monkeypatch, named):
    if named:
        monkeypatch.setattr(numba.config, "CACHE_DIR", str(install.root / "named"))
    install.run()
    assert install.files()[0].is_relative_to(install.root / ("named" if named else "package"))
    install.read_only = [install.root]
    assert install.run() == (11, False)
    install.set_addend(2)
    assert [install.run(), install.run()] == [(12, True), (12, True)]
    install.read_only = [install.package, install.root / "named"]
    assert [install.run(), install.run()] == [(12, True), (12, False)]


def test_whether_code_will_be_kept_is_known(install):
    assert kernel_cache.is_writable()
    install.forget()
    install.read_only = [Path(gpuflow.__file__).parent, install.root]
    assert not kernel_cache.is_writable()


def test_a_failed_write_neither_stops_the_run_nor_revives_old_code(install, monkeypatch, caplog):
    def disk_full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    install.run()
    install.set_addend(2)
    with monkeypatch.context() as patch:
        patch.setattr(caching.IndexDataCacheFile, "_save_data", disk_full)
        assert install.run() == (12, True)
    assert os.strerror(errno.ENOSPC) in caplog.text
    assert [install.run(), install.run()] == [(12, True), (12, False)]


@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_file_is_replaced(install, suffix):
    install.run()
    (file,) = (file for file in install.files() if file.suffix == suffix)
    file.write_bytes(file.read_bytes()[:50])
    assert [install.run(), install.run()] == [(11, True), (11, False)]


def test_kernels_in_an_archive_are_cached(install):
    archive = Path(shutil.make_archive(install.root / "app", "zip", install.package))
    gpuflow.__path__[-1] = str(archive.rename(archive.with_suffix(".pyz")))
    assert [install.run(), install.run()] == [(11, True), (11, False)]


def test_kernels_compile_when_the_users_jit_is_off(install, monkeypatch):
    (install.package / "caller.py").write_text(CALLER.replace("(values)\n", "(values.cumsum())\n"))
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    assert install.run() == (11, True)
    assert numba.njit(Install.run) is Install.run
