import dataclasses
import pickle
import random

import networkx as nx
import numpy as np
import pytest

from gpuflow.core.errors import InputError
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from tests.support.decomposition_oracle import is_decomposition

PATH = np.array([0, 1, 2]), np.array([1, 2, 3]), 4


def test_is_built_from_plain_collections():
    td = TreeDecomposition([{0, 1}, (1, 2, 2), np.array([2, 3]), []], [(0, 1), [1, 2], (3, 2)])
    assert td.width == 1
    assert td.bags == [(0, 1), (1, 2), (2, 3), ()]
    assert td.bags[-2] == (2, 3) and td.bags[1:3] == [(1, 2), (2, 3)]
    assert td.edges.tolist() == [[0, 1], [1, 2], [3, 2]]
    assert pickle.loads(pickle.dumps(td)) == td == TreeDecomposition(td.bags, td.edges)
    check_decomposition(td, *PATH)
    with pytest.raises(dataclasses.FrozenInstanceError):
        td.edges = None


def test_the_empty_graph_has_width_minus_one():
    td = TreeDecomposition([], [])
    assert td.width == -1
    check_decomposition(td, np.empty(0, int), np.empty(0, int), 0)


@pytest.mark.parametrize(
    ("bags", "edges", "message"),
    [
        (3, [], "bags must be a collection"),
        ([[0], [1.5]], [], r"bags\[1\] must be a collection of integers"),
        ([[0, -1]], [], r"bags\[0\] holds -1"),
        ([[0], [1]], [(0, 1, 2)], r"edges\[0\] must be a pair"),
        ([[0, 1], [1, 2, 3, 4]], [(0, 1)], "bag 1 holds vertex 4"),
        ([[0, 1, 2, 3]], [(0, 1)], "tree edge 0 1 names a missing bag"),
        ([[0, 1], [1, 2, 3]], [(0, 1), (1, 0)], "closes a cycle"),
        ([[0, 1], [1, 2, 3]], [], "bag 1 is not connected to bag 0"),
        ([[0, 1, 2]], [], "vertex 3 is in no bag"),
        ([[0, 1], [2, 3]], [(0, 1)], "edge 1 2 is in no bag"),
        ([[0, 1], [1, 2], [0, 2, 3]], [(0, 1), (1, 2)], "vertex 0 is in bags 0 and 2, but"),
    ],
)
def test_names_the_fault(bags, edges, message):
    with pytest.raises(InputError, match=message):
        check_decomposition(TreeDecomposition(bags, edges), *PATH)


def test_agrees_with_the_definition_on_spoiled_decompositions():
    verdicts = []
    for seed in range(600):
        rng = random.Random(seed)
        graph = nx.gnm_random_graph(9, rng.randrange(1, 16), seed)
        tree = nx.approximation.treewidth_min_degree(graph)[1]
        bags = [set(bag) for bag in tree]
        edges = [list(edge) for edge in nx.convert_node_labels_to_integers(tree).edges]
        if edges and seed % 3 == 0:
            rng.choice(edges)[0] = rng.randrange(len(bags))
        else:
            rng.choice(bags).symmetric_difference_update({rng.randrange(9)})
        try:
            check_decomposition(TreeDecomposition(bags, edges), *np.array(graph.edges).T, 9)
            verdicts.append(True)
        except InputError:
            verdicts.append(False)
        assert verdicts[-1] == is_decomposition(bags, edges, graph.edges, 9)
    assert 50 < sum(verdicts) < 550
