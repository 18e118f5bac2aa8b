"""The largest inputs that are accepted, checked before anything is allocated for them."""

import os
import sys
from contextlib import suppress

from gpuflow.core import cgroups
from gpuflow.core.errors import InputError

MAX_NODES = 10**9
MAX_ARCS = 10**9
MAX_DIGITS = 1000
"""On either side of a written number's decimal point. A double needs at most 324."""
MAX_LINE = 2**20
"""In bytes."""

# What reading and solving by the leanest method take, so that nothing solvable is refused.
_BYTES_PER_NODE = 120
_BYTES_PER_ARC = 90
_ALWAYS_AVAILABLE = 2**27


def check_size(nodes: int, arcs: int) -> None:
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (arcs, MAX_ARCS, "arcs")):
        if count > limit:
            raise InputError(f"{count:,} {what} are too many: the limit is {limit:,}")
    needed = nodes * _BYTES_PER_NODE + arcs * _BYTES_PER_ARC
    check_memory(needed, f"{nodes:,} nodes and {arcs:,} arcs")


def check_memory(needed: int, what: str) -> None:
    if needed > _ALWAYS_AVAILABLE and needed > (limit := memory_limit()):
        raise InputError(
            f"{what} need at least {needed / 1e9:,.1f} GB of memory, "
            f"and this process can have {limit / 1e9:,.1f} GB"
        )


def memory_limit() -> int:
    """The bytes that this process can have now."""
    return min(_spare_memory(), memory_size())


def memory_size() -> int:
    """The bytes that the machine has, or fewer if a container or `ulimit -v` says so.

    Choices of method go by this and not by what is free, so that they repeat from run to run.
    """
    limits = [cgroups.memory_limit()]
    if sys.platform == "win32":
        import psutil

        limits.append(psutil.virtual_memory().total)
    else:
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return int(min(limit for limit in limits if limit > 0))


def _spare_memory() -> int:
    """Bytes that are available or that this process holds. Linux says so without psutil."""
    with suppress(OSError, IndexError), open("/proc/meminfo", "rb") as system:
        with open("/proc/self/status", "rb") as process:
            sizes = system.read().split(b"MemAvailable:")[1], process.read().split(b"VmRSS:")[1]
        return 1024 * sum(int(size.split()[0]) for size in sizes)
    import psutil

    return int(psutil.virtual_memory().available + psutil.Process().memory_info().rss)
