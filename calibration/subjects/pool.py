"""Many people's recordings, of whom only a few are in memory at a time.

Each person is read against a reference that follows their own signal, as a live run's will. What
is left then adds up over people, so the readout is fitted to the sum of their statistics.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from typing import Any, Self

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.findings import Audit, Finding
from calibration.bad_channels.excerpts import Excerpts
from calibration.candidates.aligning import alignment_of
from calibration.candidates.mirroring import Mirror
from calibration.candidates.space import CandidateSpace
from calibration.data.dataset import Dataset
from calibration.data.feature_map import FeatureMap
from calibration.data.preparing import Task
from calibration.examples import Examples
from calibration.idle_state.hops import Hops, TooLittleRest, hops_of
from calibration.jobs.workers import Workers
from calibration.readouts.trial_ridge import penalties, trial_statistics, worth_of_strangers
from calibration.recipes.schema import Recipe
from calibration.search.choosing import Choice, unscreened_space
from calibration.search.priors import held_out_scores
from calibration.search.screening import Ranking, input_rankings, screened
from calibration.search.trial_table import TrialTable
from calibration.splitters import ByPerson
from calibration.subjects.data import Data, Sizes
from calibration.subjects.people import Person
from calibration.subjects.survey import Common, survey
from onlinebci.errors import InputError
from onlinebci.model.alignment import Alignment
from onlinebci.model.model import Model
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.recordings.recording import Recording

_MOST_SEARCHED_PEOPLE, _MOST_SEARCHED_TRIALS = 24, 720  # derived: bounds on memory and time
_MOST_RESTING_PEOPLE, _MOST_RESTING_SECONDS = 12, 1500.0  # derived: the same
_NUMBERS_A_PERSON = 2**40  # keeps each person's samples and trials apart from the others'

_FEWEST_WINDOWS = 3  # tuned by eye: to take of each trial
_SUSPECTED_SHARE = 0.25  # tuned by eye: of the people, from which everyone avoids an artifact


@dataclass(frozen=True, eq=False)
class PoolData(Data):
    """`members` indexes this side's `people`. `folds` and `audits` have an item for each person.

    All sides share `_memo`, so that each pass over the people's files is made once. It holds what
    each person, or each fold's people, give by themselves.
    """

    common: Common
    people: Sequence[Person]
    workers: Workers
    audits: Sequence[Audit]
    folds: np.ndarray
    members: np.ndarray
    _memo: dict[object, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, people: Sequence[Person], recipe: Recipe, task: Task, workers: Workers) -> Self:
        _check(recipe, task)
        common, everyone = survey(people, recipe, task, workers), np.arange(len(people))
        found = common.for_each(people, workers, _summary, quiet=False)
        audits, sizes, leveled, units, left_out = zip(*found, strict=True)
        recordings = people[0].recordings(quiet=True)
        dataset = replace(
            common.dataset(people[0], recordings),
            leveled=all(leveled),
            unit="uV" if set(units) == {"uV"} else "unknown",
            left_out=_all_left_out(left_out),
        )
        amplitudes, peaks = zip(*sizes, strict=True)
        size = Sizes(np.median(amplitudes, axis=0), np.max(peaks, axis=0))
        folds = ByPerson(recipe.validation.folds).folds_of(everyone)
        shared = dataset, recordings, common.inputs, task.channels, size
        return cls(*shared, common, people, workers, audits, folds, everyone)

    def splits(self) -> list[tuple[Self, Self]]:
        tests = self.folds[self.members] == np.unique(self.folds[self.members])[:, np.newaxis]
        return [
            (replace(self, members=self.members[~test]), replace(self, members=self.members[test]))
            for test in tests
        ]

    def _audit(self) -> Audit:
        """The people's mean scores, with each verdict that holds for enough of them."""
        audits = [self.audits[k] for k in self.members]
        eyes, muscle = _combined([a.eyes for a in audits]), _combined([a.muscle for a in audits])
        return replace(audits[0], eyes=eyes, muscle=muscle)

    def trial_table(self, recipe: Recipe) -> TrialTable:
        return TrialTable.of_people(self._own(self._tables(recipe)))

    def _tables(self, recipe: Recipe) -> dict[int, TrialTable]:
        """Of some of everyone, all with the same candidates, on inputs that this side chooses."""
        searched = self._spread(_MOST_SEARCHED_PEOPLE)
        space = unscreened_space(self.searchable(recipe), recipe, np.arange(0))
        verdicts = self.audit.eyes.suspected, self.audit.muscle.suspected
        if _rankings(space, (), self.dataset):
            each = self._own(self._for_each(verdicts, partial(_rankings, space), searched))
            space = screened(space, [Ranking.mean(step) for step in zip(*each, strict=True)])
        job = partial(_table, space, _MOST_SEARCHED_TRIALS // len(searched))
        return self._for_each((verdicts, *space.inputs), job, searched)

    def alignment(self, recipe: Recipe, choice: Choice) -> Alignment:
        """Where each run's own reference starts from: everyone's mean, which needs no labels."""
        features, emphasis = choice.features, choice.hand_emphasis
        if (key := ("alignment", features, emphasis)) not in self._memo:
            table = TrialTable.of_people([*self._tables(recipe).values()])
            found = alignment_of(features, table.reference_mean(features), table.types, emphasis)
            self._memo[key] = replace(found, follows=1)
        return self._memo[key]

    def statistics(self, recipe: Recipe, feature_map: FeatureMap) -> ReadoutStatistics:
        features, job = feature_map.features, partial(_statistics, feature_map)
        measured = "statistics", _key(feature_map)
        folds = np.unique(self.folds[self.members]).tolist()
        new = [fold for fold in folds if (measured, fold) not in self._memo]
        unread = np.flatnonzero(np.isin(self.folds, new))
        for fold, own in zip(self.folds[unread].tolist(), self._map(job, unread), strict=True):
            key = measured, fold
            self._memo[key] = _sum(self._memo[key], own) if key in self._memo else own
        total = reduce(_sum, (self._memo[measured, fold] for fold in folds))
        variances = total.scatter.diagonal()[: len(features)] / total.weight
        total = total.worth(worth_of_strangers(total.weight))
        return replace(total, penalty=penalties(variances, features))

    def predict(self, model: Model) -> tuple[Examples, np.ndarray]:
        job = partial(_predict, replace(model, statistics=None))
        parts, scores = zip(*self._map(job, self.members), strict=True)
        examples = Examples.joined(parts)
        person = np.repeat(self.members, [len(part) for part in parts])
        trials = examples.groups + person * _NUMBERS_A_PERSON
        return replace(examples, groups=trials, runs=person), np.vstack(scores)

    def predict_point(
        self, test: Self, recipe: Recipe, point: Choice, fit: Callable[[Self, Choice], Model]
    ) -> tuple[Examples, np.ndarray]:
        """From the searched people's whole trials, since a model would read every file again."""
        tables = self._tables(recipe)
        table = TrialTable.of_people([*tables.values()])
        table, subset = replace(table, hand_emphasis=point.hand_emphasis).narrowed(point.features)
        person = np.array([*tables])[table.people]
        train, tested = (np.flatnonzero(np.isin(person, side.members)) for side in (self, test))
        features = table.features(subset)
        mirror = Mirror.of(features, table.types, point.mirrored) if point.mirrored else None
        scores = held_out_scores(table, subset, [(train, tested)], mirror)
        return replace(Examples.of_rows(table.y), runs=person)[tested], scores[tested]

    def hops(self, feature_map: FeatureMap) -> Hops:
        """The first minutes of some of the people."""
        chosen = self._spread(_MOST_RESTING_PEOPLE)
        job = partial(_hops, feature_map, _MOST_RESTING_SECONDS / len(chosen))
        found = self._for_each(("hops", _key(feature_map)), job, chosen)
        kept = [k for k in self.members.tolist() if isinstance(found.get(k), Hops)]
        if not kept:
            raise next(iter(self._own(found)), TooLittleRest("Nobody's rest was looked at."))
        firsts = _NUMBERS_A_PERSON * np.array(kept)
        return Hops.pooled([found[k] for k in kept], firsts, self.folds[kept])

    def excerpts(self) -> Excerpts:
        return self.common.excerpts

    def _spread(self, most: int) -> np.ndarray:
        """So many of everyone, evenly through the list."""
        return np.unique(np.linspace(0, len(self.people) - 1, most).round().astype(int))

    def _map(self, job: Callable[..., Any], chosen: np.ndarray) -> Iterator[Any]:
        return self.common.for_each([self.people[k] for k in chosen], self.workers, job)

    def _for_each(self, key: object, job: Callable[..., Any], chosen: np.ndarray) -> dict[int, Any]:
        if key not in self._memo:
            self._memo[key] = dict(zip(chosen.tolist(), self._map(job, chosen), strict=True))
        return self._memo[key]

    def _own(self, by_person: dict[int, Any]) -> list[Any]:
        return [by_person[k] for k in self.members.tolist() if k in by_person]


def _key(feature_map: FeatureMap) -> object:
    return feature_map.features, feature_map.alignment and feature_map.alignment.blurs.tobytes()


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


def _combined(findings: Sequence[Finding]) -> Finding:
    scores = [finding.score for finding in findings if finding.score is not None]
    return replace(
        findings[0],
        score=float(np.mean(scores)) if scores else None,
        p_value=None,
        suspected=bool(np.mean([each.suspected for each in findings]) >= _SUSPECTED_SHARE),
        beyond_chance=bool(np.mean([each.beyond_chance for each in findings]) >= _SUSPECTED_SHARE),
        stronger_on=(),
    )


def _all_left_out(each: Sequence[dict[str, Any]]) -> dict[str, Any]:
    counts: Counter[str] = Counter()
    replaced: Counter[str] = Counter()
    for own in each:
        counts.update(own["counts"])
        replaced.update(own["replaced"])
    shares = {name: round(total / len(each), 3) for name, total in replaced.items()}
    return each[0] | {"counts": dict(counts), "replaced": shares}


def _sum(first: ReadoutStatistics, second: ReadoutStatistics) -> ReadoutStatistics:
    both = first.with_earlier(second)
    return replace(
        both, mean=(first.weight * first.mean + second.weight * second.mean) / both.weight
    )


# Each of the rest is a job that sees one person alone.


def _summary(recordings: Sequence[Recording], dataset: Dataset) -> tuple[Any, ...]:
    found = audit(recordings, dataset)
    return found, Sizes.of(dataset), dataset.leveled, dataset.unit, dataset.left_out


def _on(space: CandidateSpace, dataset: Dataset) -> tuple[CandidateSpace, np.ndarray]:
    """The same candidates on another's dataset, and all of its rows."""
    dataset = replace(dataset, allows=space.dataset.allows)
    return replace(space, dataset=dataset), np.arange(len(dataset.examples))


def _rankings(space: CandidateSpace, _: Sequence[Recording], dataset: Dataset) -> list[Ranking]:
    return input_rankings(*_on(space, dataset))


def _table(
    space: CandidateSpace, most: int, _: Sequence[Recording], dataset: Dataset
) -> TrialTable:
    """At most so many of the person's trials, spread evenly over each class."""
    table = TrialTable.of(*_on(space, dataset))
    by_class = np.argsort(table.y, kind="stable")
    return table.only(np.unique(by_class[np.linspace(0, len(by_class) - 1, most, dtype=int)]))


def _statistics(
    feature_map: FeatureMap, _: Sequence[Recording], dataset: Dataset
) -> ReadoutStatistics:
    """Windows that do not overlap hold nearly all that a trial's mean does, at less cost."""
    n_windows = int(dataset.examples.last_of_trial[0]) + 1
    stride = max(1, min(dataset.window // dataset.hop, n_windows // _FEWEST_WINDOWS))
    rows = np.flatnonzero(np.isin(dataset.examples.ends, dataset.hops[::stride]))
    X, examples = feature_map.rows(dataset, rows, stride), dataset.examples[rows]
    return trial_statistics(X, examples.y, examples.groups, feature_map.features)


def _predict(model: Model, _: Sequence[Recording], dataset: Dataset) -> tuple[Examples, np.ndarray]:
    X = FeatureMap.of(model).rows(dataset, np.arange(len(dataset.examples)))
    return dataset.examples, model.readout.scores(X)


def _hops(
    feature_map: FeatureMap, seconds: float, recordings: Sequence[Recording], dataset: Dataset
) -> Hops | TooLittleRest:
    first = np.arange(len(dataset.hops)) * dataset.hop < seconds * dataset.signal.sfreq
    try:
        return hops_of(feature_map, dataset, recordings, dataset.hops[first])
    except TooLittleRest as reason:
        return reason.with_traceback(None)  # which would keep the dataset in memory
