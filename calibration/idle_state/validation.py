"""Setting the detector's thresholds, and scoring it on what the outer folds held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax

from calibration.idle_state.fitting import IdleFit
from calibration.idle_state.hops import Hops, TooLittleRest, check_enough
from calibration.scoring.commands import Commands
from onlinebci.decoding.control import Control
from onlinebci.decoding.self_paced_kernels import log_likelihood_ratio, scores_and_distances
from onlinebci.labels import is_command
from onlinebci.model.model import Model
from onlinebci.model.rest import RestModel, threshold_for

# derived: octaves around the usual false commands a minute
_TRADE_OFF = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)


@dataclass(frozen=True, eq=False)
class HeldOutHops:
    """What a fold's model and `detector` make of `hops` that they never saw.

    `scores` is (hops, classes), and zeros unless there are commands to choose between. `intents`
    (hops,) holds the log-likelihood ratios. A fold with too little rest has no detector.
    """

    hops: Hops
    scores: np.ndarray
    detector: IdleFit | None
    intents: np.ndarray

    @classmethod
    def of(cls, hops: Hops, model: Model, fit: IdleFit | TooLittleRest) -> Self:
        detector = fit if isinstance(fit, IdleFit) else None
        intents = np.full(len(hops.ends), np.nan)
        scores = np.zeros((len(hops.ends), model.readout.n_scores))
        for place, block in hops.placed_blocks():
            rows = np.ascontiguousarray(block, np.float64)
            if sum(map(is_command, model.classes)) > 1:
                scores[place] = model.readout.scores(rows)
            if detector:
                read, distances = scores_and_distances(rows, detector.readout)
                intents[place] = log_likelihood_ratio(read, distances, detector.readout)
        return cls(hops.without_rows(), scores, detector, intents)


def with_idle_state(
    model: Model,
    fit: IdleFit | TooLittleRest,
    folds: Sequence[HeldOutHops],
    earlier: RestModel | None = None,
) -> Model:
    """The model with `rest` and the provenance `self_paced`, or else with the reason `no_rest`.

    An `earlier` detector stays if there is no new rest.
    """
    try:
        if isinstance(fit, TooLittleRest):
            raise fit
        check_enough(*fit.seconds)
        if not folds:
            raise TooLittleRest("The calibration was stopped early; calibrate again, to its end.")
        if not any(fold.detector for fold in folds):
            raise TooLittleRest("No fold had rest to test on; record more, spread through the run.")
    except TooLittleRest as reason:
        note = {} if earlier else {"no_rest": str(reason)}
        return replace(model, rest=earlier, provenance={**model.provenance, **note})
    scores = np.empty((len(fit.hops.ends), model.readout.n_scores))
    for fold in folds:
        scores[np.searchsorted(fit.hops.ends, fold.hops.ends)] = fold.scores
    usual, *trade_off = _held_out_scores(fit.hops, scores, folds)
    provenance = {**model.provenance, "self_paced": usual | {"trade_off": trade_off}}
    return replace(model, rest=fit.with_thresholds(scores), provenance=provenance)


def _held_out_scores(
    hops: Hops, scores: np.ndarray, folds: Sequence[HeldOutHops]
) -> list[dict[str, Any]]:
    """`Commands.scores` at the usual rate, and then at those of the trade-off.

    Each fold's own detector decides its hops, with thresholds that it set on its training side.
    `scores` holds the held-out class scores at all the `hops`.
    """
    rates = (Control.false_per_minute, *_TRADE_OFF)
    decisions = np.full((len(rates), len(scores)), -1)
    tested, valid = np.zeros((2, len(scores)), np.bool_)
    for fold in folds:
        if detector := fold.detector:
            training = scores[np.searchsorted(hops.ends, detector.hops.ends)]
            rest, rows = (
                detector.with_thresholds(training),
                np.searchsorted(hops.ends, fold.hops.ends),
            )
            evidence = log_softmax(detector.temperature(training) * fold.scores, axis=1)
            for rate, decided in zip(rates, decisions, strict=True):
                threshold = threshold_for(rate, rest.thresholds, rest.false_rates)
                commands = detector.decide(threshold, fold.hops, fold.intents, evidence)
                decided[rows], valid[rows], tested[rows] = commands.decisions, commands.valid, True
    found = []
    for rate, decided in zip(rates, decisions, strict=True):
        each = Commands(hops.activity[tested], decided[tested], valid[tested], hops.hop).scores()
        found.append({"allowed": rate} | {k: None if np.isnan(x) else x for k, x in each.items()})
    return found
