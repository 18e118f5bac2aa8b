"""The CPU quota and memory limit that Linux control groups put on this process.

This is how Docker, Kubernetes, Slurm and systemd confine a job. A limit on any ancestor of the
process's group binds it too. Versions 1 and 2 of the interface keep them in different files.
"""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cache


@cache
def cpu_quota(process: str = "/proc/self") -> float:
    """How many cores' worth of time the process may use, or infinity. It is read once."""
    quotas = [math.inf]
    for group in _groups("cpu", process):
        for files in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:
            with suppress(OSError, ValueError, ZeroDivisionError):  # No quota is "max" or −1.
                allowed, period = " ".join(_text(group, file) for file in files).split()
                quotas.append(int(allowed) / int(period))
    return min(quota for quota in quotas if quota > 0)


@cache
def memory_limit(process: str = "/proc/self") -> float:
    """The bytes above which the process is throttled or killed, or infinity. It is read once."""
    limits = [math.inf]
    for group in _groups("memory", process):
        for file in "memory.max", "memory.high", "memory.limit_in_bytes":
            with suppress(OSError, ValueError):
                limits.append(int(_text(group, file)))
    return min(limit for limit in limits if limit > 0)


def _groups(controller: str, process: str) -> Iterator[str]:
    """The folders of the process's group and of its visible ancestors."""
    with suppress(OSError, ValueError):
        entries = (line.split(":", 2) for line in _text(process, "cgroup").splitlines())
        group_of = {name: path for _, names, path in entries for name in names.split(",")}
        for line in _text(process, "mountinfo").splitlines():
            mount, _, filesystem = line.partition(" - ")
            kind, *_, options = filesystem.split(" ")
            if kind != "cgroup2" and not (kind == "cgroup" and controller in options.split(",")):
                continue
            group = group_of.get("" if kind == "cgroup2" else controller)
            # A container sees only the part of the hierarchy below the mount's root.
            root, folder = map(_unescaped, mount.split(" ")[3:5])
            yield folder
            if group is not None and f"{group}/".startswith(prefix := root.rstrip("/") + "/"):
                for part in filter(None, f"{group}/".removeprefix(prefix).split("/")):
                    yield (folder := f"{folder}/{part}")


def _text(folder: str, name: str) -> str:
    with open(f"{folder}/{name}", encoding="utf-8", errors="surrogateescape") as file:
        return file.read()


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
