"""Work that goes on in a thread of its own while a `with` block lasts."""

import math
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import ExitStack
from typing import Self

from onlinebci.errors import InputError

_WAKE_SECONDS = 0.25  # on Windows, Ctrl-C does not interrupt a wait
_LONGEST_STOP_SECONDS = 10.0


class Background:
    """Is set up on entering the block, and stopped on leaving it. Any thread may use it, once.

    An error in the work is raised by `wait`, or else on leaving the block.
    """

    def __init__(self) -> None:
        self._stopping = threading.Event()
        self._ended = threading.Event()
        self._entered = False
        self._error: BaseException | None = None
        self._error_seen = False

    def _set_up(self, stack: ExitStack) -> Callable[[], None]:
        """Put what must be undone on `stack`. Returns the work, which heeds `_stopping`."""
        raise NotImplementedError

    def __enter__(self) -> Self:
        name = type(self).__name__
        if self._entered:
            raise InputError(f"This {name} has been started before; make a new one.")
        self._entered = True
        try:
            with ExitStack() as stack:
                work = self._set_up(stack)
                undo = stack.pop_all()
        except BaseException as error:
            self._end(error)
            raise
        self._thread = threading.Thread(target=self._run, args=(work, undo), name=name, daemon=True)
        try:
            self._thread.start()
        except KeyboardInterrupt:  # no `__exit__` will follow
            self.stop()
            self._ended.wait(_LONGEST_STOP_SECONDS)
            raise
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self.stop()
        while self._thread.is_alive():
            self._thread.join(_WAKE_SECONDS)
        if kind is None and not self._error_seen:
            self._raise_error()

    def stop(self) -> None:
        """Ask it to end, without waiting for that."""
        self._stopping.set()

    def wait(self, timeout: float | None = None) -> bool:
        """Wait for its end, at most `timeout` seconds. Returns whether it has ended."""
        if not self._entered:
            raise InputError(f"This {type(self).__name__} has not started; use it in a `with`.")
        deadline = time.monotonic() + (math.inf if timeout is None else timeout)
        while not self._ended.wait(min(_WAKE_SECONDS, max(deadline - time.monotonic(), 0))):
            if time.monotonic() >= deadline:
                return False
        self._raise_error()
        return True

    def _run(self, work: Callable[[], None], undo: ExitStack) -> None:
        try:
            with undo:
                work()
        except BaseException as error:  # noqa: BLE001 - raised again in the caller's thread
            traceback.clear_frames(error.__traceback__)  # their variables keep streams open
            self._end(error)
        else:
            self._end(None)

    def _end(self, error: BaseException | None) -> None:
        self._error = error
        self._ended.set()

    def _raise_error(self) -> None:
        if self._error:
            self._error_seen = True
            raise self._error
