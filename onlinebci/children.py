"""Other programs that a command starts, and never leaves behind."""

import signal
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Self

from onlinebci.errors import InputError

PYTHON_MODULE = (sys.executable, "-P", "-m")  # -P: files in the current folder shadow nothing
ONLINEBCI = (*PYTHON_MODULE, "onlinebci")
_PATIENCE_SECONDS = 10


class Child:
    """A program that runs until its `with` block ends.

    What a `quiet` one prints is kept back, but for its last line if it fails.
    """

    def __init__(
        self, command: Sequence[object], *, quiet: bool = False, folder: Path | None = None
    ) -> None:
        self._log = tempfile.TemporaryFile() if quiet else None  # noqa: SIM115 (closed on exit)
        self.process = subprocess.Popen(
            [str(part) for part in command],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            cwd=folder,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        if self._log:
            self._log.close()

    def stop(self) -> None:
        try:
            self._ask_to_end()
            self.process.wait(_PATIENCE_SECONDS)
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            self.process.kill()
            self.process.wait()

    def _ask_to_end(self) -> None:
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

    def _failure(self) -> InputError:
        lines = []
        if self._log:
            self._log.seek(0)
            lines = self._log.read().decode(errors="replace").strip().splitlines()
        reason = lines[-1].removeprefix("Error: ") if lines else "see its messages above."
        return InputError(f"A child process ended with status {self.process.returncode}: {reason}")
