"""The decisions stream: the outcomes of cued trials, and changes of the held decision."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.resampling import Rates
from onlinebci.decoding.trials import TrialDecider, TrialDecision
from onlinebci.errors import listing
from onlinebci.labels import CANCELLED, PAUSES, class_of
from onlinebci.live.input.connections import Chunk
from onlinebci.live.input.receiver import STALL_SECONDS
from onlinebci.live.publisher import Sent
from onlinebci.live.status import Status
from onlinebci.model.model import Model
from onlinebci.recordings.gaps import LONG_GAP
from onlinebci.recordings.recording import Event
from onlinebci.sinks.dispatcher import Dispatcher

OWN_MARKERS = frozenset({*PAUSES, "track"})  # from `onlinebci cue`

_HISTORY_SECONDS = 60.0
_RECENT_PARTS = 20  # of the history; the last is searched first
_MOST_NOTICES = 5
_MOST_WITHOUT_CUE = 10  # markers; a protocol may well begin with a few others
_FARTHEST_CUE = 0.25  # seconds of signal from the nearest sample, as in reading a recording


class Timeline:
    """The stamps of at least the last `length` samples, numbered on from `first`."""

    def __init__(self, length: int, first: int = 0) -> None:
        self._stamps = np.full(2 * length, 0.0)
        self._length, self._first, self._n_held = length, first, 0

    def extend(self, stamps: np.ndarray) -> None:
        if self._n_held + len(stamps) > len(self._stamps):
            joined = np.concatenate([self._stamps[: self._n_held], stamps])
            self._first += len(joined) - self._length
            stamps, self._n_held = joined[-self._length :], 0
        self._stamps[self._n_held : self._n_held + len(stamps)] = stamps
        self._n_held += len(stamps)

    @property
    def end(self) -> int:
        """The number of the next sample."""
        return self._first + self._n_held

    def stamp_of(self, sample: int) -> float:
        """That of the nearest sample held."""
        return float(self._stamps[max(min(sample - self._first, self._n_held - 1), 0)])

    def nearest(self, stamp: float) -> int:
        held = self._stamps[: self._n_held]
        # Most cues are recent, and at a high rate a search of all would delay the next output.
        start = max(len(held) - self._length // _RECENT_PARTS, 0)
        start = start if len(held) and held[start] < stamp - LONG_GAP else 0
        distances = np.nan_to_num(np.abs(held[start:] - stamp), nan=np.inf)
        return self._first + start + int(distances.argmin())


@dataclass(eq=False)
class _Cue:
    """A marker. It gets a `sample` when the signal reaches it, and `is_correct` when decided."""

    stamp: float
    label: str
    sample: int | None = None
    is_correct: bool | None = None


class Decisions:
    """Sends a class model's decisions.

    Attributes:
        offset: Moves the sender's stamps onto this computer's clock.
    """

    def __init__(
        self,
        model: Model,
        control: Control,
        sinks: Dispatcher,
        status: Status,
        *,
        numeric: bool,
        is_cued: bool,
    ) -> None:
        self.offset = 0.0
        self.n_trials = self.n_correct = 0
        self._model, self._sinks, self._status = model, sinks, status
        self._numeric, self._is_cued = numeric, is_cued
        self._held = -1
        self._latest: _Cue | None = None
        self._n_ignored = 0
        self._may_lack_cues = bool(model.cues)
        self._ignored: set[str] = set()
        self.change(control, 0.0, paused=False)
        self.connect(0, model.sfreq, 1.0)

    def change(self, control: Control, stamp: float, *, paused: bool) -> None:
        """Go on with these options from `stamp`, and let go of a decision that they end."""
        self._paused = paused
        self._send_changes = bool(
            not self._is_cued or control.threshold or control.dwell or control.self_paced
        )
        if paused or not self._send_changes:
            self.hold(-1, stamp)

    def connect(self, n_samples: int, sfreq: float, speed: float) -> None:
        """Start on a new connection, after `n_samples` in all. No trial carries over to it."""
        self._trials = TrialDecider(self._model, Rates.of(self._model, sfreq))
        self._timeline = Timeline(round(_HISTORY_SECONDS * sfreq), n_samples)
        self._tolerance, self._long_gap = _FARTHEST_CUE / speed, LONG_GAP / speed
        self._cues: list[_Cue] = []  # yet to be placed

    def add(self, sent: Sent) -> None:
        """Take note of the model's latest outputs."""
        self._trials.add(sent.model_samples, sent.evidence)
        if self._send_changes:
            for decision, stamp in zip(sent.rows[:, -2].tolist(), sent.stamps, strict=True):
                self.hold(int(decision), stamp)

    def hold(self, decision: int, stamp: float) -> None:
        """Make `decision` the held one; -1 lets go."""
        if decision != self._held:
            self._held = decision
            self._send(decision, "idle", stamp)

    def decide_trials(
        self,
        chunk: Chunk,
        markers: Sequence[tuple[float, str]],
        triggers: Sequence[Event],
        overdue: float,
    ) -> list[Event]:
        """Decide the trials that have ended, given the next samples and any new markers.

        `markers` have a stamp, and `triggers` a sample. A decision is late if its trial ended
        before the stamp `overdue`, or a stall's length before the newest sample. Returns the cues
        now placed, and a `CANCELLED` at the sample of each earlier one that is taken back.
        """
        timeline, first = self._timeline, self._timeline.end
        timeline.extend(chunk.stamps)
        cues = [event for event in triggers if self._is_cue(event.label)]
        cancelled = self._take_markers(markers) if markers else []
        newest = timeline.stamp_of(timeline.end - 1)
        if self._cues:
            cues += filter(None, (self._placed(cue) for cue in self._cues if cue.stamp <= newest))
            self._cues = [cue for cue in self._cues if not cue.stamp <= newest]
        for cue in cues:
            self._trials.cue(cue.sample, cue.label)
        overdue = max(overdue, newest - STALL_SECONDS)
        for index in chunk.gaps:
            after = timeline.stamp_of(first + index)
            step = after - timeline.stamp_of(first + index - 1)
            if step > self._long_gap:  # as between stored trials, but not if twice as long
                for trial in self._trials.cut_off(first + index):
                    self._report(trial, after if step <= 2 * self._long_gap else -math.inf, overdue)
        for trial in self._trials.decide(timeline.end):
            self._report(trial, timeline.stamp_of(trial.sample), overdue)
        return cancelled + cues

    def _take_markers(self, markers: Sequence[tuple[float, str]]) -> list[Event]:
        """Returns the placed cues that they cancel."""
        cancelled = []
        for stamp, label in markers:
            if label == CANCELLED:
                if cue := self._latest:
                    self._cancel(cue)
                    cancelled += [] if cue.sample is None else [Event(cue.sample, CANCELLED)]
                self._latest = None
            elif self._is_cue(label):
                self._latest = _Cue(stamp, label)
                self._cues.append(self._latest)
            elif label not in PAUSES:
                self._latest = None
        return cancelled

    def _cancel(self, cue: _Cue) -> None:
        if cue in self._cues:
            self._cues.remove(cue)
        elif cue.is_correct is not None:
            self.n_trials -= 1
            self.n_correct -= cue.is_correct
        elif cue.sample is not None:
            self._trials.cancel(cue.sample)
        self._status.send(
            "cancelled",
            f"The trial cued {cue.label} was cancelled, and does not count.",
            trials=self.n_trials,
            correct=self.n_correct,
        )

    def _is_cue(self, label: str) -> bool:
        cues = self._model.cues
        if class_of(label, cues):
            self._may_lack_cues = False
            return True
        if label in OWN_MARKERS:
            self._ignored.add(label)
        elif (
            cues and label not in self._ignored and len(self._ignored - OWN_MARKERS) < _MOST_NOTICES
        ):
            self._ignored.add(label)
            self._status.send("notice", f"Ignoring {label!r} markers; the cues are {self._known}.")
        self._n_ignored += 1
        if self._n_ignored == _MOST_WITHOUT_CUE:
            self.report_lack_of_cues()
        return False

    @property
    def _known(self) -> str:
        cues = (cue for labels in self._model.cues.values() for cue in labels)
        return listing(cue for cue in cues if not cue.startswith("(not "))

    def report_lack_of_cues(self) -> None:
        """Say so if markers have come, but no cue."""
        if self._may_lack_cues and self._n_ignored:
            self._status.send(
                "notice",
                f"None of the {self._n_ignored} markers so far is a cue, so no trial is decided. "
                f"They read {listing(map(repr, sorted(self._ignored)))} and the cues are "
                f"{self._known}; map them with --classes LABEL=CLASS,...",
                kind="no_cues",
            )

    def _placed(self, cue: _Cue) -> Event | None:
        sample = self._timeline.nearest(cue.stamp)
        if abs(self._timeline.stamp_of(sample) - cue.stamp) <= self._tolerance:
            cue.sample = sample
            return Event(sample, cue.label)
        self._status.send(
            "notice", f"Ignoring the cue {cue.label!r}: there is no signal at its time."
        )
        return None

    def _report(self, trial: TrialDecision, ended: float, overdue: float) -> None:
        """A decision that comes late or in a pause is scored, but no application may act on it."""
        withheld = " It came too late to be sent." if ended < overdue else ""
        withheld = " Commands are paused." if self._paused else withheld
        stamp = self._timeline.stamp_of(trial.sample)
        self._send(-1 if withheld else trial.decision, "none", stamp)
        decision = self._model.classes[trial.decision] if trial.decision >= 0 else None
        self.n_trials += 1
        self.n_correct += decision == trial.truth
        if self._latest and self._latest.sample == trial.cue:
            self._latest.is_correct = decision == trial.truth
        self._status.send(
            "trial",
            f"Trial {self.n_trials}: cued {trial.truth}, decided {decision or 'none'} "
            f"({self.n_correct} of {self.n_trials} correct)." + (withheld if decision else ""),
            truth=trial.truth,
            decision=decision,
            probabilities=trial.probabilities.tolist(),
        )

    def _send(self, decision: int, no_class: str, stamp: float) -> None:
        name = self._model.classes[decision] if decision >= 0 else no_class
        self._sinks.send_decision(decision if self._numeric else name, stamp, self.offset)
