"""What every command shares: exit statuses, and messages and progress on standard error."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from gpuflow.core.control import Callback, Progress

_QUIET_SECONDS = 0.5
"""A solve shorter than this shows no progress."""


class Exit(IntEnum):
    OK = 0
    NEGATIVE = 1
    """The problem is infeasible or unbounded, or the file that was checked is invalid."""
    BAD_INPUT = 2
    LIMIT = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def say(message: str) -> None:
    """Print a message on standard error, and carry on if that is closed."""
    if sys.stderr is not None:
        try:
            print(f"gpuflow: {harmless(message)}", file=sys.stderr, flush=True)
        except OSError:
            discard(sys.stderr)


def discard(stream: TextIO) -> None:
    """Send the rest of a broken stream nowhere, or Python fails again when it flushes at exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def harmless(message: str) -> str:
    """The message, with escapes for the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)


@contextmanager
def live_progress() -> Iterator["Callback | None"]:
    """A callback that keeps one line up to date on a terminal, and clears it at the end."""
    line, gap = None, ""

    def show(progress: "Progress") -> None:
        nonlocal line, gap
        if progress.gap is not None:
            gap = f"  gap {progress.gap:.1e}"
        if progress.seconds < _QUIET_SECONDS:
            return
        step = f"  step {progress.iteration:,}" if progress.iteration else ""
        text = f"{progress.phase}{step}{gap}  {progress.seconds:.1f} s"
        if line is None:
            from rich.console import Console

            line = stack.enter_context(Console(stderr=True).status(text))
        line.update(text)

    with ExitStack() as stack:
        yield show if sys.stderr is not None and sys.stderr.isatty() else None
