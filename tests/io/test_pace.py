import gzip
import io

import numpy as np
import pytest

from gpuflow import InputError, TreeDecomposition
from gpuflow.graph.tree_decomposition import check_decomposition
from gpuflow.io.pace import read_decomposition, read_graph, write_decomposition
from tests.support.shared_data import DATA, manifest

GRAPH = "c a path\np tw 4 3\n1 2\nc between\n2 3\n3 3\n"


@pytest.mark.parametrize(
    "data",
    [
        GRAPH.encode(),
        GRAPH.replace("\n", "\r\n").encode("utf-8-sig"),
        GRAPH.replace("\n", " \n\n").replace(" ", " \t").encode(),
        GRAPH.strip().encode("utf-16"),
        GRAPH.replace("2 3\n", "2 3 c last but one\n# and\n  % so\n// on\nCOMMENT\n").encode(),
        gzip.compress(GRAPH.encode(), mtime=0),
    ],
)
def test_reads_a_graph_however_it_was_saved(data):
    tail, head, nodes = read_graph(io.BytesIO(data))
    assert (tail.tolist(), head.tolist(), nodes) == ([0, 1, 2], [1, 2, 2], 4)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("c nothing\n", "the file is empty"),
        ("1 2\np tw 2 1\n", "line 1: expected the header 'p tw VERTICES EDGES', not '1 2'"),
        ("p tw 2\n", "line 1: expected the header"),
        ("p tw 2 x\n", "line 1: expected a whole number with no sign, not 'x'"),
        ("p tw 99999999999 0\n", "line 1: .* too many"),
        ("p tw 2 0\np tw 2 0\n", "line 2: there is already a header, on line 1"),
        ("p tw 2 1\n1\n", "line 2: an edge is two vertices"),
        ("p tw 2 1\nb 1 2\n", "line 2: a graph has no bags"),
        ("p tw 2 2\n1 2\n\n1 -2\n", "line 4: .* not '-2'"),
        ("p tw 2 1\n1 2x\n", "line 2: .* not '2x'"),
        ("p tw 2 1\n1\x0c2\n", "line 2: only spaces and tabs"),
        (f"p tw 2 1\n1 {2**64 + 1}\n", "line 2: the number .* is too large"),
        ("p tw 2 2\n1 2\n0 1\n", "line 3: there is no vertex 0"),
        ("p tw 2 2\n1 2\n", "line 1: the header promises 2 edges, and there are 1"),
        ("p tw 2 400001\n" + "1 2\n" * 400_000 + "1 3\n", "line 400002: there is no vertex 3"),
    ],
    ids=lambda value: value[:30],
)
def test_a_malformed_graph_gets_its_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_graph(io.StringIO(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s td 1 2 3\nb 1 1 2\n", "line 1: this is for 3 vertices, but the graph has 2"),
        ("s td 1 2 2\nb\n", "line 2: a bag needs its number"),
        ("s td 1 2 2\nb 2 1 2\n", "line 2: there is no bag 2"),
        ("s td 1 2 2\nb 1 1 3\n", "line 2: there is no vertex 3"),
        ("s td 2 2 2\nb 2 2 2\nb 1 1\n1 2\n", "line 2: bag 2 lists vertex 2 twice"),
        ("s td 2 2 2\nb 1 1 2\nb 1 1\n", "line 3: bag 1 is listed twice"),
        ("s td 2 2 2\nb 1 1 2\n", "line 1: the header promises 2 bags"),
        ("s td 1 1 2\nb 1 1 2\n", "line 1: .* largest bag 1 vertices, but it has 2"),
        ("s td 2 2 2\nb 1 1 2\n1 2\nb 2\n", "line 4: bags must come before"),
        ("s td 2 2 2\nb 1 1 2\nb 2\n1 2 1\n", "line 4: a tree edge is two bags"),
        ("s td 2 2 2\nb 1 1 2\nb 2\n1 3\n", "line 4: there is no bag 3"),
    ],
)
def test_a_malformed_decomposition_gets_its_line_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        read_decomposition(io.StringIO(text), ([], [], 2))


@pytest.mark.parametrize("bags", [0, 1, 20_000])
def test_what_is_written_reads_back(bags):
    members = [range(bag, bag + bag % 4) for bag in range(bags)]
    td = TreeDecomposition(members, [(bag // 2, bag) for bag in range(1, bags)])
    file = io.StringIO()
    write_decomposition(file, td, bags + 3)
    assert read_decomposition(io.StringIO(file.getvalue()), strict=True) == td


@pytest.mark.parametrize(
    "row",
    [row for row in manifest("td/") if row["status"].startswith("valid decomposition")],
    ids=lambda row: row["path"],
)
def test_published_decompositions_hold(row):
    name = row["path"].partition(".td")[0]
    tail, head, nodes = read_graph(next(DATA.glob(f"{name}.gr*")))
    td = read_decomposition(DATA / row["path"], (tail, head, nodes))
    check_decomposition(td, tail, head, nodes)
    assert td.width == int(row["published"]) == np.diff(td.bag_start).max() - 1
