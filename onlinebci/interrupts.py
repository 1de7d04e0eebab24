"""Taking Ctrl-C and SIGTERM as requests, where a KeyboardInterrupt would do harm."""

import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def on_interrupt(action: Callable[[], object]) -> Iterator[None]:
    """Within the block, each signal that would raise KeyboardInterrupt calls `action` instead."""
    usual = signal.default_int_handler
    numbers = [number for number in signal.valid_signals() if signal.getsignal(number) is usual]
    for number in numbers:
        signal.signal(number, lambda *_: action())
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, usual)
