import networkx as nx
import numpy as np
import pytest

import gpuflow
from gpuflow._native import MOST_CHILDREN, eliminate, level_cuts, minimum_degree
from gpuflow.core.control import Control
from gpuflow.graph.adjacency import simple_graph
from gpuflow.separator_tree import ordering
from gpuflow.separator_tree.layout import lay_out
from gpuflow.separator_tree.ordering import ordinary_nodes
from gpuflow.separator_tree.plan import Plan
from tests.support.networks import network_of
from tests.support.plans import SHAPES, grid, scattered, with_hubs

LARGER = {"long": grid(3, 3000), "wide": grid(50, 50), "tree-like": scattered(5000, 4000)}


def tree_of(tail, head, nodes, decomposition=None, **options):
    network = network_of(tail, head, np.ones(len(tail)), np.ones(len(tail)), np.zeros(nodes))
    return lay_out(network, True, decomposition, np.inf, 2, Control(), **options).plan.tree


def check_invariants(tree, tail, head, nodes):
    tail, head = np.array(tail, int), np.array(head, int)
    assert sorted(tree.node) == list(range(nodes))
    assert sorted(tree.arc) == np.flatnonzero(tail != head).tolist()
    assert (tree.node[tree.tail] == tail[tree.arc]).all()
    assert (tree.node[tree.head] == head[tree.arc]).all()
    assert tree.node_start[-1] == nodes and tree.parent[-1] == -1
    assert tree.level.max() <= 4 + 3 * np.log2(max(nodes, 1))

    touched, eliminated, columns = {}, {}, {}
    for front in range(tree.fronts):
        own = range(tree.node_start[front], tree.node_start[front + 1])
        arcs = slice(tree.arc_start[own.start], tree.arc_start[own.stop])
        ends = np.sort([tree.tail[arcs], tree.head[arcs]], axis=0)
        children = tree.child[tree.child_start[front] : tree.child_start[front + 1]]
        assert (tree.parent[children] == front).all() and (children < front).all()
        assert children.size <= MOST_CHILDREN
        assert tree.level[front] == tree.level[children].max(initial=-1) + 1
        # The boundary is exactly the region's nodes that are not eliminated within it.
        touched[front] = set(ends.ravel().tolist()).union(*(touched[c] for c in children))
        eliminated[front] = set(own).union(*(eliminated[c] for c in children))
        boundary = tree.boundary[tree.boundary_start[front] : tree.boundary_start[front + 1]]
        assert boundary.tolist() == sorted(touched[front] - eliminated[front])
        assert (boundary >= own.stop).all() and set(ends[0]) <= set(own)
        columns[front] = np.r_[own, boundary]
        assert (columns[front][tree.arc_column[arcs]] == ends[1]).all()
        for child in children:
            entries = slice(tree.boundary_start[child], tree.boundary_start[child + 1])
            assert (columns[front][tree.parent_column[entries]] == tree.boundary[entries]).all()
    assert len(eliminated[tree.fronts - 1]) == nodes


@pytest.mark.parametrize("shape", [*SHAPES, *LARGER])
@pytest.mark.parametrize("order", ["default", "pieces", "level cuts", "metis"])
def test_automatic_tree(shape, order, monkeypatch):
    if order == "pieces":
        monkeypatch.setattr(ordering, "_LARGE", 100)
        monkeypatch.setattr(ordering, "_PIECE", 100)
    elif order == "level cuts":
        monkeypatch.setattr(ordering, "_CHEAP_STEP_PER_NODE", -1)
    elif order == "metis":
        monkeypatch.setattr(ordering, "_METIS_COST_PER_NODE", -1e9)
    monkeypatch.setattr(ordering, "_cheaper", lambda forest, rival: rival or forest)
    graph = (SHAPES | LARGER)[shape]
    check_invariants(tree_of(*graph), *graph)


@pytest.mark.parametrize("seed", range(10))
def test_tree_from_a_networkx_decomposition(seed):
    tail, head, nodes = scattered(120, 100 + 15 * seed, seed)
    graph = nx.Graph(zip(tail.tolist(), head.tolist(), strict=True))
    graph.add_nodes_from(range(nodes))
    graph.remove_edges_from(list(nx.selfloop_edges(graph)))
    bags = nx.convert_node_labels_to_integers(
        nx.approximation.treewidth_min_degree(graph)[1], label_attribute="bag"
    )
    given = gpuflow.TreeDecomposition([bag for _, bag in bags.nodes("bag")], list(bags.edges))
    check_invariants(tree_of(tail, head, nodes, given), tail, head, nodes)


def test_a_path_decomposition_becomes_a_low_narrow_tree():
    tail, head, nodes = grid(8, 2000)
    bags = [range(first, first + 9) for first in range(nodes - 8)]
    given = gpuflow.TreeDecomposition(bags, [(i, i + 1) for i in range(len(bags) - 1)])
    tree = tree_of(tail, head, nodes, given)
    check_invariants(tree, tail, head, nodes)
    assert tree.boundary_sizes.max() <= 2 * given.width


