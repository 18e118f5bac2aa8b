"""Approximate minimum degree (Amestoy, Davis and Duff) on a quotient graph.

An eliminated node becomes an *element*: the list of its neighbours, standing for the clique on
them. A live node lists its elements and then its live neighbours. Nodes with equal lists merge
into one, whose weight counts them.
"""

from typing import Any

import numpy as np

from gpuflow.core.arrays import Ints
from gpuflow.core.jit import inlined, lean_kernel, pointer
from gpuflow.core.workers import Check
from gpuflow.graph.adjacency import Graph
from gpuflow.separator_tree.reshape import front_cost

# A node's record is eight int32, so that one cache line serves it.
_START, _LENGTH, _ELEMENTS, _WEIGHT, _DEGREE, _NEXT, _PREVIOUS, _MARK = range(8)
# An element needs no place in the degree lists, and keeps these there instead.
_OUTSIDE, _COUNTED_AT = _NEXT, _PREVIOUS
# Likewise a node of the newest element, while it is out of the lists.
_HASH = _PREVIOUS
# A merged node names the node that took it in.
_MERGED_INTO = _START
_USED, _LEFT, _LOWEST, _PIVOTS, _STAMP, _WIDEST = range(6)  # Entries of the state.

_WORK_PER_CALL = 500_000
_BUCKETS = 1024


def minimum_degree(
    graph: Graph,
    check: Check = lambda: None,
    widest: float = np.inf,
    free: int | None = None,
    dearest: float = np.inf,
) -> Ints | None:
    """The step at which each node is eliminated, or None once a degree passes `widest`.

    It also gives up once the nodes that are left would cost more than `dearest` (see `front_cost`)
    in fronts as wide as the lowest degree. Only nodes below `free` are eliminated; the others count
    towards degrees.
    """
    free = graph.nodes if free is None else free
    edges = graph.neighbour.size
    pool = np.empty(2 * edges + 2 * graph.nodes, np.int32)
    pool[:edges] = graph.neighbour
    records = np.empty(8 * graph.nodes, np.int32)
    by_degree = np.full(graph.nodes + 1, -1, np.int32)
    buckets, step = np.full(_BUCKETS, -1, np.int32), np.full(free, -1, np.int32)
    state = np.array([edges, free, 0, 0, 0, 0], np.int64)
    _begin(graph.start, records, by_degree, free)
    while state[_LEFT]:
        check()
        if pool.size - state[_USED] < graph.nodes:
            if pool.size >= 2**30:
                return None
            pool = np.concatenate([pool, np.empty_like(pool)])
        _eliminate(pool, records, by_degree, buckets, step, state)
        size = 1.0 + state[_LOWEST]
        if state[_WIDEST] > widest or state[_LEFT] / size * front_cost(size, 0) > dearest:
            return None
    _follow_merges(records, step)
    return step


@lean_kernel
def _begin(start: Ints, records: Ints, by_degree: Ints, free: int) -> None:
    record = pointer(records)
    for node in range(start.size - 2, -1, -1):
        at, degree = 8 * node, start[node + 1] - start[node]
        record[at + _START], record[at + _LENGTH] = start[node], degree
        record[at + _ELEMENTS], record[at + _WEIGHT], record[at + _MARK] = 0, 1, 0
        record[at + _DEGREE] = degree
        if node < free:
            _enlist(record, pointer(by_degree), node)


@lean_kernel
def _follow_merges(records: Ints, step: Ints) -> None:
    for node in range(step.size):
        keeper = node
        while step[keeper] < 0:
            keeper = records[8 * keeper + _MERGED_INTO]
        member = node
        while step[member] < 0:
            step[member] = step[keeper]
            member = records[8 * member + _MERGED_INTO]


@inlined
def _enlist(record: Any, first: Any, node: int) -> None:
    degree = record[8 * node + _DEGREE]
    following = first[degree]
    record[8 * node + _NEXT], record[8 * node + _PREVIOUS] = following, -1
    if following >= 0:
        record[8 * following + _PREVIOUS] = node
    first[degree] = node


@inlined
def _delist(record: Any, first: Any, node: int) -> None:
    following, previous = record[8 * node + _NEXT], record[8 * node + _PREVIOUS]
    if following >= 0:
        record[8 * following + _PREVIOUS] = previous
    if previous >= 0:
        record[8 * previous + _NEXT] = following
    else:
        first[record[8 * node + _DEGREE]] = following


