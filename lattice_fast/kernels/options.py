"""The one compile policy."""

import contextlib
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

# "contract" allows fused multiply-adds but keeps NaN, infinity and the order of sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}

# Numba's cache misses a change to a callee in another file, so the cached name covers every kernel's
# source, and the bounds-check switch, which the cache does not record either.
_EDITION = zlib.crc32(
    b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))),
    int(bool(numba.config.BOUNDSCHECK)),
)


def kernel(function: F) -> F:
    """A kernel that Python calls. It is cached on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:
        return function
    function.__qualname__ += f"_{_EDITION:08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    with contextlib.suppress(RuntimeError):
        compiled.enable_caching()
    return cast(F, compiled)


def inner(function: F) -> F:
    """A kernel that only kernels call, and that allocates nothing.

    Reference counting is off: its atomic operations cost more than a level of a small tree.
    """
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """An `inner` kernel that is merged into its callers."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
