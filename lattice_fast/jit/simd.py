"""Vectors of eight floats for kernels.

A level of a tree is often only a few vectors wide, where the set-up and the remainder of an auto-vectorised
loop cost more than its body. LLVM splits these vectors to fit the processor. With the JIT off each function
runs as the NumPy code that it shows.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer, infer_global
from numba.extending import lower_builtin, models, register_model

from lattice_fast.base.numerics import Floats
from lattice_fast.jit.policy import inline

F = TypeVar("F", bound=Callable[..., Any])
Vector = Any

LANES = 8
EVERY_LANE = 2**LANES - 1
"""What `signs` gives if all are above zero."""
_FLOATS = ir.VectorType(ir.DoubleType(), LANES)
_INTS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


register_model(_VectorType)(_VectorModel)
_VECTOR, _REAL, _ROW = _VectorType("lattice_fast.vector"), types.float64, types.float64[::1]
_EITHER = _VECTOR, _REAL


def _compiled(emit: Callable[..., Any], *signatures: Any) -> Callable[[F], F]:
    """Have kernels replace the function by the instructions of `emit(context, builder, *arguments)`."""

    def generic(self: Any, given: Any, keywords: Any) -> Any:
        plain = tuple(map(types.unliteral, given))
        return next((signature for signature in signatures if signature.args == plain), None)

    def register(function: F) -> F:
        template = infer(type("Template", (AbstractTemplate,), {"key": function, "generic": generic}))
        infer_global(function, types.Function(template))
        for signature in signatures:
            lower_builtin(function, *signature.args)(lambda c, b, _, arguments: emit(c, b, *arguments))
        return function

    return register


def _shuffle(builder: Any, left: Any, right: Any, order: Any) -> Any:
    return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(order)))


def _widen(builder: Any, value: Any) -> Any:
    if value.type == _FLOATS:
        return value
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * LANES)


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda c, b, x, y: getattr(b, name)(_widen(b, x), _widen(b, y), flags=("contract",))


def _alike(builder: Any, *values: Any) -> Any:
    """The values, all as vectors if any is one."""
    return [_widen(builder, value) for value in values] if any(v.type == _FLOATS for v in values) else values


def _choose(comparison: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *values: Any) -> Any:
        value, bound = _alike(builder, *values)
        return builder.select(builder.fcmp_ordered(comparison, bound, value), bound, value)

    return emit


def _emit_select(context: Any, builder: Any, test: Any, yes: Any, no: Any) -> Any:
    test, yes, no, zero = _alike(builder, test, yes, no, ir.DoubleType()(0.0))
    return builder.select(builder.fcmp_ordered(">", test, zero), yes, no)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, *values: Any) -> Any:
        values = _alike(builder, *values)
        kind = values[0].type
        signature, suffix = ir.FunctionType(kind, [kind] * len(values)), f"v{LANES}" * (kind == _FLOATS)
        return builder.call(
            cgutils.get_or_insert_function(builder.module, signature, f"{name}.{suffix}f64"), values
        )

    return emit


_PAIRS = _VECTOR(_VECTOR, _VECTOR), _VECTOR(_VECTOR, _REAL), _VECTOR(_REAL, _VECTOR)
for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    for _prefix in ("", "i"):
        _compiled(_arithmetic(_instruction), *_PAIRS)(getattr(operator, _prefix + _name))


def _element(context: Any, builder: Any, row: Any, index: Any) -> Any:
    array = context.data_model_manager[_ROW]
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, array.get(builder, row, "nitems"), 0)
    return builder.gep(array.get(builder, row, "data"), [index])


def _address(context: Any, builder: Any, row: Any, index: Any) -> Any:
    _element(context, builder, row, builder.add(index, index.type(LANES - 1)))  # For the check of bounds.
    return builder.bitcast(_element(context, builder, row, index), _FLOATS.as_pointer())


def _scattered(context: Any, builder: Any, row: Any, places: Any, offset: Any) -> list[tuple[Any, Any]]:
    """Each lane and its address. Single loads are faster than the gathers of most processors."""
    whole, pairs = builder.fptosi(places, ir.VectorType(ir.IntType(32), LANES)), []
    for lane in map(ir.IntType(32), range(LANES)):
        index = builder.add(builder.sext(builder.extract_element(whole, lane), offset.type), offset)
        pairs.append((lane, _element(context, builder, row, index)))
    return pairs


def _emit_gather(context: Any, builder: Any, *where: Any) -> Any:
    vector = ir.Constant(_FLOATS, ir.Undefined)
    for lane, address in _scattered(context, builder, *where):
        vector = builder.insert_element(vector, builder.load(address), lane)
    return vector


def _emit_add_at(context: Any, builder: Any, row: Any, places: Any, offset: Any, values: Any) -> Any:
    for lane, address in _scattered(context, builder, row, places, offset):
        builder.store(builder.fadd(builder.load(address), builder.extract_element(values, lane)), address)
    return context.get_dummy_value()


def _emit_largest(context: Any, builder: Any, value: Any) -> Any:
    for half in (4, 2, 1):
        other = _shuffle(builder, value, value, [lane ^ half for lane in range(LANES)])
        value = _choose(">")(context, builder, value, other)
    return builder.extract_element(value, ir.IntType(32)(0))


def _emit_store(context: Any, builder: Any, row: Any, index: Any, value: Any) -> Any:
    builder.store(_widen(builder, value), _address(context, builder, row, index), align=8)
    return context.get_dummy_value()


def _emit_total(context: Any, builder: Any, value: Any) -> Any:
    for half in (4, 2, 1):
        value = builder.fadd(value, _shuffle(builder, value, value, [lane ^ half for lane in range(LANES)]))
    return builder.extract_element(value, ir.IntType(32)(0))


def _emit_signs(context: Any, builder: Any, value: Any) -> Any:
    positive = builder.fcmp_ordered(">", value, ir.Constant(_FLOATS, [0.0] * LANES))
    return builder.zext(builder.bitcast(positive, ir.IntType(LANES)), ir.IntType(64))


def _emit_power(context: Any, builder: Any, value: Any) -> Any:
    places = ir.Constant(_INTS, [52] * LANES) if value.type == _FLOATS else ir.IntType(64)(52)
    return builder.bitcast(builder.shl(builder.bitcast(value, places.type), places), value.type)


@_compiled(lambda c, b, x: _widen(b, x), _VECTOR(_REAL))
def splat(value: float) -> Vector:
    return np.full(LANES, value)


@_compiled(lambda c, b: ir.Constant(_FLOATS, [float(lane) for lane in range(LANES)]), _VECTOR())
def lanes() -> Vector:
    return np.arange(float(LANES))


@_compiled(lambda c, b, row, i: b.load(_address(c, b, row, i), align=8), _VECTOR(_ROW, types.intp))
def load(row: Floats, index: int) -> Vector:
    return row[index + np.arange(LANES)]


@_compiled(_emit_store, types.none(_ROW, types.intp, _VECTOR), types.none(_ROW, types.intp, _REAL))
def store(row: Floats, index: int, value: Vector) -> None:
    row[index + np.arange(LANES)] = value


@_compiled(lambda c, b, x, y: _shuffle(b, x, y, range(LANES - 1, 2 * LANES - 1)), _PAIRS[0])
def below(previous: Vector, current: Vector) -> Vector:
    """Each lane's lower neighbour."""
    return np.append(previous[-1], current[:-1])


