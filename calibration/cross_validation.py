"""The one nested cross-validation, from which comes every figure that is called held-out.

Each fold's model is fitted to its training side alone, audit and search included. Three things
can be learned only from held-out scores: the probabilities' scale, a trajectory's dynamics, and
the thresholds of self-paced control. The model takes them from all the folds; where they bear on a
fold's score, that fold takes them from the others.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.calibrator import Calibrator, Fit
from calibration.data.feature_map import FeatureMap
from calibration.examples import Examples
from calibration.idle_state.hops import TooLittleRest
from calibration.idle_state.validation import HeldOutHops, with_idle_state
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.scoring.results import Results
from calibration.scoring.validation import validated
from calibration.search.choosing import OnGeneration
from calibration.subjects.data import Data
from calibration.subjects.person import PersonData
from onlinebci.model.model import Model


@dataclass(frozen=True, eq=False)
class Fold:
    """A `fit` to a training side, and what it made of the test side's `examples` and `hops`."""

    fit: Fit
    examples: Examples
    scores: np.ndarray
    hops: HeldOutHops | None


def cross_validate(
    calibrator: Calibrator, data: Data, workers: Workers, progress: Progress
) -> tuple[Fit, list[Fold]]:
    """The fit to all the data, and the folds that score it; no folds, if `progress` was stopped."""
    splits, settings = data.splits(), calibrator.recipe.selection
    progress.begin(1 + len(splits), settings.restarts * settings.generations)
    calibrator.selector.prepare(data)
    # A pool shares out its people among the workers, and so its folds take turns.
    in_turn = not isinstance(data, PersonData)

    def reporter(number: int) -> OnGeneration | None:
        return progress.reporter(number) if in_turn or not workers.scheduler else None

    def jobs() -> Iterator[Callable[[], Fit | Fold]]:
        yield partial(calibrator.fit, data, 0, reporter(0))
        for number, (train, test) in enumerate(splits, start=1):
            if not progress.stopping:
                yield partial(_fold, calibrator, train, test, number, reporter(number))

    found: list = []
    for number, result in enumerate((job() for job in jobs()) if in_turn else workers.map(jobs())):
        progress.finish(number)
        found.append(result)
    fit, *folds = found
    return fit, [] if progress.stopping else folds


def _fold(
    calibrator: Calibrator, train: Data, test: Data, number: int, report: OnGeneration | None
) -> Fold:
    fit, hops = calibrator.fit(train, number, report), None
    with suppress(TooLittleRest):
        hops = HeldOutHops.of(test.hops(FeatureMap.of(fit.model)), fit.model, fit.idle_state)
    return Fold(fit, *test.predict(fit.model), hops)


def with_estimates(
    calibrator: Calibrator, fit: Fit, folds: Sequence[Fold]
) -> tuple[Model, Results | None]:
    """The model with what its folds teach and say of it, and their pooled results."""
    model, held_out = replace(fit.model, provenance={"search": fit.choice.account}), None
    if folds:
        examples, scores = [fold.examples for fold in folds], [fold.scores for fold in folds]
        model, held_out = validated(model, examples, scores, calibrator.recipe.dynamics.learn)
        picked = Counter(feature.name for fold in folds for feature in fold.fit.model.features)
        estimates = {
            "estimate": held_out.estimate() | {"folds": len(folds)},
            "stability": [picked[feature.name] for feature in model.features],
        }
        model = replace(model, provenance={**model.provenance, **estimates})
    hops = [fold.hops for fold in folds if fold.hops]
    earlier = calibrator.prior.rest if calibrator.prior else None
    return with_idle_state(model, fit.idle_state, hops, earlier), held_out
