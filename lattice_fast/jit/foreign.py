"""Kernels that are called through a C function pointer, and on memory that they are only given the address of."""

import ctypes
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.imputils import lower_constant
from numba.extending import NativeValue, intrinsic, models, overload, register_model, unbox
from numpy.typing import DTypeLike, NDArray

from lattice_fast.jit.hooks import MISSING_HOOK
from lattice_fast.jit.policy import exported

Entry = Callable[[int, int, int, int], int]
"""In C, int64_t (const void *, const double *, int64_t, double *). A pointer is passed as its address."""

ENTRY = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 5)
_SIGNATURE = types.int64(*[types.int64] * 4)


def as_entry(function: Entry) -> Callable[[], Any]:
    """Gives a function that compiles it when first called, and returns it as an `ENTRY`. That releases the GIL."""
    if numba.config.DISABLE_JIT:
        in_python = ENTRY(function)
        return lambda: in_python
    compiled, stock = exported(function), list[Any]()

    def entry() -> Any:
        try:
            compiled.compile(_SIGNATURE.args)
            result = compiled.overloads[_SIGNATURE.args]
            return ENTRY(result.library.get_pointer_to_function(result.fndesc.llvm_cfunc_wrapper_name))
        except MISSING_HOOK:
            stock.extend(() if stock else [numba.cfunc(_SIGNATURE)(function)])
            return ENTRY(stock[0].address)

    return entry


def array_at(address: int, shape: Any, dtype: DTypeLike) -> NDArray[Any]:
    """A view of memory that something else keeps alive."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    return np.frombuffer(memoryview((ctypes.c_char * size).from_address(int(address))), dtype).reshape(shape)


@intrinsic  # type: ignore[untyped-decorator]
def _pointer(typing: Any, address: Any) -> Any:
    return types.voidptr(types.int64), lambda c, builder, s, given: builder.inttoptr(
        given[0], ir.IntType(8).as_pointer()
    )


@overload(array_at)
def _array_at(address, shape, dtype):  # type: ignore[no-untyped-def]
    return lambda address, shape, dtype: numba.carray(_pointer(address), shape, dtype)


class HandleType(types.Type):  # type: ignore[misc]
    """In a user's kernel, an object that is known by its `handle`: an address."""


@register_model(HandleType)
class _HandleModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.IntType(64))


@unbox(HandleType)  # type: ignore[untyped-decorator]
def _unbox(kind: Any, given: Any, c: Any) -> Any:
    handle = c.pyapi.object_getattr_string(given, "handle")
    address = c.unbox(types.int64, handle)
    c.pyapi.decref(handle)
    return NativeValue(address.value, is_error=address.is_error)


@lower_constant(HandleType)  # type: ignore[untyped-decorator]
def _freeze(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    # The compiled code holds the address, so it must hold the object too.
    vars(context.active_code_library).setdefault("frozen_objects", []).append(value)
    return builder.ptrtoint(context.add_dynamic_addr(builder, value.handle, info="handle"), ir.IntType(64))


@intrinsic  # type: ignore[untyped-decorator]
def address_of(typing: Any, handle: Any) -> Any:
    return types.int64(handle), lambda context, builder, signature, given: given[0]


@intrinsic  # type: ignore[untyped-decorator]
def call_entry(typing: Any, entry: Any, handle: Any, rows: Any, out: Any) -> Any:
    """Call the `ENTRY` at an address with a handle, a C-ordered matrix, its height, and another matrix."""

    def emit(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        whole = ir.IntType(64)
        first, second = (context.make_array(signature.args[n])(context, builder, given[n]) for n in (2, 3))
        function = builder.inttoptr(given[0], ir.FunctionType(whole, [whole] * 4).as_pointer())
        count = builder.extract_value(first.shape, 0)
        return builder.call(
            function, [given[1], builder.ptrtoint(first.data, whole), count, builder.ptrtoint(second.data, whole)]
        )

    return types.int64(types.int64, handle, rows, out), emit
