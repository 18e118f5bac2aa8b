"""Eight doubles as one value in Numba kernels.

LLVM maps them to whatever vector instructions the CPU has. Its own vectoriser would not do: rows
here are a few vectors long, so its run-time checks and scalar remainders cost more than the work.
Addresses are a `gpuflow.jit.pointer` and an offset.
"""

import inspect
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpuflow.arrays import Floats

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INDEX = ir.IntType(32)
_INDICES = ir.VectorType(_INDEX, LANES)
_ZERO = ir.Constant(_VECTOR, None)
_FUSABLE = ("contract",)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_lanes = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def aligned_zeros(size: int) -> Floats:
    """An array that starts on a cache line."""
    spare = np.zeros(size + LANES)
    start = -(spare.ctypes.data // 8) % LANES
    return spare[start : start + size]


def _spread(builder: Any, value: Any, kind: Any = _VECTOR) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.Constant(kind, None), value, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INDICES, None))


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    operands = (_lanes, _lanes), (_lanes, types.float64), (types.float64, _lanes)

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        left, right = (_spread(builder, value) for value in values)
        return getattr(builder, instruction)(left, right, flags=_FUSABLE)

    for symbol in symbols:
        type_callable(symbol)(lambda _: lambda a, b: _lanes if (a, b) in operands else None)
        for pair in operands:
            lower_builtin(symbol, *pair)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _instruction(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (builder, *LLVM values) callable from kernels. Integers become int64."""

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else value

        def typed(_context: Any, *kinds: Any) -> Any:
            wide = (types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds)
            return result(*wide), generate

        typed.__name__, typed.__signature__ = emit.__name__, inspect.signature(emit)  # type: ignore[attr-defined]
        return intrinsic(typed)

    return define


def _address(builder: Any, base: Any, offset: Any, kind: Any = _VECTOR) -> Any:
    return builder.bitcast(builder.gep(base, [offset]), kind.as_pointer())


def _between(builder: Any, low: Any, high: Any) -> Any:
    lane = ir.Constant(_INDICES, list(range(LANES)))
    low, high = (_spread(builder, builder.trunc(end, _INDEX), _INDICES) for end in (low, high))
    return builder.and_(builder.icmp_signed(">=", lane, low), builder.icmp_signed("<", lane, high))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    for distance in 4, 2, 1:
        partners = ir.Constant(_INDICES, [lane ^ distance for lane in range(LANES)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, _INDEX(0))


@_instruction(_lanes)
def spread(builder: Any, value: Any) -> Any:
    return _spread(builder, value)


@_instruction(_lanes)
def load(builder: Any, base: Any, offset: Any) -> Any:
    return builder.load(_address(builder, base, offset), align=8)


@_instruction(types.none)
def store(builder: Any, base: Any, offset: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, base, offset), align=8)


@_instruction(_lanes)
def load_part(builder: Any, base: Any, offset: Any, low: Any, high: Any) -> Any:
    """Lanes low … high − 1. The others are zero, and their memory is not touched."""
    values = _address(builder, base, offset), _INDEX(8), _between(builder, low, high), _ZERO
    return _call(builder, "llvm.masked.load.v8f64.p0", _VECTOR, *values)


@_instruction(types.none)
def store_part(builder: Any, base: Any, offset: Any, vector: Any, low: Any, high: Any) -> None:
    values = vector, _address(builder, base, offset), _INDEX(8), _between(builder, low, high)
    _call(builder, "llvm.masked.store.v8f64.p0", ir.VoidType(), *values)


@_instruction(types.none)
def prefetch(builder: Any, base: Any, offset: Any) -> None:
    """Ask for a cache line that will soon be read. Any address is harmless."""
    address = _address(builder, base, offset, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INDEX(0), _INDEX(2), _INDEX(1))


@_instruction(_lanes)
def part(builder: Any, vector: Any, low: Any, high: Any) -> Any:
    return builder.select(_between(builder, low, high), vector, _ZERO)


@_instruction(_lanes)
def where_above(builder: Any, test: Any, floor: Any, vector: Any) -> Any:
    """The vector, with zero in the lanes where test ≤ floor."""
    return builder.select(builder.fcmp_ordered(">", test, _spread(builder, floor)), vector, _ZERO)


@_instruction(_lanes)
def larger(builder: Any, left: Any, right: Any) -> Any:
    return _larger(builder, left, right)


@_instruction(types.float64)
def total(builder: Any, vector: Any) -> Any:
    return _fold(builder, vector, builder.fadd)


@_instruction(types.float64)
def largest(builder: Any, vector: Any) -> Any:
    return _fold(builder, vector, lambda left, right: _larger(builder, left, right))


def _indices(builder: Any, indices: Any, offset: Any) -> list[Any]:
    places = (builder.gep(indices, [builder.add(offset, offset.type(n))]) for n in range(LANES))
    return [builder.sext(builder.load(place), offset.type) for place in places]


@_instruction(_lanes)
def gather(builder: Any, base: Any, indices: Any, offset: Any) -> Any:
    """base[indices[offset + lane]]"""
    vector = _ZERO
    for lane, index in enumerate(_indices(builder, indices, offset)):
        value = builder.load(builder.gep(base, [index]))
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


@_instruction(types.none)
def carry(builder: Any, pairs: Any, tails: Any, heads: Any, offset: Any, a: Any, b: Any) -> None:
    """For each lane in turn, move (a, b) from the pair at its tail to the pair at its head."""
    ends = zip(_indices(builder, tails, offset), _indices(builder, heads, offset), strict=True)
    for lane, (tail, head) in enumerate(ends):
        picks = ir.Constant(ir.VectorType(_INDEX, 2), [lane, LANES + lane])
        amount = builder.shuffle_vector(a, b, picks)
        for index, combine in (tail, builder.fsub), (head, builder.fadd):
            place = _address(builder, pairs, builder.add(index, index), _PAIR)
            builder.store(combine(builder.load(place, align=8), amount), place, align=8)
