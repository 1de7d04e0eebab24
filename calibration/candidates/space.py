"""Building the candidates that a recipe describes, learning only from the training rows."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from calibration.candidates.csp import csp_filters, most_discriminative
from calibration.candidates.front_end import FrontEnd, weighted_source
from calibration.candidates.spoc import most_correlated, spoc_filters, window_covariances
from calibration.data.dataset import Dataset
from calibration.recipes.schema import FeatureEntry, Recipe
from calibration.recipes.spans import Span, entry_spans
from onlinebci.errors import InputError
from onlinebci.features.description import Band, Feature, Signal, Source
from onlinebci.features.family import load_family
from onlinebci.features.filters import HIGHEST
from onlinebci.model.alignment import COVARIANCE

_WINDOWS_TO_LEARN_FROM = 400  # derived: bounds the time
_MU_AND_BETA = (8.0, 30.0)  # derived: Hz; for spatial filters of a family that has no band


class OnlyArtifacts(InputError):
    """The audit has left no candidate."""


class Candidate(NamedTuple):
    """A feature, with the `[[features]]` table and the span of time that it came from.

    `learned` is whether that table looked at the training rows to make its features.
    """

    feature: Feature
    entry: int
    span: Span
    learned: bool = False

    def unit(self, kind: str, length: float | None = None) -> object:
        """Equal for the candidates that screening or a gene of this kind takes together.

        With `length`, spans go together whose middles lie in one stretch of that many seconds.
        """
        feature, span = self.feature, self.span
        time = (span.lag + span.length / 2) // (length * feature.sfreq) if length else span
        if feature.family == COVARIANCE and kind not in ("band", "family"):
            return self.entry, feature.band, span  # a covariance is taken whole
        return {
            "channel": feature.sources,
            "band": feature.band,
            "span": (self.entry, feature.sources, feature.band, time),
            "family": self.entry,
            "feature": feature,
            "anatomy": feature,
        }[kind]


@dataclass(frozen=True, eq=False)
class CandidateSpace:
    """What candidates are made from. `inputs` indexes the front end's sources that may be used."""

    dataset: Dataset
    recipe: Recipe
    front_end: FrontEnd
    inputs: np.ndarray

    def candidates(self, train: np.ndarray, leading: bool = False) -> list[Candidate]:
        """With `leading`, only the first part of each covariance."""
        entries = range(len(self.recipe.features))
        found = [
            candidate for entry in entries for candidate in self.of_entry(entry, train, leading)
        ]
        if not found and self.dataset.allows:
            raise OnlyArtifacts(
                "The recipe offers no feature that is clear of the eyes and muscle at this rate; "
                "give it other bands, or use --allow-artifacts."
            )
        if not found:
            raise InputError(
                f"The recipe offers no feature at {self.front_end.sfreq:g} Hz. Pairs and CSP need "
                f"two channels, and it has {len(self.inputs)}; give it more, or lower bands."
            )
        return found

    def relearned(
        self, candidates: Sequence[Candidate], train: np.ndarray
    ) -> dict[Candidate, Feature]:
        """What each learned one of all the `candidates` becomes, when it learns from `train`."""
        features: dict[Candidate, Feature] = {}
        for entry in dict.fromkeys(each.entry for each in candidates if each.learned):
            before = [each for each in candidates if each.entry == entry]
            after = [each.feature for each in self.of_entry(entry, train)]
            if len(after) != len(before):
                raise InputError(
                    f"The family {before[0].feature.family} cannot be cross-validated: it must "
                    "offer as many features, in the same order, whichever trials it learns from."
                )
            features.update(zip(before, after, strict=True))
        return features

    def of_entry(self, index: int, train: np.ndarray, leading: bool = False) -> list[Candidate]:
        """The candidates of one `[[features]]` table. Any `train` gives as many, in like order."""
        entry, dataset = self.recipe.features[index], self.dataset
        spans = entry_spans(entry, dataset.signal.sfreq, dataset.window, dataset.hop)
        context = _Context(self, entry, spans[0].length, train)
        try:
            features = context.candidates()
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"The recipe's {entry.family} cannot be used: {error}.") from error
        if leading and entry.family == COVARIANCE:
            features = [feature for feature in features if feature.part == 0]
        if dataset.allows:
            distinct = {(id(f.signals), f.band): f for f in features}  # once for all its parts
            barred = {key for key, feature in distinct.items() if not dataset.allows(feature)}
            features = [f for f in features if (id(f.signals), f.band) not in barred]
        return [
            Candidate(replace(feature, lag=feature.lag + span.lag), index, span, context.learned)
            for span in spans
            for feature in features
        ]


