"""What a model decoded beside what was true, and the scores that follow."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from calibration.data.confounds import class_follows_run, matched_weights
from calibration.readouts.preparation import class_weights
from calibration.scoring import metrics
from calibration.scoring.intervals import correlation_interval, share_right
from calibration.scoring.lag import lag
from onlinebci.decoding.trials import windows_per_trial
from onlinebci.model.model import Model

_TARGET_METRICS = (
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
    end `times` seconds after the cue. The last of them ends the trial. `outputs` (trials, times)
    is the `decision` output at those times, where a decoder ran. `runs` (trials,) is given where
    the model learned from the same runs or files, and so may know them apart.
    """

    classes: tuple[str, ...]
    truth: np.ndarray
    decisions: np.ndarray
    evidence: np.ndarray
    times: np.ndarray
    outputs: np.ndarray | None = None
    runs: np.ndarray | None = None

    def estimate(self) -> dict[str, Any]:
        """Accuracy and balanced accuracy, each with its 95 % interval and its chance level.

        Always guessing the commonest class can beat a good decoder's accuracy, so it is the
        balanced one that says whether this is `better_than_chance`.
        """
        right, counts = self.decisions == self.truth, np.bincount(self.truth)
        plain, balanced = np.ones(len(right)), class_weights(self.truth)
        chance, balanced_chance = counts.max() / len(right), 1 / np.count_nonzero(counts)
        clusters = None
        if self.runs is not None and class_follows_run(self.truth, self.runs):
            if (matched := matched_weights(self.truth, self.runs)) is None:
                clusters = self.runs
            else:
                plain, balanced, chance = matched, matched, balanced_chance
        score, interval = share_right(right, plain, clusters)
        balanced_score, balanced_interval = share_right(right, balanced, clusters)
        return {
            "metric": "accuracy",
            "score": score,
            "interval": interval,
            "chance": float(chance),
            "balanced_accuracy": balanced_score,
            "balanced_interval": balanced_interval,
            "balanced_chance": float(balanced_chance),
            "better_than_chance": bool(balanced_interval[0] > balanced_chance),
        }

    def scores(self) -> dict[str, Any]:
        """The JSON of `onlinebci evaluate`."""
        seconds = self.times[-1] if self.times[-1] > 0 else np.nan  # from the cue to its decision
        rate = metrics.information_transfer_rate(self.truth, self.decisions, seconds)
        outputs, cued = self.window_decisions, self.truth[:, np.newaxis]
        return {
            "accuracy": metrics.accuracy(self.truth, self.decisions),
            "balanced_accuracy": metrics.balanced_accuracy(self.truth, self.decisions),
            "kappa": metrics.kappa(self.truth, self.decisions),
            "n_trials": len(self.truth),
            "n_undecided": int(np.sum(self.decisions < 0)),
            "classes": self.classes,
            "confusion": metrics.confusion(self.truth, self.decisions, len(self.classes)),
            "bits_per_minute": rate,
            "times": self.times,
            "kappa_over_time": metrics.kappa_over_time(self.truth, outputs),
            "decision_output": {
                "right": float(np.mean(outputs == cued)),
                "wrong": float(np.mean((outputs != cued) & (outputs >= 0))),
                "idle": float(np.mean(outputs < 0)),
            },
        }

    @property
    def window_decisions(self) -> np.ndarray:
        """(trials, times): the `decision` output, or else what each window by itself decided."""
        if self.outputs is not None:
            return self.outputs
        return np.where(np.isnan(self.evidence).any(axis=2), -1, self.evidence.argmax(axis=2))


@dataclass(frozen=True, eq=False)
class TrajectoryResults:
    """`truth` and `decoded` are (rows, targets), a row every `hop` seconds but for any breaks.

    `files` and `folds` (rows,) say which file each row is of, and which fold's model decoded it.
    """

    targets: tuple[str, ...]
    truth: np.ndarray
    decoded: np.ndarray
    hop: float
    n_left_out: int = 0
    files: np.ndarray | None = None
    folds: np.ndarray | None = None

    def estimate(self) -> dict[str, Any]:
        """Mean correlation within files, with a 95 % interval; and the jitter and lag, or None."""
        n_rows = len(self.truth)
        interval = correlation_interval(self._correlation, n_rows, self.folds is not None)
        return {
            "metric": "correlation",
            "score": self._correlation(np.arange(n_rows)),
            "interval": interval,
            "chance": 0.0,
            "better_than_chance": interval[0] > 0,
            "smoothness": _mean_of_known(metrics.smoothness(self.truth, self.decoded)),
            "lag_s": _mean_of_known(self._lags),
        }

    def scores(self) -> dict[str, Any]:
        """The JSON of `onlinebci evaluate`: each metric's mean over targets, and `by_target`."""
        values = {"correlation": self._correlations(np.arange(len(self.truth)))}
        values |= {metric.__name__: metric(self.truth, self.decoded) for metric in _TARGET_METRICS}
        means = {name: float(np.mean(each)) for name, each in values.items()}
        values["lag_s"], mean_lag = self._lags, _mean_of_known(self._lags)
        return {
            **means,
            "lag_s": np.nan if mean_lag is None else mean_lag,
            "n_outputs": len(self.truth),
            "n_left_out": self.n_left_out,
            "by_target": {
                target: {name: float(each[k]) for name, each in values.items()}
                for k, target in enumerate(self.targets)
            },
        }

    def _correlation(self, rows: np.ndarray) -> float:
        """A target that stays still in these rows counts as 0."""
        return float(np.nan_to_num(self._correlations(rows)).mean())

    def _correlations(self, rows: np.ndarray) -> np.ndarray:
        truth, decoded, files = self._comparable
        return metrics.correlation_within(truth[rows], decoded[rows], files[rows])

    @cached_property
    def _lags(self) -> np.ndarray:
        return lag(*self._comparable[:2], self.hop)

    @cached_property
    def _comparable(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Truth, decoded and files, less each fold's own mean in each file.

        A fold's model leans to the mean of the other folds, which is low where its own is high.
        Left in, that would pull the correlation below what any one model gives.
        """
        files = np.zeros(len(self.truth), int) if self.files is None else self.files
        if self.folds is None:
            return self.truth, self.decoded, files
        truth, decoded = self.truth.astype(np.float64), self.decoded.astype(np.float64)
        for file, fold in np.unique(np.column_stack([files, self.folds]), axis=0):
            rows = (files == file) & (self.folds == fold)
            for values in (truth, decoded):
                values[rows] -= values[rows][0]  # leaves exact zeros of what stays still
                values[rows] -= values[rows].mean(axis=0)
        return truth, decoded, files


def _mean_of_known(values: np.ndarray) -> float | None:
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else None


Results = ClassResults | TrajectoryResults
