"""Every way of asking a command to stop, led onto the path of Ctrl-C."""

import _thread
import atexit
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

_first_request = threading.Lock()  # taken once, and never released


def take_stop_requests() -> None:
    """Let SIGTERM, Ctrl-Break, a closed terminal and a log-off all raise KeyboardInterrupt."""
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):  # a shell's background job ignores SIGINT
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), _interrupt)
    if sys.platform == "win32":
        from onlinebci.windows_events import before_termination

        before_termination(request_stop)
    elif signal.getsignal(signal.SIGHUP) is not signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, lambda *_: request_stop())
    atexit.register(_discard_unwritable_notices)


def request_stop() -> None:
    """Stop this command as SIGTERM does, from any thread.

    Only the first call counts. A closing terminal is announced more than once, by the system, the
    shell and a parent process, and a second KeyboardInterrupt would cut the stopping short.
    """
    if _first_request.acquire(blocking=False):
        _signal_stop()


def _interrupt(number: int, frame: FrameType | None) -> None:
    """Raise KeyboardInterrupt, but only once any import is over.

    An interrupted import reports a failure of its own, such as ImportError or SyntaxError.
    """
    callers = (caller.f_code.co_filename for caller, _ in traceback.walk_stack(frame))
    if "<frozen importlib._bootstrap>" not in callers:
        raise KeyboardInterrupt
    _thread.start_new_thread(_signal_stop, (0.02,))  # `threading` takes locks; a handler must not


def _signal_stop(after: float = 0.0) -> None:
    time.sleep(after)
    if sys.platform == "win32":
        signal.raise_signal(signal.SIGTERM)
    else:
        os.kill(os.getpid(), signal.SIGTERM)  # unlike `raise_signal`, it wakes the main thread


def _discard_unwritable_notices() -> None:
    """Python's exit status would be 120 if its last flush met a closed terminal or pipe."""
    try:
        if sys.stderr and not sys.stderr.closed:
            sys.stderr.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, each signal that would raise KeyboardInterrupt calls `action` instead.

    Only the main thread gets signals, so in any other this does nothing.
    """
    raising = (_interrupt, signal.default_int_handler)
    numbers = [number for number in signal.valid_signals() if signal.getsignal(number) in raising]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, lambda *_: action()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
