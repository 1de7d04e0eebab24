"""Calibrating on many people, of whom only a few are in memory at a time.

Each person is read against a reference that follows their own signal, as a live run's will. What
is left then adds up over people, so the readout is fitted to the sum of their statistics.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.findings import Audit, Finding
from calibration.bad_channels.reliance import with_electrodes
from calibration.candidates.aligning import alignment_of
from calibration.data.examples import Examples
from calibration.data.preparing import Task
from calibration.freezing import channels_read, model_of
from calibration.idle_state.stage import with_rest
from calibration.jobs.gathering import gathered_so_far, gathering
from calibration.jobs.progress import Progress
from calibration.jobs.workers import Workers
from calibration.pipeline import Outcome, estimated
from calibration.pooling.contributions import Following, scores_of, statistics_of, table_of
from calibration.pooling.people import Person
from calibration.pooling.resting import pooled_hops
from calibration.pooling.survey import Common, survey
from calibration.provenance import described
from calibration.readouts.trial_ridge import penalties
from calibration.recipes.schema import Recipe
from calibration.scoring.validation import validated
from calibration.search.choosing import Choice, choose_by_anatomy
from calibration.search.genome import Genome
from calibration.search.trial_table import TrialTable
from onlinebci.errors import InputError
from onlinebci.model.readout_statistics import ReadoutStatistics

logger = logging.getLogger(__name__)

_MOST_SEARCHED_PEOPLE, _MOST_SEARCHED_TRIALS = 24, 720
# People differ, so a stranger's trial says about a tenth as much of someone as their own does.
_STRANGERS_SHARE, _LEAST_WORTH = 0.1, 100.0
_SUSPECTED_SHARE = 0.25  # of the people, from which the eyes or muscle are avoided for everyone


def run_pooling(
    people: Sequence[Person],
    recipe: Recipe,
    task: Task,
    seed: int,
    workers: Workers,
    progress: Progress | None = None,
) -> Outcome:
    """As `run_calibration`. Each fold of the estimate leaves whole people out."""
    _check(recipe, task)
    with gathering(gathered_so_far()):
        common = survey(people, recipe, task, workers)
        n_folds = min(recipe.validation.folds, len(people))
        fold_of = 1 + np.arange(len(people)) * n_folds // len(people)  # fold 0 leaves nobody out
        found = _combined(list(common.for_each(people, workers, audit, first_time=True)))

        searched = np.unique(np.linspace(0, len(people) - 1, _MOST_SEARCHED_PEOPLE, dtype=int))
        tabulate = partial(
            table_of, common, found, task.channels, _MOST_SEARCHED_TRIALS // len(searched)
        )
        table = TrialTable.of_people(
            list(common.for_each([people[k] for k in searched], workers, tabulate))
        )
        choices = _choices(common, table, fold_of[searched], seed, workers, progress or Progress())
        followings = {c.features: _following(c, table) for c in choices}
        statistics = _statistics(common, people, fold_of, choices, followings, workers)

        readouts = [each.readout(classes=True) for each in statistics]
        scorers = [
            partial(scores_of, followings[choices[k].features], readouts[k]) for k in fold_of
        ]
        parts, scores = zip(*common.for_each(people, workers, scorers), strict=True)

        recordings = people[0].recordings()
        dataset = common.dataset(people[0], recordings)
        signal, features = dataset.signal, choices[0].features
        channels = channels_read(features, signal.channels)
        model = model_of(
            dataset, choices[0], channels, readouts[0], statistics[0].mean[: len(features)]
        )
        model = replace(model, alignment=followings[features].alignment, statistics=statistics[0])
        examples = _joined(parts)
        model, held_out = validated(
            model, examples, [np.arange(len(examples))], [np.vstack(scores)]
        )
        columns = [signal.channels.index(name) for name in channels]
        excerpts = common.excerpts.of_channels(columns)
        model = with_electrodes(model, signal.data.take(columns, axis=1), signal.starts, excerpts)
        account = {"search": choices[0].account, "people": [person.name for person in people]}
        model = replace(model, provenance=account | estimated(held_out, choices))
        folds = [(c, followings[c.features], r) for c, r in zip(choices, readouts, strict=True)]
        hops = partial(pooled_hops, model, common, people, fold_of, folds, workers)
        model = with_rest(model, hops)
        return Outcome(
            described(model, dataset, found, recipe, seed, common.inputs, recordings[0]), held_out
        )


def _check(recipe: Recipe, task: Task) -> None:
    if task.targets:
        raise InputError(
            "--pool is for classes, since no two people's trajectories share a tuning; leave out "
            "--pool or --target."
        )
    if recipe.selection.genes != "anatomy" or recipe.estimator.kind != "trial_ridge":
        raise InputError(
            '--pool needs a recipe with genes = "anatomy" and the estimator "trial_ridge"; start '
            "from the one that `onlinebci recipes classes` prints."
        )


def _combined(audits: Sequence[Audit]) -> Audit:
    """The people's mean scores, with each verdict that holds for enough of them."""

    def combined(findings: Sequence[Finding]) -> Finding:
        scores = [finding.score for finding in findings if finding.score is not None]
        suspected = np.mean([finding.suspected for finding in findings]) >= _SUSPECTED_SHARE
        beyond_chance = np.mean([finding.beyond_chance for finding in findings]) >= _SUSPECTED_SHARE
        return replace(
            findings[0],
            score=float(np.mean(scores)) if scores else None,
            p_value=None,
            suspected=bool(suspected),
            beyond_chance=bool(beyond_chance),
            stronger_on=(),
        )

    eyes, muscle = combined([a.eyes for a in audits]), combined([a.muscle for a in audits])
    return replace(audits[0], eyes=eyes, muscle=muscle)


