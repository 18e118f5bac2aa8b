"""A pytest plugin for NetworkX's own tests: counts the calls that reach gpuflow or not."""

import json
import os
from collections import Counter
from pathlib import Path

import pytest

from gpuflow.compat import networkx as backend
from gpuflow.compat._networkx_info import FUNCTIONS

_TIE = "compares the whole flow, where 3 -> 5 and 3 -> 4 -> 5 both cost 3"
EXCUSED = {"test_mincost::test_digraph1": _TIE, "test_networksimplex::test_digraph1": _TIE}

reached, declined = Counter(), Counter()


def counted(name, function):
    def call(*args, **kwargs):
        reached[name] += 1
        return function(*args, **kwargs)

    return call


def pytest_configure():
    can_run = backend.can_run

    def watched(name, args, kwargs):
        if (answer := can_run(name, args, kwargs)) is not True:
            named = backend._flow_func(name, args, kwargs)
            declined[answer if named else "no flow_func was named"] += 1
        return answer

    backend.can_run = watched
    for name in FUNCTIONS:
        setattr(backend, name, counted(name, getattr(backend, name)))


def pytest_collection_modifyitems(items):
    for item in items:
        if reason := EXCUSED.get(f"{item.path.stem}::{item.name}"):
            item.add_marker(pytest.mark.xfail(reason=reason, raises=AssertionError))


def pytest_sessionfinish():
    Path(os.environ["GPUFLOW_CALLS"]).write_text(
        json.dumps({"reached": reached, "declined": declined})
    )
