"""Saying what happens, on the terminal and to a run's sinks, without ever waiting for either."""

import json
import logging
import queue
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from onlinebci.sinks.dispatcher import Dispatcher
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

_REDRAW_SECONDS = 0.2
_MOST_LINES = 1000  # that wait for a blocked terminal; the oldest are dropped
_LONGEST_LINE = 2000


class Status:
    """While entered, a thread prints the events. Any thread may send them.

    Attributes:
        live_line: Gives the line that stays at the foot of a terminal.
    """

    def __init__(self, sinks: Dispatcher | None = None) -> None:
        self.live_line: Callable[[], str] = str
        self._sinks = sinks
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._width_drawn = 0
        self._thread = threading.Thread(target=self._print, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._lines.put(None)
        self._thread.join()
        self.live_line = str  # it keeps streams open

    def send(self, event: str, message: str, **details: Any) -> None:
        text = json.dumps({"event": event, "message": message, **details})
        if self._sinks:
            self._sinks.send_event(text, is_routine=False)
        if self._lines.qsize() >= _MOST_LINES:
            with suppress(queue.Empty):
                self._lines.get_nowait()
        self._lines.put(message)

    def send_quietly(self, event: str, message: str, **details: Any) -> None:
        """Send an event to the stream's present listeners alone."""
        if self._sinks:
            text = json.dumps({"event": event, "message": message, **details})
            self._sinks.send_event(text, is_routine=True)

    def _print(self) -> None:
        wanted = logger.isEnabledFor(logging.INFO)  # a program's terminal is its own
        on_terminal = wanted and sys.stderr is not None and sys.stderr.isatty()
        while True:
            try:
                message = self._lines.get(timeout=_REDRAW_SECONDS if on_terminal else None)
            except queue.Empty:
                self._draw(self.live_line())
                continue
            self._draw("")
            if message is None:
                return
            logger.info("%s", one_line(message, _LONGEST_LINE))
            if on_terminal:
                self._draw(self.live_line())

    def _draw(self, line: str) -> None:
        if line or self._width_drawn:
            line = one_line(line, shutil.get_terminal_size().columns - 1)
            with suppress(OSError):  # the terminal has been closed
                sys.stderr.write(f"\r{line:<{self._width_drawn}}\r")
                sys.stderr.flush()
            self._width_drawn = len(line)
