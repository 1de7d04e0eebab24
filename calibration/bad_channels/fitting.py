"""Fitting the channels' statistics, unspoilt by the faults in the signal that they come from."""

import numpy as np
from scipy.signal import butter, ellip, sosfilt
from scipy.sparse import csr_array

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.pattern import fit_pattern
from onlinebci.electrodes.flat import LARGEST
from onlinebci.electrodes.interpolation import too_many
from onlinebci.electrodes.statistics import (
    LEAST_COMMON,
    MANY_CHANNELS,
    N_NEIGHBOURS,
    SPAN,
    ChannelStatistics,
    Powers,
    decimation,
    local_covariances,
    prediction_weights,
)

_BAND = (4.0, 36.0)  # derived: Hz; above drift and blinks, and 60 dB down by the mains
_N_LAGS = 13  # tuned on simulated faults: of the noise that an interpolated channel gets
_OUTLYING = 10.0  # tuned on simulated faults: times a channel's power at its quieter times
_ORDINARY = 3.0  # tuned on simulated faults: times its typical power
_LOUDER, _LEAST_SHARE = 0.9, 0.1  # tuned by eye: a quantile of the time; of the median's power
# tuned on eegmmidb: this quantile of a residual's bursts may reach this power, by this much slack
_BURSTS, _BURST_ALLOWED, _MOST_TOLERANCE = 0.97, 5.0, 4.0
_STRONGER = 10.0  # tuned on emg-force: the most tolerance, in times the bursts that recur
_PARTS = 3  # derived: the fewest of which one spell of a fault, under half the time, spares one


def fit_statistics(excerpts: Excerpts) -> ChannelStatistics:
    """What the channels are like. Their `reliance` is 0 until there is a model to try."""
    sections = _band_filter(excerpts.sfreq / decimation(excerpts.sfreq))
    steps = steps_of(excerpts.pieces)
    band, sparse_steps = _decimated(steps, sections, decimation(excerpts.sfreq))
    covariance = _covariance(band)
    neighbours = _neighbours(covariance)
    residual = Unpredicted(covariance, neighbours)
    mean = band.mean(axis=2, keepdims=True)
    spread = band - mean if band.shape[2] >= MANY_CHANNELS else band
    signals = band, spread, residual(band), sparse_steps, residual(sparse_steps)
    powers = Powers(*map(_power, signals))
    alive = _alive(powers.band)
    usual = Powers(*(_typical(power, alive) for power in powers))
    # Bridged electrodes predict each other perfectly, which a mere touch would end.
    for power in (usual.band_residual, usual.step_residual):
        power[:] = np.maximum(power, _LEAST_SHARE * np.median(power))
    ratios = powers.band_residual / usual.band_residual, powers.step_residual / usual.step_residual
    common = _power(mean)[:, 0] / positive(np.median(powers.spread, axis=1))
    partners, pattern, least_agreement = fit_pattern(spread)
    return ChannelStatistics(
        covariance=covariance,
        sections=sections,
        neighbours=neighbours,
        usual=np.array(usual),
        tolerance=np.array([_tolerance(ratio, len(excerpts.pieces)) for ratio in ratios]),
        texture=_autocorrelation(residual(steps)),
        partners=partners,
        pattern=pattern,
        least_agreement=least_agreement,
        reliance=np.zeros(len(covariance)),
        common=max(float(np.median(common)), LEAST_COMMON),
        pooled=excerpts.n_people > 1,
    )


def steps_of(pieces: np.ndarray) -> np.ndarray:
    """Each sample of (pieces, samples, channels) less the one before; 0 where one is missing."""
    with np.errstate(invalid="ignore", over="ignore"):
        steps = np.diff(pieces, axis=1, prepend=pieces[:, :1])
    steps[~(np.abs(steps) < LARGEST)] = 0
    return steps


class Unpredicted:
    """Takes from each channel of (..., channels) what its neighbours predict."""

    def __init__(self, covariance: np.ndarray, neighbours: np.ndarray) -> None:
        n, k = neighbours.shape
        weights = prediction_weights(local_covariances(covariance, neighbours)).astype(np.float32)
        self._matrix = csr_array(
            (weights.ravel(), neighbours.ravel(), k * np.arange(n + 1)), (n, n)
        )

    def __call__(self, signal: np.ndarray) -> np.ndarray:
        rows = signal.reshape(-1, signal.shape[-1])
        return signal - (self._matrix @ rows.T).T.reshape(signal.shape)


def _band_filter(rate: float) -> np.ndarray:
    high_pass = butter(2, min(_BAND[0], rate / 8), "highpass", fs=rate, output="sos")
    if rate < 2.5 * _BAND[1]:
        return high_pass
    return np.vstack([high_pass, ellip(6, 0.5, 60, _BAND[1], fs=rate, output="sos")])


