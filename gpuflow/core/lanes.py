"""Four or eight doubles as one value in Numba kernels.

LLVM maps them to whatever vector instructions the CPU has. Its own vectoriser would not do: rows
here are a few vectors long, so its run-time checks and scalar remainders cost more than the work.
Addresses are a `gpuflow.core.jit.pointer` and an offset.
"""

import inspect
import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, codegen, config, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gpuflow.core.arrays import Floats
from gpuflow.core.jit import inlined


def _targets_avx512() -> bool:
    """This reads only what is in the key of Numba's cache, so cached kernels agree with it."""
    name, features = config.CPU_NAME, config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = codegen.get_host_cpu_features()
    return "+avx512f" in features or name == "x86-64-v4"


LANES = 8 if _targets_avx512() else 4
"""Without AVX-512, eight would leave too few registers for the block updates."""
LINE = 8
"""Doubles in a cache line."""

_INDEX = ir.IntType(32)
_FUSABLE = ("contract",)


def _doubles(count: int) -> Any:
    return ir.VectorType(ir.DoubleType(), count)


def _numbered(lanes: Sequence[int]) -> Any:
    return ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes))


class _Lanes(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.count = count


register_model(_Lanes)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _doubles(kind.count))
)


def aligned_zeros(size: int) -> Floats:
    """An array that starts on a cache line."""
    spare = np.zeros(size + LINE)
    start = -(spare.ctypes.data // 8) % LINE
    return spare[start : start + size]


def _spread(builder: Any, value: Any, count: int) -> Any:
    if isinstance(value.type, ir.VectorType):
        return value
    empty = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(empty, value, _INDEX(0))
    return builder.shuffle_vector(first, first, _numbered([0] * count))


def _define_operator(symbols: tuple[Any, ...], instruction: str) -> None:
    def result(left: Any, right: Any) -> Any:
        kinds = {left, right} - {types.float64}
        return kind if len(kinds) == 1 and isinstance(kind := kinds.pop(), _Lanes) else None

    def generate(_context: Any, builder: Any, signature: Any, values: Any) -> Any:
        left, right = (_spread(builder, value, signature.return_type.count) for value in values)
        return getattr(builder, instruction)(left, right, flags=_FUSABLE)

    for symbol in symbols:
        type_callable(symbol)(lambda _: result)
        for pair in (_Lanes, _Lanes), (_Lanes, types.float64), (types.float64, _Lanes):
            lower_builtin(symbol, *pair)(generate)


_define_operator((operator.add, operator.iadd), "fadd")
_define_operator((operator.sub, operator.isub), "fsub")
_define_operator((operator.mul, operator.imul), "fmul")
_define_operator((operator.truediv,), "fdiv")


def _instruction(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a function of (builder, *LLVM values) callable from kernels. Integers become int64.

    By default its result has the type of its first argument.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            value = emit(builder, *values)
            return context.get_dummy_value() if result is types.none else value

        def typed(_context: Any, *kinds: Any) -> Any:
            wide = (types.int64 if isinstance(kind, types.Integer) else kind for kind in kinds)
            return (kinds[0] if result is None else result)(*wide), generate

        typed.__name__, typed.__signature__ = emit.__name__, inspect.signature(emit)  # type: ignore[attr-defined]
        return intrinsic(typed)

    return define


def _address(builder: Any, base: Any, offset: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(base, [offset]), kind.as_pointer())


def _between(builder: Any, low: Any, high: Any, count: int) -> Any:
    lane = _numbered(range(count))
    low, high = (_spread(builder, builder.trunc(end, _INDEX), count) for end in (low, high))
    return builder.and_(builder.icmp_signed(">=", lane, low), builder.icmp_signed("<", lane, high))


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


def _fold(builder: Any, vector: Any, combine: Callable[[Any, Any], Any]) -> Any:
    distance = vector.type.count
    while distance := distance // 2:
        partners = _numbered([lane ^ distance for lane in range(vector.type.count)])
        vector = combine(vector, builder.shuffle_vector(vector, vector, partners))
    return builder.extract_element(vector, _INDEX(0))


def vectors_of(count: int) -> tuple[Any, Any]:
    """`spread` and `load` for vectors of `count` doubles."""

    @_instruction(_Lanes(count))
    def spread(builder: Any, value: Any) -> Any:
        return _spread(builder, value, count)

    @_instruction(_Lanes(count))
    def load(builder: Any, base: Any, offset: Any) -> Any:
        return builder.load(_address(builder, base, offset, _doubles(count)), align=8)

    return spread, load


spread, load = vectors_of(LANES)


@_instruction(types.none)
def store(builder: Any, base: Any, offset: Any, vector: Any) -> None:
    builder.store(vector, _address(builder, base, offset, vector.type), align=8)


@_instruction(_Lanes(LANES))
def load_part(builder: Any, base: Any, offset: Any, low: Any, high: Any) -> Any:
    """Lanes low … high − 1. The others are zero, and their memory is not touched."""
    kind, mask = _doubles(LANES), _between(builder, low, high, LANES)
    values = _address(builder, base, offset, kind), _INDEX(8), mask, kind(None)
    return _call(builder, f"llvm.masked.load.v{LANES}f64.p0", kind, *values)


@_instruction(types.none)
def _masked_store(builder: Any, base: Any, offset: Any, vector: Any, low: Any, high: Any) -> None:
    address, mask = (
        _address(builder, base, offset, vector.type),
        _between(builder, low, high, LANES),
    )
    name = f"llvm.masked.store.v{LANES}f64.p0"
    _call(builder, name, ir.VoidType(), vector, address, _INDEX(8), mask)


@inlined
def store_part(base: Any, offset: int, vector: Any, low: int, high: int) -> None:
    if low <= 0 and high >= LANES:  # A masked store is far slower on some processors.
        store(base, offset, vector)
    else:
        _masked_store(base, offset, vector, low, high)


@_instruction(types.none)
def prefetch(builder: Any, base: Any, offset: Any) -> None:
    """Ask for a cache line that will soon be read. Any address is harmless."""
    address = _address(builder, base, offset, ir.IntType(8))
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, _INDEX(0), _INDEX(2), _INDEX(1))


@_instruction()
def part(builder: Any, vector: Any, low: Any, high: Any) -> Any:
    return builder.select(
        _between(builder, low, high, vector.type.count), vector, vector.type(None)
    )


@_instruction()
def where_above(builder: Any, vector: Any, floor: Any) -> Any:
    """The vector, with zero in the lanes that are not above the floor."""
    is_above = builder.fcmp_ordered(">", vector, _spread(builder, floor, vector.type.count))
    return builder.select(is_above, vector, vector.type(None))


@_instruction()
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


@_instruction(_Lanes(LANES))
def gather(builder: Any, base: Any, indices: Any, offset: Any) -> Any:
    """base[indices[offset + lane]]"""
    vector = _doubles(LANES)(None)
    for lane, index in enumerate(_indices(builder, indices, offset)):
        value = builder.load(builder.gep(base, [index]))
        vector = builder.insert_element(vector, value, _INDEX(lane))
    return vector


@_instruction(types.none)
def carry(builder: Any, pairs: Any, tails: Any, heads: Any, offset: Any, a: Any, b: Any) -> None:
    """For each lane in turn, move (a, b) from the pair at its tail to the pair at its head."""
    ends = zip(_indices(builder, tails, offset), _indices(builder, heads, offset), strict=True)
    for lane, (tail, head) in enumerate(ends):
        amount = builder.shuffle_vector(a, b, _numbered([lane, LANES + lane]))
        for index, combine in (tail, builder.fsub), (head, builder.fadd):
            place = _address(builder, pairs, builder.add(index, index), amount.type)
            builder.store(combine(builder.load(place, align=8), amount), place, align=8)
