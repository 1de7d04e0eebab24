"""Each family against an independent reference, and on a signal whose answer is known."""

from dataclasses import replace

import numpy as np
import pytest
import pywt
from numpy.testing import assert_allclose
from scipy import signal
from scipy.interpolate import make_interp_spline
from scipy.stats import binned_statistic

from onlinebci.errors import InputError
from onlinebci.features.description import Signal
from tests.support.families import (
    SFREQ,
    TIMES,
    WINDOW,
    cued,
    features_of,
    measured,
    noise,
    of_channel_a,
    tone,
)

A, B = noise().T


def unfiltered(features):
    return [replace(f, signals=tuple(Signal(s.source) for s in f.signals)) for f in features]


def h2_features():
    return unfiltered(features_of("nonlinear_regression", bands=[(8, 30)]))


def h2(x, y):
    means, edges, _ = binned_statistic(x, y, bins=20)
    middles, filled = (edges[1:] + edges[:-1]) / 2, np.isfinite(means)
    curve = make_interp_spline(middles[filled], means[filled], k=1)
    return 1 - np.mean((y - curve(x)) ** 2) / y.var()


@pytest.mark.parametrize("x", [A, A**3], ids=["dense", "with empty bins"])
def test_h2_matches_scipy(x):
    y = np.sin(x) + B
    expected = [h2(x[-WINDOW:], y[-WINDOW:]), h2(y[-WINDOW:], x[-WINDOW:])]
    assert_allclose(measured(h2_features(), x, y), expected)


def test_h2_finds_a_square_from_its_root_but_not_the_other_way():
    features = h2_features()
    assert [feature.sources for feature in features] == [("A", "B"), ("B", "A")]
    forward, backward = measured(features, tone(3.1), tone(3.1) ** 2)
    assert forward > 0.99
    assert abs(backward) < 0.05


def test_phase_locking_matches_scipys_hilbert_transform():
    (feature,) = features_of("phase_locking", bands=[(13, 30)])
    x, y = signal.sosfilt(feature.signals[0].filters[0].sections, [A, A + B])
    x_phase, y_phase = np.angle(signal.hilbert([x, y]))
    reach = int(feature.params[0])
    expected = abs(np.exp(1j * (x_phase - y_phase))[reach - WINDOW : -reach].mean())
    assert_allclose(measured([feature], A, A + B), expected, atol=0.01)


def test_phase_locking_sees_a_steady_phase_whatever_the_amplitudes():
    features = features_of("phase_locking", bands=[(8, 13)])
    swelling = tone(10, phase=1) * (3 + tone(0.5))
    assert measured(features, tone(10), swelling) > 0.99
    assert measured(features, tone(9), tone(12)) < 0.1


def welch_band(x, low, high):
    frequencies, density = signal.welch(x[-WINDOW:], SFREQ, nperseg=100)
    inside = (low <= frequencies) & (frequencies <= high)
    return frequencies[inside], density[inside] * frequencies[1]


def test_welch_power_matches_scipy():
    expected = [np.log(welch_band(A, *band)[1].sum()) for band in ((0.1, 10), (16, 24))]
    features = of_channel_a("welch_power", bands=[(0, 10), (16, 24)], segment=0.4)
    assert_allclose(measured(features, A), expected)


def test_welch_power_is_half_the_square_of_a_tone():
    mu, beta = np.exp(measured(of_channel_a("welch_power"), tone(10, 4)))
    assert mu == pytest.approx(8, rel=1e-3)
    assert beta < 1e-6


def test_spectral_moments_match_scipy():
    frequencies, power = welch_band(A, 2, 40)
    expected = np.average(frequencies, weights=power), np.cov(frequencies, aweights=power, ddof=0)
    assert_allclose(measured(of_channel_a("spectral_moments", segment=0.4), A), expected)


def test_spectral_moments_of_two_equal_tones():
    moments = measured(of_channel_a("spectral_moments"), tone(10) + tone(30))
    assert_allclose(moments, [20, 10**2], rtol=0.02)


@pytest.mark.parametrize("frequency", [10, 22])
def test_morlet_amplitude_matches_pywavelets_after_its_stated_delay(frequency):
    (feature,) = of_channel_a("morlet_amplitude", frequencies=[frequency])
    delay = round(feature.signals[0].filters[0].delay * SFREQ)
    x, scale = A * (1 + TIMES) ** 3, SFREQ / frequency
    bandwidth = 2 * (5 / (2 * np.pi)) ** 2
    transform = pywt.cwt(x, scale, f"cmor{bandwidth:.6f}-1.0")[0][0]
    amplitude = np.abs(transform[-WINDOW - delay : -delay]) * 2 / np.sqrt(scale)
    assert_allclose(measured([feature], x), amplitude.mean(), rtol=0.02)


def test_morlet_amplitude_is_that_of_a_tone():
    assert_allclose(measured(of_channel_a("morlet_amplitude"), tone(22, 3)), [0, 3], atol=0.02)


def test_the_morlet_tensor_stays_below_nyquist_and_places_a_burst():
    features = of_channel_a("morlet_tensor", length=0.2)
    frequencies = np.geomspace(10, 100, 10)
    assert_allclose([feature.band[0] for feature in features], np.tile(frequencies, 10))
    burst = tone(frequencies[7], 50) * (abs(TIMES - 7.26) < 0.1)
    values = measured(features, burst + 0.01 * A)
    loudest = features[values.argmax()]
    assert (loudest.band[0], loudest.lag) == (pytest.approx(frequencies[7]), 0.6 * SFREQ)
    for feature, value in zip(features, values, strict=True):
        real, imag = (np.convolve(burst + 0.01 * A, s.filters[0].taps) for s in feature.signals)
        stop = len(A) - feature.lag
        assert_allclose(value, np.hypot(real, imag)[stop - feature.length : stop].mean())


