"""Which graphs the interior point method takes, and with which Schur complements."""

import numpy as np
import pytest

import gpuflow
from gpuflow.backends import choice
from gpuflow.core.control import Control
from gpuflow.separator_tree import ordering
from gpuflow.solving import interior_point
from gpuflow.solving.engine import Options
from gpuflow.solving.interior_point import InteriorPoint
from tests.support.generated import family, ortools_cost
from tests.support.networks import certified, network_of, oracle, random_network
from tests.support.shared_data import DATA, manifest

STANDARD = [row for row in manifest("min/") if "NOT STANDARD" not in row["notes"]]


def network(name, arcs):
    return network_of(**family(name, arcs))


@pytest.mark.parametrize("backend", ["numpy", "cpu"])
def test_sampling_gives_every_status(backend):
    for seed in range(25):
        given, control = random_network(seed, 25), Control()
        [claim] = InteriorPoint("ipm", backend, "sampled", None, 2).solve([given], control)
        assert certified(given, claim) == oracle(given)
        assert (control.backend, control.details["schur"]) == (backend, "sampled")


@pytest.mark.parametrize("name", ["cube", "smooth_cube", "expander", "inventory", "storage"])
def test_sampling_takes_about_as_few_steps_as_exact_factors(name):
    arguments = family(name, 6000)
    exact, sampled, again = (
        gpuflow.solve(gpuflow.Problem(**arguments), method="ipm", schur=schur)
        for schur in ("exact", "sampled", "sampled")
    )
    assert sampled.cost == exact.cost == ortools_cost(**arguments)
    assert (exact.stats.details["schur"], sampled.stats.details["schur"]) == ("exact", "sampled")
    assert sampled.stats.details["finish"] == "repair"
    assert sampled.stats.iterations <= 1.2 * exact.stats.iterations + 2
    assert sampled.stats.details["sampled"]["factors"] >= sampled.stats.iterations
    assert np.array_equal(sampled.stats.gaps, again.stats.gaps)


def test_a_batch_is_sampled_together():
    first, control = network("cube", 3000), Control()
    batch = [
        network_of(first.tail, first.head, first.cost + extra, first.capacity, first.supply * sign)
        for extra, sign in ((0, 1), (30, -1), (500, 2))
    ]
    claims = InteriorPoint("ipm", "auto", "sampled", None, 2).solve(batch, control)
    assert list(map(certified, batch, claims)) == list(map(oracle, batch))
    assert control.details["sampled"]["factors"] >= 3 * control.iterations


@pytest.mark.parametrize(
    ("name", "schur"), [("cube", "sampled"), ("expander", "sampled"), ("transport", "exact")]
)
def test_auto_chooses_by_cost_and_orders_no_wide_graph_in_full(name, schur, monkeypatch):
    given, sizes, order = network(name, 250_000), [], ordering.minimum_degree

    def counted(graph, *arguments, **options):
        sizes.append(graph.nodes)
        return order(graph, *arguments, **options)

    monkeypatch.setattr(ordering, "minimum_degree", counted)
    method, control = InteriorPoint("ipm", "cpu", "auto", None, 2), Control()
    assert method.analyse([given], control) and 0 < method.step_work(given) < np.inf
    assert (sum(sizes) < given.nodes / 5) == (schur == "sampled")
    monkeypatch.setattr(control, "step", lambda gap: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        method.solve([given], control)
    assert control.details["schur"] == schur


@pytest.mark.parametrize(("method", "arcs"), [("ipm", 4000), ("robust", 400)])
def test_only_exact_refuses_a_factor_that_cannot_fit(method, arcs, monkeypatch):
    monkeypatch.setattr(interior_point, "memory_size", lambda: 10**5)
    problem = gpuflow.Problem(**family("transport", arcs))
    with pytest.raises(gpuflow.InputError, match=r"too wide.*use schur 'sampled'"):
        gpuflow.solve(problem, method=method, schur="exact")
    assert gpuflow.solve(problem, method=method).stats.details["schur"] == "sampled"


def test_sampling_never_goes_to_a_gpu(monkeypatch):
    problem, names, opened = gpuflow.Problem(**family("cube", 500)), [], choice.opened_backend
    with pytest.raises(gpuflow.InputError, match="'sampled' does not run on backend 'cupy'"):
        Options("ipm", "cupy", schur="sampled")
    monkeypatch.setattr(
        choice, "opened_backend", lambda name, *rest: names.append(name) or opened(name, *rest)
    )
    gpuflow.solve(problem, method="ipm", schur="sampled")
    assert names == ["cpu"]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", ["simplex", "ipm"])
@pytest.mark.parametrize("row", STANDARD, ids=lambda row: row["path"])
def test_public_instances(row, method):
    solution = gpuflow.solve(gpuflow.read(DATA / row["path"]), method=method)
    assert (solution.status, solution.stats.method) == (row["status"], method)
    assert str(solution.cost) == (row["reference_optimum"] or "None")
