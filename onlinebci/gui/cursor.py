"""A run's trajectory, as a cursor for a moving target. There is no Qt here."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from onlinebci.cueing.target import Cursor
from onlinebci.errors import listing
from onlinebci.gui.listener import SampleFeed, listening
from onlinebci.gui.watch import Watch
from onlinebci.lsl.library import load_pylsl


def position_in(feed: SampleFeed, axes: Sequence[str], now: float) -> np.ndarray | None:
    """The newest (axes,) values, found by their names, if they are fresh, finite and valid."""
    if not (trace := feed.trace) or (row := trace.latest(now)) is None:
        return None
    columns = [column for column in map(trace.column_of, axes) if column is not None]
    valid = trace.column_of("valid")
    if len(columns) < len(axes) or (valid is not None and row[valid] != 1):
        return None
    return row[columns].astype(float) if np.isfinite(row[columns]).all() else None


def read_cursor(watch: Watch, axes: Sequence[str]) -> Cursor:
    if (position := position_in(watch.trajectory, axes, watch.now)) is not None:
        return Cursor(position)
    state, detail = watch.headline()
    if state != "decoding":
        return Cursor(None, detail)
    trace, decoded = watch.trajectory.trace, watch.timing.targets
    if not decoded or (trace and None in map(trace.column_of, axes)):
        has = listing(decoded) if decoded else "no trajectory"
        return Cursor(None, f"The run decodes {has}, but the target has {listing(axes)}.")
    is_fresh = trace and trace.latest(watch.now) is not None
    return Cursor(None, "The outputs are invalid." if is_fresh else "No outputs are arriving.")


@contextmanager
def cursor_reader(name: str, axes: Sequence[str]) -> Iterator[Callable[[], Cursor]]:
    """Listen to the run `name` without a window. Yields a function that gives its cursor."""
    watch, clock = Watch(name, with_inputs=False), load_pylsl().local_clock
    with listening(watch.feeds) as check_listener:

        def cursor() -> Cursor:
            check_listener()
            watch.update(clock())
            return read_cursor(watch, axes)

        yield cursor
