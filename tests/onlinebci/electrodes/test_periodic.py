"""Periodic artifacts that begin after calibration. The signal and the artifacts are simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calibration.bad_channels.reliance import with_electrodes
from onlinebci import Decoder, load_model, save_model
from onlinebci.features import filters
from onlinebci.features.description import Signal
from tests.support.models import class_model

SFREQ, ONSET, GAMMA, BETA = 1000, 3, (70.0, 150.0), (13.0, 30.0)
TIMES = np.arange(12 * SFREQ) / SFREQ
REACH = np.array([0.5, 0.7, 1, 0.9, 0.6, 0.4])


def background(seed):
    rng = np.random.default_rng(seed)
    return rng.normal(0, 15, (len(TIMES), 6)) + rng.normal(0, 10, (len(TIMES), 1))


def sines(size, *frequencies):
    return size * sum(np.sin(2 * np.pi * hertz * TIMES) for hertz in frequencies)


def pulses(size, rate):
    return size * np.diff(np.floor(TIMES * rate), prepend=0)


def with_artifact(wave, reach=REACH, seed=1, start=ONSET):
    return (background(seed) + np.outer(wave * (start <= TIMES), reach)).astype(np.float32)


@cache
def model_of(band, stimulated=False):
    plain = class_model([f"G{k}" for k in range(1, 7)], SFREQ, SFREQ, SFREQ // 10)
    chain = filters.notch(50, SFREQ), filters.band_pass(band, SFREQ)
    features = [
        replace(each, band=band, signals=(Signal(each.signals[0].source, chain),))
        for each in plain.features
    ]
    data = with_artifact(sines(300 * stimulated, 130, 260), seed=0, start=0)
    return with_electrodes(replace(plain, features=tuple(features)), data, [0])


def decoded(model, data):
    decoder = Decoder(model)
    valid = decoder.process(data)[:, -1] > 0
    return decoder, decoder.samples / SFREQ, valid


@pytest.mark.parametrize(
    ("band", "wave", "reach", "named", "within"),
    [
        (GAMMA, sines(500, 129.16, 258.32, 387.48), REACH, "129 Hz", 1),
        (GAMMA, sines(20, 90.3), REACH, "90 Hz", 1),
        (GAMMA, sines(30, 141), np.eye(6)[0], "141 Hz", 1.5),
        (GAMMA, pulses(2000, 40), REACH, "40 Hz", 1),
        (GAMMA, pulses(400, 4), REACH, "4.0 Hz", 1.5),
        (GAMMA, pulses(30_000, 1), REACH, "1.0 Hz", 4),
        (BETA, sines(1000, 20), REACH, "20 Hz", 1),
    ],
)
def test_an_artifact_that_the_model_reads_is_invalid_and_named(band, wave, reach, named, within):
    decoder, times, valid = decoded(model_of(band), with_artifact(wave, reach))
    assert valid[times < ONSET].all()
    assert not valid[times > ONSET + within].any()
    assert decoder.condition.problem.kind == "stimulation"
    assert f"about {named}" in decoder.condition.problem.message
    assert decoder.process(background(2))[-50:, -1].all()


def test_trains_after_the_first_spoil_no_output():
    _, times, valid = decoded(model_of(GAMMA), with_artifact(sines(300, 130) * (TIMES % 6 > 4)))
    assert valid[(times > 9) & (times < 10)].all()
    assert not valid[times > 10].any()


def test_an_artifact_from_the_start_spoils_the_first_output():
    assert not decoded(model_of(GAMMA), with_artifact(sines(100, 130), start=0))[2].any()


def test_an_artifact_that_the_model_does_not_read_gets_a_notice():
    decoder, times, valid = decoded(model_of(BETA), with_artifact(sines(100, 130)))
    assert valid[times > ONSET + 2].all()
    assert "130 Hz" in decoder.condition.notice


@pytest.mark.parametrize(
    ("stimulated", "wave"),
    [
        (True, sines(300, 130, 260)),
        (False, sines(100, 50, 100)),
        (False, np.random.default_rng(3).normal(0, 80, len(TIMES))),
    ],
)
def test_calibrated_stimulation_notched_mains_and_broad_noise_are_no_artifact(stimulated, wave):
    decoder, _, valid = decoded(model_of(GAMMA, stimulated), with_artifact(wave, start=0))
    assert valid.all()
    assert "periodic" not in (decoder.condition.notice or "")


def test_any_chunking_a_reset_and_the_saved_model_give_the_same(tmp_path):
    data = with_artifact(sines(25, 130) * (TIMES < 7))
    decoder = Decoder(model_of(GAMMA))
    whole = decoder.process(data)
    assert 0.3 < whole[:, -1].mean() < 0.7
    save_model(model_of(GAMMA), tmp_path / "a.model")
    decoder = Decoder(load_model(tmp_path / "a.model"))
    decoder.process(with_artifact(sines(500, 80)))
    decoder.reset()
    cuts = np.sort(np.random.default_rng(0).integers(0, len(data), 200))
    assert_array_equal(np.vstack([decoder.process(part) for part in np.split(data, cuts)]), whole)
