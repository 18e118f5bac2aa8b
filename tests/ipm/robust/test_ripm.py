import _thread
import threading
import warnings
from collections import Counter

import numpy as np
import pytest

import gpuflow
from gpuflow.core.control import Control
from gpuflow.core.network import Status
from gpuflow.families import FAMILIES
from gpuflow.ipm import robust
from gpuflow.ipm.robust import Constants, centering
from gpuflow.ipm.robust.program import Program
from gpuflow.ipm.robust.solution import EXAMINED
from gpuflow.separator_tree.layout import lay_out
from tests.support.networks import certified, network_of, oracle, random_network
from tests.support.robust_models import BACKENDS
from tests.support.shared_data import DATA, manifest

NARROW = [name for name in FAMILIES if name != "expander"]
# Firmament's file is a script of changes to a graph, and is refused.
SMALL_FILES = [
    row for row in manifest("min/") if int(row["arcs"]) <= 2500 and "firmament" not in row["path"]
]


def problem_of(family, arcs, scale=1):
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1)
    cost = cost * scale + (np.arange(cost.size) % 3 if scale > 1 else 0)
    return gpuflow.Problem(tail, head, cost, supply * scale, capacity=capacity * scale)


def laid_out(network):
    layout = lay_out(network, True, None, np.inf, 1, Control())
    return layout.inward(network), layout.plan


def family_network(family, arcs):
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1)
    return laid_out(network_of(tail, head, cost, np.minimum(capacity, 10**9), supply))


def solve_with(constants, network, plan):
    control = Control()
    claim = robust.solve(network, plan, BACKENDS["numba"], control, constants)
    assert certified(network, claim)[0] == Status.OPTIMAL
    assert_needed_no_repair(control.details)
    return control.details["robust"]


def assert_needed_no_repair(details):
    assert details["robust"]["ending"] == "optimal"
    assert (details["finish"], details["repaired_flow"]) == ("repair", 0)


@pytest.mark.parametrize("family", NARROW)
def test_own_flow_is_optimal_on_narrow_families(family):
    problem = problem_of(family, 2000)
    solution = gpuflow.solve(problem, method="robust", backend="numba")
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost
    assert_needed_no_repair(solution.stats.details)
    work = solution.stats.details["robust"]
    assert (solution.stats.method, solution.stats.iterations) == ("robust", work["steps"])
    assert 0 < work["first_run_steps"] < work["steps"]
    assert 4 * work["restarts"] < work["steps"] and work["back_offs"] == 0
    if family in ("storage", "scheduling", "evacuation"):
        assert work["forced_arcs"] > 0


@pytest.mark.parametrize("row", SMALL_FILES, ids=lambda row: row["path"])
def test_own_flow_is_optimal_on_small_files(row):
    with warnings.catch_warnings(action="ignore"):
        problem = gpuflow.read(DATA / row["path"])
    solution = gpuflow.solve(problem, method="robust")
    assert solution.status == row["status"]
    if solution.status == "optimal":
        assert solution.cost == pytest.approx(float(row["reference_optimum"]), abs=1e-6)
        assert_needed_no_repair(solution.stats.details)


@pytest.mark.parametrize(("backend", "count"), [("numba", 400), ("numpy", 12)])
def test_tiny_networks_of_every_status(backend, count):
    endings = Counter()
    for seed in range(count):
        (network, plan), control = laid_out(random_network(seed)), Control()
        claim = robust.solve(network, plan, BACKENDS[backend], control)
        assert certified(network, claim) == oracle(network)
        assert control.details["robust"]["ending"] == claim.status
        assert not control.details.get("repaired_flow")
        endings[claim.status] += 1
    assert len(endings) == 3 or backend == "numpy"


def test_arcs_that_are_the_same_in_every_flow_are_fixed():
    """0 → 1 must be full and 4 → 2 empty. Only the two ways from 1 to 3 are open to choice."""
    problem = gpuflow.Problem(
        [0, 1, 2, 1, 4],
        [1, 2, 3, 3, 2],
        [1, 1, 1, 3, -9],
        [5, 0, 0, -5, 0],
        capacity=[5, 3, 9, 9, 9],
    )
    solution = gpuflow.solve(problem, method="robust")
    assert solution.flow.tolist() == [5, 3, 3, 2, 0]
    assert solution.stats.details["robust"]["forced_arcs"] == 2
    assert_needed_no_repair(solution.stats.details)


