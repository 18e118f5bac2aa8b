"""The steps of the methods, each by itself, so that the local search cannot cover for them."""

import math
import sys

import networkx as nx
import numpy as np
import pytest
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import eigsh

from gpuflow import TreeDecomposition, max_flow
from gpuflow._native import LocalSearch, degeneracy, eliminate, trace_paths
from gpuflow.core.control import Control
from gpuflow.treewidth import from_flows
from gpuflow.treewidth.from_flows import FlowMethod, _heat_kernel, _matching, balanced_separator
from gpuflow.treewidth.orders import (
    by_minimum_degree,
    by_nested_dissection,
    by_sweep,
    minimal_bags,
    search_from,
)
from gpuflow.treewidth.vertex_cuts import (
    BrandtWattenhofer,
    minimum_cut,
    sparsest_cut,
    split_network,
)
from tests.support.decomposition_oracle import is_decomposition, is_minimal
from tests.support.undirected_graphs import adjacency, grid, random_graph


def parts_without(graph, separator):
    return list(nx.connected_components(nx.restricted_view(graph, separator.tolist(), [])))


def flows_on(graph, calls):
    def find_flow(tail, head, capacity):
        calls.append(1)
        cut = max_flow(tail, head, capacity, 2 * len(graph), 2 * len(graph) + 1)
        return cut.flow, cut.source_side

    return find_flow


def expanders_joined_by(bridges, half=150):
    """Vertices 0 … bridges − 1 are the only small balanced separator, up to their neighbours."""
    graph = nx.disjoint_union(*(nx.random_regular_graph(6, half, seed) for seed in (1, 2)))
    graph.add_edges_from((v, half + 10 * v + i) for v in range(bridges) for i in range(5))
    return graph


def test_degeneracy_is_the_highest_core():
    for graph in map(random_graph, range(50)):
        assert degeneracy(adjacency(graph)) == max(nx.core_number(graph).values())


def test_one_bag_is_split_by_least_fill(instruction_set):
    graphs = [nx.gnm_random_graph(70, 200, seed) for seed in range(20)]
    one_step = np.zeros(70, np.int32)
    ours = sum(minimal_bags(search_from(adjacency(graph), one_step)).width for graph in graphs)
    # Least degree gives widths that sum to 20 more.
    assert ours <= 5 + sum(nx.approximation.treewidth_min_fill_in(graph)[0] for graph in graphs)


def test_a_sweep_follows_a_strip_in_any_numbering():
    strip = nx.disjoint_union(grid(12, 200), nx.empty_graph(50))
    strip = nx.relabel_nodes(strip, dict(enumerate(np.random.default_rng(0).permutation(2450))))
    graph = adjacency(strip)
    assert search_from(graph, by_sweep(graph, 24)).width <= 13
    assert by_sweep(graph, 11) is None


def test_any_decomposition_is_made_minimal_and_never_wider():
    for seed in range(100):
        graph, rng = random_graph(seed, 90), np.random.default_rng(seed)
        step = rng.integers(0, len(graph), len(graph), np.int32)
        search = search_from(adjacency(graph), step, seed)
        start = TreeDecomposition.from_arrays(*search.bags())
        assert is_decomposition(start.bags, start.edges, graph.edges, len(graph))
        td = minimal_bags(search)
        assert is_decomposition(td.bags, td.edges, graph.edges, len(graph))
        assert is_minimal(td.bags, graph) and td.width <= start.width


def test_local_search_finds_a_grids_width_from_one_bag(instruction_set):
    graph = grid(7, 12)
    search = search_from(adjacency(graph), np.zeros(len(graph), np.int32))
    assert minimal_bags(search).width > 7
    search.improve(10**8, 0, lambda: None)
    td = minimal_bags(search)
    assert td.width == 7 and is_decomposition(td.bags, td.edges, graph.edges, len(graph))


def test_a_minimum_cut_has_the_size_of_the_connectivity_and_separates():
    tried = 0
    for seed in range(300):
        graph, rng = random_graph(seed, 40), np.random.default_rng(seed)
        one, other = rng.integers(len(graph), size=2).tolist()
        if one == other or other in graph[one] or not nx.is_connected(graph):
            continue
        ends = (np.array([*graph[v]]) for v in (one, other))
        order = rng.permutation(len(graph))
        near, cut, far = minimum_cut(adjacency(graph), *ends, order, Control().check)
        assert cut.size == nx.node_connectivity(graph, one, other)
        assert not any(near[u] and far[v] for u, v in graph.to_directed().edges)
        assert near.sum() + cut.size + far.sum() == len(graph)
        assert not far[[*graph[one]]].any() and not near[[*graph[other]]].any()
        tried += 1
    assert tried > 30


def test_of_equal_cuts_the_best_balanced_is_taken():
    path, order = adjacency(nx.path_graph(101)), np.arange(101)
    assert minimum_cut(path, order[:2], order[-2:], order, Control().check)[1].tolist() in (
        [49],
        [50],
    )


def test_sparsest_cut_crosses_a_strip():
    cut = sparsest_cut(adjacency(grid(6, 80)), np.random.default_rng(0), Control().check)
    assert cut.size == 6 and max(map(len, parts_without(grid(6, 80), cut))) < 300