@pytest.mark.parametrize("wavelet", ["sym7", "haar", "bior2.4"])
def test_dwt_energy_matches_pywavelets(wavelet):
    x = A[-WINDOW:]
    _, fourth, third, *_ = pywt.wavedec(x - x.mean(), wavelet, level=4)
    expected = np.log([fourth @ fourth, third @ third])
    assert_allclose(measured(of_channel_a("dwt_energy", wavelet=wavelet), A), expected)


def test_dwt_energy_follows_its_bands_to_any_rate():
    features = of_channel_a("dwt_energy", cued(noise(40_000), sfreq=1000))
    assert [feature.label for feature in features] == ["DWT detail 6", "DWT detail 5"]
    times = np.arange(2000) / 1000
    tones = [measured(features, tone(frequency, times=times)) for frequency in (11, 22)]
    assert np.argmax(tones, axis=1).tolist() == [0, 1]


def test_autoregression_matches_least_squares_forward_and_backward():
    x = signal.lfilter([1], [1, -0.9], A)
    lagged = np.lib.stride_tricks.sliding_window_view(x[-WINDOW:] - x[-WINDOW:].mean(), 10)
    both = np.vstack([lagged, lagged[:, ::-1]])
    expected = np.linalg.lstsq(both[:, 1:], both[:, 0])[0]
    assert_allclose(measured(of_channel_a("autoregression"), x), expected, atol=1e-7)


def test_autoregression_recovers_a_known_process():
    x = signal.lfilter([1], [1, -1.5, 0.8], A)
    assert_allclose(measured(of_channel_a("autoregression", order=2), x), [1.5, -0.8], atol=0.06)


def arch(times):
    return sum(tone(11 * m, a, p, times) for m, a, p in ((1, 4, 0), (2, 2, 1.0), (3, 1, -2.0)))


def mu_filter():
    rhythm = arch(np.arange(20 * WINDOW) / SFREQ + 0.013)
    return of_channel_a("matched_filter", cued(noise(len(rhythm)) + rhythm[:, np.newaxis]))


def test_the_matched_filter_learns_the_rhythm_and_prefers_its_shape():
    features = mu_filter()
    _, fundamental, *harmonics = features[0].params
    amplitudes, phases = np.reshape(harmonics, (3, 2)).T
    assert fundamental * SFREQ == pytest.approx(11)
    assert_allclose(amplitudes / amplitudes[0], [1, 0.5, 0.25], atol=0.03)
    assert_allclose(phases, [0, 1, -2], atol=0.1)
    rhythm = arch(TIMES + 0.03)
    assert_allclose(measured(features, rhythm) ** 2, rhythm.std(), rtol=0.03)
    assert measured(features, rhythm[::-1]) < 0.97 * measured(features, rhythm)


def test_the_matched_filter_matches_scipys_correlation():
    features, segments = mu_filter(), signal.detrend(A[-WINDOW:].reshape(4, 125), type="constant")
    _, _, *harmonics = features[0].params
    times = TIMES[: 125 + round(SFREQ / 11) - 1]
    shape = enumerate(np.reshape(harmonics, (3, 2)), start=1)
    template = sum(tone(11 * m, amplitude, phase, times) for m, (amplitude, phase) in shape)
    largest = [signal.correlate(template, x, "valid").max() / len(x) for x in segments]
    assert_allclose(measured(features, A), np.sqrt(largest).mean())


def test_samples_are_the_signal_itself_less_its_baseline():
    features = sorted(of_channel_a("samples", length=0.4), key=lambda feature: -feature.lag)
    assert_allclose(measured(unfiltered(features), A), A[-WINDOW:])
    keep = np.exp(-1 / (10 * SFREQ))
    baseline = signal.lfilter([1 - keep], [1, -keep], A - A[0]) + A[0]
    assert_allclose(measured(features, A), (A - baseline)[-WINDOW:], atol=1e-9)


@pytest.mark.parametrize(
    ("family", "keys", "message"),
    [
        ("nonlinear_regression", {"bins": 1}, "bins must be a whole number from 2"),
        ("phase_locking", {"bands": [(0, 3)]}, "starts above 0 Hz"),
        ("phase_locking", {"length": 0.1}, "lengthen it"),
        ("welch_power", {"bands": [(8.5, 9)]}, "lengthen the segment"),
        ("welch_power", {"segment": 3}, "has 500 samples and needs 750"),
        ("morlet_amplitude", {"frequencies": [200]}, "impossible at 250 samples"),
        ("morlet_tensor", {"band": (110, 600)}, "must start below 100 Hz"),
        ("dwt_energy", {"wavelet": "morl"}, "no discrete wavelet"),
        ("autoregression", {"order": 101}, "order must be"),
        ("gabor_codebook", {"words": 6}, "power of two"),
        ("gabor_quantiles", {"width": 200}, "must be under 120 Hz"),
    ],
)
def test_impossible_settings_are_refused(family, keys, message):
    with pytest.raises(InputError, match=message):
        features_of(family, **keys)
