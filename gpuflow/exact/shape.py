"""Facts about a network's shape that tell how a method will fare, from a sample of its arcs."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.core.network import Network

_STEP = 17
_DENSE_ARCS_PER_NODE = 64
_LEAST_DENSE_ARCS = 20_000
CACHED_NODES = 20_000
"""About how many nodes' data fit in a core's cache."""
_HUB_DEGREE = 8
"""Times the mean."""


def is_dense(network: Network) -> bool:
    """Whether arcs far outnumber nodes."""
    return network.arcs >= max(_DENSE_ARCS_PER_NODE * network.nodes, _LEAST_DENSE_ARCS)


def has_main_hub(network: Network) -> bool:
    """Whether one node is next to a good part of the others, and has no rival."""
    degree = _hub_degrees(network)
    return bool(20 * degree.max(initial=0) > max(network.nodes, 10 * degree.sum()))


def is_like_transportation(network: Network) -> bool:
    """Whether most arcs leave a source or enter a sink, so that flow takes only a few of them.

    A node that gets its flow only from the main source counts as a source, and likewise for sinks.
    In a circulation, the node with the most arcs out is taken for the main source.
    """
    arcs = _sample(network.arcs, _STEP)
    for near, far, sign in (network.tail, network.head, 1), (network.head, network.tail, -1):
        supply = sign * network.supply
        main = (supply if supply.any() else np.bincount(near[arcs], minlength=1)).argmax()
        is_on_the_way = np.zeros(network.nodes, np.bool_)
        _mark_ends(near, far, main, is_on_the_way)
        if 2 * np.count_nonzero(is_on_the_way[near[arcs]]) < arcs.size:
            return True
    return False


@lean_kernel
def _mark_ends(near: Ints, far: Ints, main: int, is_marked: Flags) -> None:
    for arc in range(near.size):
        if near[arc] != main:
            is_marked[far[arc]] = True


def is_scattered(network: Network) -> bool:
    """Whether one arc's ends lie so far from the next one's that most visits miss the cache."""
    arcs = _sample(network.arcs, _STEP * (1 + network.arcs // 2**14))
    jumps = (np.abs(end[arcs] - end[arcs - 1]) for end in (network.tail, network.head))
    return all(2 * np.count_nonzero(jump > CACHED_NODES) > arcs.size for jump in jumps)


def _hub_degrees(network: Network) -> Ints:
    arcs = _sample(network.arcs, _STEP)
    count = np.bincount(np.concatenate([network.tail[arcs], network.head[arcs]]))
    mean = 2 * network.arcs / max(1, network.nodes)
    return _STEP * count[count > max(3, _HUB_DEGREE * mean / _STEP)]


def _sample(arcs: int, step: int) -> Ints:
    """One arc of every `step`, the same on each run. Even strides would keep pace with a grid."""
    return step * np.arange(arcs // step) + np.random.default_rng(0).integers(
        step, size=arcs // step
    )
