"""The one nested cross-validation, from which comes every figure that is called held-out.

Each fold's model is fitted to its training side alone, audit and search included. Some things can
be learned only from held-out scores: the probabilities' scale, the thresholds of self-paced
control, the point that is `smallest`, and a trajectory's dynamics and recurrent shares. The model
takes them from all the folds; where they bear on a fold's score, that fold takes them from the
others.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from calibration.calibrator import Calibrator, Fit, Keep
from calibration.data.feature_map import FeatureMap
from calibration.examples import Examples
from calibration.idle_state.hops import TooLittleRest
from calibration.idle_state.validation import HeldOutHops, with_idle_state
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.readouts.blending import blended, held_out_blends, recurrent_shares
from calibration.scoring import front as fronts
from calibration.scoring.front import ScoredPoint
from calibration.scoring.results import Results
from calibration.scoring.validation import validated
from calibration.search.choosing import Choice, OnGeneration
from calibration.subjects.data import Data
from calibration.subjects.person import PersonData
from onlinebci.model.model import Model


@dataclass(frozen=True, eq=False)
class Fold:
    """A `fit` to a training side, and what it made of the test side's `examples` and `hops`.

    `linear_scores` are those without any recurrent units. `front` is what each point of its
    search's front made of them, likewise without.
    """

    fit: Fit
    examples: Examples
    scores: np.ndarray
    linear_scores: np.ndarray
    hops: HeldOutHops | None
    front: Sequence[ScoredPoint] = ()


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

    def jobs(calibrators: Sequence[Calibrator]) -> Iterator[Callable[[], Fit | Fold]]:
        yield partial(calibrators[0].fit, data, 0, reporter(0))
        for number, (train, test) in enumerate(splits, start=1):
            if not progress.stopping:
                yield partial(_fold, calibrators[number], train, test, number, reporter(number))

    def run(calibrators: Sequence[Calibrator]) -> tuple[Fit, list[Fold]]:
        found: list = []
        each = jobs(calibrators)
        for number, result in enumerate((job() for job in each) if in_turn else workers.map(each)):
            progress.finish(number)
            found.append(result)
        return found[0], [] if progress.stopping else found[1:]

    fit, folds = run([calibrator] * (1 + len(splits)))
    if not (folds and settings.smallest and fit.choice.front):
        return fit, folds
    tested = [fronts.counterparts(fit.choice.front, fold.front) for fold in folds]
    learns_dynamics = calibrator.recipe.dynamics.learn
    points = fronts.smallest_points(fit.model, fit.choice.front, tested, learns_dynamics)
    small, refitted = run([replace(calibrator, selector=Keep(point)) for point in points])
    choice = replace(small.choice, account=fit.choice.account, front=fit.choice.front)
    refitted = [replace(new, front=old.front) for new, old in zip(refitted, folds, strict=False)]
    return replace(small, choice=choice), refitted


def _fold(
    calibrator: Calibrator, train: Data, test: Data, number: int, report: OnGeneration | None
) -> Fold:
    fit, hops = calibrator.fit(train, number, report), None
    with suppress(TooLittleRest):
        hops = HeldOutHops.of(test.hops(FeatureMap.of(fit.model)), fit.model, fit.idle_state)
    own = test.predict(fit.model)
    linear = test.predict(fit.linear) if fit.linear else own

    def tested(point: Choice) -> ScoredPoint:
        if isinstance(train, PersonData) and point.n_electrodes == fit.choice.n_electrodes:
            return ScoredPoint(point, *linear)
        recipe, fit_readout = calibrator.recipe, calibrator.fit_readout
        return ScoredPoint(point, *train.predict_point(test, recipe, point, fit_readout))

    return Fold(fit, *own, linear[1], hops, [*map(tested, fit.choice.front)])


def with_estimates(
    calibrator: Calibrator, data: Data, fit: Fit, folds: Sequence[Fold]
) -> tuple[Model, Results | None]:
    """The model with what its folds teach and say of it, and their pooled results."""
    learns, choice = calibrator.recipe.dynamics.learn, fit.choice
    provenance: dict[str, Any] = {"search": choice.account}
    provenance |= {"mirrored": list(choice.mirrored)} if choice.mirrored else {}
    model, held_out = fit.model, None
    if folds:
        examples, scores = [fold.examples for fold in folds], [fold.scores for fold in folds]
        shares = np.zeros(0)
        if fit.linear:
            truth, linear = [each.y for each in examples], [fold.linear_scores for fold in folds]
            shares = recurrent_shares(truth, linear, scores)
            scores = held_out_blends(truth, linear, scores)
            model = replace(model, readout=blended(fit.linear.readout, model.readout, shares))
            provenance["recurrent_shares"] = shares.round(3).tolist()
        # Recurrent units learn to smooth and to rest, so dynamics serve only if they have no say.
        model, held_out = validated(model, examples, scores, learns and not np.any(shares))
        picked = Counter(feature.name for fold in folds for feature in fold.fit.model.features)
        provenance["estimate"] = held_out.estimate() | {"folds": len(folds)}
        provenance["stability"] = [picked[feature.name] for feature in model.features]
    if folds and choice.front:
        channels = data.dataset.signal.channels
        tested = [fronts.counterparts(choice.front, fold.front) for fold in folds]
        found = fronts.estimates(fit.model, tested, learns)
        every = [choice.front, *([each.point for each in fold.front] for fold in folds)]
        provenance["search"] = choice.account | {
            "front": fronts.described(choice.front, found, model.hop_samples, channels),
            "point": [point.n_electrodes for point in choice.front].index(choice.n_electrodes),
            "smallest": fronts.smallest(found),
            "chosen": fronts.shares_chosen(every, channels),
        }
    hops = [fold.hops for fold in folds if fold.hops]
    earlier = calibrator.prior.rest if calibrator.prior else None
    return with_idle_state(
        replace(model, provenance=provenance), fit.idle_state, hops, earlier
    ), held_out
