"""What the public classes put in a pickle, and how the pickles of earlier versions still load.

A public class sets `__module__ = "gpuflow"`, and stores each private record as a dict. So a pickle
names nothing that may be moved or renamed.

Earlier versions named their modules and private classes. A module that has gone is stood in for,
and the records are turned into the same dicts as they are loaded. A private class that leaves a
module which stays needs its old name there: tests/model/test_pickles.py shows when.
"""

from collections.abc import Callable
from dataclasses import fields
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType, SimpleNamespace
from typing import Any, ClassVar

State = dict[str, Any]

_FORMER_MODULES = """
    cheapest_maximum_flow control decomposition decomposition.tree_decomposition errors
    maximum_flow network problem solution model.integer_model model.statement numbers.columns
    numbers.integer_problem numbers.rationals scenarios.options scenarios.table
"""
_FORMER_KEYS = {"_answer": "certificate", "_table": "scenarios", "_failures": "scenarios"}


def plain(value: Any) -> Any:
    """A private record as a dict of its fields. Any other value stays as it is."""
    if not type(value).__module__.startswith("gpuflow.") or isinstance(value, str):
        return value
    return {name: plain(inner) for name, inner in vars(value).items()}


def upgraded(state: State) -> State:
    """An object's state in the present form, whichever version pickled it."""
    return {_FORMER_KEYS.get(key, key.lstrip("_")): plain(value) for key, value in state.items()}


class PickledByFields:
    """The base of a dataclass whose pickle holds its fields, without what it has cached."""

    _record: ClassVar[tuple[str, Callable[..., Any]]]
    """The key of its private record, and what builds that from its dict."""

    def __getstate__(self: Any) -> State:
        return upgraded({field.name: getattr(self, field.name) for field in fields(self)})

    def __setstate__(self: Any, state: State) -> None:
        state, (record, build) = upgraded(state), self._record
        for field in fields(self):
            key = _FORMER_KEYS.get(field.name, field.name.lstrip("_"))
            value = state.get(key, field.default)
            vars(self)[field.name] = build(**value) if key == record and value else value


class FormerModule(ModuleType):
    """A stand-in for a module that old pickles name."""

    class FormerRecord:
        """A stand-in for any private class that an old pickle names. It only holds the fields."""

    @classmethod
    def spec(cls, name: str) -> ModuleSpec | None:
        loader: Any = SimpleNamespace(create_module=lambda _: cls(name), exec_module=lambda _: None)
        is_former = name.removeprefix("gpuflow.") in _FORMER_MODULES.split()
        return ModuleSpec(name, loader, is_package=True) if is_former else None

    def __getattr__(self, name: str) -> type:
        if not name[0].isupper():
            raise AttributeError(name)
        if name == "Bags":
            return import_module("gpuflow.graph.tree_decomposition").Bags
        return getattr(import_module("gpuflow"), name, self.FormerRecord)
