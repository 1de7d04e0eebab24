"""Other programs that a command starts, and never leaves behind."""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Self

from onlinebci.errors import InputError

PYTHON_MODULE = (sys.executable, "-P", "-m")  # -P: files in the current folder shadow nothing
ONLINEBCI = (*PYTHON_MODULE, "onlinebci")
_PATIENCE_SECONDS = 10
_PARENT = "ONLINEBCI_PARENT"
_LOOK_SECONDS = 0.1


class Child:
    """A program that runs until its `with` block ends.

    What a `quiet` one prints is kept back, but for its last message if it fails. One with a `log`
    is quiet too, and writes its messages to that new file.
    """

    def __init__(
        self,
        command: Sequence[object],
        *,
        quiet: bool = False,
        folder: Path | None = None,
        log: Path | None = None,
    ) -> None:
        self._output = _scratch_file() if quiet or log else None
        self._log = log.open("x+b") if log else _scratch_file() if quiet else None
        self.process = subprocess.Popen(
            [str(part) for part in command],
            stdin=subprocess.DEVNULL,
            stdout=self._output,
            stderr=self._log,
            cwd=folder,
            env=os.environ | {_PARENT: str(os.getpid())},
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
        try:
            self.ask_to_end()
            self.process.wait(_PATIENCE_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self.process.kill()
            self.process.wait()

    def ask_to_end(self) -> None:
        # On Windows `terminate` kills at once, and only the launcher of a virtual environment.
        if ctrl_break := getattr(signal, "CTRL_BREAK_EVENT", None):
            with suppress(OSError):  # there is no console to send it through
                self.process.send_signal(ctrl_break)
                return
        self.process.terminate()

    def check(self) -> None:
        """Raise if it has ended, when it should not have."""
        if self.process.poll() is not None:
            raise self._failure()

    def finish(self) -> None:
        """Wait for its end, and raise if it failed."""
        if self.process.wait():
            raise self._failure()

    def output(self) -> str:
        """What it printed as its result. Call this after its end."""
        return _text_of(self._output)

    def last_words(self) -> str:
        """Its last message, if that was kept. Call this after its end."""
        return _text_of(self._log).strip().rpartition("\n")[2].removeprefix("Error: ")

    def _failure(self) -> InputError:
        reason = self.last_words() or "see its messages above."
        return InputError(f"A child process ended with status {self.process.returncode}: {reason}")


def _scratch_file() -> IO[bytes]:
    return tempfile.TemporaryFile()


def _text_of(file: IO[bytes] | None) -> str:
    if file is None:
        return ""
    file.seek(0)
    return file.read().decode(errors="replace")


def end_with_parent() -> None:
    """If this process is a `Child`, let it stop when its parent has gone, even by a crash."""
    if (parent := os.environ.pop(_PARENT, "")).isdecimal():
        threading.Thread(target=_follow, args=(int(parent),), name="parent", daemon=True).start()


def _follow(parent: int) -> None:
    if sys.platform == "win32":
        import _winapi

        with suppress(OSError):  # it has gone already
            handle = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, parent)
            _winapi.WaitForSingleObject(handle, _winapi.INFINITE)
        signal.raise_signal(signal.SIGTERM)
    else:
        while os.getppid() == parent:
            time.sleep(_LOOK_SECONDS)
        os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(_PATIENCE_SECONDS)
    os._exit(1)
