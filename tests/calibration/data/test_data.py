"""From recordings to windows and folds."""

from dataclasses import replace

import numpy as np
import pytest

from calibration.data.resampling import resampled
from calibration.recipes.built_in import built_in_recipes
from calibration.splitters import ByBlock, ByRun, ByTrial
from onlinebci import InputError
from onlinebci.features.extractor import Extractor
from onlinebci.recordings.recording import Event
from tests.support.models import band_powers
from tests.support.subjects import dataset_of, edited, imagery, reach

TRAJECTORY = built_in_recipes()["trajectory"]


def n_trials(dataset):
    return len(dataset.examples.last_of_trial)


@pytest.mark.parametrize("trial", [(0.5, 4), (-1, 9)], ids=["apart", "overlapping"])
def test_training_windows_are_the_live_outputs(trial):
    recording = imagery()
    dataset = dataset_of(recording, trial=trial)
    features = band_powers(recording.channels, recording.sfreq, dataset.window)
    live = Extractor(features, recording.channels, dataset.window, dataset.hop)
    rows, samples = live.process(recording.data)
    at = np.searchsorted(samples, dataset.examples.ends - 1)
    np.testing.assert_array_equal(samples[at], dataset.examples.ends - 1)
    np.testing.assert_array_equal(dataset.matrix(features), rows[at])


@pytest.mark.parametrize("rng", [None, np.random.default_rng(0)])
def test_no_trial_and_no_sample_is_on_both_sides_of_a_fold(rng):
    dataset = dataset_of(imagery(), trial=(-1, 9))
    examples, splits = dataset.examples, ByTrial(4, dataset.window, rng).split(dataset.examples)
    assert sorted(np.concatenate([test for _, test in splits])) == list(range(len(examples)))
    for train, test in splits:
        assert not set(examples.groups[train]) & set(examples.groups[test])
        assert np.abs(examples.ends[train, None] - examples.ends[test]).min() >= dataset.window


def test_trajectory_folds_are_blocks_a_window_apart():
    dataset = dataset_of(reach(), recipe=TRAJECTORY, targets=("x", "Y"))
    ends = dataset.examples.ends
    assert dataset.targets == ("x", "y")
    np.testing.assert_array_equal(dataset.examples.y, reach().data[ends - 1, -3:-1])
    for train, test in ByBlock(5, dataset.window).split(dataset.examples):
        assert (np.diff(test) == 1).all()
        assert np.abs(ends[train, None] - ends[test]).min() == dataset.window


def test_three_files_are_held_out_one_at_a_time():
    dataset = dataset_of(*(imagery(seed, 100) for seed in range(3)))
    held_out = ByRun(5, dataset.window).split(dataset.examples)
    assert [set(dataset.examples.runs[test]) for _, test in held_out] == [{0}, {1}, {2}]


def test_files_with_their_channels_in_another_order_line_up():
    first, second = imagery(0, 100), imagery(1, 100)
    names = tuple(name.upper() for name in second.channels[::-1])
    backwards = replace(second, data=second.data[:, ::-1].copy(), channels=names)
    np.testing.assert_array_equal(
        dataset_of(first, backwards).signal.data, np.vstack([first.data, second.data])
    )


def test_a_trigger_channel_is_no_input():
    recording = replace(imagery(), types=("stim", *imagery().types[1:]))
    assert dataset_of(recording).signal.channels == recording.channels[1:]
    chosen = dataset_of(recording, channels=("c3", "C4", "Cz"), exclude=("Cz",))
    assert chosen.signal.channels == ("C3", "C4")


def test_faults_are_repaired_or_left_out_and_counted():
    recording, cues = imagery(), [event.sample for event in imagery().events]
    recording = edited(recording, slice(None), 3, 0.0)
    recording = edited(recording, cues[4] + 200, slice(None), np.nan)
    recording = edited(recording, slice(cues[9] + 200, cues[9] + 210), 1, 3000.0)
    events = sorted(
        [*recording.events, Event(cues[20] + 99, "BAD_blink", 1)], key=lambda e: e.sample
    )
    dataset = dataset_of(replace(recording, events=tuple(events)))
    assert dataset.left_out["channels"] == [recording.channels[3]]
    assert list(dataset.left_out["counts"].values()) == [1, 1]
    assert set(range(len(cues))) - set(dataset.examples.groups) == {4, 20}
    assert recording.channels[1] in dataset.left_out["replaced"]
    assert np.nanmax(np.abs(np.diff(dataset.signal.data[:, 1]))) < 100


