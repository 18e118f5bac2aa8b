"""The `gpuflow` command, with its exit statuses, and its messages and progress on standard error.

Each subcommand is a module with `add_arguments` and `run`.
"""

import argparse
import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from enum import IntEnum
from importlib import import_module
from typing import TYPE_CHECKING, NoReturn, TextIO

import gpuflow
from gpuflow.core.errors import DeviceError, InputError

if TYPE_CHECKING:
    from gpuflow.core.control import Callback, Progress

COMMANDS = {
    "solve": "solve a problem in a DIMACS file, a table or a workbook",
    "inspect": "show which cells of a table are taken for what, and solve nothing",
    "verify": "check a solution or a tree decomposition",
    "decompose": "find a tree decomposition of a graph or a problem",
    "generate": "write a problem from a seeded family",
    "info": "show versions, backends and GPUs",
}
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


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    if argv is None:
        # Searching the objects of the imports for garbage is a good part of a short run.
        gc.set_threshold(500_000)
        atexit.register(gc.freeze)
        argv = sys.argv[1:]
    try:
        arguments = _parse(argv)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = arguments.run(arguments) or Exit.OK
        sys.stdout.flush()
        return int(status)
    except (InputError, DeviceError) as error:
        say(f"error: {error}")
    except MemoryError:
        say("error: the problem is too large for this machine's memory")
    except KeyboardInterrupt:
        say("interrupted")
        return Exit.INTERRUPTED
    except OSError as error:
        _discard(sys.stdout)
        if isinstance(error, BrokenPipeError):
            return Exit.BROKEN_PIPE
        say(f"error: {error}")
    return Exit.BAD_INPUT


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(harmless(message))


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="gpuflow", description=gpuflow.__doc__)
    parser.add_argument("--version", action="version", version=f"gpuflow {gpuflow.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        sentence = f"{summary[0].upper()}{summary[1:]}."
        command = commands.add_parser(name, help=summary, description=sentence)
        if name in argv[:1]:  # Importing the others would only delay this one.
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def say(message: str) -> None:
    """Print a message on standard error, and carry on if that is closed."""
    if sys.stderr is not None:
        try:
            print(f"gpuflow: {harmless(message)}", file=sys.stderr, flush=True)
        except OSError:
            _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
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
