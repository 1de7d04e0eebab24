"""How the project's Numba kernels are compiled, cached and called."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numba
from numba.core import ccallback
from numba.core import dispatcher as numba_dispatcher
from numba.core.caching import FunctionCache
from numba.core.compiler_lock import global_compiler_lock

# Lets sums be vectorised, while NaN and infinity keep their meaning.
ANY_SUM_ORDER = {"reassoc", "contract"}


class _ForgivingCache(FunctionCache):
    """A cache that only ever saves time: if it is damaged or cannot be written, Numba compiles."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # noqa: BLE001 (a file cut short by a power cut fails in every way)
            self._forget()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:  # noqa: BLE001 (saving reads the index too)
            self._forget()  # the index is written first, and may now point to older code

    def _forget(self) -> None:
        with suppress(OSError):
            Path(self._cache_file._index_path).unlink()


@contextmanager
def _forgiving_caches() -> Iterator[None]:
    # Numba has no option for this, and `cfunc` compiles before its cache could be replaced.
    modules: tuple[Any, ...] = (numba_dispatcher, ccallback)
    with global_compiler_lock:
        usual = [module.FunctionCache for module in modules]
        try:
            for module in modules:
                module.FunctionCache = _ForgivingCache
            yield
        finally:
            for module, cache in zip(modules, usual, strict=True):
                module.FunctionCache = cache


def cached(compiler: Callable[..., Any], function: Callable[..., Any], **options: Any) -> Any:
    """Apply a Numba decorator, with its disk cache wherever some folder can hold one."""
    options["error_model"] = "numpy"
    try:
        with _forgiving_caches():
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
