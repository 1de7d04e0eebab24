"""The Gabor filters, and the three encodings of their envelopes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.cluster.vq import kmeans2, vq
from scipy.stats import zscore

from tests.support.families import SFREQ, TIMES, WINDOW, cued, measured, noise, of_channel_a, tone

A = noise()[:, 0]
WITH_ARTIFACT = A + 1e4 * (TIMES == 7)
STANDARDIZED = pytest.mark.parametrize("standardize", ["calibration", "window"])


def taps_of(feature):
    real, imag = (np.array(part.filters[0].taps) for part in feature.signals)
    return real + 1j * imag


def envelope(feature, x, standardize="calibration"):
    magnitude = np.abs(signal.lfilter(taps_of(feature), 1, x))[-WINDOW:]
    return zscore(magnitude) if standardize == "window" else magnitude


def third_band(family, training=None, **keys):
    """The features of 18.1 to 27.15 Hz."""
    features = of_channel_a(family, training, filters=3, **keys)
    return [feature for feature in features if feature.band == features[-1].band]


def test_the_filters_are_side_by_side_and_as_wide_as_the_papers():
    features = of_channel_a("gabor_quantiles", cued(noise(40_000), sfreq=1000), keep=(8, 8))
    assert_allclose([feature.band for feature in features], 9.05 * np.c_[0:16, 1:17])
    for feature in features[2:]:
        low, high = feature.band
        _, response = signal.freqz(taps_of(feature), worN=[low, (low + high) / 2, high], fs=1000)
        assert_allclose(np.abs(response / 2) ** 2, [0.5, 1, 0.5], atol=0.01)
        assert feature.signals[0].filters[0].delay == np.abs(taps_of(feature)).argmax() / 1000


def test_at_a_low_rate_all_sixteen_stay_below_nyquist():
    bands = {feature.band for feature in of_channel_a("gabor_quantiles")}
    assert len(bands) == 16
    assert max(bands)[1] < SFREQ / 2


@STANDARDIZED
@pytest.mark.parametrize("x", [A, WITH_ARTIFACT], ids=["noise", "with an artifact"])
def test_quantiles_match_numpy(x, standardize):
    features = third_band("gabor_quantiles", standardize=standardize)
    values = envelope(features[0], x, standardize)
    expected = np.quantile(values, np.arange(3, 14) / 16, method="inverted_cdf")
    assert_allclose(measured(features, x), expected)


def test_quantiles_and_words_find_the_two_amplitudes_of_a_tone():
    x = tone(22.625) * np.where(TIMES < 7, 2, 5)
    assert_allclose(measured(third_band("gabor_quantiles"), x)[[0, -1]], [2, 5], rtol=0.01)
    assert_allclose(measured(third_band("gabor_codebook", words=2), x), [2, 5], rtol=0.03)


@STANDARDIZED
def test_the_codebook_matches_scipys_k_means_on_split_words(standardize):
    features = third_band("gabor_codebook", standardize=standardize)
    values = envelope(features[0], A, standardize)
    words = values.mean(keepdims=True)
    for _ in range(3):
        split = words[:, np.newaxis] + np.ptp(values) * np.array([-1e-3, 1e-3])
        words = kmeans2(values[:, np.newaxis], split.reshape(-1, 1), iter=30, minit="matrix")[
            0
        ].ravel()
    assert_allclose(measured(features, A), words)


def quiet_and_loud():
    """Class "a" has a weak tone in the third band, and class "b" a strong one."""
    times = np.arange(20 * WINDOW) / SFREQ
    rhythm = tone(22.625, times=times) * np.where(times % 4 < 2, 2, 5)
    return cued(noise(len(times)) + rhythm[:, np.newaxis])


@STANDARDIZED
def test_distortion_matches_scipys_quantizer(standardize):
    features = third_band("gabor_distortion", quiet_and_loud(), standardize=standardize)
    _, _, variance, *words = features[0].params
    values = envelope(features[0], A, standardize)
    errors = [vq(values, codebook)[1] for codebook in np.reshape(words, (2, 8))]
    assert_allclose(measured(features, A), np.mean(np.square(errors), axis=1) / variance)


def test_each_class_is_least_distorted_by_its_own_codebook():
    features = third_band("gabor_distortion", quiet_and_loud())
    assert [feature.part for feature in features] == [0, 1]
    distortions = [measured(features, A + tone(22.625, amplitude)) for amplitude in (2, 5)]
    assert np.argmin(distortions, axis=1).tolist() == [0, 1]
