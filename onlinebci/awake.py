"""Keeping the computer, and its screen, from going to sleep while nobody presses a key."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

logger = logging.getLogger(__name__)


@contextmanager
def keeping_awake(*, screen: bool) -> Iterator[None]:
    """Within the block. Where the desktop refuses, the work goes on with a notice."""
    from wakepy import keep  # slow to import

    mode = (keep.presenting if screen else keep.running)(on_fail="pass")
    mode.__enter__()
    try:
        if not mode.active and _has_desktop():
            what = "screen" if screen else "computer"
            logger.info(f"The {what} could not be kept awake; see that it is not set to sleep.")
        yield
    finally:
        with suppress(RuntimeError):  # after a log-off there is no desktop to tell
            mode.__exit__(None, None, None)


def _has_desktop() -> bool:
    return sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))
