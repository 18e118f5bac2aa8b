"""Exact minimum-cost flow for large graphs with small separators."""

import sys

__version__ = "1.0.0"

# Each public name is imported from its module when it is first used, so that a program pays only
# for the parts that it calls. __init__.pyi lists the same names for type checkers.
_MODULES = {
    "core.control": ["Progress"],
    "core.errors": ["DeviceError", "InputError", "VerificationError"],
    "core.network": ["Status"],
    "graph.tree_decomposition": ["TreeDecomposition"],
    "io.formats": ["read"],
    "model.paths": ["Path"],
    "model.problem": ["Problem"],
    "model.solution": ["Solution", "Stats", "verify"],
    "model.statement": ["Between"],
    "scenarios.batch": ["Batch"],
    "scenarios.many": ["solve_many"],
    "scenarios.solver": ["Solver"],
    "solving.cheapest_maximum_flow": ["CheapestMaxFlow", "max_flow_min_cost"],
    "solving.maximum_flow": ["MaxFlow", "max_flow"],
    "solving.pipeline": ["solve"],
    "treewidth.methods": ["decompose"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = sorted(["compat", *_HOMES])


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOMES.get(name, name)}")
    return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)


def __dir__() -> list[str]:
    return sorted({*__all__, "__version__"})


class _MissingModules:
    """Python's last resort for a missing module: the compiled one, or one that old pickles name."""

    @staticmethod
    def find_spec(name: str, *_: object) -> object:
        if not name.startswith(f"{__name__}."):
            return None
        if name == f"{__name__}._native":
            from importlib.machinery import PathFinder

            # In a checkout, the source hides the installed package, which has the compiled module.
            folders = [f"{path}/{__name__}" for path in sys.path if path]
            if spec := PathFinder.find_spec(name, folders):
                return spec
            raise ImportError("gpuflow has not been compiled: run `pip install .` in its checkout")
        from gpuflow.core.pickles import FormerModule

        return FormerModule.spec(name)


sys.meta_path.append(_MissingModules)
