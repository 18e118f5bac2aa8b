import threading
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest

import gpuflow
from gpuflow import _native
from gpuflow.families import transport
from gpuflow.solving.engine import Engine
from tests.support.sweeps import assert_as_if_solved_alone, cost_by_ortools, scenario, sweep

TRIANGLE = gpuflow.Problem([0, 1, 0], [1, 2, 2], [1, 1, 5], [4, 0, -4], [3, 3, 3])


@pytest.mark.parametrize("lower", [False, True])
@pytest.mark.parametrize(
    ("method", "backend", "count"),
    [("auto", "auto", 300), ("simplex", "cpu", 50), ("ipm", "cpu", 30), ("ipm", "numpy", 30)],
)
def test_agrees_with_ortools(method, backend, count, lower):
    problem, rows = sweep(2, count, lower=lower)
    batch = gpuflow.solve_many(problem, **rows, method=method, backend=backend)
    assert set(batch.status) == {"optimal", "infeasible"}
    assert batch.stats.method == method.replace("auto", "simplex")
    assert batch.stats.backend == backend.replace("auto", "cpu")
    assert batch.stats.details["solved_alone"] == 0
    for index, solution in enumerate(batch):
        alone = scenario(problem, rows, index)
        assert solution.cost == batch.cost[index] == cost_by_ortools(alone)
        gpuflow.verify(alone, solution)


def test_every_status_in_one_batch():
    problem = gpuflow.Problem([0, 1, 1], [1, 0, 2], [1, 1, 1], [2, 0, -2], [np.inf, np.inf, 5])
    rows = {
        "cost": [[1, 1, 1], [1, -2, 1], [1, 1, 1], [1, 1, 1], [10**30, 1, 1]],
        "supply": [[2, 0, -2], [2, 0, -2], [6, 0, -6], [2, 0, -1], [2, 0, -2]],
    }
    batch = gpuflow.solve_many(problem, **rows)
    assert list(batch.status) == ["optimal", "unbounded", "infeasible", "infeasible", "optimal"]
    assert list(batch.cost) == [4, None, None, None, 2 * 10**30 + 2]
    assert batch.flow.tolist()[::2] == [[2, 0, 2], [0, 0, 0], [2, 0, 2]]
    assert "short by 1" in batch[2].reason and "unbalanced" in batch[-2].reason
    assert repr(batch) == "<gpuflow.Batch: 5 scenarios, 2 optimal, 1 unbounded, 2 infeasible>"
    assert_as_if_solved_alone(problem, rows, batch)


def spoiled(rows, random):
    """Ways to make the numbers awkward, and whether the compiled loop should still take them."""
    cost, supply, capacity = rows.values()
    some = (random.random(cost.shape) < 0.3) & (cost >= 0)
    return {
        "cents": ({"cost": cost / 100}, True),
        "doubles": ({"cost": cost * random.lognormal(size=cost.shape)}, True),
        "near ties": ({"cost": cost * random.lognormal(size=(len(cost), 1))}, True),
        "float32": ({"cost": (cost / 7).astype(np.float32)}, True),
        "uncapped": ({"capacity": np.where(some, np.inf, capacity)}, True),
        "stand-in": ({"capacity": np.where(some, 2**63 - 1, capacity)}, True),
        "large totals": ({"cost": cost << 48, "capacity": capacity << 30}, True),
        "narrow types": ({"cost": cost.astype(np.int8), "capacity": capacity.astype("u1")}, True),
        "column order": ({"cost": np.asfortranarray(cost)}, True),
        "tenths": ({"supply": supply / 10, "capacity": capacity / 10}, False),
        "thirds": ({"supply": supply / 3, "capacity": capacity * np.pi}, False),
        "all magnitudes": ({"cost": cost * 10.0 ** random.uniform(-40, 40, cost.shape)}, False),
        "beyond the range": ({"cost": cost << 57, "supply": supply << 58}, False),
        "beyond 64 bits": ({"capacity": capacity.astype(object) << 70}, False),
        "fractions": ({"cost": cost.astype(object) * Fraction(1, 3)}, True),
    }


