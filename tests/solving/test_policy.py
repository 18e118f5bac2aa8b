"""What method="auto" chooses, and that the choice depends on no clock."""

import threading
import time

import numpy as np
import pytest

import gpuflow
from bench.further_models import school_choice, tomography
from bench.workloads import dense_transport, unwrap_grid
from gpuflow.core.control import Control
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual
from gpuflow.families import corridor, tracking
from gpuflow.solving.engine import Engine
from gpuflow.solving.runner import COMBINATORIAL, Runner, combinatorial
from tests.support.combinatorial import places, solved
from tests.support.generated import ortools_cost
from tests.support.networks import certified


def arrays(generator, arcs):
    return {k: v for k, v in generator(arcs, 2)._asdict().items() if k != "nodes"}


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    ("generator", "arcs", "winner"),
    [
        (corridor, 2000, "simplex"),
        (dense_transport, 60_000, "simplex"),
        (tracking, 80_000, "primal-dual"),
        (unwrap_grid, 80_000, "primal-dual"),
    ],
)
def test_the_method_fits_the_problem(generator, arcs, winner, threads):
    given = arrays(generator, arcs)
    solution = gpuflow.solve(gpuflow.Problem(**given), threads=threads)
    assert (solution.stats.method, solution.cost) == (winner, ortools_cost(**given))
    assert "analyse" not in solution.stats.seconds


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_far_flow_goes_to_the_interior_point_method(threads):
    problem = gpuflow.Problem(**arrays(corridor, 140_000))
    first, second = (gpuflow.solve(problem, threads=threads) for _ in range(2))
    assert (first.status, first.stats.method) == ("optimal", "ipm")
    assert first.stats.gaps == second.stats.gaps and (first.flow == second.flow).all()


def test_crowded_places_go_to_cost_scaling():
    solution = gpuflow.solve(gpuflow.Problem(**arrays(school_choice, 200_000)), threads=2)
    assert (solution.status, solution.stats.method) == ("optimal", "cost-scaling")


def test_many_units_on_a_dense_network_go_to_cost_scaling():
    solution = gpuflow.solve(gpuflow.Problem(**arrays(tomography, 200_000)), threads=2)
    assert (solution.status, solution.stats.method) == ("optimal", "cost-scaling")


@pytest.mark.parametrize("name", COMBINATORIAL)
def test_running_ahead_changes_nothing_that_the_race_sees(name):
    network, control = places(0, people=3000), Control()

    def rounds(runner):
        seen = []
        while not (claim := runner.run(1e6)):
            seen.append((runner.work, runner.forecast()))
        return seen, claim.flow.tolist()

    plain, ahead = (Runner(combinatorial(name, network), control) for _ in range(2))
    ahead.run_ahead(threading.Event(), control.check)
    assert ahead.method.iterations and not ahead.work
    assert rounds(ahead) == rounds(plain)


def test_a_slow_thread_does_not_change_the_flow(monkeypatch):
    problem, run_aside = gpuflow.Problem(**arrays(unwrap_grid, 60_000)), Runner.run_aside
    flows = []
    for slow in "simplex", "primal-dual":

        def delayed(runner, *given, slow=slow):
            time.sleep(0.1 * (runner.method.name == slow))
            return run_aside(runner, *given)

        monkeypatch.setattr(Runner, "run_aside", delayed)
        flows.append(gpuflow.solve(problem, threads=2).flow)
    assert np.array_equal(*flows)
    assert not np.array_equal(flows[0], gpuflow.solve(problem, method="simplex").flow)


def test_a_method_that_never_ends_is_given_up(monkeypatch):
    def forever(*_):
        for _ in range(2000):
            yield 1e6
        pytest.fail("it was still believed after two seconds' work")

    monkeypatch.setattr(PrimalDual, "slices", forever)
    network, control = places(0, people=10_000), Control()
    claim = Engine(threads=1).solve(network, control)
    assert certified(network, claim) == solved(NetworkSimplex, network)


def test_a_stop_leaves_no_thread_behind_and_calls_back_on_the_callers():
    problem, callers = gpuflow.Problem(**arrays(corridor, 140_000)), []
    before = threading.active_count()

    def callback(progress):
        callers.append(threading.current_thread())
        return progress.phase == "primal-dual"

    assert gpuflow.solve(problem, threads=2, callback=callback).status == "interrupted"
    assert set(callers) == {threading.current_thread()} and threading.active_count() == before
