"""Maximum flow from one source to one sink, by push-relabel."""

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.exact.push_relabel import Residual


def augment(
    tail: Ints,
    head: Ints,
    capacity: Ints,
    flow: Ints,
    nodes: int,
    source: int,
    sink: int,
    control: Control,
) -> Ints:
    """Raise `flow` to a maximum in place, and return the nodes that can then reach the sink.

    The capacities must sum to less than FLOW_RANGE. No flow may enter the source or leave the
    sink, and none will. The terminals' arcs are filled first, which turns their other ends into
    excesses and deficits and keeps the search away from two hubs. What cannot be routed between
    those is then taken back.
    """
    into_sink, from_source = np.flatnonzero(head == sink), np.flatnonzero(tail == source)
    into_sink = into_sink[tail[into_sink] != sink]
    from_source = from_source[(head[from_source] != source) & (head[from_source] != sink)]
    filled = np.concatenate([from_source, into_sink])
    added = capacity[filled] - flow[filled]
    flow[filled] = capacity[filled]
    excess = np.zeros(nodes, np.int64)
    np.add.at(excess, head[filled], added)
    np.subtract.at(excess, tail[filled], added)
    excess[[source, sink]] = 0

    if (useless := (head == source) | (tail == sink)).any():
        capacity = np.where(useless, 0, capacity)
    graph = Residual(tail, head, capacity, flow, nodes)
    graph.push_relabel(excess, control)
    unmet = np.maximum(-excess, 0)
    sink_side = graph.reaching(np.append(np.flatnonzero(unmet), sink))
    excess += unmet
    excess[source] = -excess.sum()
    graph.push_relabel(excess, control)
    graph.store(flow)
    _take_back(into_sink[unmet[tail[into_sink]] > 0], tail, flow, unmet)
    return sink_side


def _take_back(arcs: Ints, tail: Ints, flow: Ints, unmet: Ints) -> None:
    """Lower the flow on `arcs` by unmet[v] at each tail v, emptying parallel arcs in turn."""
    arcs = arcs[np.argsort(tail[arcs], kind="stable")]
    earlier = np.cumsum(flow[arcs]) - flow[arcs]
    earlier -= earlier[np.searchsorted(tail[arcs], tail[arcs])]
    flow[arcs] -= np.clip(unmet[tail[arcs]] - earlier, 0, flow[arcs])
