"""Learning during a run, from cued trials or from a target.

What is learned when is counted in samples and outputs, so a replay learns the same. The work for
one output is done by `settle`, any time before the next.
"""

from abc import ABC, abstractmethod
from collections import deque
from dataclasses import replace

import numpy as np

from onlinebci.decoding.exchange import Agreement
from onlinebci.decoding.refitting import RunningRidge
from onlinebci.decoding.trials import windows_per_trial
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import ReadoutStatistics

HALF_LIFE_TRIALS = 100.0  # tuned by eye: about one session
_TRIAL_FORGETTING = 0.5 ** (1 / HALF_LIFE_TRIALS)
HALF_LIFE_SECONDS = 90.0  # tuned by eye: of valid signal with a target
TARGET_WAIT_SECONDS = 1.0  # tuned by eye: how long after an output its target may arrive
_LATEST_CUE_SECONDS = 10.0  # tuned by eye: after its trial has ended
_OUTPUTS_AN_UPDATE = 10  # derived: the hops that `RunningRidge` takes to refit
_MOST_WINDOWS = 8  # tuned by eye: of a trial; those between them mostly overlap
_MOST_WEIGHT, _PRIOR_COUNT = 4.0, 10.0  # tuned by eye: of a rare class's trial; trials a class
# The scores' gain, an inverse temperature, is its posterior mean given the last few dozen trials.
_LOG_GAINS = np.linspace(-4.0, 2.0, 25)  # tuned by eye: a grid wide enough for any model
_GAIN_FORGETTING, _WINDOWS_A_TRIAL_IS_WORTH = 0.97, 3.0  # tuned by eye: for each trial


class Learner(ABC):
    """Changes the arrays of `readout` in place.

    Attributes:
        n_learned: How many trials, or outputs of a trajectory, it has learned from.
    """

    def __init__(self, model: Model, ridge: RunningRidge, n_remembered: int) -> None:
        self.readout = Readout("linear", model.readout.arrays)
        self.n_learned = 0
        self._model, self._ridge, self._gain = model, ridge, 1.0
        self._outputs: deque[tuple[int, np.ndarray, np.ndarray]] = deque(maxlen=n_remembered)
        self._breaks: deque[int] = deque(maxlen=n_remembered)
        self._unsettled = False

    def note_break(self, sample: int) -> None:
        """Take note of a fresh start at `sample`. No trial that spans one is learned."""
        self._breaks.append(sample)

    def interrupt(self, sample: int) -> None:
        """Learning goes off or on at `sample`. What is not due by then is never learned."""
        self.settle()
        self._outputs.clear()
        self.note_break(sample)

    def note(self, sample: int, row: np.ndarray, scores: np.ndarray) -> None:
        """Take note of an output's features and scores, which are not finite if it was invalid."""
        self._outputs.append((sample, row.copy(), scores / self._gain))
        self._unsettled = True

    def settle(self) -> None:
        if self._unsettled:
            self._unsettled = False
            self._learn(self._outputs[-1][0])
            if self._ridge.improve():
                self._publish()

    def finish(self, n_samples: int) -> Model:
        """Learn what is left of a run that ended after `n_samples`, and give the new model."""
        self.settle()
        self._learn(n_samples - 1, ended=True)
        while self._ridge.improve():
            self._publish()
        readout = Readout("linear", self.readout.arrays)
        return replace(self._model, readout=readout, statistics=self._ridge.statistics)

    def _publish(self) -> None:
        self.readout.arrays["weights"][:] = self._gain * self._ridge.weights
        self.readout.arrays["bias"][:] = self._gain * self._ridge.bias(bool(self._model.classes))

    @abstractmethod
    def _learn(self, newest: int, ended: bool = False) -> None:
        """Add the examples that are due by the sample `newest`."""


