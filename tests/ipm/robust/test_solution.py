"""MaintainSoln beside explicit vectors, over random sequences of its operations."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose

from gpuflow.ipm.robust import Constants
from gpuflow.ipm.robust import solution as procedures
from gpuflow.ipm.robust.schur import DynamicSC
from gpuflow.ipm.robust.solution import DIRTY, EXAMINED, REFRESHED, STEP, maintain_soln
from tests.support.plans import grid, incidence, plan_of, scattered, with_hubs
from tests.support.robust_models import BACKENDS, owners, projected

GRAPHS = {
    "strip": grid(3, 50),
    "square": grid(12, 12),
    "forest": scattered(150, 130),
    "hubs": with_hubs(2, 90),
}
PERIOD = 32
CONSTANTS = Constants(accuracy=0.3, staleness=0.05)


class Driver:
    """Calls the procedures in the method's order, with random weights and directions."""

    def __init__(self, graph, copies=1, backend="numba", sparsify=0.0, active=0.06):
        self.random, self.active = np.random.default_rng(11), active
        self.schur = DynamicSC(plan_of(*graph), BACKENDS[backend], sparsify)
        self.tree = self.schur.plan.tree
        self.block = owners(self.tree).repeat(copies)
        self.solution = maintain_soln(self.schur, copies, PERIOD, CONSTANTS)
        self.solution.point[:] = self.random.normal(size=self.solution.point.shape)

    def initialize(self):
        procedures.initialize(self.solution)
        self.reweight()

    def reweight(self):
        """Redraw w and v in the blocks just refreshed. A sparse v makes the movement uneven."""
        solution, random = self.solution, self.random
        is_new = solution.refreshed_at[self.block] == solution.counters[STEP]
        count = is_new.sum()
        solution.root_weight[is_new] = 10 ** random.uniform(-1, 1, count)
        solution.direction[is_new] = random.normal(size=count) * (
            random.random(count) < self.active
        )
        procedures.begin_reweight(self.tree, self.schur.factors, solution)
        if solution.counters[DIRTY]:
            self.schur.reweight(solution.dirty[: solution.counters[DIRTY]])
        procedures.end_reweight(self.tree, self.schur.factors, solution)

    def move(self, most):
        length = self.random.uniform(-most, most / 3) / max(norm(self.solution.direction), 1)
        procedures.move(self.solution, length)
        return length

    def approximate(self):
        procedures.approximate(self.tree, self.schur.factors, self.solution)

    def exact(self):
        """On a copy, so that looking does not bring the structure up to date."""
        names = "point", "last_drop", "last_progress", "tally"
        copy = self.solution._replace(**{n: getattr(self.solution, n).copy() for n in names})
        operator = copy.operator._replace(value=copy.operator.value.copy())
        procedures.exact(self.tree, self.schur.factors, copy._replace(operator=operator))
        return copy.point

    def error(self, point):
        """The largest scaled entry of f̄ − f and s̄ − s."""
        root = self.solution.root_weight
        return np.abs((self.solution.approximation - point) * [1 / root, 1 / root, root]).max()


@pytest.mark.parametrize(("copies", "backend"), [(1, "numba"), (3, "numba"), (1, "numpy")])
@pytest.mark.parametrize("graph", GRAPHS)
def test_steps_are_projections_and_approximations_stay_close(graph, copies, backend):
    driver = Driver(GRAPHS[graph], copies, backend)
    solution, matrix = driver.solution, incidence(driver.tree).repeat(copies, 0)
    model = solution.point.copy()
    for steps in PERIOD, 11:
        start = model.copy()
        driver.initialize()
        for step in range(1, steps + 1):
            root, direction, length = solution.root_weight, solution.direction, driver.move(0.2)
            along = projected(matrix, root, direction)
            flow = root * (direction - along)
            model += length * np.array([flow, -flow, along / root])
            assert_allclose(driver.exact(), model, atol=1e-9)
            if step < steps:
                driver.approximate()
                assert driver.error(model) <= CONSTANTS.accuracy
                driver.reweight()
        procedures.exact(driver.tree, driver.schur.factors, solution)
        assert_allclose(matrix @ solution.potential, (model - start)[2], atol=1e-9)
    assert solution.tally[REFRESHED].sum() > 1


@pytest.mark.parametrize("error", [0.1, 0.5])
@pytest.mark.parametrize("graph", [grid(12, 12), scattered(130, 380)])
def test_sparsified_steps_conserve_flow_and_keep_slacks_feasible(graph, error):
    driver = Driver(graph, 2, sparsify=error, active=0.1)
    solution, matrix = driver.solution, incidence(driver.tree).repeat(2, 0)
    before, worst = solution.point.copy(), 0
    driver.initialize()
    for _ in range(PERIOD - 1):
        root, direction, length = solution.root_weight, solution.direction, driver.move(0.4)
        after = driver.exact()
        flow, _, slack = (after - before) / length
        assert_allclose(flow @ matrix, 0, atol=1e-7)
        assert_allclose(projected(matrix, np.ones(slack.size), slack), slack, atol=1e-7)
        along = projected(matrix, root, direction)
        misses = norm(root * slack - along), norm(flow / root - (direction - along))
        worst = max(worst, max(misses) / norm(direction))
        driver.approximate()
        assert driver.error(after) <= CONSTANTS.accuracy
        driver.reweight()
        before = after
    assert 1e-6 < worst <= error
    assert solution.tally[REFRESHED].sum() > 1


@pytest.mark.parametrize("sparsify", [0, 0.5])
def test_sketches_find_one_moving_block_and_visit_little_else(sparsify):
    driver = Driver(grid(6, 1500), sparsify=sparsify, active=0)
    solution, tree = driver.solution, driver.tree
    driver.initialize()
    for variable in driver.random.integers(0, tree.arc.size, 10):
        solution.direction[:] = np.arange(tree.arc.size) == variable
        solution.root_weight[:] = 1
        procedures.initialize(solution)
        procedures.begin_reweight(tree, driver.schur.factors, solution)
        driver.schur.reweight(solution.dirty)
        procedures.end_reweight(tree, driver.schur.factors, solution)
        solution.tally[:] = 0
        procedures.move(solution, 0.2)
        driver.approximate()
        assert solution.tally[REFRESHED, driver.block[variable]] == 1
        assert solution.tally[EXAMINED].sum() < tree.fronts / 10
