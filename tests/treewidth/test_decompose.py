import io
import sys
from statistics import mean

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import gpuflow
from gpuflow import InputError, decompose
from gpuflow.core.control import Control
from gpuflow.families import FAMILIES
from gpuflow.graph.adjacency import components, simple_graph
from gpuflow.io.pace import read_graph
from gpuflow.treewidth import from_flows, portfolio
from gpuflow.treewidth.orders import by_minimum_degree, search_from
from tests.support.decomposition_oracle import is_decomposition, is_minimal
from tests.support.shared_data import DATA, manifest
from tests.support.undirected_graphs import arrays, grid, random_graph

METHODS = ["auto", "flow", "min-degree"]
SOLVED = [row for row in manifest("td/") if row["status"] == "optimal width"]


@pytest.mark.parametrize("method", METHODS)
def test_random_graphs_get_valid_minimal_decompositions(method):
    limit = 0.1 if method == "auto" else None
    for seed in range(120):
        graph = random_graph(seed, 150 if seed % 10 == 0 else 50)
        td = decompose(*arrays(graph), method=method, time_limit=limit, seed=seed)
        assert is_decomposition(td.bags, td.edges, graph.edges, len(graph))
        assert is_minimal(td.bags, graph)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("graph", "width"),
    [
        (nx.empty_graph(0), -1),
        (nx.empty_graph(1), 0),
        (nx.empty_graph(30), 0),
        (nx.star_graph(3000), 1),
        (nx.balanced_tree(3, 5), 1),
        (nx.cycle_graph(300), 2),
        (nx.wheel_graph(300), 3),
        (nx.complete_bipartite_graph(5, 400), 5),
        (nx.complete_graph(130), 129),
    ],
    ids=str,
)
def test_plain_graphs_get_their_treewidth(graph, width, method):
    limit = 0.1 if method == "auto" else None
    assert decompose(*arrays(graph), method=method, time_limit=limit).width == width


def test_loops_repeats_and_isolated_nodes_are_ordinary():
    td = decompose([0, 1, 1, 1], [1, 0, 1, 3], nodes=6)
    assert sorted(td.bags) == [(0, 1), (1, 3), (2,), (4,), (5,)]


def test_takes_a_file_or_a_problem():
    problem = gpuflow.read(io.StringIO("p min 4 2\na 1 2 0 1 1\na 2 3 0 1 1\n"))
    expected = decompose([0, 1], [1, 2], 4)
    assert decompose(problem) == decompose(io.StringIO("p tw 4 2\n1 2\n2 3\n")) == expected
    for text in "p edge 4 2\ne 1 2\ne 2 3\n", "p sp 4 2\na 1 2 7\na 2 3 7\n":
        assert decompose(io.StringIO(text)) == expected
    for table in io.StringIO("from,to\na,b\nb,c\n"), pd.DataFrame({"from": [*"ab"], "to": [*"bc"]}):
        assert decompose(table) == decompose([0, 1], [1, 2])


@pytest.mark.parametrize("kind", [nx.Graph, nx.MultiDiGraph])
def test_takes_a_networkx_graph_and_keeps_its_nodes(kind):
    for names in ["a", (1, 2), 3.5, "alone"], [1, 2, 3, 4], [3, 1, 0, 2]:
        graph = nx.empty_graph(names, kind)
        graph.add_edges_from([names[:2], names[:2], names[1:3], names[1:2] * 2])
        td = decompose(graph)
        assert set(map(frozenset, td.bags)) == set(
            map(frozenset, [names[:2], names[1:3], names[3:]])
        )
        assert td.names == (None if 0 in names else tuple(names)) and td.width == 1
    assert decompose(kind()).width == -1


