"""The caller's array-likes, checked and copied with no change of value."""

import math
import operator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gpuflow import _native
from gpuflow.core.arrays import Flags, Ints
from gpuflow.core.errors import InputError
from gpuflow.core.limits import MAX_DIGITS, MAX_NODES, check_size
from gpuflow.numbers import rationals, wide
from gpuflow.numbers.rationals import Rationals


@dataclass(frozen=True, eq=False)
class Column:
    """One number per arc or per node."""

    values: Rationals | NDArray[np.float64]
    """The numbers, all finite. `exactly` gives doubles their exact meaning."""
    integer: bool
    """Whether the results that depend only on this column are reported as integers."""
    infinite: Flags | None = None
    """Where the caller wrote an infinity, or None for no limit. `values` has 0 there."""
    rounding: float = 0.0
    """The relative error that the values may have from being floats."""

    @classmethod
    def of(cls, values: Rationals, infinite: Flags | None = None) -> "Column":
        some = infinite is not None and bool(infinite.any())
        return cls(values, values.scale == 1, infinite if some else None)

    @property
    def size(self) -> int:
        return (self.values.units if isinstance(self.values, Rationals) else self.values).size

    def repeated(self, count: int) -> "Column":
        """Turn a column of one number into a column of `count` copies of that number."""
        values: Any = self.values
        if isinstance(values, Rationals):
            values = Rationals(values.units.repeat(count), values.scale)
        else:
            values = values.repeat(count)
        infinite = None if self.infinite is None else self.infinite.repeat(count)
        return Column(values, self.integer, infinite, self.rounding)

    def array(self, infinity: float = math.inf) -> NDArray[Any]:
        """The column as a read-only array, with its infinities put back."""
        values = self.values.array() if isinstance(self.values, Rationals) else self.values
        if self.infinite is not None:
            if self.integer and wide.magnitude(values) > 2**53:
                values = wide.widen(values)
            values = np.where(self.infinite, infinity, values)
        return read_only(values)


class Rule(NamedTuple):
    """What a column may hold besides finite numbers."""

    infinities: tuple[float, ...] = ()
    none: float | None = None
    """The number that an entry of None stands for."""
    is_limit: bool = False
    """Whether whole floats count as integers, since an array needs floats in order to hold inf."""


