"""The one place where input is opened: decompressed, decoded and cut into whole lines."""

import codecs
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from itertools import chain
from typing import IO, Any

import numpy as np

from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_LINE, check_memory
from gpuflow.io.place import Place

Origin = str | os.PathLike[str] | IO[Any]
"""A path, "-" for standard input, or an open file."""

_BLOCK = 2**20
_START = 256
"""The bytes from which a file's format and encoding are told."""
_MARKS = {"utf-32": b"\xff\xfe\0\0|\0\0\xfe\xff", "utf-16": b"\xff\xfe|\xfe\xff"}
_WESTERN = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)
}
WORKBOOK, PARQUET = "a zip archive or a workbook", "a Parquet file"
_BINARY = {WORKBOOK: b"PK\x03\x04", PARQUET: b"PAR1\x15"}
_COMPRESSIONS = {"gzip": b"\x1f\x8b", "bz2": b"BZh[0-9]", "lzma": b"\xfd7zXZ\0"}
_UNREADABLE = {
    "this is an old or encrypted Excel workbook; save it as .xlsx or CSV": b"\xd0\xcf\x11\xe0",
    "this is compressed with zstd; pipe it through `zstd -dc`": b"[(]\xb5/\xfd",
}
_FILLER_LINES, _FILLER_BYTES = 1_200_000, 2**26
"""Any file may spend this many lines and bytes on blanks and comments. A sheet has fewer rows."""
_LINES_PER_ITEM, _BYTES_PER_ITEM = 16, 2**14
"""The further lines and bytes of filler that each row of data allows."""


class Source(Place):
    """A file, to be read once: text by `blocks`, and anything else as `content`.

    gzip, bzip2 and xz are known by their content, as are UTF-16 and UTF-32. Any line end is
    taken. Whatever goes wrong is an InputError that starts with the file's name.
    """

    def __init__(self, origin: Origin) -> None:
        if isinstance(origin, str | os.PathLike):
            super().__init__("standard input" if origin == "-" else os.fspath(origin))
        else:
            super().__init__(str(getattr(origin, "name", "the input")))
        self.content = b""
        """All the bytes of a file that is not text, once `binary_kind` has found it so."""
        self._blocks = self._read(origin)
        self._lines_read = self._bytes_read = 0
        self._peeked = b""
        self._kind: str | None = None

    def binary_kind(self) -> str | None:
        """The kind of a binary file, WORKBOOK or PARQUET, or None if the file is text."""
        return None if self.peek() else self._kind

    def peek(self) -> bytes:
        """The file's first lines. `blocks` will still give them."""
        while len(self._peeked) < _BLOCK // 2 and (block := next(self._blocks, b"")):
            self._peeked += block
        return self._peeked

    def blocks(self) -> Iterator[bytes]:
        """The text in blocks of whole lines, each with its newline, as UTF-8 or a code page."""
        if kind := self.binary_kind():
            raise self.error(None, f"this is {kind}, where a text file is needed")
        return filter(None, chain([self.peek()], self._blocks))

    def check_filler(self, items: int) -> None:
        """Refuse a file that runs on and on, having given only `items` pieces of data so far.

        A small compressed file can hold billions of empty lines. Call this after each block.
        """
        most_lines = _FILLER_LINES + _LINES_PER_ITEM * items
        most_bytes = _FILLER_BYTES + _BYTES_PER_ITEM * items
        if self._lines_read > most_lines or self._bytes_read > most_bytes:
            cause = "nearly all the lines so far are empty or comments, and there are too many"
            raise self.error(self._lines_read, cause)

    def _read(self, origin: Any) -> Iterator[bytes]:
        try:
            with ExitStack() as stack:
                if origin == "-" and (origin := getattr(sys.stdin, "buffer", sys.stdin)) is None:
                    raise self.error(None, "it is closed")
                if isinstance(origin, str | os.PathLike):
                    origin = stack.enter_context(open(origin, "rb"))
                stream = _Stream(origin)
                if cause := stream.known_by(_UNREADABLE):
                    raise self.error(None, cause)
                if not stream.is_text and (module := stream.known_by(_COMPRESSIONS)):
                    stream = _Stream(stack.enter_context(import_module(module).open(stream)))
                self._kind = stream.known_by(_BINARY)
                if self._kind is None:
                    yield from self._whole_lines(stream.as_utf8())
                    return
                content = io.BytesIO()
                while content.write(stream.read(_BLOCK)):
                    check_memory(4 * content.tell(), f"the contents of {self.name}")
                self.content = content.getvalue()
        except EOFError:
            cause = "the compressed data ends early: the file is truncated"
            raise self.error(None, cause) from None
        except UnicodeError as error:
            raise self.error(None, f"the text cannot be decoded: {error}") from None
        except (InputError, MemoryError):
            raise
        except Exception as error:  # Each decompressor has errors of its own.
            cause = getattr(error, "strerror", None) or str(error)
            raise self.error(None, f"cannot be read: {cause}") from None

    def _whole_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        rest = b""
        for chunk in chunks:
            block, lines, held = rest + chunk, self._lines_read, b""
            if b"\r" in block:
                block, held = (block[:-1], b"\r") if block.endswith(b"\r") else (block, b"")
                block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
            end = block.rfind(b"\n") + 1
            if (block.find(b"\n") if end else len(block)) > MAX_LINE:
                cause = f"the line is too long: the limit is {MAX_LINE:,} bytes"
                raise self.error(lines + 1, cause)
            if (nul := block.find(b"\0")) >= 0:
                line = lines + block.count(b"\n", 0, nul) + 1
                raise self.error(line, "there is a zero byte, so this is not a text file")
            rest = block[end:] + held
            if end:
                self._lines_read += int(np.count_nonzero(np.frombuffer(block, "u1") == ord("\n")))
                self._bytes_read += end
                yield block[:end]
        if rest := rest.rstrip(b"\r\x1a"):  # DOS programs end a file with Ctrl-Z.
            yield rest + b"\n"


