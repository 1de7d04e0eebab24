"""Fitting to a calibration that has bad electrodes of its own. All of it is simulated."""

from functools import reduce

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calibration.bad_channels.detection import (
    extra_neighbours,
    find_bad_channels,
    interpolate_bads,
)
from calibration.bad_channels.excerpts import Excerpts
from calibration.bad_channels.fitting import fit_statistics
from calibration.bad_channels.reliance import with_electrodes
from onlinebci.playback.faults import inject
from onlinebci.simulation.subject import simulate
from tests.support.models import band_powers, linear_model

SFREQ = 250.0


@pytest.fixture(scope="module")
def session():
    return simulate(seconds=60, sfreq=SFREQ, n_channels=32)


def spoilt(session, *faults):
    return inject(session.data, SFREQ, session.channels, faults)


def test_passing_faults_spoil_neither_the_statistics_nor_the_signal(session):
    data = spoilt(session, "noisy:C3@10+20", "nan:C4@20+15", "popping:Cz@40+10")
    clean, found = (fit_statistics(Excerpts.of(x, [0], SFREQ)) for x in (session.data, data))
    ratios = found.usual_powers.band_residual / clean.usual_powers.band_residual
    assert np.abs(np.log(ratios)).max() < 0.5
    repaired = interpolate_bads(data, [0], SFREQ)
    assert not repaired.bad.any()
    kinds, seconds = zip(*repaired.failed.values(), strict=True)
    assert (list(repaired.failed), kinds) == ([0, 1, 2], ("noisy", "missing", "popping"))
    assert seconds == pytest.approx((20, 15, 10), abs=2.5)
    assert_array_equal(repaired.data[:, 3:], session.data[:, 3:])
    sizes = [np.diff(x[:, :3], axis=0).std(axis=0) for x in (repaired.data, session.data)]
    assert sizes[0] == pytest.approx(sizes[1], rel=0.15)


def test_what_is_beyond_repair_is_missing(session):
    repaired = interpolate_bads(spoilt(session, "cap-off@20+10"), [0], SFREQ)
    assert repaired.bad[5500:7500].all()
    assert repaired.bad.mean() < 0.22
    assert_array_equal(np.isnan(repaired.data).all(axis=1), repaired.bad)


def test_electrodes_that_are_bad_throughout_are_named(session):
    assert find_bad_channels(Excerpts.of(session.data, [0], SFREQ)) == {}
    data = spoilt(session, "noisy=200:C3", "nan:C4", "flat:Cz", "mains:Pz", "noisy:F3@10+10")
    found = find_bad_channels(Excerpts.of(data, [0], SFREQ))
    assert found == {0: "noisy", 1: "missing", 2: "flat", 3: "mains"}


def test_added_neighbours_are_the_nearest_electrodes_within_the_limit(session):
    statistics = fit_statistics(Excerpts.of(session.data, [0], SFREQ))
    names = [session.channels[column] for column in extra_neighbours(statistics, [0, 1], 2)]
    assert [int(name[-1]) % 2 for name in names] == [1, 0]  # one on the side of C3, one of C4
    assert extra_neighbours(statistics, [0, 1], 0) == []


def test_pooling_many_people_keeps_memory_bounded(session):
    one = Excerpts.of(session.data, [0], SFREQ).of_channels(range(4))
    some, many = (reduce(Excerpts.joined, [one] * count) for count in (20, 100))
    assert many.pieces.nbytes <= 1.05 * some.pieces.nbytes
    assert fit_statistics(many).pooled


def test_a_model_relies_on_the_channel_that_it_reads_unless_others_predict_it():
    data = np.random.default_rng(0).standard_normal((15_000, 9), np.float32)
    names = list("abcdefghi")
    model = linear_model(band_powers("a", SFREQ, 250), names, 250, 25, 1, targets=("x",))
    reliance = with_electrodes(model, data, [0]).electrodes.reliance
    assert reliance[0] > 1
    assert not reliance[1:].any()
    data[:, 1] = data[:, 0] + 0.1 * data[:, 1]
    assert with_electrodes(model, data, [0]).electrodes.reliance[0] < 0.2
