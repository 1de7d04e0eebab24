"""Pauses and cancelled trials: from the markers of `cue` to the spans that are left out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from onlinebci.labels import CANCELLED, END, PAUSED, PAUSES, START
from onlinebci.recordings.recording import Event, Recording

INTERRUPTED = "BAD_interrupted"  # MNE leaves out a span whose label begins so


def with_interruptions(events: Sequence[Event], sfreq: float, n_samples: int) -> list[Event]:
    """One stream's markers, with an `INTERRUPTED` span for each pause and each cancelled cue.

    A pause lasts until the next start or end, or else to the last of the `n_samples`.
    """
    found: list[Event] = []
    cue: int | None = None
    pause: int | None = None

    def mark(index: int, stop: int) -> None:
        start = max(found[index].sample, 0)
        found[index] = Event(start, INTERRUPTED, max(stop - start, 1) / sfreq)

    for event in events:
        if event.label == CANCELLED:
            if cue is not None:
                mark(cue, event.sample)
            cue = None
        elif event.label == PAUSED:
            if pause is None:
                pause = len(found)
                found.append(Event(event.sample, INTERRUPTED))
        else:
            if event.label not in PAUSES:
                cue = len(found)
            elif event.label in (START, END) and pause is not None:
                mark(pause, event.sample)
                pause = None
            found.append(event)
    if pause is not None:
        mark(pause, n_samples)
    return found


def interrupted(recording: Recording) -> np.ndarray:
    """A mask of the samples in a pause or in a cancelled trial."""
    mask = np.zeros(recording.n_samples, np.bool_)
    for event in recording.events:
        if event.label == INTERRUPTED:
            mask[event.sample : event.sample + round(event.duration * recording.sfreq)] = True
    return mask


def without_interruptions(recording: Recording) -> Recording:
    """With a fresh start in place of each, since anything may have been done to the cap in it."""
    kept = ~interrupted(recording)
    if kept.all() or not kept.any():
        return recording
    moved = np.cumsum(kept) - kept
    resumptions = np.flatnonzero(kept[1:] & ~kept[:-1]) + 1
    return replace(
        recording,
        data=recording.data[kept],
        starts=tuple(moved[[*recording.starts, *resumptions]].tolist()),
        events=tuple(
            replace(event, sample=moved.item(event.sample))
            for event in recording.events
            if kept[event.sample]
        ),
        changes=(),
    )