def _decimated(steps: np.ndarray, sections: np.ndarray, step: int) -> list[np.ndarray]:
    """The band and the steps as a decoder measures them, each (spans, samples, channels)."""
    n_pieces, length, n_channels = steps.shape
    step = min(step, length)
    whole = length - length % step
    level = steps[:, :whole].cumsum(axis=1).reshape(n_pieces, -1, step, n_channels).mean(axis=2)
    span = min(SPAN, max(1, level.shape[1] // 2))
    kept = max(1, level.shape[1] // span - 1) * span
    signals = sosfilt(sections, level, axis=1), steps[:, step - 1 : whole : step]
    return [signal[:, -kept:].reshape(-1, span, n_channels) for signal in signals]


def _power(spans: np.ndarray) -> np.ndarray:
    return np.einsum("stc,stc->sc", spans, spans, dtype=np.float64) / spans.shape[1]


def positive(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, 1e-9 * np.median(values) or 1e-9 * values.max() or 1.0)


def _alive(power: np.ndarray) -> np.ndarray:
    return np.asarray(power > 1e-4 * np.quantile(power, _LOUDER, axis=0))


def _typical(power: np.ndarray, alive: np.ndarray) -> np.ndarray:
    """Each channel's median over spans, but for those in which it is dead or outlying."""
    ordered = np.sort(np.where(alive, power, np.inf), axis=0)
    channels = np.arange(power.shape[1])
    quiet = ordered[alive.sum(axis=0) // 5, channels]
    n_ordinary = (alive & (power <= _OUTLYING * quiet)).sum(axis=0)
    return positive(np.nan_to_num(ordered[n_ordinary // 2, channels], posinf=0))


def _covariance(band: np.ndarray) -> np.ndarray:
    """A span counts for less the further its worst channel is from its own typical power."""
    power = _power(band)
    alive = _alive(power)
    ratio = power / _typical(power, alive)
    level = np.maximum(np.median(ratio, axis=1), _LEAST_SHARE)
    excess = np.maximum(ratio.max(axis=1) / level / _ORDINARY, 1)
    weights = np.where((alive | ~alive.any(axis=0)).all(axis=1), 1, 1e-3) / excess**2
    rows = (band * np.sqrt(weights / level)[:, np.newaxis, np.newaxis]).reshape(-1, band.shape[2])
    covariance = rows.T @ rows / (weights.sum() * band.shape[1])
    np.fill_diagonal(covariance, positive(covariance.diagonal()))
    return covariance


def correlations(covariance: np.ndarray) -> np.ndarray:
    """The channels' correlations under their average reference, with -inf for each with itself."""
    centred = covariance - covariance.mean(0) - covariance.mean(1)[:, None] + covariance.mean()
    sizes = np.sqrt(np.maximum(centred.diagonal(), 1e-9 * covariance.diagonal()))
    correlation = centred / sizes / sizes[:, np.newaxis]
    np.fill_diagonal(correlation, -np.inf)
    return correlation


def _neighbours(covariance: np.ndarray) -> np.ndarray:
    order = np.argsort(-correlations(covariance), axis=1, kind="stable")
    return order[:, : min(N_NEIGHBOURS, len(covariance) - 1)]


def _tolerance(ratio: np.ndarray, n_pieces: int) -> np.ndarray:
    """From each span's power over the usual.

    Its cap keeps a real fault from being tolerated. Bursts that recur are no fault, and raise it.
    """
    recurring = _recurring_bursts(ratio, n_pieces)
    bursts = np.minimum(np.quantile(ratio, _BURSTS, axis=0) / _BURST_ALLOWED, _STRONGER * recurring)
    if ratio.shape[1] >= MANY_CHANNELS:
        ratio = ratio / positive(np.median(ratio, axis=1, keepdims=True))
    capped = np.clip(np.quantile(ratio, _BURSTS, axis=0) / _BURST_ALLOWED, 1, _MOST_TOLERANCE)
    return np.where(recurring > _BURST_ALLOWED, np.maximum(bursts, capped), capped)


def _recurring_bursts(ratio: np.ndarray, n_pieces: int) -> np.ndarray:
    """The power that each channel reaches in every part of the calibration, as a task's would.

    Where a channel could be replaced, a burst must fill a piece, so that pops are not excused.
    """
    if not too_many(1, ratio.shape[1]):
        ratio = ratio.reshape(n_pieces, -1, ratio.shape[1]).min(axis=1)
    parts = np.array_split(ratio, min(_PARTS, len(ratio)))
    return np.min([np.quantile(part, _BURSTS, axis=0) for part in parts], axis=0)


def _autocorrelation(residual: np.ndarray) -> np.ndarray:
    """(channels, lags): the autocorrelation over each channel's ordinary pieces."""
    length = residual.shape[1]
    # Without a taper, the ends of a piece would spread strong mains over the whole spectrum.
    taper = np.hanning(length + 2)[1:-1]
    tapered = residual * (taper / np.linalg.norm(taper)).astype(np.float32)[:, np.newaxis]
    products = np.zeros((_N_LAGS, len(residual), residual.shape[2]))
    for lag in range(min(_N_LAGS, length)):
        pair = tapered[:, lag:], tapered[:, : length - lag]
        products[lag] = np.einsum("ptc,ptc->pc", *pair, dtype=np.float64)
    ordinary = products[0] <= _ORDINARY * _typical(products[0], products[0] > 0)
    lagged = (products * ordinary).sum(axis=1).T / np.maximum(ordinary.sum(axis=0), 1)[:, None]
    lagged[:, 0] = positive(lagged[:, 0]) * (1 + 1e-7)
    return lagged