def read_only(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view


def exactly(*columns: Column) -> list[Rationals]:
    """The columns' exact values. Their doubles are all read as decimals, or else all as binary."""
    given = [column.values for column in columns]
    typed = [v if isinstance(v, Rationals) else rationals.from_typed_floats(v) for v in given]
    if all(typed):
        return list(filter(None, typed))
    return [v if isinstance(v, Rationals) else rationals.from_binary_floats(v) for v in given]


def in_common_units(*columns: Column | None) -> tuple[list[Any], int]:
    """Each column as Wide integers over one denominator, and that denominator. None stays None."""
    given: list[Any] = [column and column.values for column in columns]
    if np.ndarray in map(type, given):
        exact = iter(exactly(*filter(None, columns)))
        given = [column and next(exact) for column in columns]
    scale = math.lcm(*[values.scale for values in given if values])
    return [values and values.in_units_of(scale) for values in given], scale


def _node_column(name: str, given: Any, nodes: int) -> Ints:
    """A checked int32 copy of an array-like of node numbers, each below `nodes`."""
    values = _vector(name, given)
    if values.dtype.kind not in "iu":
        (numbers,) = exactly(number_column(name, values))
        values = numbers.units
        if numbers.scale != 1:
            index = int(np.argmax(wide.widen(values) % numbers.scale != 0))
            shown = numbers.floats()[index]
            raise InputError(f"{name}[{index}] is {shown}, but nodes are whole numbers")
    if values.size and (wide.smallest(values) < 0 or wide.largest(values) >= nodes):
        index = int(np.argmax((values < 0) | (values >= nodes)))
        known = f"the nodes are 0 to {nodes - 1}" if nodes else "there are no nodes"
        known = "a node cannot be negative" if values[index] < 0 else known
        raise InputError(f"{name}[{index}] is {rationals.text(values[index])}, but {known}")
    return values.astype(np.int32)


def number_column(name: str, given: Any, rule: Rule | None = None) -> Column:
    """A checked copy of any array-like of real numbers."""
    if isinstance(given, Column):
        return given
    values, rule = _vector(name, given), rule or Rule()
    kind = values.dtype.kind
    if kind in "iub" or values.size == 0:
        is_long = kind == "u" and wide.largest(values) >= wide.INT64_RANGE
        return Column(Rationals(values.astype(object if is_long else np.int64)), True)
    if kind == "f" and values.itemsize <= 8:
        return _float_column(name, values, rule)
    if kind in "fO":
        return _object_column(name, list(values), rule)
    raise InputError(f"{name} must hold real numbers, but {name}[0] is {values[:1].tolist()[0]!r}")


def _vector(name: str, given: Any) -> NDArray[Any]:
    if type(given) is np.ndarray and given.ndim == 1:
        return given
    if isinstance(given, np.ndarray) and np.any(mask := getattr(given, "mask", False)):
        raise InputError(f"{name}[{np.argmax(mask)}] is masked, but every entry needs a value")
    try:
        values = np.asarray(given)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a flat sequence of numbers: {error}") from None
    if values.ndim != 1:
        found = f"has shape {values.shape}" if values.ndim else f"is {type(given).__name__}"
        raise InputError(f"{name} must be a one-dimensional array or list, but it {found}")
    if hasattr(given, "dtype") or values.dtype.kind in "iubO":
        return values
    # NumPy turns a list into doubles or text for the sake of one entry, spoiling the rest.
    is_exact = values.dtype.kind == "f" and wide.magnitude(values[np.isfinite(values)]) < 2**53
    if is_exact and values.itemsize == 8 and isinstance(given, list | tuple):
        is_exact = {np.float32, np.float16}.isdisjoint(map(type, given))
    return values if is_exact else np.asarray(given, dtype=object)


def _float_column(name: str, values: NDArray[Any], rule: Rule) -> Column:
    doubles = values.astype(np.float64)
    infinite = None
    if not (finite := np.isfinite(doubles)).all():
        infinite = np.isin(doubles, rule.infinities)
        if (bad := np.flatnonzero(~finite & ~infinite)).size:
            raise _not_finite(name, bad[0], doubles[bad[0]], rule)
        doubles[infinite] = 0
    whole = doubles[0].is_integer() and np.array_equal(doubles, np.rint(doubles))
    if whole and (rule.is_limit or infinite is not None):
        return Column(rationals.from_binary_floats(doubles), True, infinite)
    unrounded = whole and np.abs(doubles).max() < 2.0 ** np.finfo(values.dtype).nmant
    rounding = 0 if unrounded else _rounding(values.dtype, values.size)
    return Column(doubles, False, infinite, rounding)


def _rounding(dtype: Any, size: int) -> float:
    """The relative error allowed to floats: a few last places, and more for doubles from sums."""
    return max(4 * float(np.finfo(dtype).eps), (256 + 4 * math.sqrt(size)) * 2.0**-52)


def _object_column(name: str, values: list[Any], rule: Rule) -> Column:
    infinite = np.zeros(len(values), bool)
    kinds = set()
    for index, value in enumerate(values):
        if type(value) is int:
            continue
        if value is None and rule.none is not None:
            infinite[index], values[index] = rule.none != 0, 0
        elif isinstance(value, int | np.integer | np.bool_):
            values[index] = int(value)
        elif not isinstance(value, float | np.floating | Decimal | Fraction):
            raise InputError(f"{name}[{index}] is {value!r}, which is not a real number")
        elif _is_finite(value):
            if isinstance(value, Decimal) and value and abs(value.adjusted()) > MAX_DIGITS:
                raise InputError(f"{name}[{index}] is {value}, which has over {MAX_DIGITS} digits")
            kinds.add(type(value))
        elif "inf" in str(value).lower() and float(value) in rule.infinities:
            infinite[index], values[index] = True, 0
        else:
            raise _not_finite(name, index, value, rule)
    floats = [kind for kind in kinds if issubclass(kind, float | np.floating)]
    numbers = rationals.from_objects(values)
    if floats and all(isinstance(v, float) or (type(v) is int and _is_double(v)) for v in values):
        doubles = numbers.floats()
        doubles[infinite] = rule.infinities[:1] or 0
        return _float_column(name, doubles, rule)
    integer = numbers.scale == 1 and (rule.is_limit or not floats)
    rounding = max((_rounding(kind, len(values)) for kind in floats if not integer), default=0)
    return Column(numbers, integer, infinite if infinite.any() else None, rounding)


def _is_finite(value: Any) -> bool:
    if isinstance(value, Decimal):
        return value.is_finite()
    return isinstance(value, Fraction) or bool(np.isfinite(value))


def _is_double(value: int) -> bool:
    return abs(value) < 2**1023 and float(value) == value


def _not_finite(name: str, index: Any, value: Any, rule: Rule) -> InputError:
    advice = "it must be a finite number"
    if rule.infinities:
        meaning = "for no limit" if rule.is_limit else "to forbid the arc"
        advice += f", or {rule.infinities[0]} {meaning}"
    shown = "NaN" if "nan" in str(value).lower() else value
    return InputError(f"{name}[{index}] is {shown}; {advice}")


def graph_columns(
    tail: Any, head: Any, nodes: Any, at_least: int = 0, threads: int = 1
) -> tuple[Ints, Ints, int]:
    """Checked int32 copies of the ends, and the node count, by default as many as they name."""
    limit = MAX_NODES if nodes is None else whole_number("nodes", nodes)
    check_size(at_least if nodes is None else limit, 0)
    named = -1
    is_int64 = type(tail) is type(head) is np.ndarray and tail.dtype == head.dtype == np.int64
    if is_int64 and tail.shape == head.shape == (tail.size,):
        ends = np.empty(tail.size, np.int32), np.empty(tail.size, np.int32)
        with suppress(TypeError):  # One compiled pass serves faultless, contiguous arrays.
            named = _native.narrow_ends(tail, head, *ends, threads)
    if not 0 <= named <= limit:
        ends = _node_column("tail", tail, limit), _node_column("head", head, limit)
        check_arc_count("head", ends[1].size, ends[0].size)
        named = 1 + max(map(wide.largest, ends)) if nodes is None and ends[0].size else 0
    nodes = max(at_least, named) if nodes is None else limit
    check_size(nodes, ends[0].size)
    return *ends, nodes


def whole_number(name: str, given: Any) -> int:
    with suppress(TypeError):
        if (number := operator.index(given)) >= 0 and not isinstance(given, bool):
            return number
    raise InputError(f"{name} is {given!r}; give an integer, 0 or more")


def check_arc_count(name: str, size: int, arcs: int) -> None:
    if size != arcs:
        lengths = f"{name} has length {size} but tail has length {arcs}"
        raise InputError(f"{lengths}: each needs one entry for every arc")
