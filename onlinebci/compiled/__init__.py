"""How the project's Numba kernels are compiled, cached and called."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numba

from onlinebci.compiled.dispatcher import Kernel
from onlinebci.compiled.interpreted import interpreted

# Lets sums be vectorised, while NaN and infinity keep their meaning.
ANY_SUM_ORDER = {"reassoc", "contract"}
JIT_DISABLED = bool(vars(numba.config)["DISABLE_JIT"])


def kernel(function: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`numba.njit`, cached and free of the GIL. Use as `@kernel` or `@kernel(fastmath=...)`.

    Kernels may call each other, from any module. A callee that does not set `fastmath` or `_nrt`
    has its caller's. `_nrt=False` suits a kernel that makes no array: references are then not
    counted, which saves time in compiling and in running. `forceinline=True` puts a callee into
    its callers' loops. Numba's `inline` takes longer to compile, but under `_nrt=False` a callee
    needs it to return a view.
    """
    if function is None:
        return partial(kernel, **options)
    if JIT_DISABLED:
        return interpreted(function)
    return Kernel(function, {"nogil": True, "error_model": "numpy", **options})


def specialised(dispatcher: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's machine code for arguments like these, which skips type dispatch on each call.

    Nothing checks later arguments: they must have the same types, dimensions and layout.
    """
    if JIT_DISABLED:
        return dispatcher
    return dispatcher.compile(tuple(numba.typeof(argument) for argument in arguments))
