"""Taking Ctrl-C and SIGTERM as requests, where a KeyboardInterrupt would do harm."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, each signal that would raise KeyboardInterrupt calls `action` instead.

    Only the main thread gets signals, so in any other this does nothing.
    """
    usual = signal.default_int_handler
    numbers = [number for number in signal.valid_signals() if signal.getsignal(number) is usual]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    for number in numbers:
        signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, usual)
