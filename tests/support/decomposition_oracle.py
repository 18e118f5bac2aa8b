"""The definition of a tree decomposition, checked slowly and literally."""

from collections import Counter
from itertools import combinations

import networkx as nx


def is_decomposition(bags, edges, pairs, nodes):
    bags = [set(bag) for bag in bags]
    tree = nx.MultiGraph()
    tree.add_nodes_from(range(len(bags)))
    tree.add_edges_from((int(a), int(b)) for a, b in edges)
    if len(tree) != len(bags) or (bags and not nx.is_tree(tree)):
        return False
    holding = {}
    for index, bag in enumerate(bags):
        for node in bag:
            holding.setdefault(node, set()).add(index)
    return (
        set(holding) == set(range(nodes))
        and all(holding[u] & holding[v] for u, v in pairs)
        and all(nx.is_connected(tree.subgraph(part)) for part in holding.values())
    )


def is_minimal(bags, graph):
    """No bag is in another, and no added edge can go, as one can if just one bag holds it."""
    bags = [frozenset(bag) for bag in bags]
    holders = Counter(pair for bag in bags for pair in combinations(sorted(bag), 2))
    nested = any(one <= other or other <= one for one, other in combinations(bags, 2))
    return not nested and all(count > 1 or graph.has_edge(*pair) for pair, count in holders.items())
