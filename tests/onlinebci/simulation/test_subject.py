from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

from onlinebci import InputError, read_recording
from onlinebci.simulation.noise import band, one_over_f, shaped_noise
from onlinebci.simulation.reach import add_reach
from onlinebci.simulation.subject import simulate
from tests.support.commands import run_command


def band_passed(recording, edges):
    brain = recording.data[:, np.array(recording.types) != "misc"]
    sections = signal.butter(4, edges, "bandpass", fs=recording.sfreq, output="sos")
    return signal.sosfilt(sections, brain - brain[0], axis=0)


def trial_powers(recording):
    """Log mu and beta power of each channel against their average, and the trials' labels."""
    bands = [band_passed(recording, edges) for edges in ((8, 13), (17, 26))]
    signals = np.hstack([x - x.mean(axis=1, keepdims=True) for x in bands])
    start, stop = round(0.5 * recording.sfreq), round(4 * recording.sfreq)
    powers = [signals[e.sample + start : e.sample + stop].var(axis=0) for e in recording.events]
    return np.log(powers), np.array([event.label for event in recording.events])


def reach_correlation(train, test):
    def rows(recording):
        step = round(recording.sfreq / 4)
        gamma = band_passed(recording, (65, 150))
        power = (gamma**2).reshape(-1, step, gamma.shape[1]).mean(axis=1)
        return np.log(power), recording.data[step - 1 :: step, -3:]

    features, truth = rows(test)
    decoded = Ridge().fit(*rows(train)).predict(features)
    return np.mean([np.corrcoef(decoded[:, axis], truth[:, axis])[0, 1] for axis in range(3)])


def test_a_seed_fixes_the_session():
    first, again, other = (simulate("both", seconds=30, n_channels=4, seed=s) for s in (1, 1, 2))
    assert np.array_equal(first.data, again.data)
    assert first.events == again.events != other.events
    assert abs(np.corrcoef(first.data[:, 0], other.data[:, 0])[0, 1]) < 0.2


@pytest.mark.parametrize(("count", "first"), [(3, "C3"), (64, "C3"), (65, "E1")])
def test_channels(count, first):
    recording = simulate("both", seconds=2, n_channels=count)
    assert recording.data.shape == (1000, count + 3)
    assert recording.data.dtype == np.float32 and recording.data.flags.c_contiguous
    assert len(set(recording.channels)) == count + 3
    assert (recording.channels[0], *recording.channels[-3:]) == (first, "x", "y", "z")
    assert recording.types == ("eeg",) * count + ("misc",) * 3


def test_cues_are_balanced_and_whole():
    recording = simulate(seconds=200, sfreq=100, n_channels=3, classes=("a", "b", "c"))
    counts = Counter(event.label for event in recording.events)
    assert set(counts) == {"a", "b", "c"} and np.ptp(list(counts.values())) <= 1
    assert {event.duration for event in recording.events} == {4.0}
    assert np.diff([*(event.sample for event in recording.events), recording.n_samples]).min() > 400


@pytest.mark.parametrize("spectrum", [one_over_f, band(65, 160)])
def test_noise_has_unit_variance(spectrum):
    noise = shaped_noise(np.random.default_rng(0), spectrum, 100_001, 2, 500.0)
    assert noise.var(axis=0) == pytest.approx([1, 1], rel=0.1)


def test_the_spectrum_falls_with_peaks_at_mu_and_mains():
    _, power = signal.welch(simulate(seconds=120, n_channels=3).data[:, 0], 500, nperseg=500)
    assert power[2] > power[35] > power[200]
    assert power[9:13].max() > 1.5 * power[7] and power[50] > 3 * power[47]


def test_imagery_damps_the_opposite_hemisphere():
    powers, labels = trial_powers(simulate(seconds=400, sfreq=128, n_channels=8))
    c3, c4 = (powers[labels == "left"].mean(axis=0) - powers[labels == "right"].mean(axis=0))[:2]
    assert c4 < -0.1 and c3 > 0.1


@pytest.mark.parametrize("classes", [("left", "right"), ("a", "b", "c", "d")])
def test_classes_carry_over_to_a_new_session_but_not_perfectly(classes):
    train, test = (
        trial_powers(simulate(seconds=900, sfreq=128, classes=classes, seed=seed))
        for seed in (0, 1)
    )
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto").fit(*train)
    assert 1 / len(classes) + 0.25 < classifier.score(*test) < 0.98


def test_a_reach_carries_over_within_a_subject_only():
    train, same, other = (
        simulate("reach", seconds=120, subject=subject, seed=seed)
        for subject, seed in ((0, 0), (0, 1), (1, 1))
    )
    assert 0.7 < reach_correlation(train, same) < 0.93
    assert reach_correlation(train, other) < 0.45


def test_drift_changes_only_the_gains_of_the_electrodes():
    steady, drifting = (simulate("both", seconds=20, n_channels=8, drift=d) for d in (0, 0.3))
    gains = drifting.data[:, :8] / steady.data[:, :8]
    assert np.abs(np.log(gains[-1] / gains[0])).mean() > 0.05
    assert np.abs(np.diff(gains, axis=0)).max() < 1e-3
    assert np.array_equal(steady.data[:, 8:], drifting.data[:, 8:])


def test_an_added_reach_is_scaled_to_its_background():
    quiet = simulate(seconds=20, n_channels=4)
    quiet.data[100:200] = np.nan
    loud = replace(quiet, data=1000 * quiet.data)
    before = quiet.data.copy()
    added = [add_reach(one).data[:, :4] - one.data for one in (quiet, loud)]
    assert np.allclose(1000 * added[0], added[1], atol=0.1, equal_nan=True)
    assert np.isfinite(added[0][200:]).all() and added[0][200:].std() > 1
    assert np.array_equal(quiet.data, before, equal_nan=True)


def test_a_reach_added_to_real_ecog_can_be_decoded(data):
    recording = add_reach(read_recording(data / "neurotycho"))
    halves = (replace(recording, data=half) for half in np.split(recording.data[:120_000], 2))
    assert 0.5 < reach_correlation(*halves) < 0.95


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"task": "dance"}, "no task"),
        ({"task": "reach", "sfreq": 160}, "200 Hz or more"),
        ({"task": "reach", "n_channels": 2}, "3 brain channels"),
        ({"classes": ("left", "left")}, "different class names"),
        ({"seconds": float("nan")}, "at least 1 second"),
    ],
)
def test_impossible_settings_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        simulate(**{"seconds": 5, **settings})


def test_the_command_writes_the_session(tmp_path):
    path = tmp_path / "session.npz"
    run_command("simulate", "-o", path, "--task", "both", "--seconds", 20, "--seed", 3)
    written, expected = read_recording(path), simulate("both", seconds=20, seed=3)
    # BLAS rounds differently from one process to another.
    np.testing.assert_allclose(written.data, expected.data, rtol=0, atol=1e-3)
    assert (written.events, written.types) == (expected.events, expected.types)


def test_live_options_are_refused_for_a_file(tmp_path):
    result = run_command("simulate", "-o", tmp_path / "session.npz", "--drops", 1, status=2)
    assert "live" in result.stderr and not list(tmp_path.iterdir())
