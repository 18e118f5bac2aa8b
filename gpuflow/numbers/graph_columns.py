"""A graph given by its arcs alone, with no supplies to count its nodes."""

import operator
from typing import Any

from gpuflow.core.arrays import Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_NODES, check_size
from gpuflow.numbers.columns import node_column


def graph_columns(tail: Any, head: Any, nodes: Any, at_least: int = 0) -> tuple[Ints, Ints, int]:
    """Checked int32 copies of the ends, and the node count, by default as many as they name."""
    limit = MAX_NODES if nodes is None else whole_number("nodes", nodes)
    check_size(at_least if nodes is None else limit, 0)
    tail, head = node_column("tail", tail, limit), node_column("head", head, limit)
    if head.size != tail.size:
        raise InputError(
            f"head has length {head.size} but tail has length {tail.size}: each needs one entry "
            "for every arc"
        )
    if nodes is None:
        limit = max(at_least, int(tail.max(initial=-1)) + 1, int(head.max(initial=-1)) + 1)
    check_size(limit, tail.size)
    return tail, head, limit


def whole_number(name: str, given: Any) -> int:
    try:
        if (number := operator.index(given)) >= 0 and not isinstance(given, bool):
            return number
    except TypeError:
        pass
    raise InputError(f"{name} is {given!r}; give an integer, 0 or more")
