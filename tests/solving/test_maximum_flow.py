import math
from fractions import Fraction
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import gpuflow
from gpuflow import InputError, TreeDecomposition, max_flow
from gpuflow.exact import cuts
from gpuflow.io.formats import read_problem
from gpuflow.io.source import Source
from tests.support.shared_data import DATA, manifest

DIAMOND = [0, 0, 1, 2, 1], [1, 2, 3, 3, 2], [3, 2, 2, 3, 5], 0, 3


def random_network(rng, draw, most_nodes=12):
    nodes = int(rng.integers(2, most_nodes))
    arcs = int(rng.integers(0, 5 * nodes))
    tail, head = rng.integers(0, nodes, (2, arcs))
    uncapped = rng.choice([0, 0.2])
    capacity = [math.inf if rng.random() < uncapped else draw(rng) for _ in range(arcs)]
    return tail, head, capacity, *rng.permutation(nodes)[:2].tolist(), nodes


def networkx_cut(tail, head, capacity, source, sink, nodes):
    """The value and the smallest sink side, in exact arithmetic. None if unbounded."""
    graph = nx.DiGraph()
    graph.add_nodes_from(range(nodes))
    for u, v, room in zip(tail.tolist(), head.tolist(), capacity, strict=True):
        before = graph.edges[u, v]["capacity"] if graph.has_edge(u, v) else 0
        graph.add_edge(u, v, capacity=before + (room if room == math.inf else Fraction(room)))
    try:
        value, (_, sink_side) = nx.minimum_cut(graph, source, sink)
    except nx.NetworkXUnbounded:
        return None
    return value, sink_side


def is_acyclic(tail, head, flow):
    used = np.flatnonzero(flow)
    return nx.is_directed_acyclic_graph(nx.DiGraph(zip(tail[used], head[used], strict=True)))


def check_against_networkx(network, **options):
    tail, head, capacity, source, sink, nodes = network
    cut = max_flow(tail, head, capacity, source, sink, nodes=nodes, **options)
    expected = networkx_cut(*network)
    if expected is None:
        path = cut.witness
        assert cut.status == "unbounded" and cut.value is None
        assert [source, *head[path]] == [*tail[path], sink]
        assert all(capacity[arc] == math.inf for arc in path)
        return
    assert cut.status == "optimal" and cut.exact_value == expected[0]
    assert set(range(nodes)) - set(cut.source_side.tolist()) == expected[1]
    balance = [0] * nodes
    for u, v, room, amount in zip(tail, head, capacity, cut.flow.tolist(), strict=True):
        assert 0 <= amount <= (room if isinstance(cut.value, int) else float(room))
        balance[u] += amount
        balance[v] -= amount
    balance[source] -= cut.value
    balance[sink] += cut.value
    assert max(map(abs, balance)) <= (0 if isinstance(cut.value, int) else 1e-9 * cut.value)
    assert is_acyclic(tail, head, cut.flow)


NUMBERS = {
    "small": lambda rng: int(rng.integers(0, 6)),
    "int64": lambda rng: int(rng.integers(0, 2**63)),
    "huge": lambda rng: int(rng.integers(0, 2**62)) ** int(rng.integers(0, 4)),
    "doubles": lambda rng: float(rng.random() * 2.0 ** rng.integers(-70, 3) / 3),
    "fractions": lambda rng: Fraction(int(rng.integers(0, 9)), int(rng.integers(1, 9))),
}


@pytest.mark.parametrize("numbers", NUMBERS)
def test_push_relabel_agrees_with_networkx(numbers):
    rng = np.random.default_rng(1)
    for _ in range(600 if numbers == "small" else 150):
        network = random_network(rng, NUMBERS[numbers])
        if numbers == "doubles":  # One long mantissa has all of them read as binary.
            tail, head, capacity, *rest = network
            network = np.append(tail, 0), np.append(head, 0), [*capacity, 1 / 3], *rest
        check_against_networkx(network)


@pytest.mark.parametrize("numbers", ["small", "huge"])
@pytest.mark.parametrize(
    ("method", "backend"),
    [
        ("simplex", "auto"),
        ("cost-scaling", "auto"),
        ("ipm", "cpu"),
        ("ipm", "numpy"),
        ("robust", "auto"),
    ],
)
def test_every_method_finds_the_same_cut(method, backend, numbers):
    rng = np.random.default_rng(2)
    for _ in range(25):
        network = random_network(rng, NUMBERS[numbers])
        check_against_networkx(network, method=method, backend=backend)