def test_auto_finds_a_grids_width_without_metis(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(portfolio, "Control", lambda *_: Control())
    assert decompose(*arrays(grid(25, 25)), time_limit=0.3).width == 25


@pytest.mark.parametrize("method", METHODS)
def test_solve_accepts_the_result(method):
    made = FAMILIES["corridor"](2000, 1, 4)
    problem = gpuflow.Problem(made.tail, made.head, made.cost, made.supply, made.capacity)
    td = decompose(problem, method=method, time_limit=0.05 if method == "auto" else None)
    solution = gpuflow.solve(problem, method="ipm", decomposition=td)
    assert solution.cost == gpuflow.solve(problem, method="simplex").cost


@pytest.mark.parametrize("method", ["auto", "flow"])
def test_a_seed_repeats_its_result(method):
    graph = arrays(nx.random_regular_graph(3, 30, 1))
    first, again, *others = (decompose(*graph, method=method, seed=s) for s in (1, 1, 2, 3, 4))
    assert first == again and any(other != first for other in others)


def test_no_time_still_gives_a_decomposition():
    graph = grid(12, 12)
    quick = decompose(*arrays(graph), time_limit=0)
    with pytest.warns(UserWarning, match="time limit ended the flow method"):
        cut_short = decompose(*arrays(graph), method="flow", time_limit=0)
    for td in quick, cut_short:
        assert is_decomposition(td.bags, td.edges, graph.edges, len(graph)) and td.width < 24


@pytest.mark.parametrize(("method", "length"), [("ipm", 20), ("robust", 4)])
def test_flows_can_run_on_the_coarse_decomposition(monkeypatch, method, length):
    runs = []

    def recorded(*arguments, **options):
        cut = gpuflow.max_flow(*arguments, **options)
        runs.append((cut.stats.method, cut.stats.iterations, options["decomposition"].width))
        return cut

    monkeypatch.setattr(from_flows, "max_flow", recorded)
    graph = grid(4, length)
    td = decompose(*arrays(graph), method="flow", flow_method=method)
    assert is_decomposition(td.bags, td.edges, graph.edges, len(graph)) and td.width <= 8
    methods, steps, widths = zip(*runs, strict=True)
    assert set(methods) == {method} and sum(steps) > len(runs) and max(widths) < 24


def flow_stages(tail, head, nodes):
    """The most vertices that the flows leave in one piece, their width, and the final width."""
    graph = simple_graph(tail, head, nodes)
    method = from_flows.FlowMethod(graph, np.random.default_rng(0), Control())
    method.split_coarsely()
    method.split_by_flows("auto")
    removed = np.zeros(nodes, bool)
    for separator in method.separators:
        removed[separator] = True
    width = search_from(graph, by_minimum_degree(graph, method.separators)).width
    return max(map(len, components(graph, removed))), width, method.narrowed().width


def test_flow_is_within_twice_the_width_of_a_strip_once_the_search_has_narrowed_it():
    strip = arrays(grid(10, 100))
    unsplit, by_flows, final = flow_stages(*strip)
    assert unsplit <= 40 and final <= 20 < by_flows <= 40
    assert decompose(*strip, method="flow").width == final


@pytest.mark.skipif(not SOLVED, reason="needs the public instances")
def test_widths_on_the_solved_public_graphs(monkeypatch):
    # Without a clock, a busy machine does the same work as an idle one.
    monkeypatch.setattr(portfolio, "Control", lambda *_: Control())
    auto, flows, split = [], [], []
    for row in SOLVED:
        graph, optimum = read_graph(DATA / row["path"]), int(row["published"])
        auto.append(decompose(*graph, time_limit=0.25).width / optimum)  # An eighth of the default.
        if optimum <= 30 and graph[2] < 1000:
            unsplit, *widths = flow_stages(*graph)
            flows.append(np.divide(widths, optimum))
            split.append(unsplit <= widths[0] + 1)
    assert min(auto) == 1 and mean(auto) <= 1.05
    by_flows, final = np.mean(flows, axis=0)
    assert mean(split) > 0.8 and by_flows <= 1.5 and final <= 1.09


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([0], [1]), {"method": "best"}, "method is 'best'; choose from auto, flow, min-degree"),
        (([0], [1]), {"flow_method": "ipm"}, "goes with method 'flow'"),
        (([0], [1]), {"method": "flow", "flow_method": "x"}, "flow_method is 'x'"),
        (([0], [1]), {"time_limit": -1}, "time limit is -1"),
        (([0], [1]), {"seed": 0.5}, "seed is 0.5"),
        (([0], [1]), {"nodes": 1}, r"head\[0\] is 1"),
        (([0], [1, 2]), {}, "head has length 2"),
        (([-1], [1]), {}, r"tail\[0\] is -1"),
        ((np.array([0]),), {}, "not ndarray alone"),
        (("missing.gr",), {}, "missing.gr: cannot be read"),
        (("missing.gr",), {"nodes": 3}, "nodes goes with tail and head"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        decompose(*arguments, **options)
