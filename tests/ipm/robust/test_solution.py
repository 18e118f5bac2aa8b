"""MaintainSoln beside explicit vectors, over random sequences of its operations."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from gpuflow import _native
from gpuflow.core.control import Control
from gpuflow.ipm.robust import Constants
from gpuflow.ipm.robust.centering import VECTOR, maintain_soln
from gpuflow.ipm.robust.complements import ExactComplements, SampledComplements
from gpuflow.ipm.robust.ripm import work_of
from tests.support.plans import grid, plan_of, scattered, with_hubs
from tests.support.robust_models import BACKENDS, incidence, owners, projected, region

GRAPHS = {
    "strip": grid(3, 50),
    "square": grid(12, 12),
    "forest": scattered(150, 130),
    "sparse": scattered(100, 400),
    "hubs": with_hubs(2, 90),
}
PERIOD = 32
CONSTANTS = Constants(accuracy=0.3, staleness=0.05, leaf_arcs=2)


def rows(variables):
    """A copy of the floor gaps, the ceiling gaps and the slacks."""
    return variables.reshape(-1, 3).T.copy()


class Driver:
    """Calls the procedures in the method's order, with random weights and directions.

    `fronts` is "sampled", or the backend of exact ones. If it `has_twin`, a second solution takes
    the same steps and is looked at, so that looking does not bring the first up to date.
    """

    def __init__(self, graph, fronts, copies=1, active=0.06, has_twin=False, **constants):
        self.random, self.active = np.random.default_rng(11), active
        plan, self.constants = plan_of(*graph), replace(CONSTANTS, **constants)
        if fronts == "sampled":
            self.schur = SampledComplements(plan, self.constants, Control().check)
        else:
            self.schur = ExactComplements(plan, BACKENDS[fronts])
        self.tree = self.schur.tree
        self.block = owners(self.tree).repeat(copies)
        self.solutions = [
            maintain_soln(self.schur, copies, PERIOD, self.constants) for _ in range(1 + has_twin)
        ]
        self.solution = self.solutions[0]
        self.solution.point[:] = self.random.normal(size=self.solution.point.shape)
        self.solutions[-1].point[:] = self.solution.point

    def call(self, name, *arguments):
        return [getattr(solution, name)(*arguments) for solution in self.solutions][-1]

    def initialize(self):
        self.call("initialize")
        self.redraw()

    def redraw(self):
        """Redraw w and v in the blocks just refreshed. A sparse v makes the movement uneven."""
        random, is_new = self.random, np.isin(self.block, self.solution.refreshed)
        count = is_new.sum()
        root, is_active = 10 ** random.uniform(-1, 1, count), random.random(count) < self.active
        direction = random.normal(size=count) * is_active
        for solution in self.solutions:
            solution.root_weight[is_new], solution.direction[is_new] = root, direction
        self.reweight()

    def reweight(self):
        dirty = self.call("begin_reweight")
        if dirty.size:
            self.schur.reweight(dirty, self.constants.tolerance * norm(self.solution.direction))
        self.call("end_reweight")

    def move(self, most):
        length = self.random.uniform(-most, most / 3) / max(norm(self.solution.direction), 1)
        self.call("move", length)
        return length

    def exact(self):
        _, twin = self.solutions
        twin.exact()
        return rows(twin.point)

    def error(self, point):
        """The largest scaled entry of f̄ − f and s̄ − s."""
        root = self.solution.root_weight
        errors = rows(self.solution.approximation) - point
        return np.abs(errors * [1 / root, 1 / root, root]).max()


@pytest.mark.parametrize(("copies", "backend"), [(1, "cpu"), (3, "cpu"), (1, "numpy")])
@pytest.mark.parametrize("graph", ["strip", "square", "forest", "hubs"])
def test_steps_are_projections_and_approximations_stay_close(graph, copies, backend):
    driver = Driver(GRAPHS[graph], backend, copies, has_twin=True)
    solution, matrix = driver.solution, incidence(driver.tree).repeat(copies, 0)
    model = rows(solution.point)
    for steps in PERIOD, 5:
        start = model.copy()
        driver.initialize()
        for step in range(1, steps + 1):
            root, direction, length = solution.root_weight, solution.direction, driver.move(0.2)
            along = projected(matrix, root, direction)
            flow = root * (direction - along)
            model += length * np.array([flow, -flow, along / root])
            assert_allclose(driver.exact(), model, atol=1e-9)
            if step < steps:
                driver.call("approximate")
                assert driver.error(model) <= CONSTANTS.accuracy
                driver.redraw()
        assert_allclose(matrix @ solution.exact(), (model - start)[2], atol=1e-9)
        assert_allclose(rows(solution.point), model, atol=1e-9)
    assert work_of(driver.schur)["blocks_refreshed"] > 1


def sampled_misses(graph, **constants):
    """By step: how far slack and flow are from the projections of v, relative to v."""
    driver = Driver(GRAPHS[graph], "sampled", copies=2, active=0.1, has_twin=True, **constants)
    solution, matrix = driver.solution, incidence(driver.tree).repeat(2, 0)
    before, misses = rows(solution.point), []
    driver.initialize()
    for _ in range(PERIOD - 1):
        root, direction, length = solution.root_weight, solution.direction, driver.move(0.3)
        now = driver.exact()
        flow, _, slack = (now - before) / length
        assert_allclose(flow @ matrix, 0, atol=1e-7)
        along = projected(matrix, root, direction)
        misses.append([norm(root * slack - along), norm(flow / root - (direction - along))])
        misses[-1] /= norm(direction)
        driver.call("approximate")
        assert driver.error(now) <= CONSTANTS.accuracy
        driver.redraw()
        before = now
    solution.exact()
    assert_allclose(rows(solution.point), before, atol=1e-7)
    assert work_of(driver.schur)["blocks_refreshed"] > 1
    return np.array(misses)


@pytest.mark.parametrize("graph", GRAPHS)
def test_sampled_steps_conserve_flow_and_are_near_the_projections(graph):
    usual = sampled_misses(graph)
    denser = sampled_misses(graph, samples=16, edges_per_node=64, tolerance=1e-6)
    assert usual[0].max() < 0.04 and denser[0].max() < 1e-5  # Conjugate gradients' tolerance.
    assert usual.max() < 0.15 and denser.max() < 0.02  # Regions follow through sampled factors.


@pytest.mark.usefixtures("instruction_set")
@pytest.mark.parametrize("graph", ["square", "sparse"])
def test_a_regions_sketch_is_that_of_its_true_movement(graph):
    """Approximate enters a region exactly if the threshold is below its sketch's length.

    A loose tolerance leaves much to route, so that its part of the sketch is tested too.
    """
    driver = Driver(GRAPHS[graph], "sampled", copies=2, active=1, tolerance=0.5)
    solution, tree, start = driver.solution, driver.tree, rows(driver.solution.point)
    driver.initialize()
    solution.move(1.0)
    solution.exact()
    root, (flow, _, slack) = solution.root_weight, rows(solution.point) - start
    routed = root * (solution.direction - root * slack) - flow
    assert np.abs(routed).max() > 0.01
    noise = np.random.default_rng(CONSTANTS.seed).standard_normal((2, root.size, VECTOR))

    def work_to_approximate(length):
        twin = _native.maintain_soln(driver.schur.native, 2, 1e9, np.array([length / 2]), noise)
        twin.root_weight[:], twin.direction[:] = root, solution.direction
        twin.initialize()
        twin.begin_reweight()
        twin.end_reweight()
        twin.move(1.0)
        before = work_of(driver.schur)["arithmetic"]
        twin.approximate()
        return work_of(driver.schur)["arithmetic"] - before

    # A region is reached only through those above it, so it shows only if its sketch is shorter.
    least_above, shown = {-1: np.inf}, 0
    for front in reversed(range(tree.parent.size)):
        inside = region(tree, front).repeat(2)
        length = max(norm(inside * moved @ noise) for moved in (root * slack, flow / root))
        least_above[front] = min(length, least_above[tree.parent[front]])
        if length == least_above[front]:
            assert work_to_approximate(length - 1e-7) > work_to_approximate(length + 1e-7)
            shown += 1
    assert shown > tree.parent.size / 2


@pytest.mark.parametrize("fronts", ["cpu", "sampled"])
def test_sketches_find_one_moving_block_and_visit_little_else(fronts):
    driver = Driver(grid(6, 1500), fronts, active=0)
    solution, tree = driver.solution, driver.tree
    for variable in driver.random.integers(0, tree.tail.size, 10):
        solution.direction[:] = np.arange(tree.tail.size) == variable
        solution.root_weight[:] = 1
        solution.initialize()
        driver.reweight()
        before = work_of(driver.schur)["blocks_examined"]
        solution.move(0.2)
        solution.approximate()
        assert driver.block[variable] in solution.refreshed
        assert work_of(driver.schur)["blocks_examined"] - before <= 20 < tree.parent.size / 10