@pytest.mark.parametrize(
    ("asked", "ran"), [("auto", "push-relabel"), ("simplex", "simplex"), ("ipm", "ipm")]
)
def test_stats_say_what_ran(asked, ran):
    cut = max_flow(*DIAMOND, method=asked)
    assert (cut.value, cut.stats.method) == (5, ran)
    assert type(cut.value) is int and cut.flow.dtype == np.int64


@pytest.mark.parametrize("kind", ["i1", "u4", "u8", ">i8", "f4", "f8", object])
def test_any_array_of_whole_numbers_gives_the_same_integers(kind):
    columns = (np.repeat(column, 2).astype(kind)[::2] for column in DIAMOND[:3])
    cut = max_flow(*columns, 0, 3)
    assert (cut.value, type(cut.value), cut.flow.dtype) == (5, int, np.int64)


def test_plain_capacities_build_no_problem(monkeypatch):
    monkeypatch.delattr(gpuflow.solving.maximum_flow, "Problem")
    for middle in 2**63 - 1, math.inf, 9.0:
        assert max_flow([0, 1, 2], [1, 2, 3], [4, middle, 3], 0, 3).value == 3


@pytest.mark.parametrize("node", [-1, 2**32 + 1, 2**31 - 2])
def test_an_array_of_ends_is_checked_before_it_is_narrowed(node):
    with pytest.raises(InputError, match=rf"head\[1\] is {node}"):
        max_flow(np.array([0, 0]), np.array([1, node]), np.array([1, 1]), 0, 1)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_picture_has_the_value_that_pymaxflow_finds(threads):
    pytest.importorskip("maxflow")
    pytest.importorskip("ortools")
    from bench.cut_problems import segmentation
    from bench.max_flow import pymaxflow_run

    shade = np.sin(np.indices((140, 120)) / 9).sum(0)
    network = segmentation(shade + np.random.default_rng(0).normal(0, 1, shade.shape), 20)
    cut = max_flow(*network, threads=threads)
    assert (cut.value, cut.stats.method) == (pymaxflow_run(network)(), "search-trees")
    assert is_acyclic(network.tail, network.head, cut.flow)


def test_no_flow_goes_round_a_cycle():
    assert max_flow([0, 1, 1, 2], [2, 2, 3, 1], [3, 1, 2, 4], 0, 3).flow.tolist() == [2, 0, 2, 2]


@pytest.mark.parametrize("method", ["auto", "ipm"])
def test_several_sources_and_sinks_act_as_one_of_each(method):
    rng, statuses = np.random.default_rng(3), set()
    for _ in range(150 if method == "auto" else 15):
        tail, head, capacity, _, _, nodes = random_network(rng, NUMBERS["small"])
        ends = rng.permutation(nodes)[: rng.integers(2, 6)]
        sources, sinks = np.split(ends, [rng.integers(1, ends.size)])
        td = TreeDecomposition([range(nodes)]) if method == "ipm" else None
        options = {"nodes": nodes, "method": method, "decomposition": td}
        cut = max_flow(tail, head, capacity, [*sources, sources[0]], set(sinks), **options)
        expected = networkx_cut(
            np.r_[tail, 0 * sources + nodes, sinks],
            np.r_[head, sources, 0 * sinks + nodes + 1],
            capacity + [math.inf] * ends.size,
            *(nodes, nodes + 1, nodes + 2),
        )
        statuses.add(cut.status)
        if expected is None:
            path = cut.witness
            assert tail[path[0]] in sources and head[path[-1]] in sinks
            assert (head[path[:-1]] == tail[path[1:]]).all()
            continue
        assert cut.value == expected[0] and is_acyclic(tail, head, cut.flow)
        assert set(cut.source_side) == set(range(nodes)) - expected[1]
        sent = np.bincount(tail, cut.flow, nodes) - np.bincount(head, cut.flow, nodes)
        assert sent[sources].sum() == cut.value == np.abs(sent).sum() / 2 == -sent[sinks].sum()
    assert statuses == {"optimal", "unbounded"}


@pytest.mark.parametrize("schur", ["exact", "sampled"])
def test_schur_reaches_the_interior_point_method(schur):
    options = {"method": "ipm", "schur": schur}
    cut = max_flow(*DIAMOND, **options)
    cheapest = gpuflow.max_flow_min_cost(*DIAMOND[:3], [1] * 5, 0, 3, **options)
    assert cut.stats.details["schur"] == cheapest.stats.details["schur"] == schur


