"""The sources and sinks of a maximum flow."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.workers import thread_count
from gpuflow.graph.tree_decomposition import TreeDecomposition, check_decomposition
from gpuflow.numbers.columns import graph_columns, whole_number


class TerminalGraph(NamedTuple):
    """Checked arcs, with at least one source and one sink. No node is listed twice."""

    tail: Ints
    head: Ints
    nodes: int
    sources: Ints
    sinks: Ints

    @property
    def has_several(self) -> bool:
        return self.sources.size + self.sinks.size > 2

    def merged_arcs(self) -> tuple[Ints, Ints]:
        """The tails and heads once every source is the first source, and every sink the first."""
        if not self.has_several:
            return self.tail, self.head
        label = np.arange(self.nodes, dtype=np.int32)
        label[self.sources], label[self.sinks] = self.sources[0], self.sinks[0]
        return label[self.tail], label[self.head]


def terminal_graph(
    tail: Any, head: Any, source: Any, sink: Any, nodes: Any, decomposition: Any, threads: Any
) -> TerminalGraph:
    """Check the caller's graph, terminals and decomposition against one another."""
    sources, sinks = _node_set("source", source), _node_set("sink", sink)
    named = max(sources | sinks) + 1
    if isinstance(decomposition, TreeDecomposition):
        named = max(named, int(decomposition.bag_nodes.max(initial=0)) + 1)
    tail, head, nodes = graph_columns(tail, head, nodes, named, thread_count(threads))
    for name, members in ("source", sources), ("sink", sinks):
        if (highest := max(members)) >= nodes:
            verb = "is" if len(members) == 1 else "holds"
            raise InputError(f"{name} {verb} {highest}, but there are only {nodes} nodes")
    if shared := sources & sinks:
        if len(sources | sinks) > 1:
            raise InputError(f"node {min(shared)} is both a source and a sink; it can be only one")
        raise InputError(f"the source and the sink are both node {min(shared)}; they must differ")
    if isinstance(decomposition, TreeDecomposition):
        check_decomposition(decomposition, tail, head, nodes)
    ends = (np.array(sorted(members), np.int32) for members in (sources, sinks))
    return TerminalGraph(tail, head, nodes, *ends)


def _node_set(name: str, given: Any) -> set[int]:
    """One node, or any collection of them."""
    if type(given) is int:
        return {whole_number(name, given)}
    if isinstance(given, np.ndarray):
        given = given.tolist()
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        return {whole_number(name, given)}
    members = {whole_number(f"{name}[{index}]", node) for index, node in enumerate(given)}
    if not members:
        raise InputError(f"{name} is empty; give at least one node")
    return members
