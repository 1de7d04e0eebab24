"""The patterns, the r² map and the time courses show what was planted in simulated signals."""

from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from calibration.report.brain import sample
from calibration.report.brain.maps import _surface, scalp_maps_png
from calibration.report.brain.study import study_of
from onlinebci.model.readout import Readout
from onlinebci.recordings.recording import Event, Recording
from tests.support.models import class_model, trajectory_model
from tests.support.subjects import edited
from tools.benchmarks.planted import cued_course

SFREQ, CHANNELS = 100.0, ("C3", "C4", "CP3", "Fz")
TIMES = np.arange(20_500) / SFREQ


def session(amplitude_of, extra=None):
    """An 11 Hz rhythm on C3, half of it on CP3, and a slow potential on Fz in "right" trials."""
    rng = np.random.default_rng(0)
    labels = rng.permutation(["left", "right"] * 20).tolist()
    events = tuple(Event(200 + 500 * k, label) for k, label in enumerate(labels))
    data = rng.normal(0, 1, (len(TIMES), 4))
    recording = Recording(data.astype(np.float32), SFREQ, CHANNELS, ("eeg",) * 4, events)
    right = cued_course(recording, {"right": 1}, 3.6)
    data += np.outer(amplitude_of(right) * np.sin(2 * np.pi * 11 * TIMES), (1, 0, 0.5, 0))
    data[:, 3] += 3 * right + 4000
    if extra is not None:
        data = np.column_stack([data, extra]).astype(np.float32)
        return Recording(data, SFREQ, (*CHANNELS, "x"), (*recording.types, "misc"))
    return replace(recording, data=data.astype(np.float32))


def weighted(model, weights):
    arrays = {"weights": np.array(weights, float), "bias": np.zeros(len(weights))}
    return replace(model, readout=Readout("linear", arrays))


@pytest.fixture(scope="module")
def imagined():
    """The rhythm halves in "right" trials, and the model reads it on C3 alone."""
    model = weighted(class_model(CHANNELS[:2], SFREQ, 100, 20), [[1, 0, 0, 0], [-1, 0, 0, 0]])
    return model, session(lambda right: 10 - 5 * right)


def check(study):
    mu = study.patterns[0, study.bands.index((8, 12))]
    assert mu[0] == pytest.approx(-3, abs=0.4)  # half of the 6 dB between the classes
    assert mu[2] < -2  # a pattern shows the source even where the filter has no weight
    assert abs(mu[1]) < 1
    assert study.r_squared[0, 11] > 0.95
    assert study.r_squared[3, 0] > 0.95
    assert np.median(study.r_squared[1]) < 0.1
    best = study.details[0]
    assert (best.channel, best.band) == ("C3", (8, 12))
    assert best.spectra[0, 10] - best.spectra[1, 10] == pytest.approx(6, abs=0.5)
    during = best.course.values[:, np.abs(best.course.times - 2).argmin()]
    assert during == pytest.approx([0, -6], abs=0.5)


def test_classes(imagined):
    model, recording = imagined
    study = study_of(model, [recording])
    check(study)
    assert study.outputs == ("right against left",)
    assert study.positions[0, 0] < 0 < study.positions[1, 0]


def test_a_long_recording_is_sampled_trial_by_trial(imagined, monkeypatch):
    monkeypatch.setattr(sample, "_MOST_SECONDS", 100.0)
    model, recording = imagined
    assert len(sample.take_sample(model, [recording]).data) < 110 * SFREQ
    check(study_of(model, [recording]))


def test_gaps_and_dead_channels_are_left_out(imagined):
    model, recording = imagined
    broken = edited(edited(recording, slice(5000, 6000), slice(None), np.nan), 9000, 2, np.inf)
    check(study_of(model, [replace(broken, starts=(0, 12_000))]))
    assert study_of(model, [edited(recording, slice(None), 3, 0)]).channels == CHANNELS[:3]


def test_a_trajectory():
    path = np.sin(2 * np.pi * TIMES / 7)
    ahead = np.sin(2 * np.pi * (TIMES + 0.4) / 7)
    model = weighted(trajectory_model(CHANNELS[:2], SFREQ, 100, 20, ("x",)), [[1, 0, 0, 0]])
    study = study_of(model, [session(lambda _: 10 + 5 * ahead, path)])
    assert study.channels == CHANNELS
    assert study.patterns[0, 0] == pytest.approx([3.2, 0, 3.2, 0], abs=0.5)
    assert study.r_squared[0, 11] > 0.9
    course = study.details[0].course
    assert course.times[course.values[0].argmax()] == pytest.approx(-0.4, abs=0.1)


def test_implanted_contacts_are_not_put_on_the_scalp(imagined):
    model, recording = imagined
    assert study_of(model, [replace(recording, types=("ecog",) * 4)]).positions is None


def test_the_maps_by_themselves(imagined):
    model, recording = imagined
    assert scalp_maps_png(model, [recording]).startswith(b"\x89PNG")
    assert scalp_maps_png(model, [replace(recording, events=())]) is None


def test_a_slope_is_not_continued_beyond_the_outermost_electrodes():
    line = np.linspace(-0.5, 0.5, 4)
    points = np.stack(np.meshgrid(line, line), axis=2).reshape(-1, 2)
    _surface(axes := Figure().subplots(), points, points[:, 0], 1.0)
    surface = axes.images[0].get_array()
    assert (surface.min(), surface.max()) == pytest.approx((-0.5, 0.5), abs=0.01)
