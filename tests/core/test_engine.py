"""Whole solves through the public interface: the choice of method, limits and refusals."""

import signal

import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow

import gpuflow
from gpuflow import control, engine
from gpuflow.families import FAMILIES
from tests.shared_data import DATA, manifest

NARROW = sorted(set(FAMILIES) - {"expander"})
STANDARD = [row for row in manifest("min/") if "NOT STANDARD" not in row["notes"]]


def family(name, arcs, seed=3):
    _, tail, head, capacity, cost, supply = FAMILIES[name](arcs, seed)
    return {"tail": tail, "head": head, "cost": cost, "supply": supply, "capacity": capacity}


def ortools_cost(tail, head, cost, supply, capacity):
    peer = SimpleMinCostFlow()
    capacity = np.minimum(capacity, 10**10).astype(np.int64)
    peer.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, cost)
    peer.set_nodes_supplies(np.arange(supply.size), supply)
    assert peer.solve() == peer.OPTIMAL
    return peer.optimal_cost()


@pytest.mark.parametrize("name", NARROW)
def test_ipm_converges_by_itself(name):
    arrays = family(name, 40_000)
    solution = gpuflow.solve(gpuflow.Problem(**arrays), method="ipm", backend="numba")
    assert solution.cost == ortools_cost(**arrays)
    assert solution.stats.iterations <= 40 and solution.stats.details["finish"] == "repair"
    assert solution.stats.gaps[-1] < 1e-3 * solution.stats.gaps[0]


@pytest.mark.parametrize("name", ["corridor", "storage"])
@pytest.mark.parametrize(("cost_scale", "flow_scale"), [(10**7, 1), (1, 10**6), (10**5, 10**5)])
def test_ipm_converges_on_large_values(name, cost_scale, flow_scale):
    arrays = family(name, 10_000)
    expected = ortools_cost(**arrays) * cost_scale * flow_scale
    for key, scale in ("cost", cost_scale), ("supply", flow_scale), ("capacity", flow_scale):
        arrays[key] = arrays[key] * scale
    solution = gpuflow.solve(gpuflow.Problem(**arrays), method="ipm")
    assert (solution.cost, solution.stats.details["finish"]) == (expected, "repair")


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_auto_takes_ipm_on_a_long_graph_with_any_threads(threads):
    problem = gpuflow.Problem(**family("corridor", 140_000))
    first, second = (gpuflow.solve(problem, threads=threads) for _ in range(2))
    assert (first.status, first.stats.method) == ("optimal", "ipm")
    assert first.stats.gaps == second.stats.gaps and (first.flow == second.flow).all()


def test_auto_takes_the_simplex_on_small_and_wide_graphs(monkeypatch):
    assert gpuflow.solve(gpuflow.Problem(**family("corridor", 2000))).stats.method == "simplex"
    monkeypatch.setattr(engine, "_LARGE", 0)
    arrays = family("expander", 40_000)
    solution = gpuflow.solve(gpuflow.Problem(**arrays))
    assert (solution.stats.method, solution.cost) == ("simplex", ortools_cost(**arrays))
    assert "analyse" in solution.stats.seconds


