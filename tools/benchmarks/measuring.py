"""Measuring a whole `onlinebci` command from outside."""

import time
from contextlib import suppress

import psutil

from onlinebci.children import ONLINEBCI, Child

POLL_SECONDS = 0.005


def peak_memory(*arguments):
    """The most resident bytes seen while `onlinebci ARGUMENTS` runs, and its seconds."""
    peak, began = 0, time.monotonic()
    with Child([*ONLINEBCI, *arguments], quiet=True) as child:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(child.process.pid)
            while child.process.poll() is None:
                peak = max(peak, process.memory_info().rss)
                time.sleep(POLL_SECONDS)
        child.finish()
    return peak, time.monotonic() - began
