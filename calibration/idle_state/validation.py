"""Setting the detector's thresholds, and scoring it on what the outer folds held out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import log_softmax

from calibration.data.activity import is_command
from calibration.idle_state.fitting import IdleFit, _kinds_of_rest
from calibration.idle_state.hops import Hops, TooLittleRest, check_enough
from calibration.idle_state.thresholds import THRESHOLDS, false_rates
from calibration.scoring.commands import Commands
from onlinebci.decoding.control import Control
from onlinebci.decoding.self_paced_kernels import log_likelihood_ratio, scores_and_distances
from onlinebci.model.model import Model
from onlinebci.model.rest import RestModel, threshold_for

_TRADE_OFF = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)  # the false commands a minute that are reported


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
    except TooLittleRest as reason:
        note = {} if earlier else {"no_rest": str(reason)}
        return replace(model, rest=earlier, provenance={**model.provenance, **note})
    scores = np.empty((len(fit.hops.ends), model.readout.n_scores))
    for fold in folds:
        scores[np.searchsorted(fit.hops.ends, fold.hops.ends)] = fold.scores
    usual, *trade_off = _held_out(fit, scores, (Control.false_per_minute, *_TRADE_OFF))
    provenance = {**model.provenance, "self_paced": usual | {"trade_off": trade_off}}
    return replace(model, rest=fit.with_thresholds(scores), provenance=provenance)


def _held_out(fit: IdleFit, scores: np.ndarray, rates: Sequence[float]) -> list[dict[str, Any]]:
    """`Commands.scores` at each rate. A block's threshold comes from the other blocks' rest."""
    hops, evidence = fit.hops, log_softmax(fit.temperature(scores) * scores, axis=1)
    swept = [fit.decide(each, hops, fit.intents, evidence) for each in THRESHOLDS]
    starts, found = np.array([each.starts for each in swept]), []
    for rate in rates:
        decisions = np.empty(len(scores), np.int64)
        for fold in np.unique(hops.folds):
            kinds = _kinds_of_rest(hops, swept[0].resting & (hops.folds != fold))
            curves = [false_rates(starts[:, k].sum(axis=1), k.sum() * hops.hop / 60) for k in kinds]
            threshold = threshold_for(rate, THRESHOLDS, np.max(curves, axis=0))
            given = fit.decide(threshold, hops, fit.intents, evidence)
            decisions[hops.folds == fold] = given.decisions[hops.folds == fold]
        each = Commands(hops.activity, decisions, swept[0].valid, hops.hop).scores()
        found.append({"allowed": rate} | {k: None if np.isnan(x) else x for k, x in each.items()})
    return found
