"""What happens to the channels before any feature: EOG removal, reference, notch, decimation."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibration.data.dataset import Dataset
from calibration.recipes.schema import FrontEndSettings
from onlinebci.errors import InputError
from onlinebci.features import filters
from onlinebci.features.description import Band, Filter, Source
from onlinebci.recordings.contacts import bipolar_pairs, electrode_groups

_EOG_WINDOWS = 400  # derived: bounds the time
_FEWEST_AVERAGED = 3  # derived: two would become one signal and its negative
_DECIMATED_UP_TO = 45.0  # derived: Hz; the bands below the mains
_DECIMATED_RATE = 125.0  # derived: Hz; the decimator passes up to 50 Hz at this rate


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Sources and the filters that they share.

    Attributes:
        sources: One for each input channel, or for each bipolar pair of them.
        mixing: (sources, the dataset's channels): each source's weights, without the reference.
        sfreq: The rate after `shared`.
        baseline: What stands between a signal and a feature of its level.
        notched: The mains frequency, where `shared` is nothing but its notch.
    """

    settings: FrontEndSettings
    sources: tuple[Source, ...]
    mixing: np.ndarray
    shared: tuple[Filter, ...]
    sfreq: float
    baseline: tuple[Filter, ...]
    notched: float | None

    @classmethod
    def of(
        cls, settings: FrontEndSettings, sfreq: float, mains: float | None, leveled: bool
    ) -> Self:
        """The filters, as yet without sources. A signal that is `leveled` needs no baseline."""
        shared = [filters.notch(mains, sfreq)] if mains else []
        if settings.sfreq and (factor := round(sfreq / settings.sfreq)) > 1:
            shared.append(filters.decimator(factor, sfreq))
            sfreq, mains = sfreq / factor, None
        baseline = () if leveled else (filters.baseline(settings.baseline, sfreq),)
        return cls(settings, (), np.eye(0), tuple(shared), sfreq, baseline, mains)

    def usable(self, bands: Iterable[Band]) -> list[Band]:
        if self.sfreq < self.settings.features_below:
            return []
        highest, kept = filters.HIGHEST * self.sfreq, []
        for low, high in bands:
            if 0 <= low <= high <= highest and high > 0:
                kept.append((float(low), float(high)))
            elif not (self.settings.drop_high_bands and 0 <= low <= high > highest):
                raise InputError(
                    f"The recipe's band {low:g}-{high:g} Hz is impossible at {self.sfreq:g} "
                    f"samples a second; give [low, high] with 0 <= low < high <= {highest:g}."
                )
        return kept

    def chain(self, band: Band | None, decimated: bool = False) -> tuple[Filter, ...]:
        """The filters from a source to its signal in `band`. Only a low band is `decimated`."""
        if band is None:
            return self.shared
        if band[0] == band[1]:
            raise InputError(f"The recipe's band {band[0]:g}-{band[1]:g} Hz is empty; widen it.")
        factor = int(self.sfreq // _DECIMATED_RATE)
        if decimated and factor > 2 and band[0] > 0 and band[1] <= _DECIMATED_UP_TO:
            rate, mains = self.sfreq / factor, self.notched
            passing = filters.band_pass(band, rate, self.settings.order)
            if not mains:
                return (*self.shared, filters.decimator(factor, self.sfreq), passing)
            needless = mains >= rate / 2 or filters.stops(passing, mains, rate)
            notch = () if needless else (filters.notch(mains, rate),)
            return (filters.decimator(factor, self.sfreq), *notch, passing)
        passing = filters.band_pass(band, self.sfreq, self.settings.order)
        # A notch costs as much as the band's own filter, which may leave it nothing to do.
        needless = bool(self.notched and filters.stops(passing, self.notched, self.sfreq))
        return (*(() if needless else self.shared), *(() if band[0] else self.baseline), passing)


def fit_front_end(dataset: Dataset, settings: FrontEndSettings, train: np.ndarray) -> FrontEnd:
    signal = dataset.signal
    plain = FrontEnd.of(settings, signal.sfreq, dataset.mains, dataset.leveled)
    mixing = np.eye(len(signal.inputs), len(signal.channels))
    if signal.eog:
        mixing[:, len(signal.inputs) :] = -_eog_leakage(dataset, plain.shared, train)
    rows = dict(zip(signal.inputs, mixing, strict=True))
    references = _averages(dataset, rows) if settings.reference == "average" else {}
    if settings.reference == "bipolar":
        rows = _in_pairs(dataset, rows)
    sources = tuple(
        weighted_source(name, signal.channels, weights, references.get(name))
        for name, weights in rows.items()
    )
    return replace(plain, sources=sources, mixing=np.array(list(rows.values())))


def weighted_source(
    name: str, channels: Sequence[str], weights: np.ndarray, reference: Source | None = None
) -> Source:
    """A source of just the channels with a weight."""
    used = np.flatnonzero(weights).tolist()
    return Source(name, tuple(channels[k] for k in used), tuple(weights[used].tolist()), reference)


def _averages(dataset: Dataset, rows: dict[str, np.ndarray]) -> dict[str, Source]:
    """Each input's reference: the average of its cap, grid or shaft, as those share little.

    Withheld channels stay out of it, or the eyes would reach every source through it. A group of
    which too few are left takes the average of all that are left of its type.
    """
    signal, references = dataset.signal, dict[str, Source]()
    for title, group in electrode_groups(list(rows), [signal.types[n] for n in rows]).items():
        used = [name for name in group if name not in dataset.withheld]
        if len(used) < _FEWEST_AVERAGED <= len(group):
            title = signal.types[group[0]]
            used = [n for n in rows if signal.types[n] == title and n not in dataset.withheld]
        if len(used) >= _FEWEST_AVERAGED:
            weights = np.mean([rows[name] for name in used], axis=0)
            average = weighted_source(f"{title} average", signal.channels, weights)
            references |= dict.fromkeys(group, average)
    return references


def _in_pairs(dataset: Dataset, rows: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each contact less the next along its lead. An input that is in no pair stays as it is."""
    pairs = bipolar_pairs(list(rows), [dataset.signal.types[name] for name in rows])
    if not pairs:
        raise InputError(
            "A bipolar reference needs implanted contacts that are numbered along their lead, such "
            "as LA1 and LA2; say what they are with --type seeg, or choose another reference."
        )
    paired = {name for pair in pairs for name in pair}
    differences = {f"{one}-{other}": rows[one] - rows[other] for one, other in pairs}
    return differences | {name: row for name, row in rows.items() if name not in paired}


def _eog_leakage(dataset: Dataset, shared: tuple[Filter, ...], train: np.ndarray) -> np.ndarray:
    """(inputs, EOG channels): how much of each EOG channel is in each input, by least squares."""
    signals = dataset.channel_signals(shared)
    ends = np.unique(dataset.examples.ends[train[:: -(-len(train) // _EOG_WINDOWS)]])
    covariance = np.mean([np.cov(x) for x in dataset.spans(signals, ends, dataset.window)], axis=0)
    n_inputs = len(dataset.signal.inputs)
    eog = covariance[n_inputs:]
    return np.linalg.lstsq(eog[:, n_inputs:], eog[:, :n_inputs])[0].T
