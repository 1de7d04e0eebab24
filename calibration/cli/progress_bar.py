"""The progress bar of `calibrate`, and what Ctrl-C does while it is up."""

import logging
import math
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from threading import Thread

from tqdm import tqdm

from calibration.jobs.progress import Progress

logger = logging.getLogger(__name__)

_LOGGED_STEP = 5  # percent
_FORMAT = "Searching {percentage:3.0f}% |{bar:20}| {desc}{remaining} left"
_STOPPING = "Stopping with the best model so far; Ctrl-C again drops it."


def log_progress() -> None:
    """Also give the progress as lines of the log, for a program that draws its own bar."""
    logger.setLevel(logging.DEBUG)


class ProgressBar(Progress):
    """On stderr, if that is a terminal. Ctrl-C ends searches that `can_stop_early`; two abort."""

    def __init__(self, can_stop_early: bool) -> None:
        super().__init__()
        self._can_stop_early = can_stop_early
        self._bar: tqdm | None = None
        self._logged: int | None = None

    def show(self) -> None:
        if (percent := int(100 * self.share_done) // _LOGGED_STEP * _LOGGED_STEP) != self._logged:
            self._logged = percent
            logger.debug("Searched %d%%", percent)
        if self._bar is None:
            # miniters=0 redraws by time alone; smoothing=0 estimates from the whole run.
            self._bar = tqdm(
                total=1.0,
                bar_format=_FORMAT,
                miniters=0,
                mininterval=0.25,
                smoothing=0,
                disable=None,
            )
        if self.stopping:
            return
        if not math.isnan(self.best):
            status = f"generation {self.generation + 1}, best fitness {self.best:.3f}, "
            self._bar.set_description_str(status, refresh=False)
        with self._bar.get_lock():
            self._bar.update(min(self.share_done, 0.999) - self._bar.n)

    @contextmanager
    def shown(self) -> Iterator[None]:
        previous = signal.signal(signal.SIGINT, self._interrupt)
        try:
            yield
            if self._bar is not None and not self.stopping:
                self._bar.n = 1.0
        finally:
            self.stopping = True  # lets searches in other threads end after an error
            signal.signal(signal.SIGINT, previous)
            if self._bar is not None:
                self._bar.close()

    def _interrupt(self, number: int, frame: object) -> None:
        if self.stopping or self._bar is None or not self._can_stop_early:
            raise KeyboardInterrupt
        self.stopping = True
        self._bar.bar_format = _STOPPING
        # A signal can come in the middle of a write to stderr, which another thread may wait for.
        say = partial(print, _STOPPING, file=sys.stderr)
        Thread(target=say if self._bar.disable else self._bar.refresh).start()
