"""`zeros`, `min` and `max` as plain instructions, which `KernelCompiler` puts in place of Numba's.

Numba's own compile a function, or three, for each combination of types: a sixth of the wait for a first price.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.dispatcher import Dispatcher
from numba.extending import lower_builtin, type_callable
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64


def _zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """In a kernel the array starts on a cache line."""
    return np.zeros(shape, dtype)


@type_callable(_zeros)  # type: ignore[untyped-decorator]
def _type_zeros(context: Any) -> Callable[..., Any]:
    def array_type(shape: Any, dtype: Any = None) -> Any:
        ndim = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(types.float64 if dtype is None else dtype.dtype, ndim, "C")

    return array_type


@lower_builtin(_zeros, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _emit_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from numba.np.arrayobj import populate_array

    kind, given = signature.return_type, signature.args[0]
    pairs = [(arguments[0], given)]
    if isinstance(given, types.BaseTuple):
        pairs = list(zip(cgutils.unpack_tuple(builder, arguments[0]), given, strict=True))
    shape = [context.cast(builder, *pair, types.intp) for pair in pairs]
    item = context.get_data_type(kind.dtype)
    sizes = [context.get_constant(types.intp, context.get_abi_sizeof(item))]
    for length in reversed(shape):
        sizes.insert(0, builder.mul(sizes[0], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, sizes[0], _CACHE_LINE)
    data = context.nrt.meminfo_data(builder, memory)
    cgutils.memset(builder, data, sizes[0], 0)
    array = context.make_array(kind)(context, builder)
    populate_array(array, builder.bitcast(data, array.data.type), shape, sizes[1:], sizes[-1], memory)
    return array._getvalue()


def _extreme(builtin: Callable[..., Any], beats: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    """`builtin` for two numbers. As in Python, a NaN stays if it comes first."""

    def stand_in(first: float, second: float) -> Any:
        return builtin(first, second)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = signature.return_type
        first, second = (
            context.cast(builder, *pair, kind) for pair in zip(arguments, signature.args, strict=True)
        )
        compare = context.get_function(beats, types.boolean(kind, kind))
        return builder.select(compare(builder, (second, first)), second, first)

    def typer(context: Any) -> Callable[..., Any]:
        return lambda first, second: context.unify_types(types.unliteral(first), types.unliteral(second))

    type_callable(stand_in)(typer)
    lower_builtin(stand_in, types.Number, types.Number)(emit)
    return stand_in


_STAND_INS = {"min": _extreme(min, operator.lt), "max": _extreme(max, operator.gt)}


def with_stand_ins(names: dict[str, Any]) -> dict[str, Any]:
    """A copy of a kernel's globals, in which other kernels are parts."""
    parts = {
        name: item.as_part()
        for name, item in names.items()
        if isinstance(item, Dispatcher) and hasattr(item, "as_part")
    }
    return _STAND_INS | {name: _zeros if item is np.zeros else item for name, item in names.items()} | parts