@_compiled(lambda c, b, x, y: _shuffle(b, x, y, range(1, LANES + 1)), _PAIRS[0])
def above(current: Vector, following: Vector) -> Vector:
    """Each lane's upper neighbour."""
    return np.append(current[1:], following[0])


@_compiled(_choose(">"), *_PAIRS[:2], _REAL(_REAL, _REAL))
def at_least(value: Vector, least: Vector) -> Vector:
    """Keeps a NaN in `value`, as `at_most` does."""
    return np.maximum(value, least)


@_compiled(_choose("<"), *_PAIRS[:2], _REAL(_REAL, _REAL))
def at_most(value: Vector, cap: Vector) -> Vector:
    return np.minimum(value, cap)


@_compiled(_emit_select, *(_VECTOR(_VECTOR, x, y) for x in _EITHER for y in _EITHER), _REAL(_REAL, _REAL, _REAL))
def select(test: Vector, yes: Vector, no: Vector) -> Vector:
    """`yes` where `test` is above zero, and `no` elsewhere, as where it is NaN."""
    return np.asarray(np.where(test > 0, yes, no))[()]


@_compiled(_intrinsic("llvm.sqrt"), _VECTOR(_VECTOR), _REAL(_REAL))
def sqrt(value: Vector) -> Vector:
    return np.sqrt(value)


@_compiled(_intrinsic("llvm.floor"), _VECTOR(_VECTOR))
def floor(value: Vector) -> Vector:
    return np.floor(value)


