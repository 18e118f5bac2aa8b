"""METIS gives the same order wherever it runs, can be stopped, and can be missing."""

import os
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import gpuflow
from gpuflow.families import FAMILIES
from gpuflow.graph.adjacency import simple_graph
from gpuflow.separator_tree import metis, ordering
from gpuflow.separator_tree.metis import nested_dissection

needs_metis = pytest.mark.skipif(not metis.is_installed(), reason="pymetis has no wheel here")


def square(arcs):
    nodes, tail, head, *_ = FAMILIES["square"](arcs, 1)
    return simple_graph(tail.astype(np.int32), head.astype(np.int32), nodes)


@needs_metis
def test_a_seed_gives_the_same_order_on_any_thread():
    graph = square(4000)
    here = nested_dissection(graph, 3)
    assert sorted(here) == list(range(graph.nodes))
    with ThreadPoolExecutor(1) as thread:
        assert np.array_equal(thread.submit(nested_dissection, graph, 3).result(), here)
    assert not np.array_equal(nested_dissection(graph, 4), here)


@needs_metis
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_long_run_can_be_stopped_and_leaves_no_process(error):
    before, seen = set(psutil.Process().children()), []

    def check():
        seen.extend(set(psutil.Process().children()) - before)
        raise error

    with pytest.raises(error):
        nested_dissection(square(300_000), check=check)
    assert len(seen) == 1 and not seen[0].is_running()


@needs_metis
@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_sigterm_reaches_the_programs_own_handler():
    graph, received = square(200_000), threading.Event()
    previous = signal.signal(signal.SIGTERM, lambda *_: received.set())
    try:
        with subprocess.Popen(["sh", "-c", f"sleep 0.05; kill {os.getpid()}"]):
            step = nested_dissection(graph)
        assert received.wait(5)
    finally:
        signal.signal(signal.SIGTERM, previous)
    assert np.unique(step).size == graph.nodes


@needs_metis
@pytest.mark.parametrize("fault", ["crashes", "cannot start"])
def test_a_failed_child_gives_no_order(monkeypatch, fault):
    if fault == "crashes":
        monkeypatch.setattr(metis, "_CHILD", "raise SystemExit(1)")
    else:
        monkeypatch.setattr(sys, "executable", "/nowhere/python")
    assert nested_dissection(square(200_000)) is None


def test_solving_without_pymetis(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    assert not metis.is_installed() and nested_dissection(square(100)) is None
    asked = []
    monkeypatch.setattr(ordering, "_METIS_COST_PER_NODE", -1e9)
    monkeypatch.setattr(
        metis, "nested_dissection", lambda *a, **k: asked.append(1) or nested_dissection(*a, **k)
    )
    _, tail, head, capacity, cost, supply = FAMILIES["square"](4000, 1)
    problem = gpuflow.Problem(tail, head, cost, supply, capacity)
    found = gpuflow.solve(problem, method="ipm", schur="exact")
    assert asked and found.cost == gpuflow.solve(problem, method="simplex").cost


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere psutil says how much memory is free")
def test_an_interior_point_solve_imports_nothing_heavy():
    script = """
import sys, gpuflow
from gpuflow.families import FAMILIES
_, tail, head, capacity, cost, supply = FAMILIES["square"](4000, 1)
problem = gpuflow.Problem(tail, head, cost, supply, capacity)
for given in None, gpuflow.decompose(problem, method="min-degree"):
    assert gpuflow.solve(problem, method="ipm", decomposition=given).status == "optimal"
print(*{"scipy", "psutil", "pymetis"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).split() == []
