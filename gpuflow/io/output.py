"""Output files that appear whole or not at all."""

import io
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib import import_module
from typing import IO, Any

from gpuflow.core.errors import InputError

_ROWS_AT_ONCE = 2**15
_COMPRESSORS: dict[str, Any] = {
    ".gz": lambda file: import_module("gzip").GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": lambda file: import_module("bz2").open(file, "wb"),
    ".xz": lambda file: import_module("lzma").open(file, "wb"),
}
TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx", ".parquet")
FOREIGN_SUFFIXES = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".feather", ".arrow", ".jsonl", ".ndjson", ".xml"),
    *(".html", ".yaml", ".yml", ".zip", ".zst", ".pdf", ".png", ".svg"),
)
"""The suffixes of formats in which no result is written."""


def format_suffix(path: str) -> str:
    """A file's suffix in lower case, ignoring one for compression: ".csv" for a.CSV.gz."""
    stem, suffix = os.path.splitext(os.fspath(path).lower())
    return os.path.splitext(stem)[1] if suffix in _COMPRESSORS else suffix


def check_writable(path: str | None) -> None:
    """Refuse a destination that cannot be written, before any work is spent on the result."""
    if path is None or path == "-":
        return
    folder, is_file = os.path.dirname(target := os.path.realpath(path)), not _is_stream(path)
    obstacles = {
        "it is a directory": os.path.isdir(target),
        "the file is read-only": os.path.exists(path) and not os.access(path, os.W_OK),
        f"there is no directory {folder}": is_file and not os.path.isdir(folder),
        "the directory is read-only": is_file and not os.access(folder, os.W_OK),
    }
    for cause in filter(obstacles.get, obstacles):
        raise InputError(f"{path}: cannot be written: {cause}")


def warn_of_misleading_name(path: str | None, kind: str) -> None:
    """Warn if a file's suffix promises a format other than the text that it will hold."""
    if path is not None and (suffix := format_suffix(path)) in (*TABLE_SUFFIXES, *FOREIGN_SUFFIXES):
        warnings.warn(f"{path} will hold {kind} text, though its name says {suffix}", stacklevel=2)


@contextmanager
def binary_output(path: str) -> Iterator[IO[bytes]]:
    """Open an output, which is compressed if its suffix says so.

    It is a draft beside the destination, and takes its place only once it is all on disk.
    """
    check_writable(path)
    target, is_stream = os.path.realpath(path), _is_stream(path)
    draft = os.path.join(os.path.dirname(target), f".gpuflow-{os.urandom(6).hex()}.tmp")
    compressor = _COMPRESSORS.get(os.path.splitext(path)[1].lower(), nullcontext)
    try:
        with open(path, "ab") if is_stream else open(draft, "xb") as file:
            with compressor(file) as stream:
                yield stream
            if is_stream:
                return
            file.flush()
            os.fsync(file.fileno())
        if os.path.exists(target):
            os.chmod(draft, os.stat(target).st_mode)
        os.replace(draft, target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if os.path.exists(draft):
            os.unlink(draft)


@contextmanager
def text_output(path: str | None) -> Iterator[IO[str]]:
    """Open such an output for UTF-8 text. None and "-" are standard output."""
    if path is None or path == "-":
        yield sys.stdout
        return
    with binary_output(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="\n")
        yield text
        text.detach()


def write_rows(file: IO[str], letter: str, *columns: Any) -> None:
    """Write a DIMACS line for each row of the columns, with the letter before it."""
    for rows in text_batches(*columns):
        file.write(f"{letter} " + f"\n{letter} ".join(map(" ".join, rows)) + "\n")


def text_batches(*columns: Any) -> Iterator[Iterator[tuple[str, ...]]]:
    """The rows as text, a batch at a time. A column is an array, like the first, or Rationals."""
    for start in range(0, len(columns[0]), _ROWS_AT_ONCE):
        some = slice(start, start + _ROWS_AT_ONCE)
        cells = (
            c.texts(some) if hasattr(c, "texts") else map(str, c[some].tolist()) for c in columns
        )
        yield zip(*cells, strict=True)


def _is_stream(path: str) -> bool:
    """Whether the path is a device or a pipe, which a rename would replace."""
    named = os.fspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return named or (os.path.exists(path) and not os.path.isfile(path))
