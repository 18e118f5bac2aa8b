"""What every command shares: exit statuses, and messages and progress on standard error."""

import io
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpuflow.core.control import Callback, Progress

_QUIET_SECONDS = 0.5
"""A solve shorter than this shows no progress."""


class Exit(IntEnum):
    OK = 0
    NEGATIVE = 1
    """Infeasible, unbounded or invalid."""
    BAD_INPUT = 2
    LIMIT = 3
    INTERRUPTED = 130
    BROKEN_PIPE = 141


def say(message: str) -> None:
    print(f"gpuflow: {message}", file=sys.stderr, flush=True)


@contextmanager
def notices() -> Iterator[None]:
    """Show each warning once as a plain line, and say so if the run has to compile."""
    from numba.core import event

    class Compiling(event.Listener):
        announced = False

        def on_start(self, _: Any) -> None:
            if not self.announced:
                self.announced = True
                say("first run: compiling for this machine, which later runs will skip")

        def on_end(self, _: Any) -> None:
            pass

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
    with warnings.catch_warnings(), event.install_listener("numba:compile", Compiling()):
        warnings.filterwarnings("default", category=UserWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        yield


@contextmanager
def live_progress() -> Iterator["Callback | None"]:
    """A callback that keeps one line up to date on a terminal, and clears it at the end."""
    if not sys.stderr.isatty():
        yield None
        return
    with ExitStack() as stack:
        line = None
        gap = ""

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

        yield show
