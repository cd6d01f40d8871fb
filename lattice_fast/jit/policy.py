"""The one compile policy."""

import functools
import re
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from lattice_fast.jit.cache import DiskCache
from lattice_fast.jit.compiler import KernelCompiler

F = TypeVar("F", bound=Callable[..., Any])

# "contract" allows fused multiply-adds but keeps NaN, infinity and the order of sums.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "pipeline_class": KernelCompiler,
}


@functools.cache
def _edition(module: str) -> int:
    """A checksum of a kernel module and of those that it imports.

    Numba's cache misses a change to a callee in another file, and the bounds-check switch too.
    """
    path = Path(__file__).parents[2].joinpath(*module.split(".")).with_suffix(".py")
    source = path.read_bytes() if path.exists() else b""
    imported = re.findall(rb"^from (lattice_fast[\w.]+) import", source, re.MULTILINE)
    start = sum(_edition(name.decode()) for name in imported) + bool(numba.config.BOUNDSCHECK)
    return zlib.crc32(source, start % 2**32)


def kernel(function: F) -> F:
    """A kernel that Python calls. It is cached on disk where a folder is writable."""
    if numba.config.DISABLE_JIT:
        return function
    function.__qualname__ += f"_{_edition(function.__module__):08x}"
    compiled = numba.njit(**_OPTIONS)(function)
    compiled._cache = DiskCache(function)
    return cast(F, compiled)


def inner(function: F) -> F:
    """A kernel that only kernels call, and that allocates nothing.

    Reference counting is off: its atomic operations cost more than a level of a small tree.
    """
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: F) -> F:
    """An `inner` kernel that is merged into its callers."""
    return cast(F, numba.njit(_nrt=False, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))
