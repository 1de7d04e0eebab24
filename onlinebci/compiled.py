"""How the project's Numba kernels are compiled, cached and called."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

# Lets sums be vectorised, while NaN and infinity keep their meaning.
ANY_SUM_ORDER = {"reassoc", "contract"}


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator, with its disk cache wherever some folder can hold one."""
    options["error_model"] = "numpy"
    try:
        return compiler(cache=True, **options)(function)
    except RuntimeError as error:
        if "no locator available" not in str(error):
            raise
        return compiler(**options)(function)


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached and free of the GIL. Use as `@kernel` or `@kernel(fastmath=...)`.

    Numba's cache notices changes to a kernel's own file only, so kernels that call each other
    belong in one module.
    """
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
