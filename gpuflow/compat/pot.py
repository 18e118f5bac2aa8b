"""Drop-ins for `ot.emd` and `ot.emd2` of POT, the Python Optimal Transport library."""

import math
import sys
import warnings
from typing import Any

import numpy as np

from gpuflow.compat._transport import Entries, Shipments, move_weights
from gpuflow.core.arrays import Floats
from gpuflow.core.errors import InputError
from gpuflow.core.limits import check_size

__all__ = ["emd", "emd2"]

_INFEASIBLE, _OPTIMAL = range(2)  # POT's result codes.
_NO_PLAN = "Problem infeasible. Check that a and b are in the simplex"
"""POT's text, by which programs filter the warning."""
_SUM_TOLERANCE = 1.5e-6


class MismatchError(InputError, AssertionError):
    """Weights that do not fit the costs or each other, for which POT raises AssertionError."""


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
    Given PyTorch or JAX arrays, the results are of that kind, and the cost has a gradient.
    """
    library = _library_of(a, b, M)
    answer = _Answer(a, b, M, _costs(library.values(M)), library, check_marginals)
    return (answer.plan(), answer.log(center_dual)) if log else answer.plan()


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
    library = _library_of(a, b, M)
    costs, has_many = _costs(library.values(M)), np.ndim(b) == 2
    results: list[Any] = []
    for target in (b.T if hasattr(b, "T") else np.transpose(b)) if has_many else [b]:
        answer = _Answer(a, target, M, costs, library, check_marginals)
        if log or return_matrix:
            facts = answer.log(center_dual) | ({"G": answer.plan()} if return_matrix else {})
            results.append([facts["cost"], facts])
        else:
            results.append(answer.cost())
    return results if has_many else results[0]


class _Answer:
    """Solves one problem, and gives the parts of its answer as POT does."""

    def __init__(
        self, a: Any, b: Any, M: Any, costs: Floats | Entries, library: Any, check_sums: bool
    ) -> None:
        self._given, self._costs, self._library = (a, b, M), costs, library
        a = _weights("a", library.values(a), costs.shape, 0)
        b = _weights("b", library.values(b), costs.shape, 1)
        given, wanted = math.fsum(a.tolist()), math.fsum(b.tolist())
        if check_sums and abs(given - wanted) >= _SUM_TOLERANCE:
            raise MismatchError(
                f"a and b vector must have the same sum, but have {given} and {wanted}"
            )
        found = None
        if min(given, wanted) > 0 and min(a[a.argmin()], b[b.argmin()]) >= 0:
            b = b * (given / wanted)
            found = _between_points_with_weight(costs, a, b)
        self._a, self._b, self._mass, self._is_feasible = a, b, given, found is not None
        if found is None:
            warnings.warn(_NO_PLAN, stacklevel=3)
            none = np.zeros(0, np.int64)
            found = Shipments(none, none, np.zeros(0), np.zeros(0), np.zeros(a.size + b.size))
        self._found = found

    def plan(self) -> Any:
        return self._library.matrix(self._found, self._costs)

    def cost(self) -> Any:
        total = math.fsum((self._found.price * self._found.flow).tolist())
        if isinstance(self._library, _Differentiable):
            return self._library.cost(total, self._given, self._found, *self._duals())
        return total

    def log(self, center_dual: bool) -> dict[str, Any]:
        u, v = self._duals()
        if center_dual and self._is_feasible:
            shift = ((self._b / self._mass).dot(v) - (self._a / self._mass).dot(u)) / 2
            u, v = u + shift, v - shift
        return {
            "cost": self.cost(),
            "u": self._library.array(u),
            "v": self._library.array(v),
            "warning": None if self._is_feasible else _NO_PLAN,
            "result_code": _OPTIMAL if self._is_feasible else _INFEASIBLE,
        }

    def _duals(self) -> tuple[Floats, Floats]:
        """u and v. A point of a full matrix that has no weight gets the highest feasible dual."""
        costs, potential = self._costs, self._found.potential
        u, v = potential[: self._a.size].copy(), 0 - potential[self._a.size :]
        if isinstance(costs, np.ndarray) and np.count_nonzero(np.isnan(potential)):
            rows, columns = np.isnan(u), np.isnan(v)
            u[rows] = np.nan_to_num((costs[rows][:, ~columns] - v[~columns]).min(1), posinf=0)
            v[columns] = np.nan_to_num((costs[:, columns] - u[:, None]).min(0), posinf=0)
        return u, v


def _between_points_with_weight(costs: Any, a: Floats, b: Floats) -> Shipments | None:
    """Solve without a full matrix's rows and columns of no weight. Their potentials are NaN."""
    if isinstance(costs, Entries) or np.count_nonzero(a) * np.count_nonzero(b) == costs.size:
        return move_weights(costs, a, b)
    rows, columns = np.flatnonzero(a), np.flatnonzero(b)
    if (found := move_weights(costs[rows].take(columns, 1), a[rows], b[columns])) is None:
        return None
    potential = np.full(a.size + b.size, math.nan)
    potential[np.append(rows, columns + a.size)] = found.potential
    return Shipments(rows[found.rows], columns[found.columns], found.flow, found.price, potential)


