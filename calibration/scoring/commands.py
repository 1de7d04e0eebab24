"""The measures of self-paced control.

A command is a change of `decision` to a class. The first in a trial is a hit or is wrong, and one
outside every trial is false.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibration.data.activity import RESTING, Activity, cued_activity, moving_activity
from onlinebci.decoding.offline import Decoded
from onlinebci.model.model import Model
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

MEASURES = ("hit_rate", "wrong_rate", "false_per_minute", "response_s")


@dataclass(frozen=True, eq=False)
class Commands:
    """`decisions` and `valid` have a row an output, `hop` seconds apart, as `activity` has."""

    activity: Activity
    decisions: np.ndarray
    valid: np.ndarray
    hop: float

    @property
    def starts(self) -> np.ndarray:
        """A mask of the rows at which a command is given."""
        return (self.decisions >= 0) & (np.diff(self.decisions, prepend=-1) != 0)

    @property
    def resting(self) -> np.ndarray:
        """A mask of the rest. Invalid outputs can give no command, so they earn no time."""
        return (self.activity.meant == RESTING) & self.valid

    def scores(self) -> dict[str, float]:
        """Those of `evaluate --self-paced`. What there was no trial or no rest for is NaN."""
        meant, trials, starts = self.activity.meant, self.activity.trials, self.starts
        n_trials, resting = len(np.unique(trials[meant >= 0])), self.resting
        within = np.flatnonzero(starts & (meant >= 0))
        firsts = within[np.unique(trials[within], return_index=True)[1]]
        hits = firsts[self.decisions[firsts] == meant[firsts]]
        minutes = resting.sum() * self.hop / 60
        return {
            "hit_rate": _ratio(len(hits), n_trials),
            "wrong_rate": _ratio(len(firsts) - len(hits), n_trials),
            "false_per_minute": _ratio((starts & resting).sum(), minutes),
            "response_s": float(np.median(self.activity.elapsed[hits])) if len(hits) else np.nan,
            "idle_at_rest": _ratio((self.decisions[resting] < 0).sum(), resting.sum()),
            "rest_minutes": float(minutes),
        }


def commands_in(
    model: Model, recordings: Sequence[Recording], decoded: Sequence[Decoded]
) -> Commands:
    """Those of a self-paced decoder. A trajectory's one command is to move."""
    hop, window = model.hop_samples / model.sfreq, model.window_samples / model.sfreq
    activities, decisions = [], []
    for recording, found in zip(recordings, decoded, strict=True):
        times = found.samples / recording.sfreq
        if model.trial:
            stop = model.trial[1] / model.sfreq
            activities.append(cued_activity(recording, model.cues, stop, times, window))
            decisions.append(found.outputs[:, -2].astype(np.int64))
        else:
            columns = find_columns(model.targets, recording.channels, recording.name)
            targets = recording.data[found.samples[:, np.newaxis], columns]
            activities.append(moving_activity(recording, targets, times, window, hop))
            places = found.outputs[:, :-1]
            moved = np.diff(places, axis=0, prepend=places[:1]).any(axis=1)
            decisions.append(np.where(moved, 0, -1))
    valid = np.concatenate([found.outputs[:, -1] == 1 for found in decoded])
    return Commands(Activity.joined(activities), np.concatenate(decisions), valid, hop)


def in_words(scores: Mapping[str, Any], classes: bool) -> str:
    """`Commands.scores`, in which None may stand for NaN, as the end of a sentence."""
    known = {name: x for name, x in scores.items() if isinstance(x, float) and np.isfinite(x)}
    phrases = {
        "hit_rate": "{:.0%} hits" if classes else "{:.0%} of the movements followed",
        "wrong_rate": "{:.0%} wrong" if classes else "",
        "response_s": "a response in {:.1f} s",
        "false_per_minute": "{:.1f} false " + ("commands" if classes else "starts") + " a minute",
        "idle_at_rest": ("idle" if classes else "still") + " for {:.0%} of the rest",
    }
    parts = [text.format(known[name]) for name, text in phrases.items() if text and name in known]
    return ", ".join(parts if "idle_at_rest" in known else [*parts, "and no rest to score"]) + "."


def _ratio(count: float, total: float) -> float:
    return float(count / total) if total else np.nan
