"""Kernels that factor and sweep dense fronts, for the Numba backend and the robust method."""
