import _thread
import threading
import warnings
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gpuflow
from gpuflow import _native
from gpuflow.core.control import Control, Stopped
from gpuflow.core.network import Status
from gpuflow.families import FAMILIES
from gpuflow.ipm import robust
from gpuflow.ipm.robust import Constants, centering, ripm
from gpuflow.ipm.robust.complements import ExactComplements
from gpuflow.ipm.robust.program import Program
from gpuflow.ipm.robust.ripm import work_of
from gpuflow.separator_tree.layout import lay_out
from tests.support.networks import certified, network_of, oracle, random_network
from tests.support.robust_models import BACKENDS
from tests.support.shared_data import DATA, manifest

BOTH_FRONTS = pytest.mark.parametrize("is_sampled", [False, True], ids=["exact", "sampled"])
# Firmament's file is a script of changes to a graph, and is refused.
SMALL_FILES = [
    row for row in manifest("min/") if int(row["arcs"]) <= 1500 and "firmament" not in row["path"]
]


def problem_of(family, arcs, scale=1):
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1)
    cost = cost * scale + (np.arange(cost.size) % 3 if scale > 1 else 0)
    return gpuflow.Problem(tail, head, cost, supply * scale, capacity=capacity * scale)


def laid_out(network):
    layout = lay_out(network, True, None, np.inf, 1, Control())
    return layout.inward(network), layout.plan


def family_network(family, arcs, *width):
    _, tail, head, capacity, cost, supply = FAMILIES[family](arcs, 1, *width)
    return laid_out(network_of(tail, head, cost, np.minimum(capacity, 10**9), supply))


def details_of(constants, network, plan, is_sampled=False):
    control = Control()
    claim = robust.solve(network, plan, BACKENDS["cpu"], control, is_sampled, constants)
    assert certified(network, claim)[0] == Status.OPTIMAL
    return control.details


def solve_with(constants, network, plan, is_sampled=False):
    details = details_of(constants, network, plan, is_sampled)
    assert_needed_no_repair(details)
    return details["robust"]


def assert_needed_no_repair(details):
    assert (details["robust"]["ending"], details["robust"]["cause"]) == ("optimal", None)
    assert (details["finish"], details["repaired_flow"]) == ("repair", 0)


@pytest.mark.parametrize("family", FAMILIES)
def test_own_flow_is_optimal_on_every_family(family):
    problem = problem_of(family, 1000)
    solution = gpuflow.solve(problem, method="robust", schur="exact")
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost
    assert_needed_no_repair(solution.stats.details)
    work = solution.stats.details["robust"]
    assert (solution.stats.method, solution.stats.iterations) == ("robust", work["steps"])
    assert 0 < work["first_run_steps"] < work["steps"]
    assert 3 * work["restarts"] < work["steps"] and work["back_offs"] == 0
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


@pytest.mark.parametrize(
    ("backend", "is_sampled", "count"),
    [("cpu", False, 120), ("numpy", False, 4), ("cpu", True, 30)],
)
def test_tiny_networks_of_every_status(backend, is_sampled, count):
    endings, constants = Counter(), Constants(leaf_arcs=1)
    for seed in range(count):
        (network, plan), control = laid_out(random_network(seed)), Control()
        claim = robust.solve(network, plan, BACKENDS[backend], control, is_sampled, constants)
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
    program = Program(network, ExactComplements(plan, BACKENDS["cpu"]), Control())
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
    assert solution.stats.details["robust"]["cause"] == "rounding_errors"
    assert solution.stats.details["repaired_flow"] > 0


@pytest.mark.parametrize(
    ("looks_infeasible", "cause"), [(True, "looked_infeasible"), (False, "not_rounded_to_optimum")]
)
def test_other_causes_of_a_hand_over_are_told_apart(looks_infeasible, cause, monkeypatch):
    rounded = Program.rounded
    monkeypatch.setattr(Program, "is_infeasible", lambda *_: looks_infeasible)
    monkeypatch.setattr(
        Program, "rounded", lambda *given: rounded(*given)._replace(is_optimal=False)
    )
    work = details_of(Constants(), *family_network("corridor", 100, 2))["robust"]
    assert (work["ending"], work["cause"]) == ("precision", cause)


@pytest.mark.parametrize(
    ("constants", "is_sampled"), [(Constants(step=40), False), (Constants(step=1, pace=1.5), True)]
)
def test_backs_off_from_steps_that_lose_the_path(constants, is_sampled):
    assert solve_with(constants, *family_network("corridor", 300), is_sampled)["back_offs"] > 0


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("family", ["storage", "expander"])
def test_sampled_fronts_reach_the_optimum_with_every_part_at_work(family):
    constants = Constants(leaf_arcs=3, edges_per_node=1)
    work = solve_with(constants, *family_network(family, 400), is_sampled=True)
    assert work["back_offs"] == 0 and work["blocks"] > 1
    assert 0 < work["edges_kept"] < work["edges_sampled"]
    assert work["cg_iterations"] > 0 and min(work["arithmetic_by_part"].values()) > 0
    assert work["arithmetic"] == sum(work["arithmetic_by_part"].values())


