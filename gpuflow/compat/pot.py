"""Drop-ins for `ot.emd` and `ot.emd2` of POT, the Python Optimal Transport library."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gpuflow.compat._transport import cheapest_plan
from gpuflow.core.arrays import Flags, Floats, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size

__all__ = ["emd", "emd2"]

_INFEASIBLE, _OPTIMAL = range(2)  # POT's result codes.
_NO_PLAN = "Problem infeasible. Check that a and b are in the simplex"
"""POT's text, by which programs filter the warning."""
_SUM_TOLERANCE = 1.5e-6


class MismatchError(InputError, AssertionError):
    """Weights that do not fit the costs or each other, for which POT raises AssertionError."""


class _Transport(NamedTuple):
    """A plan's entries that are not 0, its cost and its duals."""

    rows: Ints
    columns: Ints
    flow: Floats
    cost: float
    u: Floats
    v: Floats
    feasible: bool


def emd(
    a: Any,
    b: Any,
    M: Any,
    numItermax: int = 100000,
    log: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The cheapest plan G ≥ 0 with row sums `a` and column sums `b`, at the costs M.

    An empty `a` or `b` means equal weights. A sparse M allows only its stored entries, and gives a
    sparse plan. With `log`, the result is (G, log), where log holds "cost" and the duals "u" and
    "v". `numItermax`, `numThreads` and `potentials_init` are ignored: the plan is always optimal.
    """
    costs, dtype = _costs(M), _result_type(a, b, M)
    found = _solve(a, b, costs, center_dual, check_marginals)
    plan = _matrix(found, costs, dtype)
    return (plan, _log(found, dtype)) if log else plan


def emd2(
    a: Any,
    b: Any,
    M: Any,
    processes: int = 1,
    numItermax: int = 100000,
    log: bool = False,
    return_matrix: bool = False,
    center_dual: bool = True,
    numThreads: int | str = 1,
    check_marginals: bool = True,
    potentials_init: Any = None,
) -> Any:
    """The cost of `emd`'s plan, or a list with one result for each column of a matrix `b`.

    With `log` or `return_matrix`, a result is [cost, log], and the latter adds the plan as "G".
    """
    costs, dtype = _costs(M), _result_type(a, b, M)
    has_many = np.ndim(b) == 2
    results: list[Any] = []
    for target in np.transpose(b) if has_many else [b]:
        found = _solve(a, target, costs, center_dual, check_marginals)
        facts = _log(found, dtype)
        if return_matrix:
            facts["G"] = _matrix(found, costs, dtype)
        results.append([found.cost, facts] if log or return_matrix else found.cost)
    return results if has_many else results[0]


def _solve(a: Any, b: Any, costs: Any, center_dual: bool, check_marginals: bool) -> _Transport:
    a, b = _weights("a", a, costs.shape, 0), _weights("b", b, costs.shape, 1)
    given, wanted = math.fsum(a.tolist()), math.fsum(b.tolist())
    if check_marginals and abs(given - wanted) >= _SUM_TOLERANCE:
        raise MismatchError(f"a and b vector must have the same sum, but have {given} and {wanted}")
    found = None
    if min(given, wanted) > 0 and min(a.min(), b.min()) >= 0:
        b = b * (given / wanted)
        found = _transport(a, b, costs)
    if found is None:
        warnings.warn(_NO_PLAN, stacklevel=3)
        none = np.zeros(0, np.int64)
        return _Transport(none, none, np.zeros(0), 0.0, np.zeros(a.size), np.zeros(b.size), False)
    if not center_dual:
        return found
    shift = ((b / given) @ found.v - (a / given) @ found.u) / 2
    return found._replace(u=found.u + shift, v=found.v - shift)


def _transport(a: Floats, b: Floats, costs: Any) -> _Transport | None:
    """Solve between the points that have weight, and give the others the highest feasible duals."""
    sends, receives = a > 0, b > 0
    rows, columns = np.flatnonzero(sends), np.flatnonzero(receives)
    tail, head, cost = _entries(costs, sends, receives)
    head += np.int32(rows.size)
    is_matrix = not sparse.issparse(costs) and cost.size == rows.size * columns.size
    if (plan := cheapest_plan(tail, head, cost, a[rows], b[columns], is_matrix)) is None:
        return None
    u, v = np.zeros(a.size), np.zeros(b.size)
    u[rows], v[columns] = plan.potential[: rows.size], -plan.potential[rows.size :]
    if rows.size < a.size:
        row, column, price = _entries(costs, ~sends, receives)
        u[~sends] = _least(row, price - v[columns][column], a.size - rows.size)
    if columns.size < b.size:
        row, column, price = _entries(costs, np.ones(a.size, bool), ~receives)
        v[~receives] = _least(column, price - u[row], b.size - columns.size)
    total = math.fsum((cost[plan.arcs] * plan.flow).tolist())
    used = rows[tail[plan.arcs]], columns[head[plan.arcs] - rows.size]
    return _Transport(*used, plan.flow, total, u, v, True)


def _entries(costs: Any, rows: Flags, columns: Flags) -> tuple[Ints, Ints, Floats]:
    """The finite costs in the chosen rows and columns, which are numbered afresh as int32."""
    if sparse.issparse(costs):
        row, column, cost = costs.row, costs.col, costs.data
        if not (rows.all() and columns.all()):
            chosen = rows[row] & columns[column]
            row, column = (
                (np.cumsum(rows) - 1)[row[chosen]],
                (np.cumsum(columns) - 1)[column[chosen]],
            )
            cost = cost[chosen]
        row, column = row.astype(np.int32), column.astype(np.int32)
    else:
        block = costs if rows.all() and columns.all() else costs[np.ix_(rows, columns)]
        row, column = np.indices(block.shape, np.int32).reshape(2, -1)
        cost = block.ravel()
    if cost.max(initial=0) < math.inf:
        return row, column, cost
    allowed = cost < math.inf
    return row[allowed], column[allowed], cost[allowed]


def _least(group: Ints, values: Floats, groups: int) -> Floats:
    """The least value of each group, or 0 if it has none."""
    least = np.full(groups, math.inf)
    np.minimum.at(least, group, values)
    return np.where(least < math.inf, least, 0)


def _costs(given: Any) -> Any:
    """M as a matrix of doubles, in COO format if it is sparse."""
    costs: Any = sparse.coo_array(given) if sparse.issparse(given) else _doubles("M", given)
    if costs.ndim != 2:
        raise InputError(f"M must be a matrix, but its shape is {costs.shape}")
    if sparse.issparse(costs):  # `astype` would add up repeated entries, which are rivals here.
        costs = sparse.coo_array((_doubles("M", costs.data), costs.coords), costs.shape)
    values: Any = costs.data if sparse.issparse(costs) else costs
    check_size(sum(costs.shape), values.size)
    if not values.min(initial=0) > -math.inf:
        bad = tuple(np.argwhere(~(values > -math.inf))[0])
        row, column = (costs.row[bad], costs.col[bad]) if sparse.issparse(costs) else bad
        raise InputError(
            f"M[{row}, {column}] is {values[bad]}; a cost is a number, or inf for no route"
        )
    return costs


def _weights(name: str, given: Any, shape: tuple[int, int], axis: int) -> Floats:
    weights = _doubles(name, [] if given is None else given)
    if weights.shape == (0,):
        return np.ones(shape[axis]) / max(shape[axis], 1)
    if weights.shape != (shape[axis],):
        raise MismatchError(f"Dimension mismatch: {name} has shape {weights.shape}, and M {shape}")
    if not (finite := np.isfinite(weights)).all():
        index = finite.argmin()
        raise MismatchError(f"{name}[{index}] is {weights[index]}, but weights must be finite")
    return weights


def _doubles(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "biufO":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    raise InputError(f"{name} must hold real numbers, not {values.dtype}")


def _result_type(a: Any, b: Any, costs: Any) -> np.dtype[Any]:
    """The type of the first weights that are a NumPy array, or else that of float costs."""
    for given in a, b:
        if isinstance(given, np.ndarray) and given.size and given.dtype.kind in "iuf":
            return given.dtype
    has_floats = isinstance(costs, np.ndarray) and costs.dtype.kind == "f"
    return costs.dtype if has_floats else np.dtype(np.float64)


def _matrix(found: _Transport, costs: Any, dtype: np.dtype[Any]) -> Any:
    """The plan in `dtype`, unless that is an integer type and would cut fractions off."""
    flow = found.flow
    if dtype.kind == "f" or np.array_equal(flow, np.rint(flow)):
        flow = flow.astype(dtype)
    if sparse.issparse(costs):
        return sparse.coo_array((flow, (found.rows, found.columns)), costs.shape)
    plan = np.zeros(costs.shape, flow.dtype)
    plan[found.rows, found.columns] = flow
    return plan


def _log(found: _Transport, dtype: np.dtype[Any]) -> dict[str, Any]:
    floats = dtype if dtype.kind == "f" else np.float64
    return {
        "cost": found.cost,
        "u": found.u.astype(floats),
        "v": found.v.astype(floats),
        "warning": None if found.feasible else _NO_PLAN,
        "result_code": _OPTIMAL if found.feasible else _INFEASIBLE,
    }
