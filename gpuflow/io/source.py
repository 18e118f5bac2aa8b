"""The one place where input is opened: decompressed, decoded and cut into whole lines."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import sys
import traceback
import warnings
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain, takewhile
from typing import IO, Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_LINE

Origin = str | os.PathLike[str] | IO[Any]
"""A path, "-" for standard input, or an open file."""

_BLOCK = 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
_UNREADABLE = (
    (b"PK\x03\x04", "this is a zip archive or a workbook; unpack it, or save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "this is an Excel workbook; save the sheet as CSV"),
    (b"\x28\xb5\x2f\xfd", "this is compressed with zstd; pipe it through `zstd -dc`"),
)


class Source:
    """A text file, to be read once by `blocks` or `lines`.

    gzip, bzip2 and xz are known by their content, as are UTF-16 and UTF-32. Any line end is
    taken. Whatever goes wrong is an InputError that starts with the file's name.
    """

    def __init__(self, origin: Origin) -> None:
        if isinstance(origin, str | os.PathLike):
            self.name = "standard input" if origin == "-" else os.fspath(origin)
        elif hasattr(origin, "read"):
            self.name = str(getattr(origin, "name", "the input"))
        else:
            raise InputError(f"expected a path or an open file, not {type(origin).__name__}")
        self._blocks = self._whole_lines(self._checked(origin))
        self._peeked: list[bytes] = []

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(self.at(line, cause))

    def warn(self, line: int | None, message: str) -> None:
        warnings.warn(self.at(line, message), stacklevel=_depth_in_package())

    def at(self, line: int | None, message: str) -> str:
        return f"{self.name}{'' if line is None else f', line {line}'}: {message}"

    def peek(self) -> bytes:
        """The first block, which is still to be read."""
        if not self._peeked:
            self._peeked.append(next(self._blocks, b""))
        return self._peeked[0]

    def blocks(self) -> Iterator[bytes]:
        """Runs of whole lines, each line ending in \\n. They are UTF-8, or a code page's bytes."""
        return filter(None, chain(self._peeked, self._blocks))

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number, from 1, and its text."""
        texts = (decode(block).split("\n")[:-1] for block in self.blocks())
        return enumerate(chain.from_iterable(texts), 1)

    def _checked(self, origin: Origin) -> Iterator[bytes]:
        try:
            with ExitStack() as stack:
                yield from _as_utf8(self._chunks(origin, stack))
        except EOFError:
            raise self.error(
                None, "the compressed data ends early: the file is truncated"
            ) from None
        except UnicodeError as error:
            raise self.error(None, f"the text cannot be decoded: {error}") from None
        except InputError:
            raise
        except (OSError, ValueError, zlib.error, lzma.LZMAError) as error:
            cause = getattr(error, "strerror", None) or error
            raise self.error(None, f"cannot be read: {cause}") from None

    def _chunks(self, origin: Origin, stack: ExitStack) -> Iterator[bytes]:
        if not isinstance(origin, str | os.PathLike):
            file = origin
        elif origin == "-":
            if sys.stdin is None:
                raise self.error(None, "it is closed")
            file = getattr(sys.stdin, "buffer", sys.stdin)
        else:
            file = stack.enter_context(open(origin, "rb"))  # noqa: SIM115
        start = file.read(8)
        if isinstance(start, str):
            return map(str.encode, chain([start], iter(partial(file.read, _BLOCK), "")))
        for magic, cause in _UNREADABLE:
            if start.startswith(magic):
                raise self.error(None, cause)
        stream = stack.enter_context(_decompressed(start, io.BufferedReader(_Rewound(start, file))))
        return iter(partial(stream.read, _BLOCK), b"")

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest, lines = b"", 0
        for chunk in chunks:
            block = rest + chunk
            held = b""
            if b"\r" in block:
                block, held = (block[:-1], b"\r") if block.endswith(b"\r") else (block, b"")
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = block.rfind(b"\n") + 1
            if (block.find(b"\n") if end else len(block)) > MAX_LINE:
                raise self.error(
                    lines + 1, f"the line is too long: the limit is {MAX_LINE:,} bytes"
                )
            if (nul := block.find(b"\0")) >= 0:
                line = lines + block.count(b"\n", 0, nul) + 1
                raise self.error(line, "there is a zero byte, so this is not a text file")
            rest = block[end:] + held
            if end:
                lines += _count_lines(block)
                yield block[:end]
        if rest := rest.rstrip(b"\r\x1a"):  # DOS programs end a file with Ctrl-Z.
            yield rest + b"\n"


def decode(text: bytes) -> str:
    """UTF-8, with any other byte taken as Western. So equal bytes are equal names in any file."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode(errors="surrogateescape").translate(_WESTERN)


def _depth_in_package() -> int:
    """The stack level at which a warning points to the caller's own line."""
    frames = (frame for frame, _ in traceback.walk_stack(sys._getframe(1)))
    inside = takewhile(lambda frame: "gpuflow." in frame.f_globals.get("__name__", ""), frames)
    return 1 + len(list(inside))


def _count_lines(block: bytes) -> int:
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, since pipes cannot seek."""

    def __init__(self, start: bytes, file: IO[bytes]) -> None:
        self._start, self._file = start, file

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._start[: len(buffer)] or self._file.read(len(buffer))
        self._start = self._start[len(data) :]
        buffer[: len(data)] = data
        return len(data)


def _decompressed(start: bytes, stream: IO[bytes]) -> Any:
    if start.startswith(b"\x1f\x8b"):
        return gzip.open(stream)
    if start.startswith(b"BZh") and start[3:4].isdigit():
        return bz2.open(stream)
    return lzma.open(stream) if start.startswith(b"\xfd7zXZ\0") else stream


def _as_utf8(chunks: Iterator[bytes]) -> Iterator[bytes]:
    first = next(chunks, b"")
    encoding = _wide_encoding(first)
    if encoding is None:
        return chain([first.removeprefix(codecs.BOM_UTF8)], chunks)
    return map(str.encode, codecs.iterdecode(chain([first], chunks), encoding))


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:256:2], start[1:256:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if 2 * high.count(0) > len(high) and 8 * low.count(0) < len(low):
            return encoding
    return None
