"""Drop-ins for SciPy's maximum flow and its two solvers of assignment problems."""

import operator
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpuflow.compat._transport import Entries, move_units
from gpuflow.core.arrays import Floats, Ints
from gpuflow.core.errors import InputError
from gpuflow.numbers import wide
from gpuflow.solving.maximum_flow import max_flow

__all__ = [
    "MaximumFlowResult",
    "linear_sum_assignment",
    "maximum_flow",
    "min_weight_full_bipartite_matching",
]


@dataclass(frozen=True, eq=False)
class MaximumFlowResult:
    flow_value: int
    flow: Any
    """An antisymmetric CSR matrix or array, like the input: int32 if that fits, else int64."""

    def __repr__(self) -> str:
        return f"MaximumFlowResult with value of {self.flow_value}"


def maximum_flow(csgraph: Any, source: int, sink: int, method: str = "dinic") -> MaximumFlowResult:
    """The greatest flow through a square CSR matrix of integer capacities.

    `method` is checked as SciPy checks it, and then has no effect. Negative capacities count as 0.
    """
    if not (hasattr(csgraph, "tocoo") and csgraph.format == "csr"):
        raise TypeError("graph must be in CSR format; convert it with scipy.sparse.csr_array")
    if csgraph.dtype.kind not in "iu":
        raise InputError("graph capacities must be integers; gpuflow.max_flow takes floats")
    if csgraph.ndim != 2 or csgraph.shape[0] != csgraph.shape[1]:
        raise InputError(f"graph must be a square matrix, but its shape is {csgraph.shape}")
    if method not in ("dinic", "edmonds_karp"):
        raise InputError(f"method is {method!r}; choose from dinic, edmonds_karp")
    arcs = csgraph.tocoo()
    tail, head = arcs.row, arcs.col
    ends = operator.index(source), operator.index(sink)
    cut = max_flow(tail, head, np.maximum(arcs.data, 0), *ends, nodes=csgraph.shape[0])
    assert isinstance(cut.value, int) and cut.flow is not None, "every capacity is finite"

    # Converting to CSR adds up opposite and repeated arcs, and keeps the zeros, as SciPy does.
    flow = wide.narrow(cut.flow)
    if wide.is_wide(flow) or (not csgraph.has_canonical_format and cut.value >= wide.INT64_RANGE):
        raise InputError("the flow does not fit a matrix of int64; use gpuflow.max_flow")
    entries = np.r_[flow, -flow], (np.r_[tail, head], np.r_[head, tail])
    net = type(csgraph)(entries, shape=csgraph.shape)
    if wide.magnitude(net.data) <= np.iinfo(np.int32).max:
        net = net.astype(np.int32)
    return MaximumFlowResult(cut.value, net)


def linear_sum_assignment(cost_matrix: Any, maximize: bool = False) -> tuple[Ints, Ints]:
    """The rows, in order, and the columns of the cheapest assignment that fills the shorter side.

    A cost of inf forbids its pair, or −inf if `maximize` is set.
    """
    if isinstance(cost_matrix, np.ndarray):
        costs = np.asarray(cost_matrix).astype(np.float64, casting="safe", copy=False)
    else:
        costs = np.asarray(cost_matrix, np.float64)
    if costs.ndim != 2:
        raise InputError(f"expected a matrix (2-D array), got a {costs.ndim} array")
    is_tall = costs.shape[0] > costs.shape[1]
    price = costs.T if is_tall else costs
    price = np.negative(price, order="C") if maximize else price
    try:
        return _assign(price, is_tall, if_none="cost matrix is infeasible")
    except ValueError:
        _refuse_invalid(costs, np.indices(costs.shape), maximize)
        raise


def min_weight_full_bipartite_matching(
    biadjacency: Any, maximize: bool = False
) -> tuple[Ints, Ints]:
    """As `linear_sum_assignment`, for a sparse matrix whose non-zero entries are the edges."""
    if not hasattr(biadjacency, "tocoo"):
        raise TypeError("graph must be sparse")
    if biadjacency.format not in ("csr", "csc", "coo"):
        raise TypeError("graph must be in CSC, CSR, or COO format.")
    if biadjacency.ndim != 2:
        raise InputError(f"graph must be a matrix, but its shape is {biadjacency.shape}")
    merged = biadjacency.astype(np.float64).tocsr()
    merged.sum_duplicates()
    if not merged.data.all():
        warnings.warn("explicit zero weights are removed before matching", stacklevel=2)
        merged.eliminate_zeros()
    edges = merged.tocoo()
    _refuse_invalid(edges.data, (edges.row, edges.col), maximize)
    if is_tall := edges.shape[0] > edges.shape[1]:
        edges = edges.T
    costs = Entries(edges.row, edges.col, -edges.data if maximize else edges.data, edges.shape)
    return _assign(costs, is_tall, if_none="no full matching exists")


def _assign(costs: Floats | Entries, is_turned: bool, if_none: str) -> tuple[Ints, Ints]:
    """Give each row a column of its own. The pairs are for the transpose if it `is_turned`."""
    height, width = costs.shape
    if not height:
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    # A spare row takes the other columns.
    supply = np.array([1, width - height, -1]).repeat([height, height < width, width])
    if (found := move_units(costs, supply)) is None:
        raise InputError(if_none)
    column_of = np.empty(height + 1, np.int64)
    column_of.put(found.rows, found.columns)
    if not is_turned:
        return np.arange(height), column_of[:height]
    order = column_of[:height].argsort()
    return column_of[order], order


def _refuse_invalid(costs: Floats, rows_and_columns: Any, maximize: bool) -> None:
    if not (valid := (-costs if maximize else costs) > -np.inf).all():
        row, column, cost = (each.flat[valid.argmin()] for each in (*rows_and_columns, costs))
        message = f"matrix contains invalid numeric entries: [{row}, {column}] is {cost}"
        raise InputError(message) from None