@_compiled(_intrinsic("llvm.fmuladd"), *(_VECTOR(_VECTOR, x, y) for x in _EITHER for y in _EITHER))
def multiply_add(x: Vector, y: Vector, z: Vector) -> Vector:
    """x y + z. In a sum of two products, this says which one is fused, so that every copy rounds alike."""
    return x * y + z


@_compiled(lambda c, b, row, i: b.load(_element(c, b, row, i)), _REAL(_ROW, types.intp))
def item(row: Floats, index: int) -> float:
    """`row[index]`, without the test for an index that counts from the end."""
    return row[index]  # type: ignore[no-any-return]


@_compiled(_emit_gather, _VECTOR(_ROW, _VECTOR, types.intp))
def gather(row: Floats, places: Vector, offset: int) -> Vector:
    return row[places.astype(np.intp) + offset]


@_compiled(_emit_add_at, types.none(_ROW, _VECTOR, types.intp, _VECTOR))
def add_at(row: Floats, places: Vector, offset: int, values: Vector) -> None:
    np.add.at(row, places.astype(np.intp) + offset, values)


@_compiled(_emit_largest, _REAL(_VECTOR))
def largest(value: Vector) -> float:
    """Of lanes that hold no NaN."""
    return np.max(value)  # type: ignore[no-any-return]


def _emit_apart(context: Any, builder: Any) -> Any:
    builder.function.attributes.add("noinline")
    return context.get_dummy_value()


@_compiled(_emit_apart, types.none())
def keep_apart() -> None:
    """Keep the calling kernel out of its callers: merged into a large one, a loop loses its registers."""


@_compiled(_emit_total, _REAL(_VECTOR))
def total(value: Vector) -> float:
    return np.sum(value)  # type: ignore[no-any-return]


@_compiled(_emit_signs, types.int64(_VECTOR))
def signs(value: Vector) -> int:
    """Bit k is set where lane k is above zero."""
    return int((value > 0) @ 2 ** np.arange(LANES))


def _counting(name: str) -> Callable[..., Any]:
    return lambda context, builder, bits: getattr(builder, name)(bits, ir.IntType(1)(0))


@_compiled(_counting("cttz"), types.int64(types.int64))
def lowest_bit(bits: int) -> int:
    """The place of the lowest bit that is set."""
    return (int(bits) & -int(bits)).bit_length() - 1


@_compiled(lambda c, b, bits: b.sub(bits.type(63), _counting("ctlz")(c, b, bits)), types.int64(types.int64))
def highest_bit(bits: int) -> int:
    return int(bits).bit_length() - 1


def _emit_powers(context: Any, builder: Any, base: Any) -> Any:
    one = ir.Constant(_FLOATS, [1.0] * LANES)
    result, square = one, _widen(builder, base)
    for bit in (1, 2, 4):
        order = [lane + LANES * bool(lane & bit) for lane in range(LANES)]
        result = builder.fmul(result, _shuffle(builder, one, square, order))
        square = builder.fmul(square, square)
    return result


@_compiled(_emit_powers, _VECTOR(_REAL))
def powers(base: float) -> Vector:
    return base ** np.arange(LANES)


@_compiled(_emit_power, _VECTOR(_VECTOR), _REAL(_REAL))
def _low_bits_as_exponent(value: Vector) -> Vector:
    return (value.view(np.int64) << 52).view(np.float64)


_ROUNDER = 1.5 * 2**52 + 1023
"""Adding this rounds to a whole number, and leaves that number's exponent field in the low bits."""


@inline
def exp(x: Vector) -> Vector:
    """e^x to a few units in the last place. Most discount factors take the short series."""
    if signs(x * x - 9e-4) == 0:
        return 1.0 + x * (1.0 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    return exp_by_lane(x)


@inline
def exp_by_lane(x: Vector) -> Vector:
    """e^x, where no lane's last bit depends on the other lanes."""
    x = at_most(at_least(x, -700.0), 709.7)
    rounded = x * 1.4426950408889634 + _ROUNDER
    whole = rounded - _ROUNDER
    x = x - whole * 0.6931471803691238 - whole * 1.9082149292705877e-10
    square = x * x
    fourth = square * square
    low = 1 / 2 + x * (1 / 6) + square * (1 / 24 + x * (1 / 120))
    middle = 1 / 720 + x * (1 / 5040) + square * (1 / 40320 + x * (1 / 362880))
    high = 1 / 3628800 + x * (1 / 39916800) + square * (1 / 479001600)
    return (1.0 + (x + square * (low + fourth * (middle + fourth * high)))) * _low_bits_as_exponent(rounded)