def test_a_named_backend_is_used():
    stats = max_flow(*DIAMOND, backend="numpy").stats
    assert (stats.method, stats.backend) == ("ipm", "numpy")


def test_a_decomposition_need_not_join_the_terminals():
    path = np.arange(200)
    td = TreeDecomposition([(v, v + 1) for v in path], [(v, v + 1) for v in path[:-1]])
    cut = max_flow(path, path + 1, 5 + abs(path - 70), 0, 200, method="ipm", decomposition=td)
    assert (cut.value, cut.source_side.tolist()) == (5, list(range(71)))
    assert cut.stats.iterations > 0


@pytest.mark.parametrize(
    ("row", "method"),
    [
        pytest.param(row, method, id=f"{row['path']}-{method}")
        for row in manifest("max/")
        for method in ("auto", "simplex", "ipm")
        if ".max" in row["path"] and (method == "auto" or int(row["arcs"]) < 9000)
    ],
)
def test_public_files_give_their_reference_values(row, method):
    stated = read_problem(Source(DATA / row["path"]))
    arcs = (getattr(stated.problem, name)[:-1] for name in ("tail", "head", "capacity"))
    cut = max_flow(*arcs, *stated.terminals, method=method)
    assert cut.value == int(row["reference_optimum"])


def test_short_decimals_are_taken_as_written():
    cut = max_flow([0, 0], [1, 1], [0.1, 0.2], 0, 1)
    assert (cut.value, cut.exact_value) == (0.3, Fraction(3, 10))


def test_a_graph_with_no_arcs_has_a_flow_of_zero():
    cut = max_flow([], [], [], 3, 1)
    assert (cut.value, cut.flow.size, cut.source_side.tolist()) == (0, 0, [0, 2, 3])


def test_the_arguments_are_left_alone():
    arrays = [np.array(values) for values in DIAMOND[:3]]
    max_flow(*arrays, 0, 3)
    assert [array.tolist() for array in arrays] == list(DIAMOND[:3])


def test_limits_stop_it():
    assert max_flow(*DIAMOND, time_limit=0).status == "time_limit"
    stopped = max_flow(*DIAMOND, callback=lambda progress: True)
    assert (stopped.status, stopped.value, stopped.flow) == ("interrupted", None, None)


def test_a_wrong_flow_is_never_called_optimal(monkeypatch):
    nothing = SimpleNamespace(
        circulation=np.zeros(6, np.int64), value=0, sink_side=np.arange(4) == 3, method=""
    )
    monkeypatch.setattr(cuts, "maximum_flow", lambda *_, **__: nothing)
    with pytest.raises(RuntimeError, match="failed its check"):
        max_flow(*DIAMOND[:2], np.divide(DIAMOND[2], 2), 0, 3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sink": 0}, "both node 0"),
        ({"source": -1}, "source is -1"),
        ({"sink": 1.5}, "sink is 1.5"),
        ({"sink": 9, "nodes": 4}, "sink is 9, but there are only 4"),
        ({"sink": 10**12}, "too many"),
        ({"sink": []}, "sink is empty"),
        ({"sink": [3, 0]}, "node 0 is both a source and a sink"),
        ({"source": [0, "1"]}, r"source\[1\] is '1'"),
        ({"source": np.array([True, False])}, r"source\[0\] is True"),
        ({"source": [0, 7], "nodes": 4}, "source holds 7, but there are only 4"),
        ({"schur": "dense"}, "schur is 'dense'"),
        ({"nodes": 3}, r"head\[2\] is 3"),
        ({"head": [1]}, "head has length 1"),
        ({"capacity": [1, 2]}, "capacity has length 2"),
        ({"capacity": [1, -2, 1, 1, 1]}, r"capacity\[1\] is -2"),
        ({"capacity": [1, math.nan, 1, 1, 1]}, r"capacity\[1\] is NaN"),
        ({"method": "dinic"}, "method is 'dinic'"),
        ({"decomposition": TreeDecomposition([[0, 1], [1, 2, 3]], [(0, 1)])}, "edge 0 2"),
    ],
)
def test_bad_input_is_named(change, message):
    arguments = dict(zip(("tail", "head", "capacity", "source", "sink"), DIAMOND, strict=True))
    with pytest.raises(InputError, match=message):
        max_flow(**arguments | change)
