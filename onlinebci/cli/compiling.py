"""Showing on a terminal that kernels are being compiled."""

import logging
import sys
import time
from typing import Any


def show_compiling() -> None:
    logger = logging.getLogger("onlinebci.compiled")
    logger.setLevel(logging.INFO)
    if sys.stderr and sys.stderr.isatty():
        logger.addHandler(_Progress())
        logger.setLevel(logging.DEBUG)
        logger.propagate = False


class _Progress(logging.Handler):
    """A line that is there only while a kernel compiles. tqdm keeps it clear of other bars."""

    def __init__(self) -> None:
        super().__init__()
        self._line: Any = None
        self._n_functions, self._seconds, self._since = 0, 0.0, 0.0

    def emit(self, record: logging.LogRecord) -> None:
        from tqdm import tqdm

        if not hasattr(record, "compiling"):
            tqdm.write(record.getMessage(), sys.stderr)
            return
        now = time.monotonic()
        if self._line is None:
            self._line = tqdm(bar_format="{desc}", leave=False, dynamic_ncols=True)
        else:
            self._seconds += now - self._since
        self._since = now
        if record.compiling:
            self._n_functions += 1
            counts = f"function {self._n_functions}, {self._seconds:.0f} s so far"
            self._line.set_description_str(f"{record.getMessage()} ({counts})")
        else:
            self._line.close()
            self._line = None
