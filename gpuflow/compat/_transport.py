"""The transport problem behind the drop-ins, on a matrix of doubles or on its stored entries.

`exact/dense` takes a full matrix. What it leaves open, and any sparse matrix, goes to `solve`.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from gpuflow import _native
from gpuflow.core.arrays import Floats, Ints
from gpuflow.model.problem import Problem
from gpuflow.numbers.rationals import from_binary_floats
from gpuflow.solving.pipeline import solve

_SPECK = 2.0**-44
"""A flow below this share of the total may be nothing but the weights' rounding."""
_HARMLESS = 1e-10
"""The share of the cost that such specks may have."""
_BARRIER = 64
"""Costs this many times higher than any that an optimum could pay are worth a second solve."""


class Entries(NamedTuple):
    """A sparse matrix of costs. Entries for the same pair are rival routes."""

    rows: Ints
    columns: Ints
    price: Floats
    shape: tuple[int, int]


class Shipments(NamedTuple):
    """The pairs that carry flow, and a potential for each row and then each column."""

    rows: Ints
    columns: Ints
    flow: Any
    price: Floats
    potential: Floats


def move_weights(costs: Floats | Entries, a: Floats, b: Floats) -> Shipments | None:
    """The cheapest way from the rows' weights to the columns', or None if there is none.

    The weights have the same sum up to rounding. Only a sparse matrix may have weights of 0.
    """
    supply, unit = _native.count_weights(a, b)
    if isinstance(costs, Entries) or a.size <= b.size:
        found = move_units(costs, supply)
    elif found := move_units(costs.T, -np.roll(supply, b.size)):
        potential = -np.roll(found.potential, a.size)
        found = Shipments(found.columns, found.rows, found.flow, found.price, potential)
    if found is not None and _specks_are_harmless(price := found.price, flow := found.flow):
        return Shipments(found.rows, found.columns, flow * unit, price, found.potential)
    # Where the rounding of the weights decides, `solve` finds the best way to round them.
    return _on_entries(costs, np.append(a, -b))


def move_units(costs: Floats | Entries, supply: Ints) -> Shipments | _native.DenseOptimum | None:
    """The exact optimum for whole supplies, which may include a spare row that sends for free."""
    if isinstance(costs, Entries):
        return _on_entries(costs, supply)
    matrix = costs if costs.flags.c_contiguous and costs.flags.aligned else costs.copy()
    if (found := _native.solve_dense(matrix, costs.shape[1], supply)).is_optimal:
        return found
    if not (rows := found.near_rows).size:
        return _on_entries(costs, supply)
    # An optimum differs from this flow by cycles, so it uses no pair dearer than the bound.
    bound = float(max(np.abs(found.price).max(), -costs.min())) * supply.size
    if ((costs > _BARRIER * bound) & (costs < math.inf)).any():
        return move_units(np.where(costs > bound, math.inf, costs), supply)
    columns, height = found.near_columns, len(costs)
    price = np.where(rows < height, costs[rows % height, columns], 0)
    head, whole = columns + (supply.size - costs.shape[1]), from_binary_floats(price).units
    flow = solve(Problem(rows, head, whole, supply)).flow
    assert flow is not None, "the flow that was found is feasible"
    used = np.flatnonzero(flow)
    return Shipments(rows[used], columns[used], flow[used], price[used], found.potential)


def _on_entries(costs: Floats | Entries, supply: Any) -> Shipments | None:
    """Solve in the general way, with an arc for each finite cost."""
    height, width = costs.shape
    if isinstance(costs, Entries):
        rows, columns, price, _ = costs
    else:
        (rows, columns), price = np.indices(costs.shape, np.int32).reshape(2, -1), costs.ravel()
    if supply.size > height + width:
        rows, columns = np.append(rows, [height] * width), np.append(columns, range(width))
        price = np.append(price, np.zeros(width))
    if not (allowed := price < math.inf).all():
        rows, columns, price = rows[allowed], columns[allowed], price[allowed]
    solution = solve(Problem(rows, columns + (supply.size - width), price, supply))
    if solution.flow is None or solution.potential is None:
        return None
    used, potential = np.flatnonzero(solution.flow), solution.potential.astype(np.float64)
    return Shipments(rows[used], columns[used], solution.flow[used], price[used], potential)


def _specks_are_harmless(price: Floats, flow: Ints) -> bool:
    """False if the weights' rounding shows in the cost, as when it crosses an arc of cost 1e30.

    Between nearly equal histograms the cost is itself a speck, so the usual price counts too.
    """
    if flow[flow.argmin()] >= _SPECK * flow.size * flow[flow.argmax()]:  # The quickest test.
        return True
    share, price = flow / flow.sum(), np.abs(price)
    is_speck = share < _SPECK
    paid = price[price > 0]
    usual = np.median(paid) if paid.size > max(price.size / 4, 8) else 0
    return bool(price[is_speck] @ share[is_speck] <= _HARMLESS * max(price @ share, usual))
