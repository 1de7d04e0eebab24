"""A kernel as Numba sees it: machine code when Python calls it, LLVM's code when a kernel does.

Numba would wrap, optimise and assemble each callee by itself, and again within every caller.
Here that is done once, for the kernel that Python calls, together with all that it calls.
"""

import gc
import logging
from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.cpu_options import FastMathOptions
from numba.core.registry import CPUDispatcher
from numba.core.targetconfig import ConfigStack

from onlinebci.compiled.cache import KernelCache, note_unsaved

logger = logging.getLogger(__name__)


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        options = {"nopython": True, "no_cfunc_wrapper": True, **options}
        self._callees: dict[Any, _Callee] = {}
        super().__init__(function, targetoptions=options, pipeline_class=_KernelCompiler)

    def compile(self, sig: Any) -> Any:
        # Finding a folder writes to it, which a kernel that is only a callee has no need of.
        if not isinstance(self._cache, KernelCache):  # type: ignore[has-type]
            try:
                self._cache = KernelCache(self.py_func)
            except RuntimeError:
                note_unsaved("no folder for them can be written to")
        return super().compile(sig)

    @property
    def _numba_type_(self) -> Any:
        """What a caller is given. Callers whose options differ do not share it."""
        if (caller := ConfigStack.top_or_none()) is None:
            return types.Dispatcher(self)
        options = {"fastmath": caller.fastmath, "_nrt": caller.nrt, "forceinline": False}
        options |= {**self.targetoptions, "no_cpython_wrapper": True}
        key = frozenset(FastMathOptions(options["fastmath"]).flags), options["_nrt"]
        if key not in self._callees:
            self._callees[key] = _Callee(self.py_func, {}, options, _CalleeCompiler)
        return types.Dispatcher(self._callees[key])


@cache
def _announce() -> None:
    logger.info(
        "Compiling for this computer, which can take a minute. That is needed once after "
        "installing or updating; `onlinebci doctor` does it all in advance."
    )


class _KernelCompiler(Compiler):
    """Its debug records are what a progress display goes by."""

    def compile_extra(self, func: Any) -> Any:
        _announce()
        logger.debug("Compiling %s", func.__name__, extra={"compiling": True})
        collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of objects, which would be searched again and again
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
            logger.debug("Done with %s", func.__name__, extra={"compiling": False})


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each constant that is passed makes a signature of its own.
        named = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), named)


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        logger.debug("Compiling %s", func.__name__, extra={"compiling": True})
        self.state.library = _CalleeLibrary(self.state.targetctx, func.__qualname__)
        return super().compile_extra(func)


class _CalleeLibrary(JITCodeLibrary):
    """Code that is only ever linked into other code."""

    def __init__(self, context: Any, name: str) -> None:
        super().__init__(context.codegen(), name)
        self._context = context

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        # Numba will store the function's environment in a global, so that much must be loaded.
        module = self._codegen._create_empty_module(self.name)
        for variable in self._final_module.global_variables:
            if variable.name.startswith("_ZN08NumbaEnv"):
                self._context.declare_env_global(module, variable.name)
        self._codegen._add_module(binding.parse_assembly(str(module)))
        self._codegen._engine.finalize_object()
        self._finalized = True