class TrialLearner(Learner):
    """Learns each cued trial once its last window has been decided.

    What the model knew before the run is a prior. As far as the trials show that it has two classes
    the wrong way round, it is turned round, rather than slowly outweighed.

    Attributes:
        exchanged: The two classes, once that has been evident.
    """

    def __init__(self, model: Model, statistics: ReadoutStatistics) -> None:
        pooled = bool(model.alignment and model.alignment.follows)
        statistics, given = _fitting(statistics, model.readout, classes=True)
        carried = statistics.carried_over(pooled)
        weights, n = carried.solve(), len(model.features)
        spread = weights @ carried.scatter[:n, :n]
        trial = model.trial or (0, model.window_samples)
        n_windows = windows_per_trial(trial, model.window_samples, model.hop_samples)
        late = round(_LATEST_CUE_SECONDS * model.sfreq / model.hop_samples)
        super().__init__(model, RunningRidge(carried, weights), n_windows + late)
        # Less weight shrinks the solution, so it takes more gain to sound as sure as the model.
        self._gain = self._first_gain = _ratio(np.sum(spread * given), np.sum(spread * weights))
        self._stop, self._reach = trial[1], n_windows * model.hop_samples
        self._n_windows = n_windows
        self._counts = np.full(len(model.classes), _PRIOR_COUNT)
        self._log_likelihoods = np.zeros(len(_LOG_GAINS))
        self._open: list[tuple[int, int]] = []
        self.exchanged: tuple[str, str] | None = None
        self._given, self._agreement = given, Agreement(len(model.classes))
        # The prior's part of the scatter between classes and features: as given, and as it is used.
        self._prior = self._prior_used = carried.products

    def cue(self, sample: int, name: str) -> None:
        if (trial := (sample, self._model.classes.index(name))) not in self._open:
            self._open = sorted([*self._open, trial])

    def cancel(self, sample: int) -> None:
        self._open = [trial for trial in self._open if trial[0] != sample]

    def _learn(self, newest: int, ended: bool = False) -> None:
        while self._open and (last := self._open[0][0] + self._stop - 1) <= newest:
            cue, truth = self._open.pop(0)
            if any(cue < sample <= last for sample in self._breaks):
                continue
            windows = [
                (row, scores)
                for sample, row, scores in self._outputs
                if 0 <= last - sample < self._reach and np.isfinite(scores).all()
            ]
            if 2 * len(windows) >= self._n_windows:
                rows, scores = map(np.array, zip(*windows, strict=True))
                self._learn_trial(rows, truth)
                self._learn_exchange(rows, truth)
                self._learn_gain(scores, truth)

    def _learn_trial(self, rows: np.ndarray, truth: int) -> None:
        wanted = np.arange(len(self._counts)) == truth
        self._counts = _TRIAL_FORGETTING * self._counts + wanted
        weight = min(self._counts.mean() / self._counts[truth], _MOST_WEIGHT)
        rows = rows[:: -(-len(rows) // _MOST_WINDOWS)]
        examples = np.hstack([rows, np.tile(wanted, (len(rows), 1))])
        self._ridge.add(examples, weight / len(rows), _TRIAL_FORGETTING)
        self.n_learned += 1

    def _learn_exchange(self, rows: np.ndarray, truth: int) -> None:
        self._agreement.add(self._given @ rows.mean(axis=0), truth)
        exchange = self._agreement.exchange
        self.exchanged = self.exchanged or exchange.evident(self._model.classes)
        self._prior, used = _TRIAL_FORGETTING * self._prior, _TRIAL_FORGETTING * self._prior_used
        self._prior_used = exchange.expected(self._prior, self._model.exchange_prior)
        self._ridge.add_products(self._prior_used - used)

    def _learn_gain(self, scores: np.ndarray, truth: int) -> None:
        tried = self._first_gain * np.exp(_LOG_GAINS)[:, np.newaxis, np.newaxis] * scores
        fit = np.mean(tried[..., truth] - np.logaddexp.reduce(tried, axis=2), axis=1)
        self._log_likelihoods = (
            _GAIN_FORGETTING * self._log_likelihoods + _WINDOWS_A_TRIAL_IS_WORTH * fit
        )
        posterior = self._log_likelihoods - _LOG_GAINS**2 / 2
        posterior = np.exp(posterior - posterior.max())
        self._gain = self._first_gain * np.exp(posterior @ _LOG_GAINS / posterior.sum())


class TargetLearner(Learner):
    """Learns from where the target was at each output, by recursive ridge regression."""

    def __init__(self, model: Model, statistics: ReadoutStatistics) -> None:
        hop_seconds = model.hop_samples / model.sfreq
        self._forgetting = 0.5 ** (hop_seconds / HALF_LIFE_SECONDS)
        statistics, weights = _fitting(statistics, model.readout, classes=False)
        if (share := 1 / (1 - self._forgetting) / statistics.weight) < 1:  # longer than the memory
            statistics = statistics.worth(share * statistics.weight)
        self._wait = round(TARGET_WAIT_SECONDS * model.sfreq)
        n_waiting = self._wait // model.hop_samples + _OUTPUTS_AN_UPDATE + 2
        super().__init__(model, RunningRidge(statistics, weights), n_waiting)
        self._targets: deque[tuple[int, np.ndarray]] = deque()

    def teach(self, sample: int, targets: np.ndarray) -> None:
        """Take the targets (samples, targets) from `sample` on."""
        self._targets.append((sample, targets))

    def _learn(self, newest: int, ended: bool = False) -> None:
        due = [found for found in self._outputs if ended or found[0] <= newest - self._wait]
        if len(due) < _OUTPUTS_AN_UPDATE and not ended:
            return
        examples = []
        for sample, row, scores in due:
            self._outputs.popleft()
            while self._targets and self._targets[0][0] + len(self._targets[0][1]) <= sample:
                self._targets.popleft()
            if self._targets and self._targets[0][0] <= sample:
                first, targets = self._targets[0]
                example = np.concatenate([row, targets[sample - first]])
                if np.isfinite(example).all() and np.isfinite(scores).all():
                    examples.append(example)
        if examples:
            self._ridge.add(np.array(examples), 1.0, self._forgetting ** len(examples))
            self.n_learned += len(examples)


def learner_for(model: Model) -> Learner:
    if model.statistics is None:
        raise InputError(
            "--adapt needs the statistics that a linear readout was fitted on, which this model "
            "lacks; calibrate again, with the default recipe or another linear one."
        )
    return (TrialLearner if model.classes else TargetLearner)(model, model.statistics)


def shifted(model: Model, drift: np.ndarray) -> Model:
    """The linear model that reads `row + drift` (features,) as this one reads `row`."""
    arrays, statistics, rest = model.readout.arrays, model.statistics, model.rest
    bias = arrays["bias"] - arrays["weights"][:, : len(drift)] @ drift  # any states follow
    readout = Readout("linear", {**arrays, "bias": bias})
    if statistics:
        mean = statistics.mean + np.pad(drift, (0, len(statistics.mean) - len(drift)))
        statistics = replace(statistics, mean=mean)
    if gru := model.recurrent:
        model = replace(model, recurrent=replace(gru, center=gru.center + drift[gru.inputs]))
    if rest:
        rest = replace(rest, center=rest.center + drift, bias=rest.bias - rest.weights @ drift)
    centers = tuple((drift + model.centers).tolist())
    return replace(model, readout=readout, statistics=statistics, rest=rest, centers=centers)


def _fitting(
    statistics: ReadoutStatistics, readout: Readout, classes: bool
) -> tuple[ReadoutStatistics, np.ndarray]:
    """The statistics changed to have the readout's weights as their solution, and those weights.

    Learning then starts from the model, whichever linear estimator made it. A classifier's scale
    is arbitrary, so there the solution is the nearest multiple of the weights.
    """
    weights, n = readout.arrays["weights"], len(statistics.penalty)
    if classes:
        weights = weights - weights.mean(axis=0)
    implied = weights @ statistics.scatter[:n, :n] + weights * statistics.penalty
    if classes:
        implied *= _ratio(np.sum(weights * statistics.products), np.sum(weights * implied))
    return statistics.with_products(implied), weights


def _ratio(above: float, below: float) -> float:
    return float(above / below) if above > 0 and below > 0 else 1.0
