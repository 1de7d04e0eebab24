"""Fitting the idle-state detector to one training set: its readout, and then its thresholds."""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_softmax

from calibration.data.activity import RESTING
from calibration.idle_state.hops import FEWEST_SECONDS, Hops, check_enough
from calibration.idle_state.readout import Segments
from calibration.idle_state.thresholds import THRESHOLDS, false_rates
from calibration.readouts.probabilities import fit_temperature
from calibration.scoring.commands import Commands
from onlinebci.decoding.self_paced import new_filter
from onlinebci.decoding.self_paced_kernels import (
    IntentReadout,
    log_likelihood_ratio,
    replay,
    scores_and_distances,
)
from onlinebci.labels import is_command
from onlinebci.model.model import Model
from onlinebci.model.rest import RestModel

_LEAST_SEPARATION = 0.05  # derived: a floor, for a readout that tells nothing
_ENOUGH_BETWEEN = 3 * FEWEST_SECONDS  # tuned by eye: of rest between trials, to count by itself
_INLIERS = 1.25  # derived: standard deviations that hold nine in ten of intent's own distances


@dataclass(frozen=True, eq=False)
class IdleFit:
    """The detector but for its thresholds. `RestModel` describes `separation` and `commands`.

    Attributes:
        intents: The log-likelihood ratio at each of `hops`, by inner cross-validation.
        seconds: The least rest, and the least intent, that an inner fold learned from.
    """

    readout: IntentReadout
    separation: float
    commands: np.ndarray
    hops: Hops
    intents: np.ndarray
    seconds: tuple[float, float]

    def temperature(self, scores: np.ndarray) -> float:
        """The factor that makes log-probabilities of held-out class `scores` (hops, classes)."""
        activity = self.hops.activity
        rows = activity.steady & (activity.meant >= 0) & np.isfinite(scores).all(axis=1)
        return fit_temperature(scores[rows], activity.meant[rows]) if rows.any() else 1.0

    def decide(
        self, threshold: float, hops: Hops, intents: np.ndarray, evidence: np.ndarray
    ) -> Commands:
        """Through the live kernel. `evidence` is (hops, classes) log-probabilities."""
        intents = np.where(np.isfinite(evidence).all(axis=1), intents, np.nan)
        state = new_filter(threshold, self.separation, hops.hop, hops.window)
        decisions = replay(state, intents, evidence, self.commands, hops.breaks)
        return Commands(hops.activity, decisions, np.isfinite(intents), hops.hop)

    def with_thresholds(self, scores: np.ndarray) -> RestModel:
        """From what each threshold gives, with these held-out class `scores` (hops, classes)."""
        hops, readout = self.hops, self.readout
        evidence = log_softmax(self.temperature(scores) * scores, axis=1)
        swept = [self.decide(each, hops, self.intents, evidence) for each in THRESHOLDS]
        starts, measured = np.array([c.starts for c in swept]), [c.scores() for c in swept]
        curves = [
            false_rates(starts[:, kind].sum(axis=1), max(kind.sum(), 1) * hops.hop / 60)
            for kind in _kinds_of_rest(hops, swept[0].resting)
        ]
        return RestModel(
            weights=readout.weights,
            bias=readout.bias,
            center=readout.center,
            gains=readout.gains,
            familiar=readout.inlier_radius,
            doubt=readout.outlier_slope,
            separation=self.separation,
            commands=self.commands,
            thresholds=THRESHOLDS,
            false_rates=np.max(curves, axis=0),
            hit_rates=np.array([each["hit_rate"] for each in measured]),
            wrong_rates=np.array([each["wrong_rate"] for each in measured]),
        )


def fit_idle_state(hops: Hops, model: Model, earlier: RestModel | None = None) -> IdleFit:
    """`earlier` is a detector on the same features to start from. Raises TooLittleRest."""
    segments, start = Segments.of(hops), earlier.weights if earlier else None
    inner = {fold: segments[segments.folds != fold] for fold in np.unique(hops.folds)}
    resting, acting = (min(s.lasting(state) for s in inner.values()) for state in (False, True))
    if not (resting and acting):  # a fold may have less than the whole calibration needs
        check_enough(resting, acting)
    scores, distances = _cross_validated(hops, {k: each.fit(start) for k, each in inner.items()})

    # Past the inliers, each deviation of the distance costs one deviation of the score.
    own = distances[hops.activity.steady & (hops.activity.meant >= 0) & np.isfinite(distances)]
    scale, _, separation = _to_likelihood_ratio(hops, scores)
    readout = segments.fit(start)._replace(
        inlier_radius=float(own.mean() + _INLIERS * own.std()),
        outlier_slope=float(separation / scale / max(own.std(), 1e-6)),
    )
    scores = log_likelihood_ratio(scores, distances, readout)
    scale, middle, separation = _to_likelihood_ratio(hops, scores)
    readout = readout._replace(
        weights=scale * readout.weights,
        bias=scale * (readout.bias - middle),
        outlier_slope=scale * readout.outlier_slope,
    )
    commands = [*map(is_command, model.classes)] or [k == 0 for k in range(len(model.targets))]
    mask, intents = np.array(commands, np.int64), scale * (scores - middle)
    return IdleFit(readout, separation, mask, hops.without_rows(), intents, (resting, acting))


def _cross_validated(hops: Hops, readouts: dict[int, IntentReadout]) -> np.ndarray:
    """(2, hops) scores and distances, each by the readout of its fold; NaN where invalid."""
    found = np.empty((2, len(hops.folds)))
    for place, block in hops.placed_blocks():
        for fold in np.unique(hops.folds[place]):
            rows = hops.folds[place] == fold
            own = np.ascontiguousarray(block[rows], np.float64)
            found[:, place][:, rows] = scores_and_distances(own, readouts[fold])
    return np.where(np.isfinite(found.sum(axis=0)), found, np.nan)


def _to_likelihood_ratio(hops: Hops, scores: np.ndarray) -> tuple[float, float, float]:
    """The scale and midpoint that make a log-likelihood ratio of `scores`, and their separation."""
    usable = hops.activity.steady & np.isfinite(scores)
    acting = scores[usable & (hops.activity.meant >= 0)]
    kinds = _kinds_of_rest(hops, usable & (hops.activity.meant == RESTING))
    resting = max((scores[kind] for kind in kinds), key=np.mean)
    deviation = max(np.sqrt((acting.var() + resting.var()) / 2), 1e-6)
    separation = max((acting.mean() - resting.mean()) / deviation, _LEAST_SEPARATION)
    return separation / deviation, (acting.mean() + resting.mean()) / 2, separation


def _kinds_of_rest(hops: Hops, resting: np.ndarray) -> list[np.ndarray]:
    """All rest, and that between trials: long, calm recordings must not dilute the harder kind."""
    between = resting & ~hops.in_rest_recording
    return [resting, between] if between.sum() * hops.hop >= _ENOUGH_BETWEEN else [resting]
