"""The stage of rest for a pooled model, from the first minutes of some of its people."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calibration.freezing import channels_read, model_of
from calibration.idle_state.fitting import TooLittleRest
from calibration.idle_state.hops import Hops
from calibration.idle_state.stage import hops_of
from calibration.jobs.gathering import speaking_of
from calibration.jobs.workers import Workers
from calibration.pooling.contributions import Following
from calibration.pooling.people import Person
from calibration.pooling.survey import Common
from calibration.search.choosing import Choice
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout

Fold = tuple[Choice, Following, Readout]

# All the people's together, which bounds the memory and the time.
_MOST_PEOPLE, _MOST_SECONDS = 12, 1500.0


def pooled_hops(
    model: Model,
    common: Common,
    people: Sequence[Person],
    fold_of: np.ndarray,
    folds: Sequence[Fold],
    workers: Workers,
) -> Hops:
    """`fold_of` gives the one of `folds` that left each person out. Raises TooLittleRest."""
    chosen = np.unique(np.linspace(0, len(people) - 1, _MOST_PEOPLE).round().astype(int))
    job = partial(_hops, model, common, _MOST_SECONDS / len(chosen))
    found = list(workers.map(partial(job, people[k], folds[fold_of[k]]) for k in chosen))
    kept = [(x, fold_of[k]) for x, k in zip(found, chosen, strict=True) if isinstance(x, Hops)]
    if not kept:
        raise TooLittleRest(found[0])
    return Hops.pooled([hops for hops, _ in kept], [fold for _, fold in kept])


def _hops(model: Model, common: Common, seconds: float, person: Person, fold: Fold) -> Hops | str:
    """The person's hops, or why there are none."""
    with speaking_of(None):
        recordings = person.recordings()
    dataset, (choice, following, readout) = common.dataset(person, recordings), fold
    channels = channels_read(choice.features, dataset.signal.channels)
    judge = model_of(dataset, choice, channels, readout, np.zeros(len(choice.features)))
    judges = [(replace(judge, alignment=following.alignment), np.arange(len(dataset.examples)))]
    try:
        return hops_of(model, judges, dataset, recordings, seconds)
    except TooLittleRest as reason:
        return str(reason)
