"""Labelled windows of signal, and the features of those windows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from calibration.data.cues import Cues
from calibration.data.examples import Examples
from calibration.data.signal import JoinedSignal
from onlinebci.features.description import Feature, Filter, Signal, Source
from onlinebci.features.extractor import Extractor
from onlinebci.model.model import MAX_WINDOW

_ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Dataset:
    """Everything that a search needs. Its methods run the code of the live decoder.

    Attributes:
        window, hop, trial: In samples, as `Model` has them.
        mains: The frequency to notch, if any.
        leveled: Whether the signal is stored trials whose baseline is already removed.
        left_out: What was kept out of training, for the model's provenance.
    """

    signal: JoinedSignal
    examples: Examples
    window: int
    hop: int
    cues: Cues
    trial: tuple[int, int] | None
    targets: tuple[str, ...]
    unit: str
    mains: float | None
    leveled: bool
    left_out: dict[str, Any]
    _columns: dict[Feature, np.ndarray] = field(default_factory=dict)
    _covariances: dict[tuple[Filter, ...], np.ndarray] = field(default_factory=dict)

    def matrix(self, features: Sequence[Feature], rows: np.ndarray | None = None) -> np.ndarray:
        """(rows, features). Each feature is computed once, for all rows, and then remembered."""
        rows = np.arange(len(self.examples)) if rows is None else rows
        if new := [feature for feature in features if feature not in self._columns]:
            self._columns.update(zip(new, self.extract(new).T, strict=True))
        matrix = np.empty((len(features), len(rows)))
        for column, feature in zip(matrix, features, strict=True):
            np.take(self._columns[feature], rows, out=column)
        return matrix.T

    def extract(self, features: Sequence[Feature], channels: Sequence[str] = ()) -> np.ndarray:
        """(all rows, features), as a model that reads `channels`, or all, computes them."""
        ends, repeats = np.unique(self.examples.ends, return_inverse=True)  # trials may overlap
        joined = (np.diff(ends) == self.hop) & (np.diff(self.signal.start_of(ends - 1)) == 0)
        joined[_ROWS_AT_ONCE::_ROWS_AT_ONCE] = False
        batches = np.split(np.arange(len(ends)), np.flatnonzero(~joined) + 1)
        extractor = self._extractor(features, self.window, self.hop, channels)
        chunks = self._chunks(extractor, [ends[batch[-1]] for batch in batches])
        values = np.empty((len(features), len(ends)))
        for batch, chunk in zip(batches, chunks, strict=True):
            unwanted = len(chunk) - (len(batch) - 1) * self.hop - 1
            values[:, batch[0] : batch[-1] + 1] = extractor.process(chunk, skip=unwanted)[0].T
        return (values if np.array_equal(ends, self.examples.ends) else values[:, repeats]).T

    def spans(
        self, signals: Sequence[Signal], ends: np.ndarray, length: int
    ) -> Iterator[np.ndarray]:
        """The `length` input samples before each of `ends`, which ascend: (signals, samples)."""
        probes = [Feature("mean", "", (signal,), self.signal.sfreq, length) for signal in signals]
        extractor = self._extractor(probes, length, MAX_WINDOW)
        for chunk in self._chunks(extractor, ends.tolist()):
            extractor.process(chunk)
            yield extractor.spans()

    def trial_covariances(self, filters: tuple[Filter, ...], rows: np.ndarray) -> np.ndarray:
        """(trials of `rows`, channels, channels) mean products after `filters`."""
        last = self.examples.last_of_trial
        if filters not in self._covariances:
            length = self.window + int(last[0]) * self.hop
            signals = [Signal(Source.channel(name), filters) for name in self.signal.channels]
            spans = self.spans(signals, self.examples.ends[last], length)
            self._covariances[filters] = np.array([x @ x.T / x.shape[1] for x in spans])
        return self._covariances[filters][np.isin(last, rows)]

    def trial_classes(self, rows: np.ndarray) -> np.ndarray:
        """The class of each trial of `rows`."""
        return self.examples.y[np.intersect1d(self.examples.last_of_trial, rows)]

    def feel_an_offset(self, features: Sequence[Feature]) -> bool:
        """Whether a DC offset on the channels changes any of `features`, tried on one window."""
        extractor, end = self._extractor(features, self.window, self.hop), self.examples.ends[0]
        window = self.signal.data[end - self.window : end].astype(np.float64)
        plain = extractor.process(window)[0]
        extractor.reset()
        offsets = 100 * window.std() * np.arange(1, window.shape[1] + 1)
        return not np.allclose(extractor.process(window + offsets)[0], plain, rtol=1e-4)

    def _extractor(
        self, features: Sequence[Feature], window: int, hop: int, channels: Sequence[str] = ()
    ) -> Extractor:
        channels = channels or self.signal.channels
        columns = [self.signal.channels.index(name) for name in channels]
        return Extractor(features, channels, window, hop, columns=columns)

    def _chunks(self, extractor: Extractor, ends: Sequence[int]) -> Iterator[np.ndarray]:
        """The signal that takes `extractor` to each of `ends`, resetting it at fresh starts."""
        position = 0
        for end, start in zip(ends, self.signal.start_of(np.array(ends) - 1), strict=True):
            if start >= position:
                extractor.reset()
                position = start
            yield self.signal.data[position:end]
            position = end
