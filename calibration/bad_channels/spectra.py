"""The channels' spectra in calibration, and what a new line in them would do to the features."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft, rfftfreq
from scipy.signal import freqz, sosfreqz

from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import positive, steps_of
from onlinebci.electrodes.spectra import ChannelSpectra, segment_samples, taper
from onlinebci.features.description import Band, Filter, Source
from onlinebci.model.model import Model

_SELDOM = 0.95  # tuned by eye: the quantile of the time that counts as the highest
_BORNE = 0.5  # tuned by eye: of a band's usual power; about the effect of a task on it
_IN_PEAK = 1.5  # derived: a line's power over that of its peak bin, under the Hann taper
_PULSE = 2.0  # tuned by eye: times the largest step of a second in calibration, but for a few
_FINE = 0.25  # derived: Hz; a grid that meets every notch
_LEAKAGE = 1e-4  # tuned by eye: of a line outside a band that a family picks by its own taper


def fit_spectra(model: Model, excerpts: Excerpts) -> ChannelSpectra | None:
    """`excerpts` has the model's channels. None if they are shorter than a segment."""
    n_samples, steps = segment_samples(model.sfreq), steps_of(excerpts.pieces)
    if steps.shape[1] < n_samples:
        return None
    power = _powers(steps, n_samples)
    highest, typical = np.quantile(power, [_SELDOM, 0.5], axis=0)
    if steps.shape[2] > 2:  # a reference or a spatial filter leaves only what is not common
        own = _powers(steps - steps.mean(axis=2, keepdims=True), n_samples)
        typical = np.minimum(typical, np.median(own, axis=0))
    return ChannelSpectra(
        highest=positive(highest),
        harm=_harm(model, positive(typical) / np.log(2)),  # the mean of such powers, by the median
        largest_step=_PULSE * positive(np.quantile(np.abs(steps).max(axis=1), _SELDOM, axis=0)),
    )


def _powers(steps: np.ndarray, n_samples: int) -> np.ndarray:
    """(segments, channels, bins), from the first and the last segment of each piece."""
    segments = sliding_window_view(steps, n_samples, axis=1)[:, [0, -1]]
    spectra = rfft(segments * taper(n_samples).astype(np.float32))
    return np.square(np.abs(spectra), dtype=np.float64).reshape(-1, *spectra.shape[2:])


def _harm(model: Model, usual: np.ndarray) -> np.ndarray:
    """A line's power after a feature's filters, over what those can bear; the worst feature's."""
    hertz = rfftfreq(2 * (usual.shape[1] - 1), 1 / model.sfreq)
    fine = np.arange(0, model.sfreq / 2 + _FINE, _FINE)
    firsts = np.searchsorted(fine, hertz - hertz[1] / 2)
    # From the power of steps to that of the signal. Nothing is known of the lowest bin.
    undone = np.r_[0, np.sin(np.pi * hertz[1:] / model.sfreq) ** -2.0]
    harm = np.zeros_like(usual)
    for (filters, band, averaged), shares in _measurements(model).items():
        gain = _gain(filters, band, fine, model.sfreq, hertz[1])
        gain /= np.maximum(np.pi * fine * averaged / model.sfreq, 1) ** 2
        passed = usual @ (undone * np.maximum.reduceat(gain, firsts))
        # The least gain about each bin, or else the mains would seem to pass its notch.
        least = np.minimum.reduceat(np.minimum(gain, np.roll(gain, -1)), firsts)
        worth = shares * _IN_PEAK / (_BORNE * passed + 1e-30)
        np.maximum(harm, np.outer(worth, undone * least), out=harm)
    return harm


def _measurements(model: Model) -> dict[tuple[tuple[Filter, ...], Band | None, int], np.ndarray]:
    """For each chain of filters, band and length averaged over: how much it reads each channel."""
    column = {name: at for at, name in enumerate(model.channels)}
    found: dict[tuple[tuple[Filter, ...], Band | None, int], np.ndarray] = {}
    for feature in {(id(f.signals), f.family, f.band): f for f in model.features}.values():
        for signal in feature.signals:
            key = signal.filters, feature.band, feature.length * (feature.family == "mean")
            shares = found.setdefault(key, np.zeros(len(column)))
            for name, share in _shares(signal.source):
                shares[column[name]] = max(shares[column[name]], share)
    return found


def _shares(source: Source) -> Iterator[tuple[str, float]]:
    """Each channel's squared weight, over the largest."""
    largest = max(map(abs, source.weights)) or 1.0
    for part in filter(None, (source, source.reference)):
        yield from zip(part.channels, np.square(part.weights) / largest**2, strict=True)


def _gain(
    filters: tuple[Filter, ...], band: Band | None, hertz: np.ndarray, sfreq: float, margin: float
) -> np.ndarray:
    """In power. Where the filters do not pick the `band`, the family does."""
    gain = np.ones(len(hertz))
    for stage in filters:
        respond, coefficients = (
            (sosfreqz, stage.sections) if stage.sections else (freqz, stage.taps)
        )
        gain *= np.abs(respond(np.array(coefficients), worN=hertz, fs=sfreq)[1]) ** 2
        sfreq /= stage.decimation
    if band and band[0] < band[1]:
        outside = (hertz < band[0] - margin) | (hertz > band[1] + margin)
        if gain[outside].sum() > gain[~outside].sum():
            gain[outside] *= _LEAKAGE
    return gain
