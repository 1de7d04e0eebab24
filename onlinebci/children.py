"""Other programs that a command starts, and never leaves behind.

A child stops when the pipe on its stdin closes. Unlike a signal, that needs no console on Windows,
and it also happens if the parent crashes. The pipe holds one byte, the token, which the child takes
once it can stop in good order. A child that has not taken it is terminated instead.
"""

import io
import math
import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import IO, Self

from onlinebci.errors import InputError
from onlinebci.interrupts import request_stop

PYTHON_MODULE = (sys.executable, "-P", "-m")  # -P: files in the current folder shadow nothing
ONLINEBCI = (*PYTHON_MODULE, "onlinebci")
PRECOMPILE = (*PYTHON_MODULE, "calibration.cli.precompile")
_PATIENCE_SECONDS = 10
_ORPHAN_SECONDS = 60  # derived: longer than a parent waits for a child that writes nothing
_POLL_SECONDS = 0.1
_IS_CHILD, _RECORDING = "ONLINEBCI_CHILD", "ONLINEBCI_CHILD_RECORDING"


class Child:
    """A program that runs until its `with` block ends.

    What a `quiet` one prints is kept back, but for its last message if it fails. One with a `log`
    is quiet too, and writes its messages to that new file. One that makes a `recording` is not
    killed while that still grows, as it does on a slow disk.
    """

    def __init__(
        self,
        command: Sequence[object],
        *,
        quiet: bool = False,
        folder: Path | None = None,
        log: Path | None = None,
        recording: Path | None = None,
    ) -> None:
        self._recording = str(recording.absolute()) if recording else ""
        self._output = _scratch_file() if quiet or log else None
        self._log = log.open("x+b") if log else _scratch_file() if quiet else None
        reader, writer = os.pipe()
        self._reader, self._writer = io.FileIO(reader, "r"), io.FileIO(writer, "w")
        self._writer.write(b".")
        encoding = {"PYTHONIOENCODING": "utf-8"} if self._log else {}  # not Windows' code page
        self.process = subprocess.Popen(
            [str(part) for part in command],
            stdin=self._reader,
            stdout=self._output,
            stderr=self._log,
            cwd=folder,
            env=os.environ | encoding | {_IS_CHILD: "1", _RECORDING: self._recording},
            # Out of Ctrl-C's reach, since a second request to stop could cut its files short.
            start_new_session=bool(log),
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        for file in filter(None, (self._log, self._output)):
            file.close()

    def stop(self) -> None:
        with suppress(KeyboardInterrupt):
            self.ask_to_end()
            _repeat_while_growing(self._recording, partial(self._wait, _PATIENCE_SECONDS))
        if self.process.poll() is None:
            self.process.kill()
            self.process.wait()

    def ask_to_end(self) -> None:
        if self._writer.closed:
            return
        self._writer.close()
        with self._reader:
            if self._reader.read(1):
                self.process.terminate()

    def _wait(self, seconds: float = math.inf) -> None:
        """In short steps, since on Windows Ctrl-C does not interrupt a wait."""
        deadline = time.monotonic() + seconds
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(_POLL_SECONDS)

    def check(self) -> None:
        """Raise if it has ended, when it should not have."""
        if self.process.poll() is not None:
            raise self._failure()

    def finish(self) -> None:
        """Wait for its end, and raise if it failed."""
        self._wait()
        if self.process.returncode:
            raise self._failure()

    def output(self) -> str:
        """What it printed as its result. Call this after its end."""
        return _text_of(self._output)

    def last_words(self) -> str:
        """Its last message, if that was kept. Call this after its end."""
        return _text_of(self._log).strip().rpartition("\n")[2].removeprefix("Error: ")

    def was_killed(self) -> bool:
        """Whether it failed without saying why. Call this after its end, if its messages were kept.

        The status cannot tell: on Windows, a killed process has 1, as a failed one does.
        """
        has_said_why = re.search(r"^(Error: |Traceback )", _text_of(self._log), re.MULTILINE)
        return self.process.returncode < 0 or (self.process.returncode > 0 and not has_said_why)

    def _failure(self) -> InputError:
        if not self._log:
            reason = "see its messages above."
        else:
            reason = "it was ended from outside." if self.was_killed() else self.last_words()
        return InputError(f"A child process ended with status {self.process.returncode}: {reason}")


def _scratch_file() -> IO[bytes]:
    return tempfile.TemporaryFile()


def _text_of(file: IO[bytes] | None) -> str:
    if file is None:
        return ""
    file.seek(0)
    return file.read().decode(errors="replace")


def _repeat_while_growing(file: str, wait: Callable[[], None]) -> None:
    """At least once, even if there is no such file."""
    size = -1
    while size < (size := Path(file).stat().st_size if Path(file).is_file() else 0):
        wait()


def end_with_parent() -> None:
    """If this process is a `Child`, let it stop when its parent asks or has gone."""
    if not os.environ.pop(_IS_CHILD, ""):
        return
    if not os.read(0, 1):  # the parent has taken the token back
        sys.exit(1)
    threading.Thread(target=_stop_when_pipe_closes, name="parent", daemon=True).start()


def _stop_when_pipe_closes() -> None:
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        # A pending read would block any DLL that looks at stdin as it loads, as SciPy's do.
        with suppress(OSError):
            while True:
                _winapi.PeekNamedPipe(msvcrt.get_osfhandle(0), 0)
                time.sleep(_POLL_SECONDS)
    else:
        os.read(0, 1)
    request_stop()
    _repeat_while_growing(os.environ.get(_RECORDING, ""), partial(time.sleep, _ORPHAN_SECONDS))
    os._exit(1)
