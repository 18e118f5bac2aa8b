"""Warnings for pandas Series, which are read by position though their index may say otherwise."""

import sys
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.model.statement import Between


def index_of(given: Any) -> NDArray[Any] | None:
    """A Series' index, unless it is 0, 1, 2 … and so agrees with the positions."""
    if not _is_series(given) or np.array_equal(index := given.index.to_numpy(), range(len(given))):
        return None
    return index


def warn_of_indexes(
    by_node: dict[str, Any], by_arc: dict[str, Any], tail_index: NDArray[Any] | None
) -> None:
    """Warn of a Series by node whose index is not the nodes, and of one by arc in another order.

    The columns of one sorted or filtered table share its index, and need no warning.
    """
    if isinstance(supply := by_node.get("supply"), Between):
        by_node = by_node | {"supply.low": supply.low, "supply.high": supply.high}
    for name, given in by_node.items():
        if index_of(given) is not None:
            _warn(name, "node", "reindex it by range(nodes)")
    for name, given in by_arc.items():
        if _is_series(given):
            expected = range(len(given)) if tail_index is None else tail_index
            if not np.array_equal(given.index, expected) and set(given.index) == set(expected):
                _warn(name, "arc", "put it in the order of tail")


def _is_series(given: Any) -> bool:
    return isinstance(given, getattr(sys.modules.get("pandas"), "Series", ()))


def _warn(name: str, item: str, remedy: str) -> None:
    warnings.warn(
        f"the index of {name} is ignored: its first value is taken for {item} 0, its second for "
        f"{item} 1, and so on. To go by the index, {remedy}; to go by position, pass .to_numpy()",
        stacklevel=4,
    )
