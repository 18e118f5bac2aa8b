"""gpuflow behind the interfaces of NetworkX, OR-Tools, POT and SciPy."""

from importlib import import_module
from types import ModuleType


def __getattr__(name: str) -> ModuleType:
    """Lets `import gpuflow` reach these modules, without the time that importing them takes."""
    if name not in ("networkx", "ortools", "pot", "scipy"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
