"""Fitting the stage of rest, and scoring it on what each fold held out."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from calibration.data.activity import RESTING
from calibration.idle_state.hops import Hops
from calibration.idle_state.readout import Pieces
from calibration.idle_state.thresholds import THRESHOLDS, false_rates
from calibration.scoring.commands import Commands
from onlinebci.decoding.control import Control
from onlinebci.decoding.self_paced import pacing
from onlinebci.decoding.self_paced_kernels import readings, replay
from onlinebci.model.rest import RestModel, threshold_for

FEWEST_SECONDS = 10.0  # of rest, and of intent
_TRADE_OFF = (0.25, 0.5, 1.0, 2.0, 4.0, 8.0)  # false commands a minute
_LEAST_SEPARATION = 0.05
_FAMILIAR = 1.25  # standard deviations of intent's own distances, which holds nine in ten


class TooLittleRest(Exception):
    """The recordings cannot teach rest. The message says why, and what to do."""


def fit_rest(
    hops: Hops, commands: Sequence[bool], earlier: RestModel | None = None
) -> tuple[RestModel, dict[str, Any]]:
    """The stage, and its held-out `Commands.scores` at the default rate with their `trade_off`.

    `commands` says which classes are commands. `earlier` is a stage on the same features to start
    from. Raises TooLittleRest.
    """
    pieces, start = Pieces.of(hops), earlier.weights if earlier else None
    for fold in np.unique(hops.folds):
        check_enough(*(pieces.lasting(acting, fold) for acting in (False, True)))
    scores, distances = _held_out_readings(hops, pieces, start).T
    familiar, doubt = _doubting(hops, scores, distances)
    scores = scores - doubt * np.maximum(distances - familiar, 0)
    scale, middle, separation = _to_evidence(hops, scores)
    intents, mask = scale * (scores - middle), np.array(commands, np.int64)
    breaks, valid = hops.breaks, np.isfinite(intents)

    def commands_at(threshold: float) -> Commands:
        state = pacing(threshold, separation, hops.hop, hops.window)
        decisions = replay(state, intents, hops.evidence, mask, breaks)
        return Commands(hops.activity, decisions, valid, hops.hop)

    swept = [commands_at(threshold) for threshold in THRESHOLDS]
    starts, resting = np.array([each.starts for each in swept]), swept[0].resting
    curves = {
        fold: _curve(hops, starts, resting & (hops.folds != fold)) for fold in np.unique(hops.folds)
    }

    def held_out(rate: float) -> dict[str, float]:
        """Each fold's threshold comes from the rest of the other folds."""
        decisions = np.empty(len(intents), np.int64)
        for fold, curve in curves.items():
            rows = hops.folds == fold
            decisions[rows] = commands_at(threshold_for(rate, THRESHOLDS, curve)).decisions[rows]
        return {"allowed": rate} | Commands(hops.activity, decisions, valid, hops.hop).scores()

    (weights, center, gains), bias = pieces.fit(start)
    measured = [each.scores() for each in swept]
    rest = RestModel(
        weights=scale * weights,
        bias=scale * (bias - middle),
        center=center,
        gains=gains,
        familiar=familiar,
        doubt=scale * doubt,
        separation=separation,
        commands=mask,
        thresholds=THRESHOLDS,
        false_rates=_curve(hops, starts, resting),
        hit_rates=np.array([each["hit_rate"] for each in measured]),
        wrong_rates=np.array([each["wrong_rate"] for each in measured]),
    )
    trade_off = [held_out(rate) for rate in _TRADE_OFF]
    return rest, held_out(Control.false_per_minute) | {"trade_off": trade_off}


def check_enough(resting: float, acting: float) -> None:
    """Raises TooLittleRest unless these seconds will do."""
    for seconds, state in ((resting, "rest"), (acting, "activity")):
        if seconds < FEWEST_SECONDS:
            raise TooLittleRest(
                f"The calibration had {seconds:.0f} s of {state} to learn from, and needs "
                f"{FEWEST_SECONDS:.0f} s; calibrate again, with more {state} spread through it."
            )


def _held_out_readings(hops: Hops, pieces: Pieces, start: np.ndarray | None) -> np.ndarray:
    """(rows, 2) scores and distances, NaN where invalid."""
    fits = {fold: pieces.without(fold).fit(start) for fold in np.unique(hops.folds)}
    found = np.empty((len(hops.folds), 2))
    for place, block in hops.placed_blocks():
        for fold in np.unique(hops.folds[place]):
            (readout, bias), rows = fits[fold], hops.folds[place] == fold
            read = readings(np.ascontiguousarray(block[rows], np.float64), readout)
            found[place][rows] = np.add(read, (bias, 0))
    found[~np.isfinite(found.sum(axis=1) + hops.evidence.sum(axis=1))] = np.nan
    return found


def _doubting(hops: Hops, scores: np.ndarray, distances: np.ndarray) -> tuple[float, float]:
    """`familiar`, and the `doubt` by which each deviation past it costs one of the score's."""
    acting = distances[hops.activity.steady & (hops.activity.meant >= 0) & np.isfinite(distances)]
    scale, _, separation = _to_evidence(hops, scores)
    return acting.mean() + _FAMILIAR * acting.std(), separation / scale / max(acting.std(), 1e-6)


def _to_evidence(hops: Hops, scores: np.ndarray) -> tuple[float, float, float]:
    """The scale and midpoint that make a log-likelihood ratio of `scores`, and their separation."""
    usable = hops.activity.steady & np.isfinite(scores)
    acting = scores[usable & (hops.activity.meant >= 0)]
    kinds = _kinds_of_rest(hops, usable & (hops.activity.meant == RESTING))
    resting = max((scores[kind] for kind in kinds), key=np.mean)
    deviation = max(np.sqrt((acting.var() + resting.var()) / 2), 1e-6)
    separation = max((acting.mean() - resting.mean()) / deviation, _LEAST_SEPARATION)
    return separation / deviation, (acting.mean() + resting.mean()) / 2, separation


def _curve(hops: Hops, starts: np.ndarray, resting: np.ndarray) -> np.ndarray:
    """The false commands a minute at each threshold, given `starts` (thresholds, rows)."""
    curves = [
        false_rates(starts[:, kind].sum(axis=1), kind.sum() * hops.hop / 60)
        for kind in _kinds_of_rest(hops, resting)
    ]
    return np.max(curves, axis=0)


def _kinds_of_rest(hops: Hops, resting: np.ndarray) -> list[np.ndarray]:
    """All rest, and that between trials: long, calm recordings must not dilute the harder kind."""
    between = resting & ~hops.in_rest_recording
    return [resting, between] if between.sum() * hops.hop >= 3 * FEWEST_SECONDS else [resting]
