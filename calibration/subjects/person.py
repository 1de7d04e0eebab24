"""One person's recordings, all in memory."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.artifacts.auditing import audit
from calibration.artifacts.findings import Audit
from calibration.bad_channels.excerpts import Excerpts
from calibration.candidates.aligning import fit_alignment
from calibration.candidates.structure import column_structure
from calibration.data.feature_map import FeatureMap
from calibration.data.preparing import DatasetSpec, Task, prepare_dataset
from calibration.data.resampling import to_learn_from
from calibration.data.sources import inputs_of
from calibration.examples import Examples
from calibration.idle_state.hops import Hops, hops_of
from calibration.readouts.fitting import fit_readout
from calibration.readouts.recurrent import RecurrentSettings, fit_recurrent
from calibration.readouts.regression import expected_sizes
from calibration.readouts.trial_ridge import row_statistics, trial_statistics
from calibration.recipes.schema import Recipe
from calibration.search.choosing import Choice, make_space
from calibration.search.trial_table import TrialTable
from calibration.splitters import ByBlock, ByRun, block_numbers, overlapping
from calibration.subjects.data import Data, Sizes
from onlinebci.features.plan import measurement_key
from onlinebci.model.alignment import Alignment, covariance_blocks
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.model.recurrent import Recurrent
from onlinebci.recordings.recording import Recording

USUAL_ALPHA = 0.5  # tuned by eye: the ridge with which a trajectory goes on, if it names none


@dataclass(frozen=True, eq=False)
class PersonData(Data):
    """`rows` indexes this side's examples, and `ends` are its share of `dataset.hops`."""

    splitter: ByRun | ByBlock
    rows: np.ndarray
    ends: np.ndarray

    @classmethod
    def of(
        cls,
        recordings: Sequence[Recording],
        recipe: Recipe,
        task: Task,
        spec: DatasetSpec | None = None,
    ) -> Self:
        inputs = inputs_of(recordings)
        recordings = [to_learn_from(recording, task.sfreq) for recording in recordings]
        dataset = prepare_dataset(recordings, recipe, task, spec)
        splitter = (ByBlock if task.targets else ByRun)(recipe.validation.folds, dataset.window)
        everything = np.arange(len(dataset.examples)), dataset.hops
        return cls(
            dataset, recordings, inputs, task.channels, Sizes.of(dataset), splitter, *everything
        )

    @property
    def examples(self) -> Examples:
        return self.dataset.examples[self.rows]

    def splits(self) -> list[tuple[Self, Self]]:
        splits, sides = self.splitter.split(self.examples), []
        folds = self._folds_of_hops([test for _, test in splits])
        for fold, (train, test) in enumerate(splits):
            tested = self.ends[folds == fold]
            untouched = self.ends[~overlapping(self.ends, tested, self.dataset.window)]
            training = replace(self, rows=self.rows[train], ends=untouched)
            sides.append((training, replace(self, rows=self.rows[test], ends=tested)))
        return sides

    def _folds_of_hops(self, tests: Sequence[np.ndarray]) -> np.ndarray:
        """A hop goes with the nearest example of its file. All folds share a file without any."""
        example_ends, file_of = self.examples.ends, self.dataset.signal.file_of
        tested_in = np.empty(len(example_ends), int)
        for fold, test in enumerate(tests):
            tested_in[test] = fold
        folds, files = np.empty(len(self.ends), int), file_of(self.ends - 1)
        for file in np.unique(files):
            own, hops = file_of(example_ends - 1) == file, files == file
            ends, firsts = np.unique(example_ends[own], return_index=True)
            nearest = np.searchsorted((ends[1:] + ends[:-1]) / 2, self.ends[hops])
            shared = block_numbers(hops.sum(), len(tests))
            folds[hops] = tested_in[own][firsts][nearest] if own.any() else shared
        return folds

    def _audit(self) -> Audit:
        return audit(self.recordings, replace(self.dataset, examples=self.examples))

    def trial_table(self, recipe: Recipe) -> TrialTable:
        return TrialTable.of(make_space(self.searchable(recipe), recipe, self.rows), self.rows)

    def alignment(self, recipe: Recipe, choice: Choice) -> Alignment | None:
        """Covariances need one. So do any features of classes, once `--adapt` removes drift."""
        dataset, features = self.dataset, choice.features
        if not (covariance_blocks(features) or dataset.trial):
            return None
        return fit_alignment(dataset, features, self.rows, self.ends, choice.hand_emphasis)

    def statistics(self, recipe: Recipe, feature_map: FeatureMap) -> ReadoutStatistics:
        X, examples = feature_map.rows(self.dataset, self.rows), self.examples
        if examples.in_trials:
            return trial_statistics(X, examples.y, examples.groups, feature_map.features)
        alpha = recipe.estimator.alpha if recipe.estimator.kind == "ridge" else "auto"
        if alpha == "auto" or not (focus := recipe.estimator.focus):
            return row_statistics(X, examples.y, USUAL_ALPHA if alpha == "auto" else alpha)
        # The targets share one penalty here, which leaves room for a feature that any one needs.
        room = np.mean(expected_sizes(X, examples.y, focus) ** 2, axis=0)
        statistics = row_statistics(X, examples.y, alpha / len(X))
        return replace(statistics, penalty=statistics.penalty / room)

    def readout(self, recipe: Recipe, feature_map: FeatureMap) -> tuple[Readout, np.ndarray]:
        """The recipe's estimator fitted to the rows themselves, and their mean (features,)."""
        X, examples = feature_map.rows(self.dataset, self.rows), self.examples
        unbroken = np.cumsum(np.diff(examples.ends, prepend=examples.ends[0]) > self.dataset.hop)
        groups = examples.groups if examples.in_trials else unbroken
        structure = column_structure(feature_map.features)
        readout = fit_readout(recipe.estimator, X, examples.y, groups=groups, **structure)
        return readout, X.mean(axis=0)

    def recurrent_readout(
        self, settings: RecurrentSettings, feature_map: FeatureMap, rng: np.random.Generator
    ) -> tuple[Recurrent, Readout, np.ndarray]:
        """As `readout`, with the units. They read only a measurement's newest lag, and remember."""
        hop, examples, newest = self.dataset.hop, self.examples, dict[object, int]()
        for column, feature in sorted(enumerate(feature_map.features), key=lambda at: at[1].lag):
            newest.setdefault((measurement_key(feature, hop), feature.part), column)
        X, inputs = feature_map.rows(self.dataset, self.rows), np.array([*newest.values()])
        fitted = fit_recurrent(settings, X, examples.y, examples.breaks(hop), inputs, rng)
        return *fitted, X.mean(axis=0)

    def predict(self, model: Model) -> tuple[Examples, np.ndarray]:
        X = FeatureMap.of(model).rows(self.dataset, self.rows)
        return self.examples, model.readout.scores(X)

    def predict_point(
        self, test: Self, recipe: Recipe, point: Choice, fit: Callable[[Self, Choice], Model]
    ) -> tuple[Examples, np.ndarray]:
        dataset = self.dataset.unmeasured()
        return replace(test, dataset=dataset).predict(fit(replace(self, dataset=dataset), point))

    def hops(self, feature_map: FeatureMap) -> Hops:
        return hops_of(feature_map, self.dataset, self.recordings, self.ends)

    def excerpts(self) -> Excerpts:
        signal = self.dataset.signal
        return Excerpts.of(signal.data, signal.starts, signal.sfreq)
