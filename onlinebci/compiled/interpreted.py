"""Kernels as plain Python, for a debugger: what `NUMBA_DISABLE_JIT=1` gives.

As in machine code, a record's fields are its attributes, and numbers overflow and divide by zero
without a word.
"""

from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from typing import Any

import numpy as np

_in_kernel = ContextVar("in_kernel", default=False)


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        if _in_kernel.get():
            return function(*arguments, **keywords)
        token = _in_kernel.set(True)
        try:
            with np.errstate(all="ignore"):
                return function(*map(_as_in_numba, arguments), **keywords)
        finally:
            _in_kernel.reset(token)

    return call


def _as_in_numba(value: Any) -> Any:
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(map(_as_in_numba, value))
    if isinstance(value, np.void):
        return _Record(value)
    if isinstance(value, np.ndarray) and value.dtype.names:
        return value.view(_Records)
    return np.float64(value) if isinstance(value, float) else value


class _Record:
    """Unlike `np.record`, it lets a field be called `size` or `mean`."""

    _fields: Any

    def __init__(self, fields: np.void) -> None:
        vars(self)["_fields"] = fields

    def __getitem__(self, name: str) -> Any:
        if name not in self._fields.dtype.names:
            raise AttributeError(name)
        return _as_in_numba(self._fields[name])

    def __setitem__(self, name: str, value: Any) -> None:
        self._fields[name] = value

    __getattr__, __setattr__ = __getitem__, __setitem__


class _Records(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return _as_in_numba(self.view(np.ndarray)[index])

    def __iter__(self) -> Any:
        return map(_as_in_numba, self.view(np.ndarray))

    def __getattr__(self, name: str) -> Any:
        if name not in (self.dtype.names or ()):
            raise AttributeError(name)
        return self[name]