@pytest.mark.parametrize("kind", spoiled(sweep(0, 1)[1], np.random.default_rng(0)))
def test_any_numbers_give_what_solve_gives(kind):
    problem, rows = sweep(2, 25)
    changes, is_compiled = spoiled(rows, np.random.default_rng(1))[kind]
    rows |= changes
    batch = gpuflow.solve_many(problem, **rows)
    assert (batch.status == "optimal").any() or kind == "beyond the range"
    assert_as_if_solved_alone(problem, rows, batch)
    if is_compiled:
        assert batch.stats.details["solved_alone"] == 0


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_the_last_bit_of_a_double_decides(method):
    problem = gpuflow.Problem([0, 0], [1, 1], [1, 1], [1, -1])
    low, high = np.pi, np.nextafter(np.pi, 4)
    batch = gpuflow.solve_many(problem, cost=[[low, high], [high, low]], method=method)
    assert batch.flow.tolist() == [[1, 0], [0, 1]]
    assert batch.cost.tolist() == [low, low]
    assert batch.stats.details["solved_alone"] == 0


@pytest.mark.filterwarnings("error")
def test_a_list_of_half_precision_rows_draws_no_warning():
    assert gpuflow.solve_many(TRIANGLE, cost=[np.float16([1, 0.5, 5])]).cost.tolist() == [9.5]


def test_result_types():
    whole = gpuflow.solve_many(TRIANGLE, supply=[[1, 0, -1], [4, 0, -4]])
    assert whole.cost.dtype == whole.flow.dtype == whole.potential.dtype == np.int64
    assert whole[1].exact_cost == 11
    priced = gpuflow.solve_many(TRIANGLE, cost=[0.5, 1, 5], supply=[[1, 0, -1], [9, 0, -9]])
    np.testing.assert_array_equal(priced.cost, [1.5, np.nan])
    assert priced.flow.dtype == np.int64
    with pytest.raises(IndexError):
        whole[2]


def test_no_scenarios_and_no_arcs():
    assert gpuflow.solve_many(TRIANGLE, cost=np.zeros((0, 3), int)).flow.shape == (0, 3)
    bare = gpuflow.solve_many(gpuflow.Problem([], [], [], [0, 0]), supply=[[0, 0], [1, -1]])
    assert list(bare.status) == ["optimal", "infeasible"]
    assert gpuflow.solve_many(gpuflow.Problem([], [], [], []), cost=[[], []]).cost.tolist() == [
        0,
        0,
    ]


def test_chunks_and_threads_do_not_change_the_flows():
    problem, rows = sweep(2, 500)
    for values in rows.values():
        values.flags.writeable = False
    whole = gpuflow.solve_many(problem, **rows, threads=1)
    pieces = gpuflow.solve_many(problem, **rows, threads=3, chunk_size=7)
    assert (whole.stats.details["chunks"], pieces.stats.details["chunks"]) == (1, 72)
    assert np.array_equal(whole.flow, pieces.flow) and list(whole.cost) == list(pieces.cost)


