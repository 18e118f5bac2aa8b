"""When to take the leaves and chains out of a sparse network. presolve.hpp says how."""

from gpuflow import _native
from gpuflow.core.network import COST_RANGE, Network
from gpuflow.numbers.wide import magnitude

_MOST_ARCS_PER_NODE = 3.5
_LEAST_THIN_SHARE = 0.1
"""This share of the nodes must have at most two neighbours and no supply."""


def presolve(network: Network) -> tuple[Network, _native.Presolved] | None:
    """A smaller network and the way back. None if too little goes, or its costs grow too large."""
    if network.arcs > _MOST_ARCS_PER_NODE * network.nodes:
        return None
    if _native.count_thin_nodes(network) < _LEAST_THIN_SHARE * network.nodes:
        return None
    presolved = _native.Presolved(network)
    smaller = Network(*presolved.smaller())
    is_in_range = (smaller.nodes + 1) * magnitude(smaller.cost) < COST_RANGE
    return (smaller, presolved) if is_in_range and 0 < smaller.arcs < network.arcs else None
