"""METIS's nested dissection, run so that it can neither freeze nor crash this process.

pymetis holds the GIL throughout. METIS also reports its errors by raising SIGTERM, for which it
installs a handler that jumps back to its own start. A real SIGTERM therefore becomes an exception
if it reaches METIS's thread, and a segmentation fault if it reaches another. So METIS runs in a
child process.
"""

import json
import sys
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph

_POLL_INTERVAL = 0.02
_CHILD = """
import array, ctypes, json, signal, sys
if sys.platform == "linux":
    ctypes.CDLL(None).prctl(1, signal.SIGKILL)  # PR_SET_PDEATHSIG: end when the parent does.
sys.path[:], nodes, seed = json.loads(sys.stdin.buffer.readline())
import pymetis
numbers = memoryview(sys.stdin.buffer.read()).cast("q")
adjacency = pymetis.CSRAdjacency(numbers[: nodes + 1], numbers[nodes + 1 :])
_, step = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=seed))
sys.stdout.buffer.write(array.array("i", step))
"""


def is_installed() -> bool:
    """Whether pymetis is there. It has no wheels for some platforms and Pythons."""
    with suppress(ImportError):  # An import hook may forbid it.
        return find_spec("pymetis") is not None
    return False


def nested_dissection(graph: Graph, seed: int = 0, check: Check = lambda: None) -> Ints | None:
    """The step at which METIS eliminates each node, or None if METIS is missing or cannot run."""
    # In a frozen or embedding program, `sys.executable` would start that program again.
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not (graph.neighbour.size and is_python and is_installed()):
        return None
    heading = json.dumps([list(map(str, sys.path)), graph.nodes, int(seed)]).encode()
    command = [sys.executable, "-S", "-P", "-c", _CHILD]
    try:
        child = Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
    except OSError:
        return None
    with suppress(BrokenPipeError), child:
        assert child.stdin is not None
        try:
            child.stdin.write(heading + b"\n")
            child.stdin.write(np.append(graph.start, graph.neighbour).data)
            while True:
                with suppress(TimeoutExpired):
                    step = np.frombuffer(child.communicate(timeout=_POLL_INTERVAL)[0], np.int32)
                    return step.copy() if step.size == graph.nodes else None
                check()
        finally:
            child.kill()
    return None
