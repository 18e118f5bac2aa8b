"""The `gpuflow` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import atexit
import gc
import io
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

import gpuflow
from gpuflow.cli.console import Exit, discard, harmless, say
from gpuflow.core.errors import DeviceError, InputError

COMMANDS = {
    "solve": "solve a problem in a DIMACS file, a table or a workbook",
    "inspect": "show which cells of a table are taken for what, and solve nothing",
    "verify": "check a solution or a tree decomposition",
    "decompose": "find a tree decomposition of a graph or a problem",
    "generate": "write a problem from a seeded family",
    "info": "show versions, backends and GPUs",
}
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, by default the process's own, and return its exit status."""
    if argv is None:
        # Searching the objects of the imports for garbage is a good part of a short run.
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        atexit.register(gc.freeze)
        argv = sys.argv[1:]
    try:
        arguments = _parse(argv)
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # Names may be in any script.
        with warnings.catch_warnings(action="default", category=UserWarning):
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            status = arguments.run(arguments)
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
        discard(sys.stdout)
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
