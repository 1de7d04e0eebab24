"""The pattern of the channels' correlations, which tells a cap that is off or out of order."""

import numpy as np

from onlinebci.electrodes.statistics import MANY_CHANNELS

_LARGE_CAP = 20  # channels; its pattern holds better from day to day, and fewer pairs will do
_SPANS_A_VERDICT = 3


def fit_pattern(spread: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """`partners`, `pattern` and `least_agreement`, from the band (spans, samples, channels).

    Many channels must come less their mean. Every channel of every span counts alike, so neither
    gains nor artifacts matter.
    """
    n_spans, _, n = spread.shape
    units, chance = _unit_length(spread), 0.0
    if n >= MANY_CHANNELS:
        units, chance = _unit_length(units - units.mean(axis=2, keepdims=True)), -1 / (n - 1)
    rows = units.reshape(-1, n)
    correlation = rows.T @ rows / n_spans - chance
    np.fill_diagonal(correlation, np.inf)
    partners, each_end = np.argsort(correlation, axis=1, kind="stable")[:, :-1], 3
    if n >= _LARGE_CAP:
        partners = np.hstack([partners[:, :each_end], partners[:, -each_end:]])
    pattern = np.take_along_axis(correlation, partners, axis=1)
    if n_spans < 4 * _SPANS_A_VERDICT or not pattern.any():
        return partners, pattern, 0.0
    agreement = sum(
        (np.einsum("stc,stc->sc", units, units[..., others]) - chance) @ usual
        for others, usual in zip(partners.T, pattern.T, strict=True)
    ) / np.sum(pattern**2)
    verdicts = np.convolve(agreement, np.ones(_SPANS_A_VERDICT) / _SPANS_A_VERDICT, "valid")
    # The limit stays well below what calibration's own signal fell to.
    limit = min(0.45 if n >= _LARGE_CAP else 0.25, 1 - 1.5 * (1 - np.quantile(verdicts, 0.05)))
    return partners, pattern, float(limit) if limit > 0.1 else 0.0


def _unit_length(spans: np.ndarray) -> np.ndarray:
    lengths = np.linalg.norm(spans, axis=1, keepdims=True)
    return (spans / np.where(lengths > 0, lengths, 1)).astype(np.float32)
