"""Graphs to decompose, as NetworkX has them and as gpuflow does."""

import random

import networkx as nx
import numpy as np

from gpuflow.graph.adjacency import simple_graph


def arrays(graph):
    graph = nx.convert_node_labels_to_integers(graph, ordering="sorted")
    return *np.array(graph.edges, np.int32).reshape(-1, 2).T.copy(), len(graph)


def adjacency(graph):
    return simple_graph(*arrays(graph))


def grid(rows, columns):
    return nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, columns))


def random_graph(seed, most_nodes=60):
    """Sparse or dense, connected or not, and now and then with a hub."""
    rng = random.Random(seed)
    nodes = rng.randrange(1, most_nodes)
    graph = nx.gnm_random_graph(nodes, int(nodes * rng.choice([0.5, 1, 1.5, 2, 4, 12])), seed)
    if seed % 5 == 0:
        graph.add_edges_from((0, v) for v in range(1, nodes))
    return graph
