"""Compiling a helper as part of its caller.

Numba optimises every function and turns it into machine code together with all that it calls, so a helper
five calls deep is compiled six times, and again for each constant that it is given. Here a helper stops at
LLVM's intermediate code, and the function that Python calls is optimised once, as a whole.
"""

import functools
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher


class _NoEngine:
    """Numba's code generator, for code that is never run where it stands."""

    def __init__(self, codegen: Any) -> None:
        self._real = codegen

    def __getattr__(self, name: str) -> Any:
        return getattr(self._real, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0


class _HelperCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _LinkedOnly(_NoEngine(self.state.targetctx.codegen()), func.__qualname__)
        return super().compile_extra(func)


class _Helper(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        plain = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), plain)


class Entry(CPUDispatcher):
    """A function as Python calls it. Compiled callers are given a helper with the same source."""

    @functools.cached_property
    def _numba_type_(self) -> Any:
        options = self.targetoptions | {"no_cpython_wrapper": True}
        self._helper = _Helper(self.py_func, targetoptions=options, pipeline_class=_HelperCompiler)
        return types.Dispatcher(self._helper)  # which holds it only weakly
