"""Which events are classes, and how long their trials last."""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from onlinebci.cueing.protocol import PAUSES
from onlinebci.errors import InputError, listing
from onlinebci.labels import class_of, parse_classes
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

Cues = Mapping[str, tuple[str, ...]]

FEWEST_TRIALS = 5  # derived: of each class; fewer cannot be cross-validated twice over
_HOUSEKEEPING = (*PAUSES, "boundary", "new segment/", "edge boundary")
_NO_DECISION = ("none", "idle")
_MOST_CLASSES, _UNEVEN = 6, 1.5  # tuned by eye: beyond these, the user is asked
_MOST_CUT = 0.1  # tuned by eye: of stored trials, for being shorter than the rest
SHORTEST_CUE = 0.5  # derived: seconds; a shorter duration is a trigger's pulse, and no task


def choose_cues(recordings: Sequence[Recording], classes: str | Mapping[str, str] | None) -> Cues:
    """{class: its labels}, from `--classes` or {label: class}, or else from the events alone."""
    counts = Counter(event.label for recording in recordings for event in recording.events)
    if not counts:
        raise InputError(
            f"{listing(recording.name for recording in recordings)} has no events to learn classes "
            "from; give --labels or --markers, or --target CHANNEL for a trajectory."
        )
    cues = given_cues(classes, counts) if classes else _evident_cues(recordings, counts)
    if len(cues) < 2:
        raise InputError(f"Only the class {listing(cues)} was given; a decoder needs two or more.")
    if ambiguous := [name for name in cues if name in _NO_DECISION]:
        logger.warning(
            "`run` also sends %s when nothing is decided; --classes can rename that class.",
            listing(map(repr, ambiguous)),
        )
    return with_counted_labels(cues, recordings)


def with_counted_labels(cues: Cues, recordings: Sequence[Recording]) -> Cues:
    """Live markers still have the counter that reading took out, so each class gets its pattern."""
    found = dict(cues)
    for recording in recordings:
        for label, pattern in recording.counted_labels.items():
            if (name := class_of(label, cues)) and pattern not in found[name]:
                found[name] += (pattern,)
    return found


def given_cues(classes: str | Mapping[str, str], labels: Iterable[str] | None) -> Cues:
    """{class: its labels}, from `--classes` or {label: class}, among the recordings' `labels`."""
    if isinstance(classes, Mapping):
        classes = ",".join(f"{label}={name}" for label, name in classes.items())
    if not isinstance(classes, str):
        raise InputError(f"classes cannot be {classes!r}: give {{label: class}}, or that as text")
    return parse_classes(classes, labels)


def _evident_cues(recordings: Sequence[Recording], counts: Counter[str]) -> Cues:
    labels = sorted(counts)
    if not all(recording.stored_trials for recording in recordings):
        labels = [name for name in labels if counts[name] > 2 and not _is_housekeeping(name)]
        sizes = [counts[label] for label in labels]
        # Cues of a protocol come about equally often; a rest or trial marker is far commoner.
        if not 2 <= len(labels) <= _MOST_CLASSES or max(sizes) > _UNEVEN * min(sizes):
            found = listing((f"{name!r} ({counts[name]})" for name in sorted(counts)), limit=30)
            raise InputError(
                f"Cannot tell which events are the classes. Found {found}; choose them like "
                f'--classes "{_example(labels, counts)}", or give --target for a trajectory.'
            )
        if ignored := sorted(set(counts) - set(labels)):
            logger.info("Ignoring the events %s; --classes chooses others.", listing(ignored))
    return {label: (label,) for label in labels}


def _example(likely: Sequence[str], counts: Counter[str]) -> str:
    """A value for `--classes`, made of these events."""
    if len(likely) > 2:
        return f"{likely[-2]}=left,{likely[-1]}=right"
    # With so few, such as move and rest, their own names serve as the classes'.
    others = sorted(counts, key=lambda label: (label != "rest", -counts[label]))
    return ",".join([*dict.fromkeys([*likely, *others]), "LABEL"][:2])


def _is_housekeeping(label: str) -> bool:
    return label.casefold() in _HOUSEKEEPING or marks_bad_data(label)


def marks_bad_data(label: str) -> bool:
    """MNE's BAD annotations, and GDF's code for a rejected trial."""
    return label.casefold().partition("_")[0].partition(" ")[0] == "bad" or label == "1023"


def choose_trial(
    recordings: Sequence[Recording], cues: Cues, usual: tuple[float, float]
) -> tuple[float, float]:
    """The recipe's `usual` seconds from the cue, cut to what these trials last."""
    spans = [span for found in recordings for span in _spans(found, cues)]
    # A stored trial that ends sooner is lost, whereas a continuous signal goes on.
    stored = any(found.stored_trials for found in recordings)
    lasting = float(np.quantile(spans, _MOST_CUT, method="lower") if stored else np.median(spans))
    start, stop = usual[0], min(usual[1], lasting)
    return (start, stop) if stop - start >= stop / 2 else (0.0, stop)


def _spans(recording: Recording, cues: Cues) -> list[float]:
    """Seconds for which each cue holds: its duration, or else to the next cue, pause or break."""
    cued = [event for event in recording.events if class_of(event.label, cues)]
    pauses = [event for event in recording.events if event.label in PAUSES]
    marks = [event.sample for event in cued + pauses]
    ends = np.unique([*marks, *recording.starts, recording.n_samples])
    return [
        event.duration
        if event.duration >= SHORTEST_CUE and not recording.stored_trials
        else (ends[np.searchsorted(ends, event.sample, "right")] - event.sample) / recording.sfreq
        for event in cued
    ]
