"""A binary heap of nodes by `key`, for kernels. `place` has each node's position in it."""

from typing import Any

from gpuflow.core.jit import inlined


@inlined
def rise(heap: Any, place: Any, key: Any, node: int, at: int) -> None:
    """Put `node` into the heap, at position `at` or above."""
    while at and key[heap[(at - 1) >> 1]] > key[node]:
        heap[at] = heap[(at - 1) >> 1]
        place[heap[at]], at = at, (at - 1) >> 1
    heap[at], place[node] = node, at


@inlined
def sink(heap: Any, place: Any, key: Any, node: int, size: int) -> None:
    """Put `node` in place of the top of a heap of this size."""
    at, child = 0, 1
    while child < size:
        child += child + 1 < size and key[heap[child + 1]] < key[heap[child]]
        if key[heap[child]] >= key[node]:
            break
        heap[at], place[heap[child]] = heap[child], at
        at, child = child, 2 * child + 1
    heap[at], place[node] = node, at
