"""Output files that appear whole or not at all."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, Any

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError

Destination = str | os.PathLike[str]

_BATCH = 2**15
COMPRESSORS: dict[str, Any] = {
    ".gz": lambda file: gzip.GzipFile("", "wb", 6, file, mtime=0),
    ".bz2": partial(bz2.open, mode="wb"),
    ".xz": partial(lzma.open, mode="wb"),
}
TABLE_SUFFIXES = (".csv", ".tsv", ".json", ".xlsx", ".parquet")
FOREIGN_SUFFIXES = (
    *(".xls", ".xlsm", ".xlsb", ".ods", ".feather", ".arrow", ".jsonl", ".ndjson", ".xml"),
    *(".html", ".yaml", ".yml", ".zip", ".zst", ".pdf", ".png", ".svg"),
)
"""Names that promise a format in which no result is written."""


def format_suffix(path: Destination) -> str:
    """The suffix before any that names a compression, in lower case."""
    name = Path(os.fspath(path).lower())
    return (Path(name.stem) if name.suffix in COMPRESSORS else name).suffix


def check_paths(inputs: Iterable[str | None], outputs: Iterable[str | None] = ()) -> None:
    """Refuse a command's files if they clash with each other, or cannot be written."""
    inputs = list(inputs)
    if inputs.count("-") > 1:
        raise InputError("only one file can come from standard input")
    taken = {os.path.realpath(path) for path in inputs if path and os.path.isfile(path)}
    for path in outputs:
        check_writable(path)
        if path is not None:
            if os.path.realpath(path) in taken:
                raise InputError(f"{path} is named twice, and would be overwritten")
            taken.add(os.path.realpath(path))


def check_writable(path: Destination | None) -> None:
    """Refuse a hopeless destination before the work that would be lost."""
    if path is None or path == "-":
        return
    target = Path(os.path.realpath(path))
    if os.path.isdir(target):
        raise InputError(f"{path}: cannot be written: it is a directory")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written: the file is read-only")
    if _is_stream(path):
        return
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot be written: there is no directory {target.parent}")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"{path}: cannot be written: the directory is read-only")


def warn_of_misleading_name(path: Destination | None, kind: str) -> None:
    """For a command that writes only one kind of text, whatever the name."""
    if path is not None and (suffix := format_suffix(path)) in (*TABLE_SUFFIXES, *FOREIGN_SUFFIXES):
        warnings.warn(f"{path} will hold {kind} text, though its name says {suffix}", stacklevel=2)


@contextmanager
def binary_output(path: Destination) -> Iterator[IO[bytes]]:
    """Write beside the destination, and rename only once everything is on disk."""
    check_writable(path)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".gpuflow-{os.urandom(6).hex()}.tmp")
    try:
        if _is_stream(path):
            with open(path, "ab") as file:
                yield file
            return
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()


@contextmanager
def packed_output(path: Destination) -> Iterator[IO[bytes]]:
    """Compressed if the name says so."""
    compressor = COMPRESSORS.get(Path(path).suffix.lower(), nullcontext)
    with binary_output(path) as file, compressor(file) as stream:
        yield stream


@contextmanager
def text_output(path: Destination | None) -> Iterator[IO[str]]:
    """UTF-8, compressed if the name says so. None and "-" mean standard output."""
    if path is None or path == "-":
        yield sys.stdout
        return
    with packed_output(path) as stream:
        text = io.TextIOWrapper(stream, encoding="utf-8", newline="\n")
        yield text
        text.detach()


def write_rows(
    file: IO[str], letter: str, rows: Ints, columns: Callable[[Ints], Iterable[list[str]]]
) -> None:
    """DIMACS lines: the letter, then the texts that `columns` gives for some of the rows."""
    for some in in_batches(rows):
        lines = map(" ".join, zip(*columns(some), strict=True))
        file.write(f"{letter} " + f"\n{letter} ".join(lines) + "\n")


def in_batches(rows: Ints) -> Iterator[Ints]:
    return (rows[start : start + _BATCH] for start in range(0, rows.size, _BATCH))


def _is_stream(path: Destination) -> bool:
    """A device or a pipe, which a rename would replace."""
    named = os.fspath(path).startswith(("/dev/stdout", "/dev/stderr", "/dev/fd/"))
    return named or (os.path.exists(path) and not os.path.isfile(path))
