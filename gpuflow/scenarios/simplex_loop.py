"""The network simplex over many scenarios, in a compiled loop on every core."""

import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from gpuflow.arrays import Flags, Ints
from gpuflow.control import Control
from gpuflow.exact.simplex import (
    _PENALTY,
    _PIVOTS,
    _WORK_PER_CALL,
    INFEASIBLE,
    OPTIMAL,
    RUNNING,
    Basis,
    empty_basis,
    load,
    pivot,
    unload,
)
from gpuflow.jit import lean_kernel
from gpuflow.scenarios.stack import Networks, Outcomes

_ARCS_PER_TASK = 10_000
_CHECK_INTERVAL = 0.02
_DONE, _LOADED, _TOTAL_PIVOTS = range(3)  # Entries of a task's cursor.


def pivot_all(
    networks: Networks,
    rows: Ints,
    claims: Outcomes,
    threads: int,
    control: Control,
    check: Callable[[], None],
) -> None:
    """Solve these rows into `claims`, each from cold, so that threads cannot affect the answer."""
    nodes, arcs = networks.supply.shape[1], networks.tail.size
    size = max(1, _ARCS_PER_TASK // (nodes + arcs + 1))
    tasks = iter([rows[start : start + size] for start in range(0, rows.size, size)])
    given = networks.tail, networks.head, networks.cost, networks.capacity, networks.supply
    found = claims.optimal, claims.infeasible, claims.flow, claims.potential, claims.inside
    stopping = threading.Event()

    def drain() -> int:
        basis, cursor = empty_basis(nodes, arcs), np.zeros(3, np.int64)
        for task in tasks:
            cursor[_DONE] = 0
            while cursor[_DONE] < task.size and not stopping.is_set():
                _advance(basis, task, cursor, _WORK_PER_CALL, *given, *found)
        return int(cursor[_TOTAL_PIVOTS])

    with control.phase("simplex"), ThreadPoolExecutor(threads, "gpuflow") as pool:
        try:
            running = [pool.submit(drain) for _ in range(min(threads, rows.size))]
            while wait(running, _CHECK_INTERVAL).not_done:
                check()
        finally:
            stopping.set()
    control.iterations += sum(thread.result() for thread in running)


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
                inside[row, node] = potential[row, node] > -(basis.state[_PENALTY] // 2)
        cursor[_DONE] += 1
        cursor[_TOTAL_PIVOTS] += basis.state[_PIVOTS]
