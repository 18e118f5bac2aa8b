"""What method="auto" chooses, and that the choice depends on no clock."""

import threading
import time

import numpy as np
import pytest

import gpuflow
from bench.models.matching import school_choice
from bench.models.structures import tomography
from bench.workloads import dense_transport, unwrap_grid
from gpuflow.core import cost_model, limits
from gpuflow.core.control import Control
from gpuflow.exact.network_simplex import NetworkSimplex
from gpuflow.exact.primal_dual import PrimalDual
from gpuflow.families import corridor, tracking
from gpuflow.solving import race
from gpuflow.solving.engine import Engine
from gpuflow.solving.referee import Racer, Referee, Slice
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
    assert not solution.stats.gaps and not solution.stats.width


@pytest.mark.parametrize("arcs", [8000, 80_000])
def test_scattered_supplies_need_no_race(arcs, monkeypatch):
    monkeypatch.delattr(race, "_Race")
    given = arrays(unwrap_grid, arcs)
    solution = gpuflow.solve(gpuflow.Problem(**given))
    assert (solution.stats.method, solution.cost) == ("primal-dual", ortools_cost(**given))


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
    solution = gpuflow.solve(gpuflow.Problem(**arrays(tomography, 500_000)), threads=2)
    assert (solution.status, solution.stats.method) == ("optimal", "cost-scaling")


@pytest.mark.parametrize(("generator", "arcs"), [(tracking, 40_000), (corridor, 30_000)])
def test_a_slow_thread_does_not_change_the_flow(generator, arcs, monkeypatch):
    problem, run_slice = gpuflow.Problem(**arrays(generator, arcs)), race._Runner.run_slice
    flows = []
    for slow in "", "simplex", "primal-dual":

        def delayed(runner, check, slow=slow):
            time.sleep(0.004 * (runner.name == slow))
            return run_slice(runner, check)

        monkeypatch.setattr(race._Runner, "run_slice", delayed)
        flows.append(gpuflow.solve(problem, threads=2).flow.tolist())
    assert flows[0] == flows[1] == flows[2]
    assert flows[0] != gpuflow.solve(problem, method="simplex").flow.tolist()


def test_the_flow_does_not_depend_on_the_free_memory(monkeypatch):
    problem = gpuflow.Problem(**arrays(corridor, 60_000))
    roomy = gpuflow.solve(problem)
    monkeypatch.setattr(limits, "_spare_memory", lambda: 10**6)
    assert np.array_equal(gpuflow.solve(problem).flow, roomy.flow)


def test_fewer_methods_race_in_little_memory(monkeypatch):
    given = arrays(tracking, 60_000)
    monkeypatch.setattr(race, "memory_size", lambda: 10**7)
    solution = gpuflow.solve(gpuflow.Problem(**given))
    assert (solution.stats.method, solution.cost) == ("simplex", ortools_cost(**given))


@pytest.mark.parametrize("threads", [1, 2])
def test_a_method_that_runs_out_of_memory_drops_out(threads, monkeypatch):
    def starve(*_):
        raise MemoryError

    def starving(*_):
        yield starve()

    given = arrays(tracking, 30_000)
    problem = gpuflow.Problem(**given)
    for method in PrimalDual, NetworkSimplex, race.CostScaling:
        monkeypatch.setitem(
            race.COMBINATORIAL, method.name, type("", (method,), {"slices": starving})
        )
        solution = gpuflow.solve(problem, threads=threads)
        assert solution.stats.method != method.name and solution.cost == ortools_cost(**given)
    monkeypatch.setattr(race.InteriorPoint, "solve", starve)
    with pytest.raises(MemoryError):
        gpuflow.solve(problem, threads=threads)


@pytest.mark.parametrize("threads", [1, 2])
def test_the_interior_point_method_can_lose_once_it_has_begun(threads, monkeypatch):
    def never_ending(_, networks, control):
        for _ in range(10**5):
            control.step(1.0)
            time.sleep(1e-4)  # A real step lets go of the GIL too.
        pytest.fail("it was still believed")

    monkeypatch.setattr(race.InteriorPoint, "solve", never_ending)
    monkeypatch.setitem(cost_model.FITTED, "steps", (1, 0))
    given, gaps = arrays(corridor, 30_000), []
    note = lambda progress: gaps.append(progress.gap)  # noqa: E731
    solution = gpuflow.solve(gpuflow.Problem(**given), threads=threads, callback=note)
    assert 1.0 in gaps and solution.cost == ortools_cost(**given)
    assert solution.stats.method != "ipm" and not solution.stats.gaps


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
        return progress.phase == "iterate"

    assert gpuflow.solve(problem, threads=2, callback=callback).status == "interrupted"
    assert set(callers) == {threading.current_thread()} and threading.active_count() == before


@pytest.mark.parametrize(("slowdown", "has_rival"), [(1, True), (1.05, True), (1.6, False)])
def test_a_rival_gets_a_core_that_the_leader_would_hardly_miss(slowdown, has_rival):
    leader, rival = Racer("ipm", 1), Racer("simplex", 3)
    referee = Referee([leader, rival], 2)
    leader.log.append(Slice(0, 1, slowdown))
    rival.log.append(Slice(1, 3))
    referee.replay()
    assert (rival in referee.wanted) == has_rival