def as_source(origin: Any) -> Any:
    """A file as a Source. Anything else may be a DataFrame, and is left as it is."""
    is_file = isinstance(origin, str | os.PathLike) or callable(getattr(origin, "read", None))
    return Source(origin) if is_file else origin


def decode(text: bytes) -> str:
    """Decode UTF-8, with any invalid byte as Windows-1252, so equal bytes are equal names."""
    try:
        return text.decode()
    except UnicodeDecodeError:
        return text.decode(errors="surrogateescape").translate(_WESTERN)


class _Stream:
    """A file as bytes. The next few are held ahead, since a pipe cannot be rewound."""

    def __init__(self, file: IO[Any]) -> None:
        self._file, self._ahead = file, b""
        self.is_text = self._has_ended = False
        self.read(0)

    def read(self, size: int) -> bytes:
        while len(self._ahead) < _START and not self._has_ended:  # A pipe may give less than asked.
            chunk = self._file.read(max(size, _START)) or b""
            self.is_text |= isinstance(chunk, str)
            self._ahead += chunk.encode() if isinstance(chunk, str) else chunk
            self._has_ended = not chunk
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        return data

    def known_by(self, starts: dict[str, bytes]) -> str | None:
        """The first key whose pattern the next bytes match."""
        return next((key for key, start in starts.items() if re.match(start, self._ahead)), None)

    def as_utf8(self) -> Iterator[bytes]:
        encoding, even, odd = self.known_by(_MARKS), self._ahead[:_START:2], self._ahead[1:_START:2]
        for high, low, unmarked in (odd, even, "utf-16-le"), (even, odd, "utf-16-be"):
            if 2 * high.count(0) > len(high) and 8 * low.count(0) < len(low):
                encoding = encoding or unmarked
        self._ahead = self._ahead.removeprefix(codecs.BOM_UTF8)
        chunks = iter(lambda: self.read(_BLOCK), b"")
        return map(str.encode, codecs.iterdecode(chunks, encoding)) if encoding else chunks