def test_ipm_refuses_a_factor_that_cannot_fit(monkeypatch):
    monkeypatch.setattr(engine, "memory_limit", lambda: 10**7)
    with pytest.raises(gpuflow.InputError, match=r"too wide.*use method 'simplex'"):
        gpuflow.solve(gpuflow.Problem(**family("expander", 40_000)), method="ipm")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "fast"}, "choose from auto, ipm"),
        ({"backend": "gpu"}, "choose from auto, numpy"),
        ({"method": "simplex", "backend": "numpy"}, "only on backend 'numba'"),
        ({"threads": 0}, "1 or more"),
        ({"decomposition": [[0, 1]]}, "give a gpuflow.TreeDecomposition"),
        ({"decomposition": gpuflow.TreeDecomposition([[0], [1]], [(0, 1)])}, "no bag"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(gpuflow.InputError, match=message):
        gpuflow.solve(gpuflow.Problem([0], [1], [1], [1, -1]), **options)


@pytest.mark.parametrize("method", engine.METHODS)
@pytest.mark.parametrize("nodes", [0, 3])
def test_no_arcs(method, nodes):
    solution = gpuflow.solve(gpuflow.Problem([], [], [], [0] * nodes), method=method)
    assert (solution.status, solution.cost, solution.potential.size) == ("optimal", 0, nodes)


PHASES = [("simplex", "simplex"), ("ipm", "analyse"), ("ipm", "iterate"), ("ipm", "finish")]


@pytest.mark.parametrize(("method", "phase"), PHASES)
def test_every_phase_can_be_stopped_midway(method, phase, monkeypatch):
    monkeypatch.setattr(control, "_REPORT_INTERVAL", 0)
    problem = gpuflow.Problem(**family("storage", 30_000))

    def solve_and(act, **options):
        """Acts at the phase's second report, since the first comes before its work."""
        seen = []

        def callback(progress):
            seen.append(progress.phase)
            return seen[-2:] == [phase, phase] and act()

        solution = gpuflow.solve(problem, method=method, callback=callback, **options)
        assert seen[-1] == phase and solution.cost is None
        return solution.status

    def let_an_hour_pass():
        clock = control.time.perf_counter
        monkeypatch.setattr(control.time, "perf_counter", lambda: clock() + 3600)

    assert solve_and(lambda: True) == "interrupted"
    with pytest.raises(KeyboardInterrupt):
        solve_and(lambda: signal.raise_signal(signal.SIGINT))
    assert solve_and(let_an_hour_pass, time_limit=3000) == "time_limit"


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["simplex", "ipm"])
@pytest.mark.parametrize("row", STANDARD, ids=lambda row: row["path"])
def test_public_instances(row, method):
    if method == "ipm" and "netgen" in row["path"] and int(row["nodes"]) > 5000:
        pytest.skip("fronts of thousands of nodes take minutes")
    solution = gpuflow.solve(gpuflow.read(DATA / row["path"]), method=method)
    assert (solution.status, solution.stats.method) == (row["status"], method)
    assert str(solution.cost) == (row["reference_optimum"] or "None")


def battery(periods, overflow):
    """One store that buys, sells and spills: its free overflow arcs end up with high prices."""
    random, hour = np.random.default_rng(0), np.arange(periods)
    grid, price = np.full(periods, periods), random.integers(0, 20, periods)
    price += (50 + 30 * np.sin(hour / 4)).astype(int)
    demand = random.integers(-50, 60, periods)
    return {
        "tail": np.r_[hour[:-1], grid, hour, hour],
        "head": np.r_[hour[1:], hour, grid, grid],
        "cost": np.r_[0 * hour[1:], price, 5 - price, 0 * hour],
        "supply": np.r_[-demand, demand.sum()],
        "capacity": np.repeat([5000, 70, 40, overflow], periods)[1:],
    }


@pytest.mark.parametrize("overflow", [5000, 10**5, 10**12])
def test_ipm_converges_on_a_long_store_with_free_overflow(overflow):
    solution = gpuflow.solve(gpuflow.Problem(**battery(50_000, overflow)), method="ipm")
    assert solution.status == "optimal" and solution.stats.iterations <= 60
    assert solution.stats.gaps[-1] < 200_000  # Under one unit an arc, so it did not stall.


def test_a_blocked_run_starts_again(monkeypatch):
    monkeypatch.setattr("gpuflow.ipm.start._WIDE", np.inf)
    monkeypatch.setattr("gpuflow.ipm.start._flow_scale", lambda *_: 1e9)
    gaps = gpuflow.solve(gpuflow.Problem(**battery(50_000, 10**6)), method="ipm").stats.gaps
    assert max(np.divide(gaps[1:], gaps[:-1])) > 1000 and gaps[-1] < 200_000
