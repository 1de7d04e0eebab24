"""When a person was acting and when resting, at each output of a decoder."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from calibration.data.cues import SHORTEST_CUE, Cues, marks_bad_data
from calibration.rows import Rows
from onlinebci.cueing.protocol import PAUSES
from onlinebci.labels import NAMES_FOR_REST, class_of, is_command
from onlinebci.recordings.interruptions import INTERRUPTED
from onlinebci.recordings.recording import Event, Recording

RESTING, UNKNOWN = -1, -2
GRACE = 0.7  # tuned by eye: seconds after its task for which a trial lasts

_SETTLING = 0.5  # tuned by eye: seconds that a person takes to start or to stop
_ROUTINE = 0.8  # tuned by eye: of the cues; a label that comes this often belongs to every trial
_STILL_SECONDS, _STILL_SHARE = 2.0, 0.05  # tuned by eye: the share is of a target's range
_RANGE = (0.01, 0.99)  # derived: quantiles that leave out a glitch


@dataclass(frozen=True, eq=False)
class Activity(Rows):
    """A row an output.

    Attributes:
        meant: The class of the trial that it is in (0 for a movement), `RESTING` or `UNKNOWN`.
        elapsed: Seconds since that trial's cue.
        steady: Whether its window is clear of any change between rest and task.
    """

    meant: np.ndarray
    elapsed: np.ndarray
    steady: np.ndarray

    @property
    def trials(self) -> np.ndarray:
        """Numbers the trials, and the times between them."""
        changes = (np.diff(self.meant) != 0) | (np.diff(self.elapsed) < 0)
        return np.cumsum(np.r_[0, changes])[: len(self.meant)]


def cued_activity(
    recording: Recording, cues: Cues, trial_stop: float, times: np.ndarray, window: float
) -> Activity:
    """For windows of `window` seconds that end at `times`, in ascending seconds.

    `trial_stop` is the seconds that a task lasts where the recording does not say.
    """
    activity = _at_rest(len(times))
    for start, stop, meant in _tasks(recording, cues, trial_stop):
        _mark(activity, times, window, start, stop, meant, min(stop, start + trial_stop))
    return _without_bad_spans(activity, recording, times, window)


def moving_activity(
    recording: Recording, targets: np.ndarray, times: np.ndarray, window: float, hop: float
) -> Activity:
    """As `cued_activity`, from the `targets` (rows, targets) at `times` and any rest markers."""
    known = np.isfinite(targets).all(axis=1)
    resting = _still(targets, known, 2 * round(_STILL_SECONDS / hop / 2) + 1)
    marks = np.array([*(event.sample for event in recording.events), recording.n_samples])
    for event in recording.events:
        if not is_command(event.label) and (event.duration or event.sample < marks[-2]):
            start, following = event.sample / recording.sfreq, marks[marks > event.sample].min()
            stop = start + event.duration if event.duration else following / recording.sfreq
            resting[slice(*np.searchsorted(times, (start, stop)))] = True
    activity = _at_rest(len(times))
    edges = np.flatnonzero(np.diff(np.r_[0, ~resting, 0])).reshape(-1, 2)
    for start, stop in times[edges - (0, 1)]:
        _mark(activity, times, window, start, stop, 0, stop, settling=0.0)
    activity.meant[~known & ~resting], activity.steady[~known & ~resting] = UNKNOWN, False
    return _without_bad_spans(activity, recording, times, window)


def _still(targets: np.ndarray, known: np.ndarray, length: int) -> np.ndarray:
    """A mask of the rows within any `length` over which no target moves."""
    if not known.any():
        return known.copy()
    low, high = np.quantile(targets[known], _RANGE, axis=0)
    highest, lowest = (np.where(known[:, None], targets, fill) for fill in (np.inf, -np.inf))
    travel = maximum_filter1d(highest, length, axis=0, mode="constant", cval=np.inf)
    travel -= minimum_filter1d(lowest, length, axis=0)
    return maximum_filter1d((travel <= _STILL_SHARE * (high - low)).all(axis=1), length)


def _at_rest(n_rows: int) -> Activity:
    return Activity(np.full(n_rows, RESTING), np.zeros(n_rows), np.ones(n_rows, np.bool_))


def _mark(
    activity: Activity,
    times: np.ndarray,
    window: float,
    start: float,
    stop: float,
    meant: int,
    sure_until: float,
    settling: float = _SETTLING,
) -> None:
    def between(first: float, last: float) -> slice:
        return slice(*np.searchsorted(times, (first, last)))

    trial = between(start, stop + GRACE)
    activity.meant[trial], activity.elapsed[trial] = meant, times[trial] - start
    activity.steady[between(start, stop + max(GRACE, settling + window))] = False
    # A window as long as the trial is never clear of the start; the last ones must then do.
    clear = min(start + settling + window, max(sure_until - _SETTLING, start))
    activity.steady[between(clear, sure_until)] = meant != UNKNOWN


def _without_bad_spans(
    activity: Activity, recording: Recording, times: np.ndarray, window: float
) -> Activity:
    for event in recording.events:
        if marks_bad_data(event.label):
            start = event.sample / recording.sfreq
            rows = np.searchsorted(times, (start, start + event.duration + window))
            activity.steady[slice(*rows)] = False
            if event.label == INTERRUPTED:  # nothing was asked, so it is no rest either
                activity.meant[slice(*rows)] = UNKNOWN
    return activity


def _tasks(recording: Recording, cues: Cues, usual: float) -> Iterator[tuple[float, float, int]]:
    """The start and stop in seconds, and the class, of everything that the person was told to do.

    A marker that recurs, but not in every trial, may cue some other task: its class is `UNKNOWN`.
    """
    events = [event for event in recording.events if not marks_bad_data(event.label)]
    counts = Counter(event.label for event in events)
    names = {label: class_of(label, cues) for label in counts}
    n_cues = sum(count for label, count in counts.items() if names[label])
    others = [label for label in counts if not names[label]]
    pauses = {label for label in others if label.casefold() in (*PAUSES, *NAMES_FOR_REST)}
    routine = {label for label in others if 0 < _ROUTINE * n_cues <= counts[label]}
    foreign = {label for label in others if counts[label] > 2} - routine - pauses
    cued = {label for label in counts if names[label]} | foreign
    pauses |= {label for label, name in names.items() if name and name.casefold() == "rest"}

    def lasts(index: int, cue: Event) -> float:
        if cue.duration >= SHORTEST_CUE:
            return cue.duration
        for later in range(index + 1, len(events)):
            label, wait = events[later].label, (events[later].sample - cue.sample) / recording.sfreq
            # A routine marker early in the trial is a beep or the start of feedback.
            if (label in pauses and wait > 0) or (label in routine and wait > usual / 2):
                return wait
            if label in cued and wait > 0:
                return min(wait, usual)
        return usual

    for index, event in enumerate(events):
        name, start = names[event.label], event.sample / recording.sfreq
        if event.label in foreign or (name and is_command(name)):
            yield start, start + lasts(index, event), list(cues).index(name) if name else UNKNOWN
