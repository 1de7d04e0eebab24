"""The one estimator: audit -> candidates -> search -> readout -> idle state.

A person, an earlier model and a pool differ only in how their data split, in the selector and in
the prior. `cross_validation` scores it.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from calibration.candidates.mirroring import Mirror
from calibration.candidates.space import OnlyArtifacts
from calibration.data.feature_map import FeatureMap
from calibration.freezing import EXCHANGE_PRIOR, frozen
from calibration.idle_state.fitting import IdleFit, fit_idle_state
from calibration.idle_state.hops import TooLittleRest
from calibration.readouts.preparation import trial_means
from calibration.readouts.trial_ridge import with_bands_weighed
from calibration.recipes.schema import Recipe
from calibration.search.anatomical import choose_for_classes, choose_for_trajectory
from calibration.search.choosing import (
    Choice,
    OnGeneration,
    agree,
    choose_features,
    measure_candidates,
)
from calibration.subjects.data import Data
from calibration.subjects.person import PersonData
from onlinebci.decoding.exchange import Agreement, Exchange
from onlinebci.model.alignment import Alignment
from onlinebci.model.model import Model
from onlinebci.model.readout_statistics import MOST_FEATURES, ReadoutStatistics


@dataclass(frozen=True)
class Search:
    """Selects as the recipe says, among the candidates that the audit leaves."""

    recipe: Recipe
    seed: int = 0

    def prepare(self, data: Data) -> None:
        """Measure once what the folds, which start together, would each measure."""
        recipe = self.recipe
        if recipe.searches_trials:
            data.trial_table(recipe)
        else:
            by_anatomy = recipe.selection.genes == "anatomy"
            searched = recipe.without_channel_limit() if by_anatomy else recipe
            measure_candidates(data.searchable(recipe), searched)

    def select(self, data: Data, fold: int = 0, report: OnGeneration | None = None) -> Choice:
        """`fold` gives each training set a search of its own. `report` may end it."""
        try:
            return self._select(data, self.recipe, fold, report)
        except OnlyArtifacts:
            if not fold:
                raise
            # Only the audit of all the data may refuse a model, which its folds must then score.
            return self._select(data, self.recipe.with_front_end(artifacts="allow"), fold, report)

    def _select(self, data: Data, recipe: Recipe, fold: int, report: OnGeneration | None) -> Choice:
        dataset = data.dataset
        choices: list[Choice] = []
        if recipe.searches_trials:
            choose = partial(choose_for_classes, data.trial_table(recipe), recipe, dataset.hop)
        else:
            assert isinstance(data, PersonData), "a pool is searched by anatomy"
            method = (
                choose_for_trajectory if recipe.selection.genes == "anatomy" else choose_features
            )
            choose = partial(method, data.searchable(recipe), recipe, data.rows)
        for restart in range(recipe.selection.restarts):
            rng = np.random.default_rng([self.seed, fold, restart])
            later = report and partial(_after, restart * recipe.selection.generations, report)
            if choices and later and later(0, np.nan):
                break
            choices.append(choose(rng, restart > 0, later))
        return agree(choices, recipe, dataset.hop)


def _after(n_generations: int, report: OnGeneration, generation: int, best: float) -> bool:
    return report(n_generations + generation, best)


@dataclass(frozen=True)
class Keep:
    """Selects what was chosen before."""

    choice: Choice

    def prepare(self, data: Data) -> None:
        data.dataset.matrix(self.choice.features, np.arange(0))

    def select(self, data: Data, fold: int = 0, report: OnGeneration | None = None) -> Choice:
        return self.choice


@dataclass(frozen=True, eq=False)
class Fit:
    """All that one training set teaches. What takes held-out scores to learn is not yet here.

    If the `model` is recurrent, `linear` is the one that it is yet to be weighed against.
    """

    model: Model
    choice: Choice
    idle_state: IdleFit | TooLittleRest
    linear: Model | None = None


@dataclass(frozen=True)
class Calibrator:
    """`prior` is an earlier model with the selected features, whose examples count too."""

    recipe: Recipe
    selector: Search | Keep
    prior: Model | None = None
    seed: int = 0

    def fit(self, data: Data, fold: int = 0, report: OnGeneration | None = None) -> Fit:
        choice = self.selector.select(data, fold, report)
        model, linear = self.fit_readout(data, choice), None
        if self.recipe.recurrent:
            model, linear = self._recurrent(data, choice, model, fold), model
        try:
            hops = data.hops(FeatureMap.of(model))
            idle_state = fit_idle_state(hops, model, self.prior.rest if self.prior else None)
        except TooLittleRest as reason:
            return Fit(model, choice, reason.with_traceback(None), linear)
        return Fit(model, choice, idle_state, linear)

    def _recurrent(self, data: Data, choice: Choice, linear: Model, fold: int) -> Model:
        """The `linear` model's features and further ones, read out by recurrent units alone."""
        assert isinstance(data, PersonData) and self.recipe.recurrent, "a pool has no trajectory"
        feature_map = FeatureMap.of(linear)._replace(
            features=choice.features + choice.further_inputs
        )
        rng = np.random.default_rng([self.seed, fold, *b"recurrent"])
        recurrent, readout, centers = data.recurrent_readout(
            self.recipe.recurrent, feature_map, rng
        )
        feature_map = feature_map._replace(recurrent=recurrent)
        statistics = linear.statistics and data.statistics(self.recipe, feature_map)
        model = frozen(data, feature_map, readout, centers)
        return replace(model, statistics=statistics, n_candidates=choice.n_candidates)

    def fit_readout(self, data: Data, choice: Choice) -> Model:
        """The model of these features, with the statistics from which a linear readout goes on."""
        recipe, prior, features = self.recipe, self.prior, choice.features
        signal, alignment = data.dataset.signal, data.alignment(recipe, choice)
        channels = tuple(name for name in signal.channels if name in choice.channels)
        if prior:
            channels = prior.channels
            if alignment and prior.alignment:  # its statistics were taken through these
                alignment = replace(prior.alignment, reference=alignment.reference, follows=0)
        feature_map = FeatureMap(features, channels, alignment, prior.recurrent if prior else None)
        if not (prior or recipe.estimator.kind == "trial_ridge"):
            assert isinstance(data, PersonData), "a pool has only its statistics"
            model = frozen(data, feature_map, *data.readout(recipe, feature_map))
            goes_on = model.readout.kind == "linear" and len(features) <= MOST_FEATURES
            statistics = data.statistics(recipe, feature_map) if goes_on else None
        else:
            statistics = data.statistics(recipe, feature_map)
            if choice.mirrored:
                # An interpolated electrode is on the scalp, though no channel has its name.
                names = (each.source.name for f in features if not f.part for each in f.signals)
                types = dict.fromkeys(names, "eeg") | signal.types
                statistics = Mirror.of(features, types, choice.mirrored).added_to(statistics)
            if prior:
                statistics = statistics.with_earlier(_as_prior(prior, data, alignment))
            if data.dataset.cues:
                statistics = with_bands_weighed(statistics, features)
            readout = statistics.readout(classes=bool(data.dataset.cues))
            model = frozen(data, feature_map, readout, statistics.mean[: len(features)])
        return replace(model, statistics=statistics, n_candidates=choice.n_candidates)


def exchange_in(data: Data, prior: Model, alignment: Alignment | None) -> Exchange:
    """What the trials, read against this `alignment`, say of the order of the prior's classes."""
    examples, scores = data.predict(replace(prior, alignment=alignment))
    truths = examples.y[examples.last_of_trial]
    return Agreement.of(trial_means(scores, examples.groups), truths).exchange


def _as_prior(earlier: Model, data: Data, alignment: Alignment | None) -> ReadoutStatistics:
    """Its examples as they count beside these data, which may turn two of its classes round."""
    assert earlier.statistics
    pooled = bool(earlier.alignment and earlier.alignment.follows)
    statistics = earlier.statistics.carried_over(pooled)
    if not earlier.classes:
        return statistics
    products = exchange_in(data, earlier, alignment).expected(statistics.products, EXCHANGE_PRIOR)
    return statistics.with_products(products)