def _choices(
    common: Common,
    table: TrialTable,
    fold_of: np.ndarray,
    seed: int,
    workers: Workers,
    progress: Progress,
) -> list[Choice]:
    """A choice for each fold, from the table's people who are not in it."""
    n_searches = fold_of.max() + 1
    progress.begin(n_searches, common.recipe.selection.generations)
    jobs = (
        partial(
            choose_by_anatomy,
            Genome.of(table.only(fold_of[table.people] != fold), common.recipe, common.spec.hop),
            np.random.default_rng([seed, fold]),
            False,
            None if workers.scheduler else progress.reporter(fold),
        )
        for fold in range(n_searches)
    )
    choices = []
    for fold, choice in enumerate(workers.map(jobs)):
        progress.finish(fold)
        choices.append(choice)
    return choices


def _following(choice: Choice, table: TrialTable) -> Following:
    """The reference to start from is the people's typical one. It needs no labels."""
    alignment = alignment_of(choice.features, table.reference_mean(choice.features), table.types)
    return Following(choice.features, replace(alignment, follows=1))


def _statistics(
    common: Common,
    people: Sequence[Person],
    fold_of: np.ndarray,
    choices: Sequence[Choice],
    followings: dict[tuple, Following],
    workers: Workers,
) -> list[ReadoutStatistics]:
    """For each fold, of its choice of features over the people who are not in it."""
    totals: dict[int, ReadoutStatistics] = {}
    place = [list(followings).index(choice.features) for choice in choices]
    job = partial(statistics_of, list(followings.values()))
    for own, found in zip(fold_of, common.for_each(people, workers, job), strict=True):
        for fold in (fold for fold in range(len(choices)) if fold != own):
            added = found[place[fold]]
            totals[fold] = _sum(totals[fold], added) if fold in totals else added
    return [_as_pool(totals[fold], choice) for fold, choice in enumerate(choices)]


def _sum(first: ReadoutStatistics, second: ReadoutStatistics) -> ReadoutStatistics:
    both = first.with_earlier(second)
    return replace(
        both, mean=(first.weight * first.mean + second.weight * second.mean) / both.weight
    )


def _as_pool(total: ReadoutStatistics, choice: Choice) -> ReadoutStatistics:
    variances = total.scatter.diagonal()[: len(choice.features)] / total.weight
    worth = max(_STRANGERS_SHARE * total.weight, min(total.weight, _LEAST_WORTH))
    return replace(total.worth(worth), penalty=penalties(variances, choice.features))


def _joined(parts: Sequence[Examples]) -> Examples:
    """Everyone's examples, with trials numbered on and each person as a run."""
    firsts = np.cumsum([0, *(part.groups.max() + 1 for part in parts)])
    return Examples(
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.y for part in parts]),
        np.concatenate([part.groups + first for part, first in zip(parts, firsts, strict=False)]),
        np.repeat(np.arange(len(parts)), [len(part) for part in parts]),
    )
