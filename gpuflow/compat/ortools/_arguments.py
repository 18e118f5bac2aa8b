"""The numbers that OR-Tools' methods take, without the fractions that it would cut off."""

import operator
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_DIGITS
from gpuflow.numbers import wide
from gpuflow.numbers.columns import exactly, number_column

INTEGER_TYPES = frozenset({int, np.int32, np.int64})
"""The usual scalars, which a plural method hands straight to its singular."""

_SCALARS = int, float, np.generic, Decimal, Fraction
_PLAIN_COLLECTIONS = frozenset({np.ndarray, list, tuple, range})


def integer(name: str, given: Any) -> int:
    """An argument of a singular method. As in OR-Tools, it may not be a Python float."""
    if isinstance(given, float):
        raise TypeError(f"{name} must be an integer, not the float {given}")
    return _whole(name, given)


def _whole(name: str, given: Any) -> int:
    if type(given) is Decimal and given and given.adjusted() > MAX_DIGITS:
        raise _too_large(name)
    try:
        number = int(given)
        is_whole = number == given or (hasattr(given, "__index__") and number == given.__index__())
    except (TypeError, ValueError, OverflowError):
        is_whole = False
    if not is_whole:
        raise TypeError(f"{name} must be an integer, not {given!r}; round it, or use gpuflow.solve")
    if not -wide.INT64_RANGE <= number < wide.INT64_RANGE:
        raise _too_large(name)
    return number


def integers(name: str, given: Any) -> Any:
    """An argument of a plural method, as an int or as an int64 array. Whole floats pass."""
    if type(given) in _PLAIN_COLLECTIONS:
        if (values := np.asarray(given)).dtype.kind in "ib":
            return values.astype(np.int64, copy=False) if values.ndim else int(values)
    elif isinstance(given, _SCALARS):
        return _whole(name, given)
    (numbers,) = exactly(number_column(name, given if np.ndim(given) == 1 else np.ravel(given)))
    if numbers.scale != 1:
        raise TypeError(f"{name} must be integers; round them, or use gpuflow.solve")
    if wide.is_wide(numbers.units):
        raise _too_large(name)
    return numbers.units.reshape(np.shape(given)) if np.ndim(given) else numbers.units.item()


def stacked(names: tuple[str, ...], *given: Any) -> Any:
    """The arguments of a plural method: a list of ints, or an int64 array with a row for each.

    Arguments of different shapes are broadcast.
    """
    if _PLAIN_COLLECTIONS.issuperset(map(type, given)):
        try:
            if (stack := np.array(given)).dtype.kind == "i" and stack.ndim > 1:
                return stack.astype(np.int64, copy=False)
        except ValueError:
            pass
    values = list(map(integers, names, given))
    if np.ndarray not in map(type, values):
        return values
    try:
        stack = np.empty((len(values), *np.broadcast(*values).shape), np.int64)
    except ValueError:
        pairs = zip(names, values, strict=True)
        shapes = ", ".join(f"{name} {np.shape(value)}" for name, value in pairs)
        raise InputError(f"the arrays must have the same shape, but have {shapes}") from None
    for row, value in enumerate(values):
        stack[row] = value
    return stack


def position(kind: str, given: Any, count: int) -> int:
    """The number of one of `count` arcs or nodes."""
    index = operator.index(given) if type(given) in INTEGER_TYPES else integer(kind, given)
    if not 0 <= index < count:
        raise IndexError(f"there is no {kind} {index}: there are {count} {kind}s, numbered from 0")
    return index


def check_positions(kind: str, indices: NDArray[np.int64], count: int) -> None:
    if indices.size:
        for index in indices.item(indices.argmin()), indices.item(indices.argmax()):
            if not 0 <= index < count:
                position(kind, index, count)


def look_up(kind: str, given: Any, values: NDArray[Any]) -> Any:
    """The values of these arcs or nodes, in the shape in which they are given."""
    indices = integers(f"{kind}s", given)
    if isinstance(indices, int):
        return values.item(position(kind, indices, values.size))
    check_positions(kind, indices, values.size)
    return values[indices]


def _too_large(name: str) -> OverflowError:
    return OverflowError(f"{name} must fit in 64 bits; gpuflow.solve takes any integers")