@lean_kernel
def _eliminate(
    pools: Ints, records: Ints, by_degree: Ints, buckets: Ints, step: Ints, state: Ints
) -> None:
    pool, record, first = pointer(pools), pointer(records), pointer(by_degree)
    nodes, free = by_degree.size - 1, step.size
    used, left, lowest, work = state[_USED], state[_LEFT], state[_LOWEST], 0
    while left > 0 and work < _WORK_PER_CALL and pools.size - used >= nodes:
        while first[lowest] < 0:
            lowest += 1
        pivot = first[lowest]
        _delist(record, first, pivot)
        now = step[pivot] = state[_PIVOTS]
        state[_PIVOTS] += 1
        left -= record[8 * pivot + _WEIGHT]
        end, size = _form_element(pool, record, first, pivot, used, free)
        state[_WIDEST] = max(state[_WIDEST], size)
        work += _count_outside(pool, record, used, end, now)

        for entry in range(used, end):
            node = pool[entry]
            _rewrite_list(pool, record, node, pivot)
            work += record[8 * node + _LENGTH]
            if node >= free:
                continue
            if record[8 * node + _LENGTH] == 1:  # Only this element is left: it goes for free.
                size += record[8 * node + _WEIGHT]
                left += record[8 * node + _WEIGHT]
                record[8 * node + _WEIGHT], record[8 * node + _MERGED_INTO] = 0, pivot
            else:
                _merge_or_file(pool, record, pointer(buckets), node, state)

        kept = used
        for entry in range(used, end):
            node = pool[entry]
            at = 8 * node
            weight = -record[at + _WEIGHT]
            if weight == 0:
                continue
            record[at + _WEIGHT] = weight
            pool[kept] = node
            kept += 1
            if node < free:
                buckets[record[at + _HASH] & (_BUCKETS - 1)] = -1
                degree = min(record[at + _DEGREE] + size, left + nodes - free) - weight
                record[at + _DEGREE], lowest = degree, min(lowest, degree)
                _enlist(record, first, node)
        at = 8 * pivot
        record[at + _START], record[at + _LENGTH], record[at + _DEGREE] = used, kept - used, size
        record[at + _COUNTED_AT] = -1
        used = kept
    state[_USED], state[_LEFT], state[_LOWEST] = used, left, lowest


@inlined
def _form_element(
    pool: Any, record: Any, first: Any, pivot: int, end: int, free: int
) -> tuple[int, int]:
    """Append the pivot's live neighbours to the pool, flagged by a negative weight.

    Its elements are absorbed, which a degree of zero records. Returns the end and the weight.
    """
    start, elements = record[8 * pivot + _START], record[8 * pivot + _ELEMENTS]
    record[8 * pivot + _WEIGHT], size = 0, 0
    for index in range(elements + 1):
        if index < elements:
            at = 8 * pool[start + index]
            begin, stop = record[at + _START], record[at + _START] + record[at + _LENGTH]
            record[at + _DEGREE] = 0
        else:
            begin, stop = start + elements, start + record[8 * pivot + _LENGTH]
        for entry in range(begin, stop):
            node = pool[entry]
            weight = record[8 * node + _WEIGHT]
            if weight > 0:
                record[8 * node + _WEIGHT] = -weight
                pool[end] = node
                end += 1
                size += weight
                if node < free:
                    _delist(record, first, node)
    return end, size


@inlined
def _count_outside(pool: Any, record: Any, begin: int, end: int, now: int) -> int:
    """For each element that meets the new one, the weight that it has outside the new one."""
    work = 0
    for entry in range(begin, end):
        at = 8 * pool[entry]
        start, weight = record[at + _START], -record[at + _WEIGHT]
        work += record[at + _ELEMENTS]
        for index in range(start, start + record[at + _ELEMENTS]):
            element = 8 * pool[index]
            known = record[element + _COUNTED_AT] == now
            record[element + _OUTSIDE] = record[element + (_OUTSIDE if known else _DEGREE)] - weight
            record[element + _COUNTED_AT] = now
    return work


@inlined
def _rewrite_list(pool: Any, record: Any, node: int, pivot: int) -> None:
    """Drop what the new element covers, add that element, and bound the degree outside it."""
    at = 8 * node
    start = record[at + _START]
    middle, stop = start + record[at + _ELEMENTS], start + record[at + _LENGTH]
    kept, degree, total = np.int64(start), 0, 0
    for entry in range(start, middle):
        element = pool[entry]
        outside = max(record[8 * element + _OUTSIDE], 0)
        pool[kept] = element
        kept += outside > 0
        degree += outside
        total += element if outside > 0 else 0
    elements_end = kept
    for entry in range(middle, stop):
        other = pool[entry]
        weight = max(record[8 * other + _WEIGHT], 0)
        pool[kept] = other
        kept += weight > 0
        degree += weight
        total += other if weight > 0 else 0
    pool[kept] = pool[elements_end]  # The pivot or one of its elements left a place free.
    pool[elements_end] = pivot
    record[at + _ELEMENTS], record[at + _LENGTH] = elements_end + 1 - start, kept + 1 - start
    record[at + _DEGREE], record[at + _HASH] = min(record[at + _DEGREE], degree), total


@inlined
def _merge_or_file(pool: Any, record: Any, bucket: Any, node: int, state: Ints) -> None:
    """Merge the node into one with the same list, or file it under its hash."""
    at = 8 * node
    start, length, key = record[at + _START], record[at + _LENGTH], record[at + _HASH]
    twin = bucket[key & (_BUCKETS - 1)]
    while twin >= 0:
        other = 8 * twin
        if record[other + _HASH] == key and record[other + _LENGTH] == length:
            stamp = state[_STAMP] = state[_STAMP] % (2**31 - 1) + 1
            for entry in range(start, start + length):
                record[8 * pool[entry] + _MARK] = stamp
            shared = 0
            for entry in range(record[other + _START], record[other + _START] + length):
                shared += record[8 * pool[entry] + _MARK] == stamp
            if shared == length:
                record[other + _WEIGHT] += record[at + _WEIGHT]
                record[at + _WEIGHT], record[at + _MERGED_INTO] = 0, twin
                return
        twin = record[other + _NEXT]
    record[at + _NEXT], bucket[key & (_BUCKETS - 1)] = bucket[key & (_BUCKETS - 1)], node
