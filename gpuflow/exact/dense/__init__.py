"""The transport problem on a full matrix of doubles. `transport.hpp` describes the methods."""

from gpuflow import _native
from gpuflow.core.arrays import Floats, Ints


def solve_dense(costs: Floats, supply: Ints) -> _native.DenseOptimum:
    """Move the rows' positive supplies to the columns' negative ones, where cost inf bars a pair.

    `supply` may have one spare row more than the costs, which sends for free. Unless the result
    `is_optimal`, every optimum keeps to its near pairs; if there are none, nothing is proved.
    A cost of NaN or −inf raises ValueError. Long rows are faster than long columns.
    """
    matrix = costs if costs.flags.c_contiguous and costs.flags.aligned else costs.copy()
    return _native.solve_dense(matrix, costs.shape[1], supply)
