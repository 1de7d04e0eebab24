"""Holding BLAS to one thread, so that a result does not depend on the number of cores."""

import ctypes
import sys
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache
from typing import TypeVar

from threadpoolctl import threadpool_limits

Result = TypeVar("Result")

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1  # derived: BLAS_THREADING_SINGLE_THREADED in Accelerate's thread_api.h


def one_blas_thread() -> ExitStack:
    """Set the limit now; a `with` lifts it again.

    Every thread must set its own, since MKL, OpenMP and Accelerate keep one for each.
    """
    undo = ExitStack()
    undo.enter_context(threadpool_limits(1))
    if accelerate := _accelerate():
        undo.callback(accelerate.BLASSetThreading, accelerate.BLASGetThreading())
        accelerate.BLASSetThreading(_SINGLE_THREADED)
    return undo


def on_one_thread(job: Callable[[], Result]) -> Result:
    with one_blas_thread():
        return job()


@cache
def _accelerate() -> ctypes.CDLL | None:
    """Apple's BLAS, which threadpoolctl does not know. It can be limited from macOS 15 on."""
    library = ctypes.CDLL(_ACCELERATE) if sys.platform == "darwin" else None
    return library if hasattr(library, "BLASSetThreading") else None
