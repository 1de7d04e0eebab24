"""What a model decoded beside what was true, and the scores that follow."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import binomtest

from calibration.scoring import metrics
from onlinebci.decoding.trials import windows_per_trial
from onlinebci.model.model import Model

_RESAMPLES, _BLOCKS = 500, 20
_TARGET_METRICS = (
    metrics.correlation,
    metrics.rmse,
    metrics.scaled_mse,
    metrics.mae,
    metrics.mape,
    metrics.dtw,
    metrics.smoothness,
)


def window_times(model: Model) -> np.ndarray:
    """Seconds from a cue to the end of each window that decides its trial."""
    trial = model.trial or (0, model.window_samples)
    n_windows = windows_per_trial(trial, model.window_samples, model.hop_samples)
    return (trial[1] + model.hop_samples * np.arange(1 - n_windows, 1)) / model.sfreq


@dataclass(frozen=True, eq=False)
class ClassResults:
    """Trials, each with its `truth` and `decisions` as class indices. -1, no decision, is wrong.

    `evidence` is (trials, times, classes) log-probabilities, NaN where invalid, of the windows that
    end `times` seconds after the cue. The last of them ends the trial.
    """

    classes: tuple[str, ...]
    truth: np.ndarray
    decisions: np.ndarray
    evidence: np.ndarray
    times: np.ndarray

    def estimate(self) -> dict[str, Any]:
        """Accuracy with its 95 % Wilson interval, and that of always guessing the commonest."""
        n_right, n_trials = int(np.sum(self.decisions == self.truth)), len(self.truth)
        return {
            "metric": "accuracy",
            "score": n_right / n_trials,
            "interval": [
                float(end) for end in binomtest(n_right, n_trials).proportion_ci(method="wilson")
            ],
            "chance": float(np.bincount(self.truth).max() / n_trials),
        }

    def scores(self) -> dict[str, Any]:
        """The JSON of `onlinebci evaluate`."""
        accuracy = metrics.accuracy(self.truth, self.decisions)
        seconds = self.times[-1] if self.times[-1] > 0 else np.nan  # from the cue to its decision
        rate = metrics.information_transfer_rate(accuracy, len(self.classes), seconds)
        return {
            "accuracy": accuracy,
            "kappa": metrics.kappa(self.truth, self.decisions),
            "n_trials": len(self.truth),
            "n_undecided": int(np.sum(self.decisions < 0)),
            "classes": self.classes,
            "confusion": metrics.confusion(self.truth, self.decisions, len(self.classes)),
            "bits_per_minute": rate,
            "times": self.times,
            "kappa_over_time": metrics.kappa_over_time(self.truth, self.window_decisions),
        }

    @property
    def window_decisions(self) -> np.ndarray:
        """(trials, times): what each window by itself decided."""
        return np.where(np.isnan(self.evidence).any(axis=2), -1, self.evidence.argmax(axis=2))


@dataclass(frozen=True, eq=False)
class TrajectoryResults:
    """`truth` and `decoded` are (rows, targets), a row every `hop` seconds but for any breaks."""

    targets: tuple[str, ...]
    truth: np.ndarray
    decoded: np.ndarray
    hop: float
    n_left_out: int = 0

    def estimate(self) -> dict[str, Any]:
        """Mean correlation, with a 95 % interval from resampling whole blocks of time."""
        blocks = np.array_split(np.arange(len(self.truth)), min(_BLOCKS, len(self.truth)))
        draws = np.random.default_rng(0).integers(len(blocks), size=(_RESAMPLES, len(blocks)))
        resampled = [self._correlation(np.concatenate([blocks[k] for k in draw])) for draw in draws]
        return {
            "metric": "correlation",
            "score": self._correlation(np.arange(len(self.truth))),
            "interval": np.quantile(resampled, [0.025, 0.975]).tolist(),
            "chance": 0.0,
        }

    def scores(self) -> dict[str, Any]:
        """The JSON of `onlinebci evaluate`: each metric's mean over targets, and `by_target`."""
        values = {metric.__name__: metric(self.truth, self.decoded) for metric in _TARGET_METRICS}
        return {
            **{name: float(np.mean(each)) for name, each in values.items()},
            "n_outputs": len(self.truth),
            "n_left_out": self.n_left_out,
            "by_target": {
                target: {name: float(each[k]) for name, each in values.items()}
                for k, target in enumerate(self.targets)
            },
        }

    def _correlation(self, rows: np.ndarray) -> float:
        """A target that stays still in these rows counts as 0."""
        return float(
            np.nan_to_num(metrics.correlation(self.truth[rows], self.decoded[rows])).mean()
        )


Results = ClassResults | TrajectoryResults
