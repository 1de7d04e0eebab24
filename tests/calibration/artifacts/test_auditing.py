"""The audit finds eyes and muscle where they follow the task, and only there."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

from calibration.artifacts.auditing import audit
from calibration.artifacts.chance import class_score, trajectory_score
from calibration.examples import Examples
from onlinebci import read_recording
from onlinebci.recordings.recording import Event, Recording
from tests.support.subjects import dataset_of, edited
from tools.benchmarks.planted import add_gaze, add_muscle, cued_course

CAP = "Fp1 Fp2 F7 F3 F4 F8 T7 C3 Cz C4 T8 P3 P4 O1 O2"
HEADSET = "C3 C4 Cz FC1 FC2 FC5 FC6 CP1 CP2 CP5 CP6 O1 O2"
RIDGE = 'estimator.kind = "ridge"\n[[features]]\nfamily = "mean"'
SFREQ = 128


def idle(names=CAP, seed=0, sfreq=SFREQ, **types):
    """Forty cued trials of simulated noise, on large offsets."""
    rng, channels = np.random.default_rng(seed), tuple(names.split())
    noise = lfilter([1], [1, -0.95], rng.normal(0, 4, (205 * sfreq, len(channels))), axis=0)
    labels = rng.permutation(["left", "right"] * 20).tolist()
    events = tuple(Event((2 + 5 * k) * sfreq, label, 4.0) for k, label in enumerate(labels))
    data = (noise + rng.normal(0, 5000, len(channels))).astype(np.float32)
    kinds = tuple(types.get(name, types.get("all", "eeg")) for name in channels)
    return Recording(data, sfreq, channels, kinds, events)


def side(recording):
    return cued_course(recording, {"left": -1, "right": 1}, 4)


def plus(recording, name, course):
    column = recording.channels.index(name)
    return edited(recording, slice(None), column, recording.data[:, column] + course)


def audited(*recordings, **task):
    return audit(recordings, dataset_of(*recordings, **task))


def test_nothing_is_found_in_noise():
    found = audited(idle())
    assert not found.eyes.beyond_chance
    assert not found.muscle.beyond_chance
    assert all("no sign" in sentence for sentence in found.sentences)
    assert json.loads(json.dumps(found.as_json(), allow_nan=False)) == found.as_json()


@pytest.mark.parametrize(
    "names", [CAP, HEADSET, "Fp1 Fp2 C3 C4", "F7 F8 C3 C4", "TP9 AF7 AF8 TP10", "F7 Cz Pz"]
)
def test_gaze_is_found_on_any_cap_with_a_front(names):
    eyes = audited(add_gaze(idle(names), side(idle(names)))).eyes
    assert eyes.score > 0.9
    assert eyes.beyond_chance
    assert eyes.suspected


def test_central_electrodes_give_no_score_but_can_be_suspected():
    plain = idle("C3 Cz C4")
    assert audited(plain).scores == {"eyes": None, "muscle": None}
    assert not audited(plain).eyes.suspected
    found = audited(add_gaze(plain, side(plain)))
    assert found.eyes.score is None
    assert found.eyes.suspected


def test_blinks_in_one_class_are_found():
    blinking = plain = idle()
    pulses = 150 * (np.arange(plain.n_samples) % 151 < 25) * (side(plain) > 0)
    for name in ("Fp1", "Fp2"):
        blinking = plus(blinking, name, pulses)
    assert audited(blinking).eyes.score > 0.9


@pytest.mark.parametrize("names", [CAP, HEADSET])
def test_muscle_is_found_and_told_from_the_eyes(names):
    found = audited(add_muscle(idle(names), side(idle(names)) > 0))
    assert found.muscle.score > 0.9
    assert not found.eyes.beyond_chance


def test_a_rhythm_at_the_rim_is_not_muscle():
    plain = idle()
    rhythm = 30 * np.sin(2 * np.pi * 11 * np.arange(plain.n_samples) / SFREQ) * (side(plain) > 0)
    assert not audited(plus(plain, "T7", rhythm)).muscle.beyond_chance


def test_muscle_cannot_be_told_at_a_low_rate():
    assert audited(idle(), sfreq=64.0).muscle.score is None


def test_eog_and_emg_channels_are_used():
    plain = idle("C3 C4 HEOG VEOG jaw", HEOG="eog", VEOG="eog", jaw="emg")
    tense = (side(plain) > 0) * np.random.default_rng(1).normal(0, 20, plain.n_samples)
    found = audited(plus(plus(plain, "HEOG", 100 * side(plain)), "jaw", tense))
    assert (found.eyes.channels, found.muscle.channels) == (("HEOG", "VEOG"), ("jaw",))
    assert min(found.scores.values()) > 0.9


def test_implanted_contacts_are_no_eye_derivations():
    plain = idle(all="ecog")
    found = audited(add_gaze(plain, side(plain)))
    assert found.scores == {"eyes": None, "muscle": None}
    assert not found.eyes.suspected


def test_left_out_broken_and_reordered_channels_do_not_hide_the_eyes():
    first, second = (add_gaze(idle(seed=seed), side(idle(seed=seed))) for seed in (0, 1))
    first = edited(edited(first, slice(None), 2, np.nan), slice(None), 6, 0.0)  # F7, T7
    first = replace(edited(first, slice(3000, 6000), 5, np.inf), starts=(0, 9000))
    second = replace(second, data=second.data[:, ::-1].copy(), channels=second.channels[::-1])
    found = audited(first, second, channels=("C3", "C4"), sfreq=100.0)
    assert found.eyes.score > 0.9
    assert not {"F7", "T7"} & {*found.eyes.channels, *found.muscle.channels}


def test_a_class_in_each_file_still_shows_the_eyes():
    files = []
    for seed, label in enumerate(("left", "right")):
        plain = idle(seed=seed)
        plain = replace(plain, events=tuple(replace(e, label=label) for e in plain.events))
        files.append(add_gaze(plain, side(plain)))
    assert audited(*files).eyes.score > 0.9


@pytest.mark.parametrize("period", [3, 20])
def test_a_target_followed_with_the_eyes(period):
    plain = idle(CAP + " x", x="misc")
    path = np.sin(2 * np.pi * np.arange(plain.n_samples) / SFREQ / period)
    plain = edited(plain, slice(None), -1, path)
    assert not audited(plain, recipe=RIDGE, targets=("x",)).eyes.beyond_chance
    found = audited(add_muscle(add_gaze(plain, path), 1 + path), recipe=RIDGE, targets=("x",))
    assert found.metric == "correlation"
    assert found.eyes.score > 0.85
    assert found.eyes.beyond_chance
    assert found.muscle.beyond_chance


def test_chance_is_called_significant_no_more_often_than_it_should_be():
    rng, rows = np.random.default_rng(0), np.arange(600)
    trials = Examples(rows[:32], np.repeat([0, 1], (24, 8)), rows[:32], rows[:32] % 2)
    p_classes = [class_score(rng.normal(size=(32, 4)), trials)[1] for _ in range(100)]
    p_paths = []
    for _ in range(200):
        smooth = lfilter([1], [1, -0.97], rng.normal(size=(600, 5)), axis=0)
        windows = Examples(rows + 10, smooth[:, :1], 0 * rows, 0 * rows)
        p_paths.append(trajectory_score(smooth[:, 1:], windows, 10)[1])
    for p_values in (p_classes, p_paths):
        assert np.mean(np.less_equal(p_values, 0.05)) <= 0.08
        assert np.mean(np.less_equal(p_values, 0.2)) > 0.05


@pytest.mark.parametrize(("person", "looks"), [("S003", True), ("S005", False), ("S023", False)])
def test_real_people(data, person, looks):
    runs = [read_recording(data / "eegmmidb" / person / f"R{k:02}.npz") for k in (4, 8, 12)]
    eyes = audited(*runs, classes="T1=left,T2=right").eyes
    assert eyes.beyond_chance == eyes.suspected == looks
    assert eyes.score > 0.8 if looks else eyes.score < 0.6


def test_slow_cortical_potentials_are_not_taken_for_the_eyes(data):
    recording = read_recording(data / "slow-potentials" / "train.npz")
    eyes = audited(recording).eyes
    assert not eyes.suspected
    assert eyes.stronger_on == ("A1", "A2")
    gaze = cued_course(recording, {"negative": -1, "positive": 1}, 3.5)
    assert audited(add_gaze(recording, gaze)).eyes.suspected