@pytest.mark.parametrize(
    ("graph", "best"),
    [(grid(5, 100), 5), (nx.balanced_tree(2, 8), 1), (expanders_joined_by(3), 3)],
    ids=["strip", "tree", "expanders"],
)
@pytest.mark.parametrize("seed", range(3))
def test_separators_are_balanced_and_small(graph, best, seed):
    rng, nodes, calls = np.random.default_rng(seed), len(graph), []
    coarse = BrandtWattenhofer(rng, Control().check).separator(adjacency(graph))
    assert coarse.size <= best**2 * math.log2(nodes)
    assert max(map(len, parts_without(graph, coarse))) <= 0.75 * nodes

    # Nothing is small enough, so the game is played until the matchings mix.
    fine, _, mixed = balanced_separator(
        adjacency(graph), np.arange(nodes), nodes, 0, flows_on(graph, calls), rng
    )
    assert mixed
    assert fine.size <= 2 * best
    assert max(map(len, parts_without(graph, fine))) <= 0.75 * nodes
    assert math.log2(nodes) < len(calls) < 2 * math.log2(nodes) ** 2


def test_a_clique_has_no_separator():
    graph, rng = nx.complete_graph(20), np.random.default_rng(0)
    game = balanced_separator(adjacency(graph), np.arange(20), 20, 0, flows_on(graph, []), rng)
    assert game.separator is None and game.mixed


def split_by_flows(graph):
    """The games and separators of the flow method, with the stopping rule that `decompose` uses."""
    method = FlowMethod(adjacency(graph), np.random.default_rng(0), Control())
    method.split_coarsely()
    return method.split_by_flows("auto"), method.separators


def test_on_a_narrow_graph_the_game_ends_once_the_separator_is_small_enough():
    separator, rounds, mixed = split_by_flows(grid(5, 100))[0][0]
    assert (rounds, mixed) == (4, False) and separator.size <= 10


def test_on_a_wide_graph_the_game_ends_once_the_matchings_are_an_expander(monkeypatch):
    matchings = []
    monkeypatch.setattr(
        from_flows,
        "_matching",
        lambda *given: matchings.append(_matching(*given)) or matchings[-1],
    )
    nodes = 1500
    graph = nx.random_regular_graph(3, nodes, 0)
    separator, rounds, mixed = split_by_flows(graph)[0][0]
    assert mixed and rounds < math.log2(nodes) ** 2
    assert max(map(len, parts_without(graph, separator))) < nodes - separator.size

    one, other, amount = np.hstack(matchings[:rounds])
    weights = sparse.csr_array((amount / 16, (one, other)), (nodes, nodes))
    laplacian = csgraph.laplacian(weights + weights.T)
    assert max(eigsh(laplacian, 2, which="SA", tol=1e-3)[0]) > 2 * math.log(nodes)


@pytest.mark.parametrize("congestion", [20, 1000])
def test_a_matching_is_perfect_whether_or_not_the_flow_fits(congestion):
    graph = grid(4, 15)
    terminals = np.arange(0, 60, 2)
    senders, receivers = halves = np.array([np.r_[0:3, 8:11, 15:18], np.r_[5:8, 12:15, 27:30]])
    flow, _ = flows_on(graph, [])(*split_network(adjacency(graph), *terminals[halves], congestion))
    assert (flow[:9].sum() < 16 * 9) == (congestion == 20)
    one, other, amount = _matching(adjacency(graph), terminals, halves, flow)
    for ends, expected in (one, senders), (other, receivers):
        assert np.array_equal(np.bincount(ends, amount, 30), 16 * np.isin(range(30), expected))


def test_the_heat_kernel_damps_by_the_eigenvalue():
    """Ten matchings of one pair have the eigenvalue 20."""
    matching = np.array([0]), np.array([1]), np.array([16])
    left = _heat_kernel([matching] * 10, np.array([1.0, -1.0]))[0]
    assert math.exp(-1.39 * 20) < left < math.exp(-20)


def test_flow_separators_alone_keep_bags_within_a_small_factor():
    graph = grid(6, 150)
    separators = split_by_flows(graph)[1]
    # Nothing is left for minimum degree, which would do as well on this graph by itself.
    unsplit = parts_without(graph, np.concatenate(separators))
    assert max(map(len, unsplit)) <= 4 * 6
    step = by_minimum_degree(adjacency(graph), separators)
    assert search_from(adjacency(graph), step).width <= 4 * 6


@pytest.mark.parametrize("has_metis", [True, False])
def test_nested_dissection_halves_a_strip_first_and_leaves_a_hub_to_the_end(has_metis, monkeypatch):
    if not has_metis:
        monkeypatch.setitem(sys.modules, "pymetis", None)
    graph, rng = grid(5, 300), np.random.default_rng(0)
    graph.add_edges_from((1500, v) for v in range(0, 1500, 5))
    last = np.argsort(by_nested_dissection(adjacency(graph), rng, lambda: None))[-11:]
    assert last[-1] == 1500 and max(map(len, parts_without(graph, last))) < 1000


def test_wrong_arguments_raise():
    path, ones = adjacency(nx.path_graph(3)), np.ones(3, np.int64)
    forest = eliminate(adjacency(nx.path_graph(4)), np.zeros(4, np.int32))
    for call in (
        lambda: LocalSearch(path, forest, 0),
        lambda: trace_paths(path, ones, ones, ones),
        lambda: trace_paths(path, np.ones(4, np.int64), ones, 0 * ones),
    ):
        with pytest.raises(ValueError):
            call()


def test_a_search_that_was_stopped_still_has_a_decomposition():
    graph = grid(20, 20)
    search = search_from(adjacency(graph), np.arange(400, dtype=np.int32))
    with pytest.raises(ZeroDivisionError):
        search.improve(math.inf, 0, lambda: 1 / 0)
    td = minimal_bags(search)
    assert is_decomposition(td.bags, td.edges, graph.edges, 400) and is_minimal(td.bags, graph)
