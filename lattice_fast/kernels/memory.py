"""Allocation in kernels. `np.zeros` compiles three functions for each type, a tenth of a first price's wait."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable
from numpy.typing import DTypeLike, NDArray


def zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.float64) -> NDArray[Any]:
    return np.zeros(shape, dtype)


@type_callable(zeros)  # type: ignore[untyped-decorator]
def _type_zeros(context: Any) -> Callable[..., Any]:
    def array_type(shape: Any, dtype: Any = None) -> Any:
        ndim = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(types.float64 if dtype is None else dtype.dtype, ndim, "C")

    return array_type


@lower_builtin(zeros, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
def _emit_zeros(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    from numba.np.arrayobj import _empty_nd_impl, _parse_shape

    shape = _parse_shape(context, builder, signature.args[0], arguments[0])
    array = _empty_nd_impl(context, builder, signature.return_type, shape)
    cgutils.memset(builder, array.data, builder.mul(array.itemsize, array.nitems), 0)
    return array._getvalue()
