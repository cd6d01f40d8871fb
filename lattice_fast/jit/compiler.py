"""Compiles each kernel as one whole, with private copies of its parts.

Left alone, Numba optimises a part again in each caller, and all callers then run the copy that the process loaded
first. The copies fuse different multiply-adds, so the last bits of a result would depend on what ran before it.
It also makes machine code for parts that only ever run merged. The rest of this module shortens the wait for a
first price, and changes no result.
"""

import gc
from types import BuiltinFunctionType, FunctionType
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from lattice_fast.jit.primitives import STAND_INS

_NOT_NEEDED = "inline_closure_likes", "nopython_rewrites", "inline_overloads"
"""Slow passes for what kernels never use: closures, comprehensions and expressions on whole arrays."""


class _Part(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Keeps a copy for the callers.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally
        super()._finalize_final_module()


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and "lattice_fast" in function.name:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Typing:
    """A typing context that resolves each operator once: Numba tries all of NumPy's rules on every sum."""

    def __init__(self, context: Any) -> None:
        self._context, self._known = context, dict[Any, Any]()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(getattr(function, "typing_key", None), BuiltinFunctionType):
            return self._context.resolve_function_type(function, arguments, keywords)
        key = function, *arguments
        if key not in self._known:
            self._known[key] = self._context.resolve_function_type(function, arguments, keywords)
        return self._known[key]


class KernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        kind = _Part if self.state.flags.no_cpython_wrapper else _Whole
        self.state.library = kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        self.state.typingctx = _Typing(self.state.typingctx)
        function = FunctionType(function.__code__, function.__globals__ | STAND_INS)
        function.__qualname__ = self.state.library.name
        # The collector would spend a sixth of the time searching the compiler's live objects.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() not in _NOT_NEEDED]
        pipeline.finalize()
        return [pipeline]
