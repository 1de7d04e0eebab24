"""Taking over MNE's Raw and Epochs objects."""

import logging

import mne
import numpy as np
from mne.io.constants import FIFF

from onlinebci.labels import label_text
from onlinebci.recordings.assembly.axes import allocate
from onlinebci.recordings.contacts import IMPLANT_TYPES
from onlinebci.recordings.contents import Channel, Contents, Place
from onlinebci.recordings.devices import TIME_NOTE
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

_BLOCK_VALUES = 2**20
# How MNE, EEGLAB and BrainVision mark the joins of a recording that was paused or cut.
_JOINS = frozenset({"EDGE boundary", "boundary", "New Segment/"})
_SKIPPED = "BAD_ACQ_SKIP"
_LONGEST_RECORD = 10.0  # seconds, within which a note lies


def from_raw(raw: mne.io.BaseRaw, gains: np.ndarray | None = None, whole: bool = False) -> Contents:
    """Copy `raw` in blocks, or `whole`, dividing each channel by its gain on the way."""
    n_samples, n_channels = raw.n_times, len(raw.ch_names)
    data = np.empty((n_samples, n_channels), np.float32)
    step = max(n_samples if whole else _BLOCK_VALUES // n_channels, 1)
    for start in range(0, n_samples, step):
        block = raw.get_data(start=start, stop=start + step, verbose="error").T
        data[start : start + step] = block if gains is None else block / gains
    sfreq = raw.info["sfreq"]
    events = annotated_events(raw.annotations, sfreq, raw.first_time)
    for event in events:
        if event.label == _SKIPPED:  # MNE fills these with zeros
            data[event.sample : event.sample + round(event.duration * sfreq)] = np.nan
    return Contents(
        data=data,
        sfreq=sfreq,
        channels=_channels(raw.info),
        events=events,
        starts=[event.sample for event in events if event.label in _JOINS],
        mains=raw.info["line_freq"],
    )


def from_epochs(epochs: mne.BaseEpochs, gain: float = 1.0) -> Contents:
    """Copy `epochs` as stored trials, dividing by `gain`. Each event is at its time zero."""
    trials = epochs.get_data(copy=False, verbose="error")
    contents, view = allocate(trials.shape, ("trials", "channels", "samples"))
    np.divide(trials, gain, out=view, casting="same_kind")
    labels = {code: label_text(name) for name, code in epochs.event_id.items()}
    zero = _time_zero(epochs)
    contents.events = [
        Event(start + zero, labels[code])
        for start, code in zip(contents.starts, epochs.events[:, 2], strict=True)
    ]
    contents.has_markers = True
    contents.sfreq, contents.mains = epochs.info["sfreq"], epochs.info["line_freq"]
    contents.channels = _channels(epochs.info)
    return contents


def _time_zero(epochs: mne.BaseEpochs) -> int:
    """The sample of each epoch that its times count from."""
    zero = round(-epochs.tmin * epochs.info["sfreq"])
    if 0 <= zero < len(epochs.times):
        return zero
    logger.warning(
        "The epochs run from tmin = %g s to %g s, so time zero is outside them. Trials count from "
        "their first sample instead, which is %g s off the cue of a continuous signal; cut "
        "epochs that include time zero.",
        epochs.tmin,
        epochs.tmax,
        abs(epochs.tmin),
    )
    return 0


def annotated_events(annotations: mne.Annotations, sfreq: float, origin: float) -> list[Event]:
    """Annotations as events, for a signal that begins at `origin` seconds."""
    return [
        Event(round((onset - origin) * sfreq), label, duration)
        for onset, duration, label in annotated(annotations)
    ]


def annotated(annotations: mne.Annotations) -> list[tuple[float, float, str]]:
    """The onset, duration and label of each. A vendor's time note only times the next one."""
    found, stated = [], (np.nan, np.nan)
    for onset, duration, text in zip(
        annotations.onset, annotations.duration, annotations.description, strict=True
    ):
        if TIME_NOTE.fullmatch(text):
            stated = onset, float(text)
            continue
        is_timed = onset == stated[0] and 0 <= stated[1] - onset < _LONGEST_RECORD
        found.append((stated[1] if is_timed else onset, float(duration), label_text(text)))
        stated = np.nan, np.nan
    return found


def _channels(info: mne.Info) -> list[Channel]:
    return [
        Channel(
            label=channel["ch_name"],
            type=kind,
            unit="V" if channel["unit"] == FIFF.FIFF_UNIT_V and kind != "misc" else "",
            bad=channel["ch_name"] in info["bads"],
            place=_place(channel["loc"]) if kind in IMPLANT_TYPES else None,
        )
        for channel, kind in zip(info["chs"], info.get_channel_types(), strict=True)
    ]


def _place(location: np.ndarray) -> Place | None:
    """MNE leaves an unknown one at NaN or at 0."""
    x, y, z = location[:3].tolist()
    return (x, y, z) if 0 < x**2 + y**2 + z**2 < np.inf else None
