"""What holds for the whole compiled module: it raises where it cannot go on, and never crashes."""

import json
import subprocess
import sys

import numpy as np
import pytest

from gpuflow import _native
from tests.support.generated import family, ortools_cost
from tests.support.installed import ROOT

METHODS = [
    {"method": "auto"},
    {"method": "simplex"},
    {"method": "primal-dual"},
    {"method": "cost-scaling"},
    {"method": "ipm", "schur": "exact"},
    {"method": "ipm", "schur": "sampled"},
]
each_method = pytest.mark.parametrize("options", METHODS, ids=lambda o: "-".join(o.values()))


def lines_of(*arguments):
    done = subprocess.run([sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-6000:]
    return done.stdout.splitlines()


@pytest.fixture(scope="module")
def attempts():
    if sys.platform == "win32":
        pytest.skip("needs fork")
    return [json.loads(line) for line in lines_of("-m", "tests.support.wrong_arrays")]


def takers_of_arrays():
    found = dict(vars(_native))
    for name, kind in vars(_native).items():
        if isinstance(kind, type):
            found |= {f"{name}.{key}".removesuffix(".__init__"): f for key, f in vars(kind).items()}
    return {
        name
        for name, function in found.items()
        if type(function).__name__ in ("nb_func", "nb_method")
        and "NDArray" in function.__doc__.partition("->")[0]
    }


def test_wrong_arrays_crash_no_function(attempts):
    untried = takers_of_arrays() - {name for name, *_ in attempts}
    assert not untried, "call these in tests/support/wrong_arrays.py"
    # Some sizes are free, such as that of a list of roots.
    outcomes = [outcome for _, _, kind, outcome in attempts if kind in ("short", "empty", "long")]
    assert outcomes.count("raised") > 0.8 * len(outcomes)


def test_wrong_arrays_of_another_type_or_with_a_bad_index_raise(attempts):
    accepted = {
        (name, kind in ("high", "low"))
        for name, _, kind, outcome in attempts
        if kind in ("type", "gaps", "high", "low") and outcome == "accepted"
    }
    assert accepted <= {
        ("network_arrays", False),  # It returns None, and the general way in takes over.
        ("decomposition_fault", True),  # It returns the fault.
        ("narrow_ends", True),  # It only writes to those arrays.
        ("separator_tree", True),  # It reads only the arcs that are used.
    }


def short_of_memory(*arguments):
    if sys.platform != "linux":
        pytest.skip("needs a limit on the address space")
    *failures, cost = lines_of("-m", "tests.support.short_of_memory", json.dumps(arguments))
    assert set(failures) == {"MemoryError"}
    return cost


@pytest.mark.parametrize("threads", [1, 2])
@each_method
def test_a_failed_allocation_is_a_memory_error(options, threads):
    cost = short_of_memory("transport", 20_000, options | {"threads": threads})
    assert int(cost) == ortools_cost(**family("transport", 20_000))


def test_a_failed_allocation_is_a_memory_error_in_a_race_on_two_threads():
    cost = short_of_memory("transport", 100_000, {"threads": 2})
    assert int(cost) == ortools_cost(**family("transport", 100_000))


@pytest.mark.parametrize("schur", ["exact", "sampled"])
def test_a_failed_allocation_is_a_memory_error_in_the_robust_method(schur):
    options = {"method": "robust", "schur": schur, "time_limit": 0.5}
    assert short_of_memory("corridor", 20_000, options) == "None"


@each_method
def test_a_plain_solve_imports_neither_scipy_nor_rich(options):
    code = f"""if True:
        import sys
        import numpy as np
        import gpuflow

        random = np.random.default_rng(0)
        nodes = np.arange(2000)
        tail = np.repeat(nodes, 30)
        head = (tail + random.integers(40, size=tail.size)) % nodes.size
        cost = random.integers(100, size=tail.size)
        problem = gpuflow.Problem(tail, head, cost, 1 - nodes % 2 * 2, 5)
        print(gpuflow.solve(problem, **{options}).status, *sys.modules, sep="\\n")
    """
    status, *modules = lines_of("-c", code)
    assert status == "optimal" and not {"scipy", "rich", "psutil"} & set(modules)


def test_a_freed_block_serves_the_next_array_and_no_living_one():
    ends = np.zeros(20_000, np.int64)

    def addresses():
        arrays = _native.network_arrays(ends, ends, ends, ends, ends)
        return {array.ctypes.data for array in arrays}, arrays

    living, _kept = addresses()
    freed = addresses()[0]
    _others = [np.ones(ends.size) for _ in range(20)]
    assert addresses()[0] == freed and not living & freed
