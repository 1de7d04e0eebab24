"""The pattern of the channels' correlations, which tells a cap that is off or out of order."""

import numpy as np

from onlinebci.electrodes.statistics import MANY_CHANNELS

_LARGE_CAP = 20  # tuned on the headset: channels, from which a pattern holds from day to day
# tuned on the headset: the least agreement is within these, for a small cap and a large one
_LOWEST, _HIGHEST, _HIGHEST_IF_LARGE = 0.1, 0.25, 0.45
_DEVIATIONS = 2.5  # tuned on simulated faults: by which it is below the calibration's median
_MOST_LAPSES = 0.25  # tuned by eye: of the calibration, below that least agreement
_MOST_SKEW = 2.0  # tuned by eye: how much further they spread below the median than above it
_ONE_UP = 0.84  # derived: the quantile that is one deviation above the median
_AT_EACH_END = 3  # derived: partners in a large cap; bounds the time
_SPANS_AVERAGED = 3  # derived: as in the decoder's quick running mean


def fit_pattern(spread: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """`partners`, `pattern` and `least_agreement`, from the band (spans, samples, channels).

    Many channels must come less their mean. Every channel of every span counts alike, so neither
    gains nor artifacts matter.
    """
    n_spans, _, n = spread.shape
    units, chance = _unit_length(spread), 0.0
    if n >= MANY_CHANNELS:
        units, chance = _unit_length(units - units.mean(axis=2, keepdims=True)), -1 / (n - 1)
    partners, pattern = _pattern(units, chance)
    if n_spans < 4 * _SPANS_AVERAGED or not pattern.any():
        return partners, pattern, 0.0
    # Tested on other spans than it was fitted to, or mere noise would seem to have a pattern.
    first = np.arange(n_spans) // (2 * _SPANS_AVERAGED) % 2 == 0
    agreement = _agreement(units[~first], chance, *_pattern(units[first], chance))
    means = np.convolve(agreement, np.ones(_SPANS_AVERAGED) / _SPANS_AVERAGED, "valid")
    # Their spread is bounded by the upper side's, which faults in the calibration do not reach.
    one_down, median, one_up = np.quantile(means, [1 - _ONE_UP, 0.5, _ONE_UP])
    deviation = np.clip(median - one_down, one_up - median, _MOST_SKEW * (one_up - median))
    highest = _HIGHEST_IF_LARGE if n >= _LARGE_CAP else _HIGHEST
    limit = min(highest, median - _DEVIATIONS * deviation)
    steady = np.mean(means < limit) < _MOST_LAPSES  # one that comes and goes proves nothing
    return partners, pattern, float(limit) if limit > _LOWEST and steady else 0.0


def _pattern(units: np.ndarray, chance: float) -> tuple[np.ndarray, np.ndarray]:
    rows = units.reshape(-1, units.shape[2])
    correlation = rows.T @ rows / len(units) - chance
    np.fill_diagonal(correlation, np.inf)
    partners = np.argsort(correlation, axis=1, kind="stable")[:, :-1]
    if len(partners) >= _LARGE_CAP:
        partners = np.hstack([partners[:, :_AT_EACH_END], partners[:, -_AT_EACH_END:]])
    return partners, np.take_along_axis(correlation, partners, axis=1)


def _agreement(
    units: np.ndarray, chance: float, partners: np.ndarray, pattern: np.ndarray
) -> np.ndarray:
    """For each span, how much of the pattern it has."""
    found = [
        (np.einsum("stc,stc->sc", units, units[..., others]) - chance) @ usual
        for others, usual in zip(partners.T, pattern.T, strict=True)
    ]
    return np.sum(found, axis=0) / (np.sum(pattern**2) + 1e-30)


def _unit_length(spans: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    return (spans / np.where(lengths > 0, lengths, 1)).astype(np.float32)