def test_working_memory_is_that_of_a_chunk():
    problem, rows = sweep(2, 1)
    cost = np.broadcast_to(rows["cost"], (20_000, problem.arcs))
    gpuflow.solve_many(problem, cost=cost[:2])
    tracemalloc.start()
    batch = gpuflow.solve_many(
        problem, cost=cost, supply=0 * problem.supply, chunk_size=300, threads=2
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1.6 * (batch.flow.nbytes + batch.potential.nbytes)


def test_a_group_that_does_not_fit_is_halved(monkeypatch):
    sizes, solve_batch = [], Engine.solve_batch

    def cramped(engine, networks, control):
        if len(networks) > 3:
            raise MemoryError
        sizes.append(len(networks))
        return solve_batch(engine, networks, control)

    monkeypatch.setattr(Engine, "solve_batch", cramped)
    problem, rows = sweep(2, 12)
    batch = gpuflow.solve_many(problem, **rows, method="ipm", threads=1)
    assert sizes == [3, 3, 3, 3]
    assert_as_if_solved_alone(problem, rows, batch)


@pytest.mark.parametrize("field", ["flow", "potential", "inside"])
def test_a_wrong_claim_is_never_returned(monkeypatch, field):
    pivot_rows = _native.pivot_rows

    def careless(networks, rows, claims, *rest):
        pivots = pivot_rows(networks, rows, claims, *rest)
        getattr(claims, field)[::2, :4] ^= True if field == "inside" else 64
        return pivots

    monkeypatch.setattr(_native, "pivot_rows", careless)
    problem, rows = sweep(2, 40)
    batch = gpuflow.solve_many(problem, **rows)
    assert batch.stats.details["solved_alone"] > 0
    assert_as_if_solved_alone(problem, rows, batch)


def test_a_stop_keeps_the_finished_scenarios():
    problem, rows = sweep(2, 500)
    options = {"chunk_size": 10, "threads": 1, "callback": lambda p: p.iteration >= 20}
    batch = gpuflow.solve_many(problem, **rows, **options)
    assert "interrupted" not in batch.status[:20] and set(batch.status[60:]) == {"interrupted"}
    assert batch[-1].flow is None and batch[-1].cost is None
    assert list(batch.cost[:20]) == list(gpuflow.solve_many(problem, **rows).cost[:20])
    assert set(gpuflow.solve_many(problem, **rows, time_limit=0).status) == {"time_limit"}


def long_batch(callback):
    _, tail, head, capacity, cost, supply = transport(4000, 1)
    problem = gpuflow.Problem(tail, head, cost, supply, capacity)
    costs = np.broadcast_to(cost, (600, cost.size))
    return problem, gpuflow.solve_many(problem, cost=costs, chunk_size=600, callback=callback)


def test_a_stop_inside_the_compiled_loop():
    problem, batch = long_batch(lambda progress: progress.iteration > 1)
    assert set(batch.status) == {"optimal", "interrupted"}
    assert set(batch.cost) == {gpuflow.solve(problem).cost, None}


def test_ctrl_c_leaves_no_thread_at_work():
    def press(progress):
        if progress.iteration:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        long_batch(press)
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("gpuflow")]


def test_progress(capsys):
    problem, rows = sweep(2, 30)
    seen = []
    gpuflow.solve_many(problem, **rows, chunk_size=10, callback=lambda p: seen.append(p.iteration))
    assert seen == sorted(seen) and (seen[0], seen[-1]) == (0, 30)
    assert capsys.readouterr() == ("", "")
    gpuflow.solve_many(problem, **rows, progress=True)
    output, errors = capsys.readouterr()
    assert "30/30" in errors and not output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, r"no scenarios: give cost or capacity with shape \(scenarios, 3\)"),
        ({"cost": [1, 2, 3]}, "no scenarios"),
        ({"cost": np.ones((3, 5))}, r"cost has shape \(3, 5\) but needs \(scenarios, 3\).*transp"),
        ({"supply": np.ones((2, 3, 1))}, "a column for each node"),
        ({"cost": [[1, 2, 3], [1, 2]]}, "all of the same length"),
        ({"cost": np.ones((2, 3)), "supply": np.ones((4, 3))}, "cost has 2 and supply has 4"),
        ({"cost": np.ones((2, 3)), "capacity": [1, 2]}, "capacity has length 2"),
        ({"cost": [[1, 2, 3], [1, np.nan, 3]], "chunk_size": 1}, r"scenario 1: cost\[1\] is NaN"),
        ({"capacity": [[1, 2, 3], [1, 2, -3]]}, r"scenario 1: capacity\[2\] is -3"),
        ({"cost": [[1, 2, 3], [1, None, 3]]}, r"scenario 1: cost\[1\] is None"),
        ({"cost": np.ma.masked_equal([[1, 2, 3]], 2)}, "masked"),
        ({"cost": [[1, 2, 3]], "chunk_size": 0}, "chunk_size is 0"),
        ({"cost": [[1, 2, 3]], "executor": 4}, "get_executor"),
        ({"cost": [[1, 2, 3]], "method": "fast"}, "choose from"),
    ],
)
def test_bad_input_says_what_to_change(arguments, message):
    with pytest.raises(gpuflow.InputError, match=message):
        gpuflow.solve_many(TRIANGLE, **arguments)
