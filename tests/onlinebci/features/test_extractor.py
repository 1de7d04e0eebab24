"""The planner and the compiled front end, against SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import butter, lfilter, sosfilt, sosfilt_zi

from onlinebci import InputError
from onlinebci.features import filters
from onlinebci.features.description import Feature, Filter, Signal, Source
from onlinebci.features.extractor import Extractor
from onlinebci.features.plan import MIX, make_plan
from tests.support.models import band_powers

SFREQ, WINDOW, HOP = 500.0, 300, 35
CHANNELS = ("a", "b", "c", "d")
DATA = 20 * np.random.default_rng(0).standard_normal((2000, 4)) + [100, -3000, 0, 50_000]

AVERAGE = Source("average", CHANNELS, (0.25,) * 4)
NOTCH = filters.notch(50.0, SFREQ)
FIR = Filter("fir", taps=tuple(np.hanning(29)), decimation=2)
SIGNALS = [
    Signal(Source.channel("b")),
    Signal(Source.channel("a", AVERAGE), (NOTCH, filters.band_pass((8, 12), SFREQ))),
    Signal(Source("mix", ("d", "b"), (0.5, -2.0)), (filters.band_pass((0, 30), SFREQ, 5),)),
    Signal(Source.channel("c"), (filters.decimator(5, SFREQ), filters.band_pass((8, 30), 100.0))),
    Signal(Source.channel("d"), (filters.decimator(3, SFREQ), FIR, filters.baseline(2.0, 83.3))),
]
FEATURES = [
    Feature(family, family, (signal,), SFREQ, length, lag)
    for family in ("mean", "band_power")
    for signal in SIGNALS
    for length, lag in [(WINDOW, 0), (60, 0), (60, HOP), (60, 4 * HOP), (61, 13), (61, 13 + HOP)]
]


def mixed(source, data):
    own = data[:, [CHANNELS.index(name) for name in source.channels]] @ source.weights
    return own - mixed(source.reference, data) if source.reference else own


def by_scipy(feature, data, end):
    (signal,) = feature.signals
    x = mixed(signal.source, data)[: end - feature.lag]
    for stage in signal.filters:
        if stage.taps:
            x = lfilter(stage.taps, 1, x - x[0]) + x[0] * sum(stage.taps)
        else:
            sections = np.array(stage.sections)
            x = sosfilt(sections, x, zi=sosfilt_zi(sections) * x[0])[0]
        x = x[:: stage.decimation]
    x = x[-(feature.length // signal.step) :]
    return x.mean() if feature.family == "mean" else np.log(np.mean(x**2))


def extractor():
    return Extractor(FEATURES, CHANNELS, WINDOW, HOP)


@pytest.mark.parametrize("size", [1, 4, 7, 8, 19])
def test_the_unrolled_filters_equal_scipy_with_any_number_of_sections_or_taps(size):
    sections = tuple(map(tuple, butter(2 * size, 0.4, output="sos").tolist()))
    taps = tuple(np.random.default_rng(0).standard_normal(size).tolist())
    stages = replace(NOTCH, sections=sections), replace(FIR, taps=taps)
    signals = [Signal(Source.channel("a"), (stage,)) for stage in stages]
    features = [Feature("mean", "mean", (signal,), SFREQ, 3) for signal in signals]
    rows, samples = Extractor(features, CHANNELS, WINDOW, HOP).process(DATA)
    expected = [[by_scipy(each, DATA, sample + 1) for each in features] for sample in samples]
    np.testing.assert_allclose(rows, expected, rtol=1e-6, atol=1e-6)


def test_features_equal_scipy():
    rows, samples = extractor().process(DATA)
    np.testing.assert_array_equal(samples, np.arange(WINDOW, len(DATA) + 1, HOP) - 1)
    for row, sample in zip(rows[::6], samples[::6], strict=True):
        expected = [by_scipy(feature, DATA, sample + 1) for feature in FEATURES]
        np.testing.assert_allclose(row, expected, rtol=1e-6, atol=1e-6)


@given(st.lists(st.integers(0, len(DATA)), max_size=30))
def test_any_chunking_gives_the_same_bits(cuts):
    data = DATA.copy()
    data[900:903, 2] = np.nan
    chunked = extractor()
    rows = [chunked.process(chunk)[0] for chunk in np.split(data, sorted(cuts))]
    np.testing.assert_array_equal(np.vstack(rows), extractor().process(data)[0])


@given(st.integers(0, len(DATA)))
def test_skipping_leaves_the_later_rows_as_they_were(skip):
    rows, samples = extractor().process(DATA)
    skipping = extractor()
    np.testing.assert_array_equal(skipping.process(DATA, skip)[0], rows[samples >= skip])
    assert skipping.n_skipped == np.sum(samples < skip)


def test_a_reset_is_a_fresh_start():
    used = extractor()
    used.process(DATA[:777] * 3)
    used.reset()
    (rows, samples), (fresh_rows, fresh_samples) = used.process(DATA), extractor().process(DATA)
    np.testing.assert_array_equal(rows, fresh_rows)
    np.testing.assert_array_equal(samples, fresh_samples + 777)


def test_only_the_channels_in_use_are_filtered():
    channels = [f"e{k}" for k in range(64)]
    features = band_powers(channels[10:16], SFREQ, WINDOW, bands=[(8, 30)])
    nodes = make_plan(features, channels, HOP).nodes
    assert np.sum(nodes["kind"] == MIX) == np.sum(nodes["kind"] != MIX) == 6
    assert set(nodes["size"][nodes["kind"] == MIX]) == {1}


def test_lags_of_whole_hops_share_one_measurement_and_bands_one_notch():
    source = Signal(Source.channel("a"), (NOTCH,))
    signals = [source.through(filters.band_pass(band, SFREQ)) for band in [(8, 12), (16, 24)]]
    newest = [Feature("band_power", "power", (signal,), SFREQ, HOP) for signal in signals]
    plan = make_plan([replace(f, lag=k * HOP) for f in newest for k in range(8)], CHANNELS, HOP)
    assert (len(plan.nodes), len(plan.tasks), len(plan.picks)) == (4, 2, 16)


@pytest.mark.parametrize(
    ("stage", "tone", "gain"),
    [
        (NOTCH, 50, 0),
        (NOTCH, 150, 0),
        (NOTCH, 20, 1),
        (filters.decimator(5, SFREQ), 90, 0),  # would alias to 10 Hz
        (filters.decimator(5, SFREQ), 10, 1),
    ],
)
def test_filters_pass_and_stop_what_they_should(stage, tone, gain):
    sine = np.sqrt(2) * np.sin(2 * np.pi * tone * np.arange(3000) / SFREQ + 0.1)
    feature = Feature("band_power", "", (Signal(Source.channel("a"), (stage,)),), SFREQ, 500)
    rows, _ = Extractor([feature], ["a"], 500, 500).process(sine[:, np.newaxis])
    assert np.exp(rows[-1, 0] / 2) == pytest.approx(gain, abs=0.01)


def test_a_filter_states_its_delay():
    stage, time = filters.band_pass((8, 12), SFREQ), np.arange(8000) / SFREQ
    burst = np.exp(-((time - 8) ** 2)) * np.sin(2 * np.pi * 10 * time)
    power = sosfilt(np.array(stage.sections), burst) ** 2
    assert np.average(time, weights=power) - 8 == pytest.approx(stage.delay, abs=0.005)


@pytest.mark.parametrize("shape", [(10, 3), (10, 5), (4,), (2, 4, 4)])
def test_a_chunk_of_the_wrong_shape_is_refused(shape):
    with pytest.raises(InputError, match=r"\(samples, 4\)"):
        extractor().process(np.ones(shape))
