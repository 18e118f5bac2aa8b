"""Problems, plans, points and one interior point step, for the tests to share."""

import copy

import numpy as np

import gpuflow
from gpuflow._native import eliminate
from gpuflow.backends.protocol import Point
from gpuflow.families import FAMILIES
from gpuflow.graph.adjacency import simple_graph
from gpuflow.separator_tree.plan import Plan


def family_problem(name, arcs):
    made = FAMILIES[name](arcs, 1)
    return gpuflow.Problem(made.tail, made.head, made.cost, made.supply, capacity=made.capacity)


def two_cliques(own, boundary, other_own=None):
    """Two fronts of exactly these sizes, under a root that eliminates their common boundary."""
    sizes = np.array([own, other_own or own, boundary], np.int32)
    one, other, shared = np.split(np.arange(sizes.sum(), dtype=np.int32), np.cumsum(sizes[:2]))
    cliques = np.r_[one, shared], np.r_[other, shared]
    tail, head = np.hstack([nodes[np.array(np.triu_indices(nodes.size, 1))] for nodes in cliques])
    step = np.repeat(np.arange(3, dtype=np.int32), sizes)
    forest = eliminate(simple_graph(tail, head, step.size), step)
    return Plan.of(forest, tail, head, np.arange(tail.size, dtype=np.int32), None, 1)


def random_point(plan, scenarios, is_convex=False):
    tree, random = plan.tree, np.random.default_rng(0)
    by_arc = random.uniform(0.5, 2, (6, scenarios, tree.arc.size))
    by_node = random.normal(size=(2, scenarios, tree.node.size))
    return Point(*by_arc[:5], *by_node, by_arc[5] if is_convex else None)


def step(iterate, laplacian, ones):
    """A step with every call. Returns what comes back to the host, a row for each scenario."""
    gap = iterate.prepare_predictor(1e-3 * ones, 0.2 * ones)
    laplacian.factor_and_solve(iterate.weight, iterate.vector)
    predicted = iterate.predict()
    iterate.prepare_corrector(0.3 * ones)
    laplacian.solve(iterate.vector)
    corrected = iterate.correct()
    iterate.move(0.3 * ones, 0.2 * ones)
    return gap, predicted.T, corrected.T


def one_step(backend, plan, point):
    """A step's results, and then the next gap, flow, potential and weights."""
    ones = np.ones(len(point.flow))
    iterate = backend.iterate(plan, copy.deepcopy(point))
    results = step(iterate, backend.laplacian(plan, ones.size), ones)
    return *results, iterate.prepare_predictor(1e-3 * ones, 0.2 * ones), *iterate.read()