def _costs(given: Any) -> Floats | Entries:
    """M as a matrix of doubles, or its stored entries if it is sparse."""
    stored = given.tocoo() if hasattr(given, "tocoo") else None
    values = _doubles("M", given if stored is None else stored.data)
    if len(shape := values.shape if stored is None else stored.shape) != 2:
        raise InputError(f"M must be a matrix, but its shape is {shape}")
    check_size(sum(shape), values.size)
    if not values.min(initial=0) > -math.inf:
        bad = tuple(np.argwhere(~(values > -math.inf))[0])
        row, column = bad if stored is None else (stored.row[bad], stored.col[bad])
        raise InputError(
            f"M[{row}, {column}] is {values[bad]}; a cost is a number, or inf for no route"
        )
    return values if stored is None else Entries(stored.row, stored.col, values, shape)


def _weights(name: str, given: Any, shape: tuple[int, ...], axis: int) -> Floats:
    weights = _doubles(name, [] if given is None else given)
    if weights.shape == (0,):
        return np.ones(shape[axis]) / max(shape[axis], 1)
    if weights.shape != (shape[axis],):
        raise MismatchError(f"Dimension mismatch: {name} has shape {weights.shape}, and M {shape}")
    if not math.isfinite(weights[index := np.isfinite(weights).argmin()]):
        raise MismatchError(f"{name}[{index}] is {weights[index]}, but weights must be finite")
    return weights.copy()  # It may have been a column.


def _doubles(name: str, given: Any) -> Floats:
    try:
        values = np.asarray(given)
        if values.dtype.kind in "biufO":
            return values.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of real numbers: {error}") from None
    raise InputError(f"{name} must hold real numbers, not {values.dtype}")


def _library_of(a: Any, b: Any, costs: Any) -> "_Library":
    """The library in whose arrays to answer these arguments. The caller has imported it."""
    for module, kind, library in ("torch", "Tensor", _Torch), ("jax", "Array", _Jax):
        if array_type := getattr(sys.modules.get(module), kind, None):
            arrays = [x for x in (a, b, costs) if isinstance(x, array_type)]
            if arrays:
                return library(sys.modules[module], array_type, arrays)
    for x, kinds in (a, "iuf"), (b, "iuf"), (costs, "f"):
        if isinstance(x, np.ndarray) and x.size and x.dtype.kind in kinds:
            return _Library(x.dtype)
    return _Library(np.dtype(np.float64))


