"""Deciding a cued trial by summing the evidence of its windows."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from onlinebci.decoding.resampling import Rates
from onlinebci.labels import class_of
from onlinebci.model.model import Model

_LATEST_CUE_SECONDS = 30.0  # tuned by eye: how long after its trial ends a marker may still arrive


@dataclass(frozen=True, eq=False)
class TrialDecision:
    """The outcome of the trial cued at sample `cue`, as of its newest sample, `sample`.

    `decision` indexes the model's classes, and is -1 when too few windows were valid.
    `evidence` is (windows, classes) log-probabilities, a hop apart; NaN where invalid or missing.
    `samples` is (windows,): the newest sample of each, as in `Decoder.samples`; -1 where missing.
    """

    cue: int
    truth: str
    decision: int
    sample: int
    probabilities: np.ndarray
    evidence: np.ndarray
    samples: np.ndarray


def windows_per_trial(trial: tuple[int, int], window: int, hop: int) -> int:
    """How many outputs decide a trial that spans these samples from its cue.

    They are the last that fall due by its end. Outputs keep their own pace rather than the cue's,
    so the first window can open up to a hop before the trial does.
    """
    return (trial[1] - trial[0] - window) // hop + 1


class TrialDecider:
    """Matches cues with a class decoder's evidence, in whichever order the two arrive.

    Samples are the input's, whose `rates` are the decoder's, unless said otherwise.
    """

    def __init__(self, model: Model, rates: Rates | None = None) -> None:
        self._model, self._rates = model, rates or Rates()
        trial = model.trial or (0, model.window_samples)
        self._stop = trial[1]
        self._n_windows = windows_per_trial(trial, model.window_samples, model.hop_samples)
        self._reach = self._n_windows * model.hop_samples
        self._outputs: deque[tuple[int, np.ndarray]] = deque()
        self._open: list[tuple[int, str]] = []

    def cue(self, sample: int, label: str) -> bool:
        """Open a trial at `sample`, if `label` is one of the model's cues and is no repeat."""
        truth = class_of(label, self._model.cues)
        if truth is None or (sample, truth) in self._open:
            return False
        self._open = sorted([*self._open, (sample, truth)])
        return True

    def cancel(self, sample: int) -> None:
        """Forget the trial at `sample`, if it is still open."""
        self._open = [trial for trial in self._open if trial[0] != sample]

    def add(self, model_samples: np.ndarray, evidence: np.ndarray) -> None:
        """Note a decoder's latest `model_samples` and `evidence`."""
        self._outputs.extend(zip(model_samples.tolist(), evidence, strict=True))

    def decide(self, n_samples: int) -> list[TrialDecision]:
        """Close the trials that have ended, now that `n_samples` have been decoded."""
        decisions, n_made = [], self._rates.count(n_samples)
        while self._open and self._rates.count(self._open[0][0]) + self._stop <= n_made:
            decisions.append(self._decision(*self._open.pop(0), n_made))
        oldest = n_made - self._reach - _LATEST_CUE_SECONDS * self._model.sfreq
        while self._outputs and self._outputs[0][0] < oldest:
            self._outputs.popleft()
        return decisions

    def cut_off(self, n_samples: int) -> list[TrialDecision]:
        """Decide the trials begun in the first `n_samples` by those alone, and forget them.

        A later trial that starts before its cue then cannot borrow their evidence.
        """
        begun = [(cue, truth) for cue, truth in self._open if cue < n_samples]
        del self._open[: len(begun)]
        n_made = self._rates.count(n_samples)
        decisions = [self._decision(cue, truth, n_made) for cue, truth in begun]
        while self._outputs and self._outputs[0][0] < n_made:
            self._outputs.popleft()
        return decisions

    def _decision(self, cue: int, truth: str, n_made: int) -> TrialDecision:
        rates, n_classes = self._rates, len(self._model.classes)
        last = rates.count(cue) + self._stop - 1
        evidence = np.full((self._n_windows, n_classes), np.nan)
        samples = np.full(self._n_windows, -1)
        for made, row in self._outputs:
            if made < n_made and 0 <= last - made < self._reach:
                window = -1 - (last - made) // self._model.hop_samples
                evidence[window], samples[window] = row, rates.newest(made)
        valid = evidence[np.isfinite(evidence).all(axis=1)]
        decision, odds = -1, np.ones(n_classes)
        if 2 * len(valid) >= self._n_windows:
            pooled = valid.mean(axis=0)
            decision = int(pooled.argmax())
            odds = np.exp(self._model.trial_gain * (pooled - pooled.max()))
        end = rates.newest(last)
        return TrialDecision(cue, truth, decision, end, odds / odds.sum(), evidence, samples)