@dataclass(eq=False)
class FrontEndContext:
    """An `onlinebci.features.family.Context`, but for what it takes training data to answer."""

    front_end: FrontEnd
    entry: FeatureEntry
    sources: list[Source]
    input_sfreq: float
    length: int
    classes: tuple[str, ...]

    @property
    def sfreq(self) -> float:
        return self.front_end.sfreq

    def usable(self, bands: Iterable[Band]) -> list[Band]:
        return self.front_end.usable(bands)

    def signals(self, band: Band | None = None) -> list[Signal]:
        chain = self.front_end.chain(band, decimated=self.entry.family == COVARIANCE)
        return [Signal(source, chain) for source in self._sources(band)]

    def _sources(self, band: Band | None) -> list[Source]:
        return self.sources

    def levels(self) -> list[Signal]:
        return [signal.through(*self.front_end.baseline) for signal in self.signals()]

    def feature(
        self,
        label: str,
        *signals: Signal,
        band: Band | None = None,
        params: Iterable[float] = (),
        part: int = 0,
    ) -> Feature:
        if self.length < signals[0].step:
            raise ValueError(f"its span is under one sample at {self.sfreq:g} Hz; lengthen it")
        family, numbers = self.entry.family, tuple(map(float, params))
        return Feature(
            family, label, signals, self.input_sfreq, self.length, 0, numbers, part, band
        )

    def candidates(self) -> list[Feature]:
        """Raises ValueError if the family cannot work on this span."""
        family = load_family(self.entry.family)
        features = list(family.candidates(self.entry.settings, self))
        for params, n_samples in {(f.params, f.length // f.signals[0].step) for f in features}:
            family.prepare(params, n_samples)
        return features


class _Context(FrontEndContext):
    """What learns gets its rows from `training_rows`, and so is refitted in a search's folds."""

    def __init__(
        self, space: CandidateSpace, entry: FeatureEntry, length: int, train: np.ndarray
    ) -> None:
        dataset, sources = space.dataset, [space.front_end.sources[k] for k in space.inputs]
        super().__init__(
            space.front_end, entry, sources, dataset.signal.sfreq, length, tuple(dataset.cues)
        )
        self.space, self._train, self.learned = space, train, False

    def training_rows(self) -> np.ndarray:
        self.learned = True
        return self._train

    def training_spans(self, signals: Sequence[Signal]) -> tuple[np.ndarray, np.ndarray]:
        dataset, rows = self.space.dataset, self.training_rows()
        rows = rows[
            np.linspace(0, len(rows) - 1, min(len(rows), _WINDOWS_TO_LEARN_FROM), dtype=int)
        ]
        rows = rows[np.argsort(dataset.examples.ends[rows], kind="stable")]
        spans = dataset.spans(signals, dataset.examples.ends[rows], self.length)
        return np.array(list(spans)), dataset.examples.y[rows]

    def _sources(self, band: Band | None) -> list[Source]:
        if self.entry.sources == "channels":
            return self.sources
        band = band or (_MU_AND_BETA[0], min(_MU_AND_BETA[1], HIGHEST * self.sfreq))
        signal, limits = self.space.dataset.signal, self.space.recipe.selection
        most = max(1, (limits.max_channels or len(signal.channels)) - len(signal.eog))
        learn = self._csp_filters if self.entry.sources == "csp" else self._spoc_filters
        return [weighted_source(name, signal.channels, w) for name, w in learn(band, most).items()]

    def _spoc_filters(self, band: Band, most: int) -> dict[str, np.ndarray]:
        """Weights over the dataset's channels, of which at `most` so many inputs have any."""
        dataset, front_end, train = self.space.dataset, self.front_end, self.training_rows()
        inputs = self.space.inputs.tolist()
        if dataset.allows:  # by channel, so that every fold has as many
            probes = {k: self.feature("", Signal(front_end.sources[k]), band=band) for k in inputs}
            inputs = [k for k in inputs if dataset.allows(probes[k])]
        if len(inputs) < 2:
            return {}
        covariances, Y = window_covariances(dataset, front_end.chain(band), self.length, train)
        mixing = front_end.mixing[inputs]
        if len(read := np.flatnonzero(mixing.any(axis=0))) < mixing.shape[1]:
            covariances = covariances[:, read[:, np.newaxis], read]
        if not np.array_equal(mixing[:, read], np.eye(len(read))):
            covariances = mixing[:, read] @ covariances @ mixing[:, read].T
        if most < len(mixing):
            used = most_correlated(covariances, Y, most)
            covariances, mixing = covariances[:, used][:, :, used], mixing[used]
        found = spoc_filters(covariances, Y, self.entry.components)
        return {f"SPoC {dataset.targets[k]}{rank}": w @ mixing for (k, rank), w in found.items()}

    def _csp_filters(self, band: Band, most: int) -> dict[str, np.ndarray]:
        dataset, front_end, train = self.space.dataset, self.front_end, self.training_rows()
        mixing, y = front_end.mixing[self.space.inputs], dataset.trial_classes(train)
        signals = dataset.channel_signals(front_end.chain(band))
        covariances = mixing @ dataset.trial_covariances(signals, train) @ mixing.T
        used = most_discriminative(covariances, y, most)
        covariances, mixing = covariances[:, used][:, :, used], mixing[used]
        found = csp_filters(covariances, y, len(self.classes), self.entry.components)
        return {f"CSP {self.classes[k]}{rank}": w @ mixing for (k, rank), w in found.items()}
