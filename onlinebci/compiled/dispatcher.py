"""A kernel as Numba sees it: machine code when Python calls it, LLVM's code when a kernel does.

Numba would wrap, optimise and assemble each callee by itself, and again within every caller.
Here that is done once, for the kernel that Python calls, together with all that it calls.
Numba has no options for this, so this module and `cache` override its private methods. That is why
pyproject.toml bounds its version; before raising the bound, run the tests with an empty cache.
"""

import gc
import logging
import operator
from collections.abc import Callable
from functools import cache, partial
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

_PLAIN = types.Number, types.Boolean
_OPERATIONS: dict[Any, Any] = {}

at_next_compile: list[Callable[[], object]] = []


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
        "Compiling for this computer, which may take up to a minute. It is needed once after "
        "installing or updating, and `onlinebci doctor` does it all in advance."
    )


class _KernelCompiler(Compiler):
    """Its debug records are what a progress display goes by."""

    def compile_extra(self, func: Any) -> Any:
        _announce()
        while at_next_compile:
            at_next_compile.pop()()
        logger.debug("Compiling %s", func.__name__, extra={"compiling": True})
        typing, target = self.state.typingctx, self.state.targetctx
        self.state.library = _Library(target.codegen(), func.__qualname__)
        self.state.library.enable_object_caching()
        typing.resolve_function_type = partial(_resolve, typing)
        target.codegen().create_library = partial(_create_library, target)
        collecting = gc.isenabled()
        gc.disable()  # Numba makes millions of objects, which would be searched again and again
        try:
            return super().compile_extra(func)
        finally:
            vars(typing).pop("resolve_function_type", None)
            vars(target.codegen()).pop("create_library", None)
            if collecting:
                gc.enable()
            logger.debug("Done with %s", func.__name__, extra={"compiling": False})


def _create_library(target: Any, name: str) -> JITCodeLibrary:
    """For our callees, and for Numba's own, such as its `min`."""
    if ConfigStack().top().no_cpython_wrapper:
        return _CalleeLibrary(target, name)
    return JITCodeLibrary(target.codegen(), name)


def _resolve(typing: Any, function: Any, args: Any, kws: Any) -> Any:
    """Remember the types of arithmetic and indexing, which Numba would search for at every use."""
    resolve = partial(type(typing).resolve_function_type, typing, function, args, kws)
    indexes = function is operator.getitem and isinstance(args[0], types.Array)
    is_plain = indexes or all(isinstance(kind, _PLAIN) for kind in args)
    if kws or not is_plain or getattr(function, "__module__", None) != "_operator":
        return resolve()
    if (key := (function, *args)) not in _OPERATIONS:
        _OPERATIONS[key] = resolve()
    return _OPERATIONS[key]


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        # Otherwise each constant that is passed makes a signature of its own.
        named = {name: types.unliteral(kind) for name, kind in kws.items()}
        return super().get_call_template(tuple(map(types.unliteral, args)), named)


class _CalleeCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        logger.debug("Compiling %s", func.__name__, extra={"compiling": True})
        return super().compile_extra(func)


class _Library(JITCodeLibrary):
    def _optimize_functions(self, ll_module: Any) -> None:
        """Left to the passes over the whole module."""
        ll_module.data_layout = self._codegen._data_layout


class _CalleeLibrary(_Library):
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