class _Library:
    """NumPy, with SciPy's sparse arrays. Results take the type of the first weights or costs."""

    def __init__(self, dtype: Any) -> None:
        self._dtype = dtype

    def values(self, given: Any) -> Any:
        """An argument as NumPy or SciPy can read it."""
        return given

    def array(self, values: Any) -> Any:
        return values.astype(self._dtype if self._dtype.kind == "f" else np.float64)

    def matrix(self, found: Shipments, costs: Floats | Entries) -> Any:
        """The plan in this type, unless that is an integer type and would cut fractions off."""
        flow = found.flow
        if self._dtype.kind == "f" or np.array_equal(flow, np.rint(flow)):
            flow = flow.astype(self._dtype)
        if isinstance(costs, Entries):
            from scipy import sparse

            return sparse.coo_array((flow, (found.rows, found.columns)), costs.shape)
        plan = np.zeros(costs.shape, flow.dtype)
        plan[found.rows, found.columns] = flow
        return plan


class _Differentiable(_Library):
    """A library with gradients. Results take the type of the first array of floats."""

    _constant: Any

    def __init__(self, module: Any, kind: Any, arrays: list[Any]) -> None:
        super().__init__(np.dtype(np.float64))
        self._module, self._kind = module, kind
        floats = [x for x in arrays if "float" in str(x.dtype)]
        self._model = floats[0] if floats else arrays[0] * 1.0

    def matrix(self, found: Shipments, costs: Floats | Entries) -> Any:
        plan = super().matrix(found, costs)
        return plan if isinstance(costs, Entries) else self.array(plan)

    def cost(self, total: float, given: Any, found: Shipments, u: Floats, v: Floats) -> Any:
        """The cost, with its gradient in the given a, b and M.

        Adding gradient · (x − x held constant) changes no value, and gives the gradient.
        """
        (a, b, costs), cost = given, self.array(np.array(total))
        for x, gradient in (a, u - u.mean()), (b, v - v.mean()), (costs, found.flow):
            if isinstance(x, self._kind) and x.shape != (0,):
                x = self._used_costs(x, found) if x.ndim == 2 else x
                cost = cost + (self.array(gradient) * self.array(x - self._constant(x))).sum()
        return cost

    def _used_costs(self, costs: Any, found: Shipments) -> Any:
        return costs[found.rows, found.columns]


class _Jax(_Differentiable):
    def values(self, given: Any) -> Any:
        return self._constant(given) if isinstance(given, self._kind) else given

    def array(self, values: Any) -> Any:
        return self._module.numpy.asarray(values, self._model.dtype)

    def _constant(self, given: Any) -> Any:
        return self._module.lax.stop_gradient(given)


class _Torch(_Differentiable):
    """PyTorch's tensors, dense or sparse, on any device."""

    def values(self, given: Any) -> Any:
        if not isinstance(given, self._kind):
            return given
        given = given.detach().cpu()
        if given.layout == self._module.strided:
            return (given.double() if given.is_floating_point() else given).numpy()
        from scipy import sparse

        given = given.to_sparse_coo().coalesce()
        return sparse.coo_array((self.values(given.values()), given.indices().numpy()), given.shape)

    def array(self, values: Any) -> Any:
        return self._module.as_tensor(values, dtype=self._model.dtype, device=self._model.device)

    def matrix(self, found: Shipments, costs: Floats | Entries) -> Any:
        if not isinstance(costs, Entries):
            return super().matrix(found, costs)
        pairs, flow = np.array([found.rows, found.columns]), self.array(found.flow)
        options = {"device": flow.device, "check_invariants": False}
        return self._module.sparse_coo_tensor(pairs, flow, costs.shape, **options)

    def _constant(self, given: Any) -> Any:
        return given.detach()

    def _used_costs(self, costs: Any, found: Shipments) -> Any:
        if costs.layout == self._module.strided:
            return super()._used_costs(costs, found)
        costs, width = costs.to_sparse_coo().coalesce(), costs.shape[1]
        rows, columns = costs.indices().cpu().numpy()
        wanted = found.rows * np.int64(width) + found.columns
        return costs.values()[np.searchsorted(rows * width + columns, wanted)]
