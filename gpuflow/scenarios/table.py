"""The caller's scenarios: a problem, and rows of numbers that replace its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.errors import InputError
from gpuflow.model.problem import Problem

_VALUES_PER_CHECK = 2**20


@dataclass(frozen=True, eq=False)
class Table:
    problem: Problem
    rows: dict[str, NDArray[Any]]
    """For those of "cost", "supply" and "capacity" that vary: a matrix, one row a scenario."""

    @classmethod
    def of(cls, problem: Problem, **given: Any) -> "Table":
        """Check the shapes. A flat array is shared by all scenarios."""
        rows, shared = {}, {}
        for name, values in given.items():
            if values is None:
                continue
            matrix = _array(name, values)
            what, size = ("node", problem.nodes) if name == "supply" else ("arc", problem.arcs)
            if matrix.ndim < 2:
                shared[name] = values
            elif matrix.shape[1:] == (size,):
                rows[name] = matrix
            else:
                turned = matrix.ndim == 2 and len(matrix) == size
                raise InputError(
                    f"{name} has shape {matrix.shape} but needs (scenarios, {size}): a row for "
                    f"each scenario and a column for each {what}{'; transpose it' * turned}"
                )
        if not rows:
            raise InputError(
                "there are no scenarios: give cost or capacity with shape (scenarios, "
                f"{problem.arcs}), or supply with shape (scenarios, {problem.nodes})"
            )
        if len({len(matrix) for matrix in rows.values()}) > 1:
            counts = " and ".join(f"{name} has {len(matrix)}" for name, matrix in rows.items())
            raise InputError(f"each array needs one row for every scenario, but {counts}")
        return cls(problem.replace(**shared) if shared else problem, rows)

    def __len__(self) -> int:
        return len(next(iter(self.rows.values())))

    @property
    def scenario_size(self) -> int:
        return max(1, self.problem.nodes + self.problem.arcs)

    def select(self, which: Any) -> "Table":
        return Table(self.problem, {name: matrix[which] for name, matrix in self.rows.items()})

    def scenario(self, index: int) -> Problem:
        try:
            return self.problem.replace(**{name: rows[index] for name, rows in self.rows.items()})
        except InputError as error:
            raise InputError(f"scenario {index}: {error}") from None

    def check_values(self) -> None:
        """Raise InputError for a malformed scenario. Only the suspects are built as Problems."""
        step = 1 + _VALUES_PER_CHECK // self.scenario_size
        for start in range(0, len(self), step):
            for index in self.select(slice(start, start + step))._suspects():
                self.scenario(start + index)

    def _suspects(self) -> list[int]:
        suspect = np.zeros(len(self), bool)
        for name, matrix in self.rows.items():
            if matrix.dtype.kind not in "iubf":
                suspect[:] = True
            elif name == "capacity":
                suspect |= ~(matrix >= self.problem.lower).all(axis=1)
            elif matrix.dtype.kind == "f":
                suspect |= ~np.isfinite(matrix).all(axis=1)
        return np.flatnonzero(suspect).tolist()


def _array(name: str, given: Any) -> NDArray[Any]:
    if isinstance(given, np.ndarray) and np.any(getattr(given, "mask", False)):
        raise InputError(f"{name} has masked entries, but every entry needs a value")
    try:
        values = np.asarray(given)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be rows of numbers, all of the same length") from None
    if isinstance(given, list | tuple) and values.dtype.kind == "f":
        # One inf or fraction in a list makes doubles of the integers too, which may round them.
        rounded = np.abs(values[np.isfinite(values)]) >= 2**53
        return np.asarray(given, dtype=object) if rounded.any() else values
    return values