@pytest.mark.parametrize(("schur", "ran"), [("sampled", "sampled"), ("auto", "exact")])
def test_solve_runs_the_fronts_that_it_reports(schur, ran):
    problem = problem_of("corridor", 300)
    solution = gpuflow.solve(problem, method="robust", schur=schur)
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost
    details = solution.stats.details
    assert_needed_no_repair(details)
    assert details["schur"] == ran and ("cg_iterations" in details["robust"]) == (ran == "sampled")


def test_sampled_runs_repeat_and_a_tighter_tolerance_shows_in_the_arithmetic():
    problem = family_network("corridor", 150, 3)
    first, again, tighter = (
        solve_with(Constants(leaf_arcs=2, tolerance=tolerance), *problem, is_sampled=True)
        for tolerance in (0.02, 0.02, 1e-8)
    )
    assert first == again
    loose, tight = (work["arithmetic_by_part"]["conjugate_gradients"] for work in (first, tighter))
    assert tight > 2 * loose


@BOTH_FRONTS
def test_long_sharp_steps_need_the_sketches(is_sampled, monkeypatch):
    """A stale v pushes γ past zero within one period, unless Approximate finds where."""
    monkeypatch.setattr(ripm, "_LEAST_STEP", np.inf)  # No back-off.
    network, plan = family_network("corridor", 1000, 3)
    constants = Constants(step=0.6, sharpness=20, drift=0.3, accuracy=0.4, leaf_arcs=3)
    work = solve_with(constants, network, plan, is_sampled)
    assert work["blocks_refreshed"] < 0.6 * (work["steps"] - work["restarts"]) * work["blocks"]
    # The first has no Approximate, and in the second no sketch ever passes its threshold.
    for blind in replace(constants, sketch_rows=0), replace(constants, accuracy=1e9):
        work = details_of(blind, network, plan, is_sampled)["robust"]
        assert (work["ending"], work["cause"]) == ("precision", "centring_lost")


def test_sampling_is_preferred_only_on_wide_graphs():
    assert robust.prefers_sampling(family_network("expander", 8000)[1])
    assert not robust.prefers_sampling(family_network("corridor", 8000)[1])


def test_lazy_steps_do_less_than_eager_ones():
    network, plan = family_network("corridor", 1000)
    lazy, eager = (solve_with(Constants(lazy=flag), network, plan) for flag in (True, False))
    assert eager["restarts"] == eager["steps"]
    assert 0 < lazy["blocks_refreshed"] < lazy["blocks_examined"]
    assert lazy["blocks_examined"] < lazy["steps"] * lazy["blocks"] / 5
    assert lazy["arithmetic"] < eager["arithmetic"]


@BOTH_FRONTS
def test_a_step_examines_blocks_in_keeping_with_its_level(is_sampled, monkeypatch):
    """Half of all steps are odd, and must look at next to nothing. Only the rarest see most."""
    network, plan = family_network("corridor", 4000, 4)
    examined, control = {level: [] for level in range(5)}, Control()
    native = _native.MaintainSoln
    exact, approximate, make = native.exact, native.approximate, centering.maintain_soln
    watched = SimpleNamespace(schur=None, step=0)

    def making(complements, *rest):
        watched.schur = complements
        return make(complements, *rest)

    def ending_period(solution):
        if control.iterations >= 2000:
            raise Stopped(Status.INTERRUPTED)
        watched.step = 0
        return exact(solution)

    def so_far():
        return work_of(watched.schur)["blocks_examined"]

    def counting(solution):
        step = watched.step = watched.step + 1
        before, has_refreshed = so_far(), approximate(solution)
        examined[(step & -step).bit_length() - 1].append(so_far() - before)
        return has_refreshed

    monkeypatch.setattr(centering, "maintain_soln", making)
    monkeypatch.setattr(native, "exact", ending_period)
    monkeypatch.setattr(native, "approximate", counting)
    with pytest.raises(Stopped):
        robust.solve(network, plan, BACKENDS["cpu"], control, is_sampled)
    blocks = control.details["robust"]["blocks"]
    assert max(examined[0]) < 0.15 * blocks and np.mean(examined[1]) < 0.45 * blocks
    assert np.mean(examined[3]) > 0.4 * blocks


def test_a_named_backend_does_the_factoring(monkeypatch):
    monkeypatch.setattr(
        "gpuflow.backends.numpy_backend.NumpyLaplacian.blocks",
        lambda self: calls.append(None) or (self._rows, self._complements),
    )
    calls = []
    stats = gpuflow.solve(problem_of("tracking", 330), method="robust", backend="numpy").stats
    assert stats.backend == "numpy" and len(calls) >= stats.details["robust"]["restarts"] > 0
    assert_needed_no_repair(stats.details)


def test_sampled_fronts_say_that_they_ran_on_the_cpu_backend():
    problem = problem_of("corridor", 100)
    stats = gpuflow.solve(problem, method="robust", schur="sampled", backend="numpy").stats
    assert (stats.backend, stats.details["schur"]) == ("cpu", "sampled")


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


@pytest.mark.parametrize("given", [{"step": 0}, {"samples": 1.5}, {"staleness": 0.8}])
def test_bad_constants_are_named(given):
    with pytest.raises(gpuflow.InputError, match=next(iter(given))):
        Constants(**given)
