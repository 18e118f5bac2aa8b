"""Whether a network has any flow that meets its supplies, decided by a maximum flow."""

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Ints
from gpuflow.core.control import Control
from gpuflow.core.network import Claim, Network, Status
from gpuflow.exact.cuts import reached


def infeasibility(network: Network, flow: Ints, control: Control) -> Claim | None:
    """Make the flow meet the supplies, whatever the cost, or prove that none does.

    The witness is the nodes that stranded excess can reach: no residual arc leaves them.
    """
    tail, head, capacity = network.tail, network.head, network.capacity
    excess = network.supply.copy()
    np.subtract.at(excess, tail, flow)
    np.add.at(excess, head, flow)
    _native.route_excess(tail, head, capacity, flow, excess, control.check)
    if not (stranded := np.flatnonzero(excess > 0)).size:
        return None
    witness = reached(tail, head, flow < capacity, flow > 0, network.nodes, stranded)
    return Claim(Status.INFEASIBLE, witness=np.sort(witness))


def unless_infeasible(network: Network, cycle: Ints, control: Control) -> Claim:
    """A negative uncapped cycle makes a problem unbounded only if it has a flow at all."""
    flow = np.zeros(network.arcs, np.int64)
    return infeasibility(network, flow, control) or Claim(Status.UNBOUNDED, flow, witness=cycle)
