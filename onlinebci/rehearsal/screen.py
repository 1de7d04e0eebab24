"""What a simulated subject would see, put together from the streams of `cue` and `run`."""

import logging
from collections.abc import Sequence

import numpy as np

from onlinebci.cueing.protocol import PAUSES, TRACK
from onlinebci.cueing.target import AXES
from onlinebci.cueing.tracking import target_stream
from onlinebci.errors import listing
from onlinebci.gui.cursor import position_in
from onlinebci.gui.listener import Feed, MarkerFeed, SampleFeed
from onlinebci.recordings.stream_choice import StreamDescription, matching, only_one
from onlinebci.simulation.behaviour import Sight
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

_MOST_NOTICES = 20


class Screen:
    """Keep its `feeds` connected, and `look` as often as needed.

    Args:
        follow: A marker stream, whose target is followed too if it has one; or a target stream.
        feedback: The name of the run whose cursor is seen.
        classes: What the subject can imagine.
        tracks: Whether the subject can follow a target.
    """

    def __init__(
        self, follow: str, feedback: str | None, classes: Sequence[str], *, tracks: bool
    ) -> None:
        self._markers = MarkerFeed(follow, _choose_cues)
        self._target = SampleFeed(follow if tracks else None, _choose_target)
        self._cursor = SampleFeed(feedback and f"{feedback}-trajectory")
        self.feeds: list[Feed] = [self._markers, self._target, self._cursor]
        self._classes = {name.casefold(): name for name in classes}
        self._marker: str | None = None
        self._connected: list[str | None] = [None] * len(self.feeds)
        self._told: set[str] = set()

    def look(self, now: float) -> Sight:
        self._report_connections()
        for _, label in self._markers.pull():
            self._marker = label.casefold()
            self._check_marker(label)
        if not self._markers.connection:
            self._marker = None
        self._target.pull(now)
        self._cursor.pull(now)
        cue = self._classes.get(self._marker or "")
        if self._marker in PAUSES or not (trace := self._target.trace):
            return Sight(cue)
        axes = [axis for axis in AXES if trace.column_of(axis) is not None]
        if not axes:
            self._tell(f"{trace.stream.name!r} has no channel x, y or z, so it is not followed.")
            return Sight(cue)
        target, cursor = (position_in(feed, axes, now) for feed in (self._target, self._cursor))
        return Sight(cue, _in_space(target, axes), _in_space(cursor, axes))

    def _check_marker(self, label: str) -> None:
        if self._marker == TRACK and TRACK not in self._classes:
            if not self._target.wanted:
                self._tell("This subject cannot track; give it --task reach, at 200 Hz or more.")
        elif self._marker not in (*PAUSES, *self._classes):
            known = listing(self._classes.values()) if self._classes else "none"
            self._tell(f"Resting during {label!r}; the subject's --classes are {known}.")

    def _report_connections(self) -> None:
        for index, feed in enumerate(self.feeds):
            connection = feed.connection
            uid = connection.description.uid if connection else None
            if connection and uid != self._connected[index]:
                logger.info(f"The subject sees {connection.description.name!r}.")
            self._connected[index] = uid
            if feed.problem:
                self._tell(feed.problem)

    def _tell(self, message: str) -> None:
        if message not in self._told and len(self._told) < _MOST_NOTICES:
            self._told.add(message)
            logger.warning(one_line(message, 500))


def _choose_cues(streams: Sequence[StreamDescription], wanted: str) -> StreamDescription | None:
    return only_one([each for each in matching(streams, wanted) if each.is_markers], "--follow")


def _choose_target(streams: Sequence[StreamDescription], wanted: str) -> StreamDescription | None:
    found = matching(streams, wanted)
    for cues in [each for each in found if each.is_markers]:
        found += [each for each in streams if each.name == target_stream(cues.name)]
    return only_one([each for each in found if not each.is_markers], "--follow")


def _in_space(position: np.ndarray | None, axes: Sequence[str]) -> np.ndarray | None:
    """(3,), with 0 along the axes that are not shown."""
    if position is None:
        return None
    point = np.zeros(len(AXES))
    point[[AXES.index(axis) for axis in axes]] = position
    return point