def test_the_first_point_is_on_the_central_path():
    network, plan = family_network("storage", 300)
    program = Program(network, plan, BACKENDS["numba"], Control())
    point = program.start()
    assert program.is_centred(point, 1e-9)
    flow = point.floor_gap[:, :2].sum(1) - point.ceiling_gap[:, 2]
    outflow = flow @ (np.eye(network.nodes)[network.tail] - np.eye(network.nodes)[network.head])
    assert np.allclose(outflow, network.supply, atol=1e-6)


def test_the_exact_finish_takes_over_where_precision_runs_out():
    problem = problem_of("corridor", 600, scale=10**8)
    solution = gpuflow.solve(problem, method="robust")
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost
    assert solution.stats.details["robust"]["ending"] == "precision"
    assert solution.stats.details["repaired_flow"] > 0


@pytest.mark.parametrize("constants", [Constants(step=40), Constants(step=1, pace=1.5)])
def test_backs_off_from_steps_that_lose_the_path(constants):
    assert solve_with(constants, *family_network("corridor", 600))["back_offs"] > 0


@pytest.mark.parametrize("family", ["corridor", "storage"])
def test_sparsified_complements_reach_the_optimum(family):
    assert solve_with(Constants(sparsify=0.3), *family_network(family, 500))["back_offs"] == 0


def test_lazy_steps_do_less_than_eager_ones():
    network, plan = family_network("corridor", 2000)
    lazy, eager = (solve_with(Constants(lazy=flag), network, plan) for flag in (True, False))
    assert eager["restarts"] == eager["steps"]
    assert 0 < lazy["blocks_refreshed"] < lazy["blocks_examined"]
    assert lazy["blocks_examined"] < lazy["steps"] * plan.tree.fronts / 5
    assert lazy["arithmetic"] < eager["arithmetic"]


def test_no_step_between_restarts_passes_over_all_arcs(monkeypatch):
    network, plan = family_network("corridor", 4000)
    arcs, shares, centre = np.diff(plan.tree.arc_start[plan.tree.node_start]), [], centering._centre

    def one_step(tree, factors, solution, path, state, _steps, is_inline):
        before = solution.tally[EXAMINED] @ arcs
        state = centre(tree, factors, solution, path, state, 1, is_inline)
        if state == centering._RUNNING:
            shares.append((solution.tally[EXAMINED] @ arcs - before) / network.arcs)
        return state

    monkeypatch.setattr(centering, "_centre", one_step)
    solve_with(Constants(), network, plan)
    assert max(shares) < 1 and np.mean(shares) < 0.15


def test_a_named_backend_does_the_factoring(monkeypatch):
    monkeypatch.setattr(
        "gpuflow.backends.numpy_backend.NumpyLaplacian.blocks",
        lambda self: calls.append(None) or (self._rows, self._complements),
    )
    calls = []
    stats = gpuflow.solve(problem_of("tracking", 350), method="robust", backend="numpy").stats
    assert stats.backend == "numpy" and len(calls) >= stats.details["robust"]["restarts"] > 0
    assert_needed_no_repair(stats.details)


def test_a_callback_sees_the_gap_fall_and_can_stop_the_method():
    gaps = []

    def watch(progress):
        gaps.extend([progress.gap] if progress.gap is not None else [])
        return len(gaps) == 4

    solution = gpuflow.solve(problem_of("corridor", 600), method="robust", callback=watch)
    assert solution.status == "interrupted" and gaps == sorted(gaps, reverse=True)
    assert solution.stats.details["robust"]["ending"] == "stopped"


def test_time_limit_and_ctrl_c_end_a_long_run():
    problem = problem_of("corridor", 50_000)
    assert gpuflow.solve(problem, method="robust", time_limit=0.3).status == "time_limit"
    timer = threading.Timer(0.05, _thread.interrupt_main)

    def start_timer(progress):
        if progress.iteration and timer.ident is None:
            timer.start()

    with pytest.raises(KeyboardInterrupt):
        gpuflow.solve(problem, method="robust", callback=start_timer)


@pytest.mark.parametrize("given", [{"step": 0}, {"sparsify": -1}, {"staleness": 0.8}])
def test_bad_constants_are_named(given):
    with pytest.raises(gpuflow.InputError, match=next(iter(given))):
        Constants(**given)
