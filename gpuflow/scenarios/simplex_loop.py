"""The network simplex over many scenarios, in one compiled loop."""

import numpy as np

from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.jit import lean_kernel
from gpuflow.core.workers import Check
from gpuflow.exact.network_simplex import (
    INFEASIBLE,
    OPTIMAL,
    PENALTY,
    PIVOTS,
    RUNNING,
    WORK_PER_CALL,
    Basis,
    empty_basis,
    load,
    pivot,
    unload,
)
from gpuflow.scenarios.stack import ClaimRows, Networks

_VALUES_PER_CALL = 50_000
_DONE, _LOADED, _TOTAL_PIVOTS = range(3)  # Entries of the cursor.


def pivot_all(networks: Networks, rows: Ints, claims: ClaimRows, check: Check) -> int:
    """Solve these rows into `claims`, and return the number of pivots.

    Each starts cold, so that its answer does not depend on how the scenarios were shared out.
    """
    nodes, arcs = networks.supply.shape[1], networks.tail.size
    basis, cursor = empty_basis(nodes, arcs), np.zeros(3, np.int64)
    given = networks.tail, networks.head, networks.cost, networks.capacity, networks.supply
    found = claims.optimal, claims.infeasible, claims.flow, claims.potential, claims.inside
    per_call = max(1, _VALUES_PER_CALL // (nodes + arcs + 1))
    while cursor[_DONE] < rows.size:
        check()
        _advance(basis, rows[: cursor[_DONE] + per_call], cursor, WORK_PER_CALL, *given, *found)
    return int(cursor[_TOTAL_PIVOTS])


@lean_kernel
def _advance(
    basis: Basis,
    rows: Ints,
    cursor: Ints,
    work: int,
    tail: Ints,
    head: Ints,
    cost: Ints,
    capacity: Ints,
    supply: Ints,
    optimal: Flags,
    infeasible: Flags,
    flow: Ints,
    potential: Ints,
    inside: Flags,
) -> None:
    """Go on from the cursor, to the end of the rows or until one of them has used up `work`."""
    while cursor[_DONE] < rows.size:
        row = rows[cursor[_DONE]]
        if not cursor[_LOADED]:
            load(basis, tail, head, cost[row], capacity[row], supply[row])
        verdict = pivot(basis, work)
        cursor[_LOADED] = verdict == RUNNING
        if verdict == RUNNING:
            return
        unload(basis, tail, head, cost[row], capacity[row], flow[row], potential[row])
        optimal[row], infeasible[row] = verdict == OPTIMAL, verdict == INFEASIBLE
        if verdict == INFEASIBLE:
            for node in range(inside.shape[1]):
                inside[row, node] = potential[row, node] > -(basis.state[PENALTY] // 2)
        cursor[_DONE] += 1
        cursor[_TOTAL_PIVOTS] += basis.state[PIVOTS]
