"""How the project's Numba kernels are compiled, cached and called."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numba
from numba.core import ccallback
from numba.core import dispatcher as numba_dispatcher
from numba.core.compiler_lock import global_compiler_lock

from onlinebci.compiled.cache import KernelCache

# Lets sums be vectorised, while NaN and infinity keep their meaning.
ANY_SUM_ORDER = {"reassoc", "contract"}


@contextmanager
def _own_caches() -> Iterator[None]:
    # Numba has no option for this, and `cfunc` compiles before its cache could be replaced.
    modules: tuple[Any, ...] = (numba_dispatcher, ccallback)
    with global_compiler_lock:
        usual = [module.FunctionCache for module in modules]
        try:
            for module in modules:
                module.FunctionCache = KernelCache
            yield
        finally:
            for module, cache in zip(modules, usual, strict=True):
                module.FunctionCache = cache


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator, with its disk cache wherever some folder can hold one."""
    options["error_model"] = "numpy"
    try:
        with _own_caches():
            return compiler(cache=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return compiler(**options)(function)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached and free of the GIL. Use as `@kernel` or `@kernel(fastmath=...)`."""
    if function is None:
        return partial(kernel, **options)
    return cached(numba.njit, function, nogil=True, **options)


def specialised(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like these, which skips type dispatch on each call.

    Nothing checks later arguments: they must have the same types, dimensions and layout.
    """
    if not hasattr(dispatcher, "compile"):  # NUMBA_DISABLE_JIT is set, for debugging
        return dispatcher
    return dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
