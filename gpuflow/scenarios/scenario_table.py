"""The caller's scenarios: a problem, and rows of numbers that replace its own."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.errors import InputError
from gpuflow.model.problem import Problem, statement_of
from gpuflow.model.statement import Between, sides
from gpuflow.numbers import wide

_VALUES_PER_CHECK = 2**20
_LOW, _HIGH = "supply.low", "supply.high"


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """A problem, and what each scenario changes in it."""

    problem: Problem
    rows: dict[str, NDArray[Any]]
    """A matrix with one row a scenario, for each of "cost", "supply" and "capacity" that varies.
    Supply ranges are two matrices, "supply.low" and "supply.high"."""

    @classmethod
    def of(cls, problem: Problem, cost: Any, supply: Any, capacity: Any) -> "ScenarioTable":
        """Check the shapes of the arguments of `solve_many`, and copy them."""
        given = {"cost": cost, **sides(supply), "capacity": capacity}
        arrays = ((name, _array(name, values)) for name, values in given.items())
        rows = {name: _matrix(name, array, problem) for name, array in arrays if array.ndim > 1}
        if not rows:
            raise InputError(
                "there are no scenarios: give cost or capacity with shape (scenarios, "
                f"{problem.arcs}), or supply with shape (scenarios, {problem.nodes})"
            )
        if len(counts := {len(matrix) for matrix in rows.values()}) > 1:
            found = " and ".join(f"{name} has {len(matrix)}" for name, matrix in rows.items())
            raise InputError(f"each array needs one row for every scenario, but {found}")
        shared = {name: values for name, values in given.items() if name not in rows}
        if len(one_side := shared.keys() & {_LOW, _HIGH}) == 1:
            name = one_side.pop()
            rows[name] = _repeated(name, shared.pop(name), counts.pop(), problem.nodes)
        return cls(_replaced(problem, shared), rows)

    def __len__(self) -> int:
        return len(next(iter(self.rows.values())))

    @property
    def scenario_size(self) -> int:
        """Nodes plus arcs."""
        return max(1, self.problem.nodes + self.problem.arcs)

    @property
    def needs_reduction(self) -> bool:
        """Whether the scenarios are more than fixed supplies on one-way arcs of linear cost."""
        stated = statement_of(self.problem)
        ranges = _LOW in self.rows or (stated.most is not None and "supply" not in self.rows)
        extras = stated.two_way, stated.node_capacity, stated.quadratic
        return ranges or stated.partial or any(extra is not None for extra in extras)

    def select(self, which: slice) -> "ScenarioTable":
        return replace(self, rows={name: matrix[which] for name, matrix in self.rows.items()})

    def scenario(self, index: int) -> Problem:
        try:
            return _replaced(self.problem, {name: rows[index] for name, rows in self.rows.items()})
        except InputError as error:
            raise InputError(f"scenario {index}: {error}") from None

    def check_values(self) -> None:
        """Raise InputError for a malformed scenario. Only the suspects are built as Problems."""
        step = 1 + _VALUES_PER_CHECK // self.scenario_size
        for start in range(0, len(self), step):
            for index in _suspects(self.select(slice(start, start + step))):
                self.scenario(start + index)


def _suspects(table: ScenarioTable) -> list[int]:
    """The scenarios that may be malformed, by a quick test of all rows at once."""
    problem, suspect = table.problem, np.full(len(table), table.needs_reduction)
    for name, matrix in table.rows.items():
        if matrix.dtype.kind not in "iubf":
            suspect[:] = True
        elif name == "capacity":
            suspect |= ~(matrix >= problem.lower).all(axis=1)
            if (forbidden := statement_of(problem).cost.infinite) is not None:
                suspect |= (matrix[:, forbidden] < 0).any(axis=1)
        elif matrix.dtype.kind == "f" and not (valid := np.isfinite(matrix)).all():
            if name == "cost":  # An arc may be forbidden, unless its bounds force flow onto it.
                valid |= (matrix == np.inf) & (problem.lower == 0)
            suspect |= ~valid.all(axis=1)
    return np.flatnonzero(suspect).tolist()


def _replaced(problem: Problem, changes: dict[str, Any]) -> Problem:
    if _LOW in changes:
        changes["supply"] = Between(changes.pop(_LOW), changes.pop(_HIGH))
    unchanged = all(values is None for values in changes.values())
    return problem if unchanged else problem.replace(**changes)


def _matrix(name: str, matrix: NDArray[Any], problem: Problem) -> NDArray[Any]:
    """A copy for a Batch to keep: integers get the shortest type, and a broadcast row stays one."""
    what, size = ("node", problem.nodes) if "supply" in name else ("arc", problem.arcs)
    if matrix.shape[1:] != (size,):
        turned = matrix.ndim == 2 and len(matrix) == size
        raise InputError(
            f"{name} has shape {matrix.shape} but needs (scenarios, {size}): a row for "
            f"each scenario and a column for each {what}{'; transpose it' * turned}"
        )
    if len(matrix) > 1 and matrix.strides[0] == 0:
        return np.broadcast_to(matrix[0].copy(), matrix.shape)
    if matrix.dtype.kind in "iu" and (largest := wide.magnitude(matrix)) < 2**31:
        return matrix.astype(np.min_scalar_type(-largest - 1), order="C")
    return matrix.copy()


def _repeated(name: str, given: Any, count: int, nodes: int) -> NDArray[Any]:
    """The side of a range that all scenarios share, as a matrix like the other side's."""
    if given is None:
        given = -np.inf if name == _LOW else np.inf
    values = _array(name, given)
    if values.ndim and values.size != nodes:
        raise InputError(f"{name} has {values.size} entries for {nodes} nodes")
    return np.broadcast_to(values.copy(), (count, nodes))


def _array(name: str, given: Any) -> NDArray[Any]:
    if isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
        raise InputError(f"{name} has masked entries, but every entry needs a value")
    try:
        values = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be rows of numbers, all of the same length") from None
    # One inf or fraction in a list makes doubles of the integers too, which may round them.
    is_cast = isinstance(given, list | tuple) and values.dtype.kind == "f"
    may_be_rounded = is_cast and wide.magnitude(values[np.isfinite(values)]) >= 2**53
    return np.asarray(given, dtype=object) if may_be_rounded else values