def test_a_trial_across_a_gap_is_left_out():
    whole = dataset_of(imagery())
    broken = dataset_of(replace(imagery(), starts=(0, imagery().events[7].sample + 300)))
    assert n_trials(broken) == n_trials(whole) - 1
    assert list(broken.left_out["counts"].values()) == [1]


def test_stored_trials_of_unequal_length_are_nearly_all_kept():
    starts = np.cumsum([0, *range(300, 500, 10)]).tolist()
    events = tuple(Event(start, "ab"[k % 2]) for k, start in enumerate(starts[:-1]))
    data = imagery().data[: starts.pop()]
    stored = replace(imagery(), data=data, events=events, starts=tuple(starts), stored_trials=True)
    assert n_trials(dataset_of(stored)) >= 0.9 * len(events)


def test_windows_without_a_target_are_left_out():
    dataset = dataset_of(
        edited(reach(), slice(4000, 4400), -1, np.nan), recipe=TRAJECTORY, targets=("z",)
    )
    assert dataset.left_out["counts"] == {"without a target": 10}


@pytest.mark.parametrize("tone", [50, 60, None])
def test_mains_is_found_where_there_is_some(tone):
    noise = np.random.default_rng(0).standard_normal(imagery().data.shape)
    hum = np.sin(2 * np.pi * (tone or 0) * np.arange(len(noise)) / 128)[:, np.newaxis]
    recording = replace(imagery(), data=(noise + hum).astype(np.float32), mains=None)
    assert dataset_of(recording).mains == tone


def test_resampling_keeps_the_signal_and_its_events_in_time():
    time = np.indices(imagery().data.shape)[0] / 128
    sine = replace(imagery(), data=(50_000 + 20 * np.sin(2 * np.pi * 9 * time)).astype(np.float32))
    faster = resampled(sine, 250)
    expected = 50_000 + 20 * np.sin(2 * np.pi * 9 * np.arange(faster.n_samples) / 250)
    np.testing.assert_allclose(faster.data[100:-100, 0], expected[100:-100], atol=0.1)
    for old, new in zip(sine.events, faster.events, strict=True):
        assert new.sample / 250 == pytest.approx(old.sample / 128, abs=1 / 250)


@pytest.mark.parametrize(
    ("recordings", "task", "words"),
    [
        ([imagery(0, 40)], {}, "Too few usable trials"),
        ([imagery()], {"classes": "up=a,left=b"}, "'up'.*'left', 'right'"),
        ([imagery()], {"classes": "left=a,right=a"}, "two or more"),
        ([imagery()], {"trial": (3, 1)}, "--trial"),
        ([imagery()], {"trial": (0, 900)}, "Too few usable trials"),
        ([imagery()], {"trial": (1e18, 2e18)}, "--trial in seconds"),
        ([imagery()], {"sfreq": 0.01}, "cannot be resampled"),
        ([imagery()], {"channels": ("C9",)}, "no channel C9"),
        ([imagery()], {"targets": ("C3",)}, "decodes classes"),
        ([reach()], {"targets": ("valid",)}, "column 'valid'"),
        ([reach()], {}, "no events.*--target"),
        ([imagery(), reach()], {}, "128 Hz.*400 Hz.*--sfreq"),
        ([edited(imagery(), slice(None), slice(None), 0)], {}, "Too few usable trials"),
    ],
)
def test_what_cannot_be_learned_from_is_refused(recordings, task, words):
    with pytest.raises(InputError, match=words):
        dataset_of(*recordings, **task)


def test_a_class_named_like_no_decision_is_pointed_out(caplog):
    dataset_of(imagery(), classes="left=idle,right=go")
    assert "'idle' when nothing is decided" in caplog.text


def test_unclear_events_are_listed_with_what_to_pass():
    cues = imagery().events
    rests = [Event(event.sample - 100, "T0") for event in cues]
    recording = replace(imagery(), events=tuple(sorted([*cues, *rests], key=lambda e: e.sample)))
    with pytest.raises(InputError, match=rf"'T0' \({len(cues)}\).*--classes"):
        dataset_of(recording)
    assert n_trials(dataset_of(recording, classes={"left": "l", "right": "r"})) == len(cues)


def test_the_default_trial_ends_where_the_rest_begins():
    cues = [replace(event, duration=0.0) for event in imagery().events]
    rests = [Event(event.sample + 256, "rest") for event in cues]
    events = tuple(sorted([*cues, *rests], key=lambda event: event.sample))
    assert dataset_of(replace(imagery(), events=events)).trial == (64, 256)
