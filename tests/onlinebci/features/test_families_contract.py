"""What every family promises, whatever it measures."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from numba.core.runtime import _nrt_python, rtsys
from numpy.testing import assert_allclose, assert_array_equal

from calibration.candidates.aligning import alignment_of
from calibration.data.feature_map import FeatureMap
from calibration.data.preparing import Task, prepare_dataset
from onlinebci import Decoder, load_model, save_model
from onlinebci.features.extractor import Extractor
from onlinebci.features.family import family_names, load_family
from onlinebci.features.stepping import _call_measure
from tests.support.families import CHANNELS, WINDOW, cued, features_of, noise, recipe_of
from tests.support.models import linear_model

HOP = 25
DATA = 20 * noise()
GUARD = 64  # values on each side of a buffer


@pytest.fixture(scope="module", params=family_names())
def features(request):
    """Over two spans, so that results also age through the plan's history."""
    return features_of(request.param, length=1.0)


def extracted(features, chunks):
    extractor = Extractor(features, CHANNELS, WINDOW, HOP)
    return np.vstack([extractor.process(chunk)[0] for chunk in chunks])


def model_of(features):
    alignment = alignment_of(features, extracted(features, [DATA]).mean(axis=0), {})
    return linear_model(features, CHANNELS, WINDOW, HOP, 2, targets=("x", "y"), alignment=alignment)


def test_names_are_unique(features):
    assert len({feature.name for feature in features}) == len(features) > 0


@given(cuts=st.lists(st.integers(0, 2 * WINDOW), max_size=30))
def test_chunking_changes_no_bit(features, cuts):
    some, data = features[:: max(1, len(features) // 7)], DATA[: 2 * WINDOW]
    assert_array_equal(extracted(some, np.split(data, sorted(cuts))), extracted(some, [data]))


def test_the_future_changes_nothing(features):
    changed = DATA.copy()
    changed[WINDOW + 10 * HOP :] = noise(seed=1)[WINDOW + 10 * HOP :]
    before, after = extracted(features, [DATA]), extracted(features, [changed])
    assert np.isfinite(before).all()
    assert_array_equal(before[:11], after[:11])
    assert (before[11] != after[11]).any()


def test_an_offset_of_50_millivolts_changes_nothing(features):
    shifted = extracted(features, [DATA + np.array([50_000, -50_000])])
    assert_allclose(shifted, extracted(features, [DATA]), rtol=1e-6, atol=1e-6)


def test_calibration_sees_what_the_live_decoder_does(features):
    recording = cued(20 * noise(20 * WINDOW, seed=2))
    dataset = prepare_dataset([recording], recipe_of(features[0].family), Task())
    decoder = Decoder(model := model_of(features))
    chunks = np.array_split(recording.data, 333)
    rows = (dataset.examples.ends - WINDOW) // HOP
    matrix = dataset.matrix(features)
    assert_array_equal(extracted(features, chunks)[rows], matrix)
    outputs = np.vstack([decoder.process(chunk) for chunk in chunks])
    expected = model.readout.scores(FeatureMap.of(model).rows(dataset, np.arange(len(rows))))
    assert_allclose(outputs[rows, :2], expected, rtol=1e-5, atol=1e-5)


def test_a_saved_model_decodes_the_same(features, tmp_path):
    save_model(model := model_of(features), tmp_path / "family.model")
    loaded = load_model(tmp_path / "family.model")
    assert loaded.features == model.features
    assert_array_equal(Decoder(loaded).process(DATA), Decoder(model).process(DATA))


@njit
def call_by_address(address, x, y, table, scratch, out):
    _call_measure(address, x, y, table, scratch, out)


def measure_directly(family, params, x, y):
    """Past the check for flat channels, and between guard values that show any stray access."""
    setup = family.prepare(params, len(x))
    arrays = x, y, setup.table.ravel(), np.full(setup.n_scratch, np.nan), np.zeros(setup.n_values)
    guarded = [np.pad(array.astype(float), GUARD, constant_values=np.nan) for array in arrays]
    call_by_address(family.measure.address, *(array[GUARD:-GUARD] for array in guarded))
    assert all(np.isnan([array[:GUARD], array[-GUARD:]]).all() for array in guarded)
    assert_array_equal([array[GUARD:-GUARD] for array in guarded[:2]], [x, y])
    return guarded[-1][GUARD:-GUARD]


@pytest.mark.parametrize("level", [0.0, 0.1, 50_000.0])
def test_a_flat_span_gives_no_nan(features, level):
    family, flat, moving = load_family(features[0].family), np.full(250, level), DATA[:250, 0]
    for x, y in ((flat, flat), (flat, moving), (moving, flat)):
        assert np.isfinite(measure_directly(family, features[0].params, x, y)).all()


def test_any_params_and_span_are_refused_or_measured_in_bounds(features):
    family, params = load_family(features[0].family), features[0].params
    damaged = [params[:-1], (*params, 1.0), ()] + [
        (*params[:k], value, *params[k + 1 :])
        for k in range(min(len(params), 4))
        for value in (-1.0, 0.0, 0.5, 1.0, 2.0, 249.0, 1e9)
    ]
    cases = [(params, n) for n in range(1, 251)] + [(each, 250) for each in damaged]
    n_measured = 0
    for tried, n_samples in cases:
        with suppress(ValueError):
            assert np.isfinite(measure_directly(family, tried, *DATA[:n_samples].T)).all()
            n_measured += 1
    assert n_measured


def test_measuring_allocates_nothing(features):
    def allocations(measured):
        extractor = Extractor(measured, CHANNELS, WINDOW, HOP)
        before = rtsys.get_allocation_stats().alloc
        extractor.process(DATA)
        return rtsys.get_allocation_stats().alloc - before

    means = [replace(features[0], family="mean", params=(), part=0)]
    _nrt_python.memsys_enable_stats()
    try:
        assert allocations(features) == allocations(means)
    finally:
        _nrt_python.memsys_disable_stats()
