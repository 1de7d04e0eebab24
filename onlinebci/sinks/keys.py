"""Holding a key while a command lasts. `keyboard` presses it, in a process of its own."""

import json
import math
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress

from onlinebci.children import PYTHON_MODULE
from onlinebci.errors import InputError, listing
from onlinebci.sinks.interface import Sink
from onlinebci.sinks.urls import SinkUrl

_START_SECONDS = 30.0
_STUCK_SECONDS = 1.0
# Out of the terminal's reach, so that it outlives the run and can let go of a key.
_DETACHED = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0) | getattr(
    subprocess, "CREATE_NO_WINDOW", 0
)


class KeysSink(Sink):
    """Passes on the newest command only once the one before is done, so none can pile up."""

    def __init__(self, url: SinkUrl, classes: Sequence[str]) -> None:
        if unknown := [name for name in url.keys if name not in classes]:
            raise InputError(
                f"{url.text} names the class {listing(unknown)}, which the run lacks; its classes "
                f"are: {listing(classes)}."
            )
        self.url, self._keys = url.text, url.keys
        self._wanted, self._asked_at = "", math.inf
        self._failure: str | None = None
        self._is_closing = False
        self._started, self._due = threading.Event(), threading.Event()
        self._process = subprocess.Popen(
            [*PYTHON_MODULE, "onlinebci.sinks.keyboard", *url.keys.values()],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="utf-8",
            start_new_session=True,
            creationflags=_DETACHED,
        )
        self._thread = threading.Thread(target=self._pass_on, name="keys", daemon=True)
        self._thread.start()
        if not self._started.wait(_START_SECONDS) or self._failure:
            failure = self._failure or "The desktop does not answer."
            self._process.kill()
            self.close()
            raise InputError(f"{url.text}: {failure}")

    def take_message(self, message: str) -> None:
        self._wanted = self._keys.get(json.loads(message)["command"], "")
        self._due.set()

    def _pass_on(self) -> None:
        """Each line that it is sent names a key or none. It answers an empty one, or its error."""
        answer = ""
        with suppress(OSError), self._process as process:
            assert process.stdin and process.stdout
            while (answer := process.stdout.readline()) == "\n":
                answer, self._asked_at = "", math.inf
                self._started.set()
                self._due.wait()
                self._due.clear()
                if self._is_closing:
                    return
                self._asked_at = time.monotonic()
                print(self._wanted, file=process.stdin, flush=True)
        self._failure = answer.strip() or "The process that presses the keys has ended."
        self._started.set()

    def problem(self) -> str | None:
        if not self._failure and time.monotonic() > self._asked_at + _STUCK_SECONDS:
            return "The desktop does not take key presses at present."
        return self._failure

    def close(self) -> None:
        """A process that is stuck is not killed: it must live to let go, and then ends itself."""
        self._is_closing = True
        self._due.set()
        self._thread.join(2 * _STUCK_SECONDS)
