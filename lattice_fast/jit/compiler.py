"""Compiles each kernel as one whole, with private copies of its parts.

Left alone, Numba optimises a part again in each caller, and all callers then run the copy that the process loaded
first. The copies fuse different multiply-adds, so the last bits of a result would depend on what ran before it.
It also makes machine code for parts that only ever run merged. The rest of this module shortens the wait for a
first price, and changes no result.

Importing this module fails where Numba lacks a hook that it uses.
"""

import contextlib
import functools
from types import BuiltinFunctionType, FunctionType, SimpleNamespace
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lattice_fast.jit.hooks import MISSING_HOOK, require
from lattice_fast.jit.stand_ins import with_stand_ins

require(JITCodeLibrary, "_optimize_final_module", "finalize", "get_pointer_to_function", "codegen")
require(JITCodeLibrary, "_optimize_functions")
require(Compiler, "compile_extra", "define_pipelines")

_NOT_NEEDED = "inline_closure_likes", "nopython_rewrites", "inline_overloads"
"""Slow passes for what kernels never use: closures, comprehensions and expressions on whole arrays."""


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would also set up its passes for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined))


class _Part(_Library):
    """It gets no machine code, and does not take in its own parts: the whole takes each of them once."""

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        return _Unloaded(self._codegen)


class _Unloaded:
    """A code generator for a library that is never loaded, and so has no variable to set."""

    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codegen, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _Whole(_Library):
    def finalize(self) -> None:
        for library in self._linking_libraries:  # It grows as it is read.
            parts = library._linking_libraries if isinstance(library, _Part) else ()
            self._linking_libraries.extend(part for part in parts if part not in self._linking_libraries)
        super().finalize()

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "lattice_fast" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


@functools.cache
def _resolved_in(context: Any) -> dict[Any, Any]:
    return {}


class _Typing:
    """A typing context that resolves each operator once: Numba tries all of NumPy's rules on every sum."""

    def __init__(self, context: Any) -> None:
        self._context, self._known = context, _resolved_in(context)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(getattr(function, "typing_key", None), BuiltinFunctionType):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


class _Tuned(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _Typing(self.state.typingctx)
        function = FunctionType(function.__code__, with_stand_ins(function.__globals__))
        function.__qualname__ = self.state.library.name
        return super().compile_extra(function)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() not in _NOT_NEEDED]
        pipeline.finalize()
        return [pipeline]


class KernelCompiler(Compiler):  # type: ignore[misc]
    """Some hooks are found missing only in use. The stock compiler then takes that function."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        self._tuned = functools.partial(_Tuned, *arguments, **keywords)

    def compile_extra(self, function: Any) -> Any:
        with contextlib.suppress(*MISSING_HOOK):
            return self._tuned().compile_extra(function)
        return super().compile_extra(function)
