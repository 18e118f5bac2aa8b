"""A drop-in for `scipy.sparse.csgraph.maximum_flow` whose capacities do not wrap at 32 bits."""

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from gpuflow.core.errors import InputError
from gpuflow.numbers import wide
from gpuflow.solving.maximum_flow import max_flow

__all__ = ["MaximumFlowResult", "maximum_flow"]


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
    if not (sparse.issparse(csgraph) and csgraph.format == "csr"):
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