@pytest.mark.parametrize("shape", [*SHAPES, *LARGER])
def test_regions_for_sampling(shape, monkeypatch):
    monkeypatch.setattr(ordering, "_LEAST_EDGES", 50)
    monkeypatch.setattr(ordering, "_REGION_NODES", 500)
    graph = (SHAPES | LARGER)[shape]
    tree = tree_of(*graph, schur="sampled")
    check_invariants(tree, *graph)
    if shape == "wide":
        assert tree.fronts == 15 and tree.eliminated_sizes[tree.level > 0].max() <= 50


def test_two_threads_keep_a_tall_tree_for_its_narrower_fronts():
    tall, low = (tree_of(*grid(8, 2000), fronts_at_once=count) for count in (2, 16))
    assert tall.level.max() > 100 > low.level.max()
    assert tall.boundary_sizes.sum() < low.boundary_sizes.sum()


def test_minimum_degree_leaves_a_tree_without_fill():
    parent = np.random.default_rng(0).integers(0, np.arange(1, 2000), dtype=np.int32)
    graph = simple_graph(parent, np.arange(1, 2000, dtype=np.int32), 2000)
    assert eliminate(graph, minimum_degree(graph)).width == 2


@pytest.mark.parametrize(
    ("count", "spokes", "expected"), [(3, 500, 3), (300, 250, 250), (5, 99, 0)]
)
def test_hubs_are_few_and_of_high_degree(count, spokes, expected):
    tail, head, nodes = with_hubs(count, count + spokes)
    graph = simple_graph(tail.astype(np.int32), head.astype(np.int32), nodes)
    assert nodes - ordinary_nodes(graph).size == expected


def test_level_cuts_find_a_grids_width():
    tail, head, nodes = grid(60, 60)
    graph = simple_graph(tail.astype(np.int32), head.astype(np.int32), nodes)
    forest = eliminate(graph, minimum_degree(graph, None, *level_cuts(graph, 1, lambda: None)))
    assert np.bincount(forest.group)[-1] <= 60 and forest.width <= 2 * 60


@pytest.mark.parametrize("shape", [(8, 9000), (270, 270)], ids=["long", "wide"])
def test_a_large_tree_is_the_same_on_any_number_of_threads(shape):
    tail, head, nodes = grid(*shape)
    network = network_of(tail, head, np.arange(tail.size), np.ones(tail.size), np.zeros(nodes))
    one, many = (lay_out(network, True, None, np.inf, threads, Control()) for threads in (1, 5))
    assert all(map(np.array_equal, one.plan.tree, many.plan.tree))
    assert np.array_equal(many.inward(network).cost, one.plan.tree.arc)


def test_stages_cost_little_more_than_one_minimum_degree(monkeypatch):
    network = network_of(*grid(12, 4000)[:2], *np.ones((2, 91988)), np.zeros(48_000))
    staged = lay_out(network, True, None, np.inf, 2, Control(), fronts_at_once=2)
    monkeypatch.setattr(ordering, "_LARGE", np.inf)
    whole = lay_out(network, True, None, np.inf, 2, Control(), fronts_at_once=2)
    assert whole.step_cost != staged.step_cost < 1.03 * whole.step_cost


def test_a_dear_grid_is_ordered_only_between_its_level_cuts(monkeypatch):
    whole, order = [], ordering.minimum_degree

    def recorded(graph, check, stages, *options):
        whole.append(graph.nodes if stages is None else 0)
        return order(graph, check, stages, *options)

    monkeypatch.setattr(ordering, "minimum_degree", recorded)
    tree = tree_of(*grid(450, 450))
    assert sum(whole) < 450**2 / 5 and tree.boundary_sizes.max() < 2 * 450


def test_a_check_stops_every_thread():
    tail, head, nodes = grid(400, 400)
    graph = simple_graph(tail.astype(np.int32), head.astype(np.int32), nodes)
    stages = np.arange(nodes, dtype=np.int32) // 40_000, 4
    with pytest.raises(ZeroDivisionError):
        minimum_degree(graph, lambda: 1 / 0, *stages, threads=3)
    with pytest.raises(ZeroDivisionError):
        level_cuts(graph, 3, lambda: 1 / 0)
    assert minimum_degree(graph, None, *stages, widest=20, threads=3) is None


def test_wrong_arrays_raise():
    tail, head, every = (np.array(x, np.int32) for x in ([0, 1], [1, 2], [0, 1, 2]))
    graph = simple_graph(tail, head, 3)
    forest = eliminate(graph, every)
    for call in (
        lambda: eliminate(graph, tail),
        lambda: eliminate(graph, every - 1),
        lambda: minimum_degree(graph, stage=every - 1),
        lambda: Plan.of(forest, tail, head + 1, tail, None, 1),
        lambda: Plan.of(forest, tail, head, head, None, 1),
        lambda: Plan.of(forest, tail, head, tail, every * 0, 1),
    ):
        with pytest.raises(ValueError):
            call()
