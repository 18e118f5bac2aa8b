"""Where a piece of input came from, for the messages about it."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from gpuflow.core.errors import InputError
from gpuflow.model.wording import printable


class Place:
    """A file, sheet or DataFrame. `unit` is what it is counted in: lines or rows."""

    def __init__(self, name: str, unit: str = "line") -> None:
        self.name, self.unit = name, unit

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(self.at(line, cause))

    @contextmanager
    def blamed(self, line: int | None, kind: type[InputError] = InputError) -> Iterator[None]:
        """Raise an InputError from within as this kind, with the place before its message."""
        try:
            yield
        except InputError as error:
            raise kind(self.at(line, str(error))) from None

    def warn(self, line: int | None, message: str) -> None:
        frame, depth = sys._getframe(), 1  # The warning is to point at the caller's own line.
        while frame.f_back and "gpuflow." in frame.f_globals.get("__name__", ""):
            frame, depth = frame.f_back, depth + 1
        warnings.warn(self.at(line, message), stacklevel=depth)

    def at(self, line: int | None, message: str) -> str:
        """A message with its place before it. A DataFrame's header, row −1, gets no number."""
        where = "" if line is None or line < 0 else f", {self.unit} {line}"
        return f"{printable(self.name)}{where}: {message}"
