"""Tuning the interpreter for quick hops while any run lasts, and putting it back after the last."""

import gc
import sys
import threading

# tuned by eye: the longest that another thread keeps the interpreter from a hop. On Windows, Python
# waits for whole milliseconds, so any less would be 0 and make the waiting threads spin.
_SWITCH_SECONDS = 1e-3 if sys.platform == "win32" else 2e-4
_FROZEN_BY_PYTHON = 2000  # Python 3.12 counts some hundreds of its own objects as frozen


class _Tuning:
    """Any number of runs, in any threads, may be within it at once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._n_runs = 0
        self._usual_interval = self._own_interval = 0.0
        self._has_frozen = False

    def __enter__(self) -> None:
        with self._lock:
            if not self._n_runs:
                self._usual_interval = sys.getswitchinterval()
                _set_interval(min(_SWITCH_SECONDS, self._usual_interval))
                self._own_interval = sys.getswitchinterval()
            self._n_runs += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._n_runs -= 1
            if self._n_runs:
                return
            if sys.getswitchinterval() == self._own_interval:  # or the program has set its own
                _set_interval(self._usual_interval)
            if self._has_frozen:
                gc.unfreeze()
                self._has_frozen = False

    def freeze(self) -> None:
        """Spare the collector all that exists now, so that its pauses are short.

        Thawing is all or nothing, so a program that has frozen objects itself is left alone.
        """
        with self._lock:
            if self._n_runs and (self._has_frozen or gc.get_freeze_count() < _FROZEN_BY_PYTHON):
                gc.freeze()
                self._has_frozen = True


def _set_interval(seconds: float) -> None:
    sys.setswitchinterval(seconds + 5e-7)  # it is cut down to whole microseconds


tuning = _Tuning()
