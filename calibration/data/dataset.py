"""Labelled windows of signal, and the features of those windows."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from calibration.data.cues import Cues
from calibration.data.signal import JoinedSignal
from calibration.examples import Examples
from onlinebci.electrodes.guard import Checks
from onlinebci.features.description import Feature, Filter, Signal, Source
from onlinebci.features.extractor import Extractor
from onlinebci.features.plan import signals_computed
from onlinebci.model.model import MAX_WINDOW

_ROWS_AT_ONCE = 256
_BACKGROUND_WINDOWS = 750  # derived: bounds the time that a reference takes


@dataclass(frozen=True, eq=False)
class Dataset:
    """Everything that a search needs. Its methods run the code of the live decoder.

    Attributes:
        window, hop, trial: In samples, as `Model` has them.
        mains: The frequency to notch, if any.
        leveled: Whether its level is read as it is: it is features, or trials less a baseline.
        left_out: What was kept out of training, for the model's provenance.
        withheld, allows: The inputs that may not be offered, and which features may.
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
    withheld: tuple[str, ...] = ()
    allows: Callable[[Feature], bool] | None = None
    _columns: dict[Feature, np.ndarray] = field(default_factory=dict)
    _covariances: dict[object, np.ndarray] = field(default_factory=dict)

    @cached_property
    def hops(self) -> np.ndarray:
        """One past the newest sample of every output that a live decoder would give."""
        stretches = self.signal.stretches
        return np.concatenate([np.arange(a + self.window, b + 1, self.hop) for a, b in stretches])

    @cached_property
    def background(self) -> "Dataset":
        """The like of this, whose examples are unlabelled windows from all over the signal."""
        ends = self.hops[:: -(-len(self.hops) // _BACKGROUND_WINDOWS)]
        nothing = np.zeros(len(ends), int)
        return replace(
            self, examples=Examples(ends, nothing, nothing, nothing), _columns={}, _covariances={}
        )

    def unmeasured(self) -> "Dataset":
        """The like of this, for features that are wanted once and should not stay in memory."""
        return replace(self, _columns={})

    def matrix(self, features: Sequence[Feature], rows: np.ndarray | None = None) -> np.ndarray:
        """(rows, features). Each feature is computed once, for all rows, and then remembered."""
        rows = np.arange(len(self.examples)) if rows is None else rows
        if new := [feature for feature in features if feature not in self._columns]:
            self._columns.update(zip(new, self.extract(new).T, strict=True))
        matrix = np.empty((len(features), len(rows)))
        for column, feature in zip(matrix, features, strict=True):
            np.take(self._columns[feature], rows, out=column)
        return matrix.T

    def extract(self, features: Sequence[Feature]) -> np.ndarray:
        """(all rows, features), measured anew."""
        ends, repeats = np.unique(self.examples.ends, return_inverse=True)  # trials may overlap
        values, start = np.empty((len(features), len(ends))), 0
        channels = self.signal.channels
        if not self.signal.has_faults:  # else a fault on any channel restarts the filters
            read = {
                name for signal in signals_computed(features) for name in signal.source.channels
            }
            channels = tuple(name for name in channels if name in read)
        for block in self.blocks(features, channels, ends):
            values[:, start : (start := start + len(block))] = block.T
        return (values if np.array_equal(ends, self.examples.ends) else values[:, repeats]).T

    def blocks(
        self, features: Sequence[Feature], channels: Sequence[str], ends: np.ndarray
    ) -> Iterator[np.ndarray]:
        """(rows, features) a few rows at a time, as a model that reads `channels` measures them.

        The rows are the windows at `ends`, which ascend and are among `hops`.
        """
        joined = (np.diff(ends) == self.hop) & (np.diff(self.signal.start_of(ends - 1)) == 0)
        joined[_ROWS_AT_ONCE::_ROWS_AT_ONCE] = False
        batches = np.split(ends, np.flatnonzero(~joined) + 1) if len(ends) else []
        extractor = self._extractor(features, self.window, self.hop, channels)
        chunks = self._chunks(extractor, [batch[-1] for batch in batches])
        for batch, chunk in zip(batches, chunks, strict=True):
            yield extractor.process(chunk, skip=len(chunk) - (len(batch) - 1) * self.hop - 1)[0]

    def spans(
        self, signals: Sequence[Signal], ends: np.ndarray, length: int
    ) -> Iterator[np.ndarray]:
        """The `length` input samples before each of `ends`, which ascend: (signals, samples)."""
        probes = [Feature("mean", "", (signal,), self.signal.sfreq, length) for signal in signals]
        extractor = self._extractor(probes, length, MAX_WINDOW)
        for chunk in self._chunks(extractor, ends.tolist()):
            extractor.process(chunk)
            yield extractor.spans()

    def channel_signals(self, filters: tuple[Filter, ...]) -> tuple[Signal, ...]:
        return tuple(Signal(Source.channel(name), filters) for name in self.signal.channels)

    def covariances(
        self, signals: tuple[Signal, ...], rows: np.ndarray, length: int, dtype: type = np.float64
    ) -> np.ndarray:
        """(rows, signals, signals) mean products of the newest `length` samples, measured once."""
        if (key := (signals, rows.tobytes(), length)) not in self._covariances:
            spans = self.spans(signals, self.examples.ends[rows], length)
            self._covariances[key] = np.array([x @ x.T / x.shape[1] for x in spans], dtype)
        return self._covariances[key]

    def trial_covariances(self, signals: tuple[Signal, ...], rows: np.ndarray) -> np.ndarray:
        """The same for each whole trial of `rows`."""
        last = self.examples.last_of_trial
        length = self.window + int(last[0]) * self.hop
        return self.covariances(signals, last, length)[np.isin(last, rows)]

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
        checks = Checks(flat=not self.signal.repaired)
        return Extractor(features, channels, window, hop, columns=columns, checks=checks)

    def _chunks(self, extractor: Extractor, ends: Sequence[int]) -> Iterator[np.ndarray]:
        """The signal that takes `extractor` to each of `ends`, resetting it at fresh starts."""
        position = 0
        for end, start in zip(ends, self.signal.start_of(np.array(ends) - 1), strict=True):
            if start >= position:
                extractor.reset()
                position = start
            yield self.signal.data[position:end]
            position = end
