"""Saying what happens, on the terminal and on a status stream, without ever waiting for either."""

import json
import logging
import queue
import shutil
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, Self

from onlinebci.live.outputs import OutputQueue
from onlinebci.lsl.library import load_pylsl
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

_REDRAW_SECONDS = 0.2
_MOST_LINES = 1000  # that wait for a blocked terminal; the oldest are dropped
_MOST_UNHEARD = 50
_LONGEST_LINE = 2000


class Status:
    """While entered, a thread prints the events. Any thread may send them.

    Attributes:
        live_line: Gives the line that stays at the foot of a terminal.
        on_event: Is given the JSON text of each event that has a line on the terminal.
    """

    def __init__(self, outlet: Any = None, outputs: OutputQueue | None = None) -> None:
        self.live_line: Callable[[], str] = str
        self.on_event: Callable[[str], None] | None = None
        self._outlet, self._outputs = outlet, outputs
        self._now = load_pylsl().local_clock
        self._pushing = threading.Lock()
        self._unheard: deque[tuple[str, float]] = deque(maxlen=_MOST_UNHEARD)
        self._lines: queue.Queue[str | None] = queue.Queue()
        self._width_drawn = 0
        self._thread = threading.Thread(target=self._print, name="terminal", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._lines.put(None)
        self._thread.join()
        self._outlet, self.live_line, self.on_event = None, str, None  # they keep streams open

    def send(self, event: str, message: str, **details: Any) -> None:
        text = json.dumps({"event": event, "message": message, **details})
        self._push(text, keep=True)
        if self.on_event:
            self.on_event(text)
        if self._lines.qsize() >= _MOST_LINES:
            with suppress(queue.Empty):
                self._lines.get_nowait()
        self._lines.put(message)

    def send_quietly(self, event: str, message: str, **details: Any) -> None:
        """Send an event to the stream's present listeners alone."""
        self._push(json.dumps({"event": event, "message": message, **details}), keep=False)

    def _push(self, text: str, *, keep: bool) -> None:
        """LSL has no history, so events that nobody could hear are kept for the next listener."""
        if self._outlet is None:
            return
        with self._pushing:
            if self._outputs:
                self._outputs.put("status", self._now(), text)
            if self._outlet.have_consumers():
                while self._unheard:
                    earlier, stamp = self._unheard.popleft()
                    self._outlet.push_sample([earlier], stamp)
                self._outlet.push_sample([text])
            elif keep:
                self._unheard.append((text, self._now()))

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
