"""Which streams of an XDF file hold markers, and their events."""

import re

import numpy as np

from onlinebci.labels import label_text, marker_label
from onlinebci.recordings.assembly.alignment import measured_rate, nearest_samples
from onlinebci.recordings.assembly.triggers import pulses
from onlinebci.recordings.assembly.values import is_analog
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.interruptions import with_interruptions
from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import StreamDescription

_MARKER_TYPE = re.compile(r"marker|event|trig|stim|annotation", re.IGNORECASE)
_TRACKED = re.compile(r"(?i)mocap|motion|position|target|track|cursor|glove|gaze|force|angle")
_LEAST_TRACKING_RATE = 8.0  # Hz; cues come more slowly


def holds_markers(stream: StreamDescription) -> bool:
    """Whether it sends events, unlike a tracker, which may also be irregular or send integers."""
    if stream.format == "string" or stream.type == "annotations":
        return True
    if [infer_type(label) for label in stream.labels] == ["stim"]:
        return True
    stamps = stream.handle.stamps
    is_typed = bool(_MARKER_TYPE.search(stream.type))
    if len(stamps) < 2:
        return is_typed or (stream.sfreq <= 0 and stream.n_channels == 1)
    values = stream.handle.values(stream.n_channels)
    is_dense = len(stamps) > 20 and np.quantile(np.diff(stamps), 0.75) < 1 / _LEAST_TRACKING_RATE
    if is_typed:  # motion capture has markers of another kind
        if is_dense and is_analog(values[:, 0]):
            return False
        return stream.sfreq <= 0 or stream.n_channels == 1
    if is_dense or _TRACKED.search(stream.type):
        return False
    return stream.sfreq <= 0 and stream.n_channels == 1 and not np.any(values % 1)


def marker_events(
    stream: StreamDescription, signal_stamps: np.ndarray, sfreq: float
) -> list[Event]:
    rows, labels = _labels(stream)
    samples = nearest_samples(signal_stamps, stream.handle.stamps[rows], sfreq).tolist()
    durations = stream.handle.info.findtext("desc/durations", "").split()
    if len(durations) != len(labels):
        return with_interruptions(list(map(Event, samples, labels)), sfreq, len(signal_stamps))
    return list(map(Event, samples, labels, map(float, durations)))


def _labels(stream: StreamDescription) -> tuple[np.ndarray, list[str]]:
    """Which samples of a marker stream are markers, and their labels."""
    stamps = stream.handle.stamps
    rows = np.arange(len(stamps))
    if not len(rows):
        return rows, []
    values = stream.handle.values(stream.n_channels)
    if stream.format != "string":
        if stream.type == "annotations":  # mne-lsl sends a channel for each label
            rows, columns = np.nonzero(values)
            return rows, [label_text(stream.labels[column]) for column in columns]
        rate = measured_rate(stamps, []) or 0
        if stream.n_channels == 1 and 0 < stream.sfreq < 2 * rate:  # a sampled trigger line
            runs = pulses(values[:, 0], stream.sfreq)
            return runs.onsets, list(map(label_text, runs.codes))
    return rows, [marker_label(values[row], stream.labels) for row in rows]
