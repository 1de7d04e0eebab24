"""The time and the peak memory of whole commands, on all cores, with their start-up and reading."""

import os
import tempfile
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil
from live_work import default_model, later_session
from splits import IMAGINED
from tables import Table

from onlinebci.children import ONLINEBCI, Child
from onlinebci.recordings.writing import write_recording

POLL_SECONDS = 0.02


def timed(*arguments):
    """The seconds that `onlinebci ARGUMENTS` takes, and the most resident bytes seen meanwhile."""
    peak, began = 0, time.monotonic()
    with Child([*ONLINEBCI, *arguments], quiet=True) as child:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(child.process.pid)
            while child.process.poll() is None:
                peak = max(peak, process.memory_info().rss)
                time.sleep(POLL_SECONDS)
        child.finish()
    return time.monotonic() - began, peak


def commands(bench, folder):
    """A title and the arguments of each, in turn."""
    calibrate = "calibrate", "-o", folder / "timed.model"
    graz = bench.data / "graz-2b/B01-train.npz"
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "kernels")):
        yield "`calibrate` graz-2b, the first time on a computer", (*calibrate, graz)
        yield "The same again", (*calibrate, graz)
    runs = [bench.data / f"eegmmidb/S001/R{run:02}.npz" for run in IMAGINED]
    yield "`calibrate` three runs of eegmmidb", (*calibrate, *runs, "--classes=T1=left,T2=right")
    minutes, path = bench.size(4, 1), folder / "simulated.npz"
    write_recording(later_session("trajectory", 60 * minutes), path)
    yield f"`calibrate` a reach of {minutes} minutes", (*calibrate, path, "--target=x,y,z")
    minute, minutes = later_session("classes", 60), bench.size(60, 2)
    write_recording(replace(minute, data=np.tile(minute.data, (minutes, 1)), events=()), path)
    size = minutes * minute.data.nbytes / 1e9
    decode = "decode", default_model(bench, "classes"), path, "-o", folder / "decoded.csv"
    yield f"`decode` classes in {minutes} minutes ({size:.1f} GB)", decode


def measure(bench):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for title, arguments in commands(bench, Path(folder)):
            seconds, peak = timed(*arguments)
            rows.append([title, f"{seconds:.0f}", f"{peak / 1e9:.1f}"])
    yield Table("commands", ["Command", "Seconds", "Peak GB"], rows)
