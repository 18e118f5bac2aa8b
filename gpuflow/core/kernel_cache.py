"""Keeps the kernels' machine code on disk, in Numba's files and folders.

Numba's own cache falls short in four ways. It overlooks edits to a callee in another file, ignores
a folder that it cannot write to, raises if a write fails, and lists all versions of a function in
one index, which a failed or concurrent write can leave pointing at the wrong code. Here each
version has its own index, named after everything that went into it.
"""

import hashlib
import logging
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

_config: Any = numba.config
_NEVER_COMPILED = {"gpuflow.core.control", "gpuflow.core.errors", "gpuflow.core.workers"}


def cached(dispatcher: Any) -> Any:
    """Give a Numba function the disk cache, if its source can be read."""
    if note_source(dispatcher.py_func.__module__):
        cache = _KernelCache(dispatcher.py_func, dispatcher.targetoptions)
        dispatcher._cache = cache  # noqa: SLF001 (Numba has no public way to set it.)
    return dispatcher


def is_writable() -> bool:
    """Whether there is a folder in which to keep what is compiled now."""
    return _folder_to_write(is_writable) is not None


@cache
def note_source(module: str) -> str:
    """A digest of a module's file, which may be in a zip archive, or "" if it has none.

    The first call is made on import, so that a file replaced later is not taken for what runs.
    """
    try:
        loaded: Any = sys.modules[module]
        return _digest(loaded.__loader__.get_data(loaded.__file__))
    except (AttributeError, KeyError, OSError):
        if not hasattr(sys, "frozen"):
            return ""
        executable = os.stat(sys.executable)  # A frozen program holds its modules there.
        return _digest((executable.st_size, executable.st_mtime))


class _KernelCache(caching.NullCache):
    """One kernel's machine code. Whatever goes wrong here costs a compilation and no more."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self._function, self._options = function, sorted(options.items())
        name = f"{function.__module__.rpartition('.')[2]}.{function.__name__.strip('<>')}"
        self._any_edition = f"{name}-????????-"
        self._this_edition = f"{name}-{note_source(function.__module__)[:8]}-"

    @property
    def cache_path(self) -> str | None:
        return _folder_to_write(self._function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        for folder in _folders(self._function):
            with suppress(Exception):  # A damaged pickle can raise anything.
                if saved := self._file(folder, sig, target_context.codegen()).load(sig):
                    return compiler.CompileResult._rebuild(target_context, *saved)  # noqa: SLF001
            if _can_write(folder):
                break
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        folder = self.cache_path
        if folder is None or cres.library.has_dynamic_globals:  # Addresses do not last.
            return
        try:
            os.makedirs(folder, exist_ok=True)
            self._remove_old_editions(folder)
            file = self._file(folder, sig, cres.codegen)
            file.flush()  # The index may be damaged.
            file.save(sig, cres._reduce())  # noqa: SLF001
        except OSError as error:
            _report_once(error.strerror or str(error))

    def _file(self, folder: str, sig: Any, codegen: Any) -> Any:
        function = self._function
        closure = [cell.cell_contents for cell in function.__closure__ or ()]
        source = _fingerprint(function.__module__), function.__code__.co_firstlineno
        target = codegen.magic_tuple(), numba.__version__, sys.implementation.cache_tag
        options = self._options, _config.BOUNDSCHECK
        version = _digest((source, serialize.dumps(closure), sig, options, target))
        return caching.IndexDataCacheFile(folder, self._this_edition + version, version)

    def _remove_old_editions(self, folder: str) -> None:
        for file in Path(folder).glob(f"{self._any_edition}*.nb[ic]"):
            if not file.name.startswith(self._this_edition):
                with suppress(OSError):
                    file.unlink()


def _folders(function: Callable[..., Any]) -> Iterator[str]:
    """The places for a function's code, in Numba's order. The first writable one ends a search."""
    if getattr(_config, "CACHE_LOCATOR_CLASSES", ""):
        with suppress(RuntimeError):  # None of the user's locators has a place.
            yield caching.CompileResultCacheImpl(function).locator.get_cache_path()
        return
    package = Path(sys.modules[function.__module__].__file__ or "").absolute().parent
    own_name = f"{package.name}_{_digest(package.as_posix())}"
    if _config.CACHE_DIR:
        yield os.path.join(_config.CACHE_DIR, own_name)
    yield str(package / "__pycache__")
    yield os.path.join(AppDirs(appname="numba", appauthor=False).user_cache_dir, own_name)


def _folder_to_write(function: Callable[..., Any]) -> str | None:
    return next(filter(_can_write, _folders(function)), None)


@cache
def _can_write(folder: str) -> bool:
    try:
        os.makedirs(folder, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@cache
def _report_once(cause: str) -> None:
    # Not a warning, which a program may have turned into an error.
    logging.getLogger("gpuflow").warning(
        "gpuflow could not save its compiled code (%s), so the next run will compile again. "
        "NUMBA_CACHE_DIR can name another folder.",
        cause,
    )


@cache
def _fingerprint(module: str) -> str:
    """A digest of a module, and of each module of ours whose functions or classes it can reach."""
    reached, waiting = {module}, [module]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            home = getattr(value, "__module__", None) if callable(value) else None
            if home and home.startswith("gpuflow.") and home not in reached | _NEVER_COMPILED:
                reached.add(home)
                waiting.append(home)
    return _digest([note_source(name) for name in sorted(reached)])


def _digest(value: object) -> str:
    data = value if isinstance(value, bytes) else repr(value).encode()
    return hashlib.sha256(data).hexdigest()[:24]
