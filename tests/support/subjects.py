"""Simulated sessions and quick recipes for the tests of calibration."""

from dataclasses import replace
from functools import cache

import numpy as np

from calibration.data.preparing import Task, prepare_dataset
from calibration.recipes.loading import parse_recipe
from calibration.subjects.person import PersonData
from onlinebci.simulation.subject import simulate

QUICK = """
[[features]]
family = "band_power"
sources = "csp"
bands = [[8, 30]]

[[features]]
family = "band_power"
bands = [[8, 13], [13, 30]]

[selection]
max_features = 6
metric = "likelihood"
population = 12
generations = 8
folds = 3

[validation]
folds = 3
"""


# No search at all, for tests of what surrounds it.
PLAIN = {"features": [{"family": "band_power"}], "selection": {"method": "all"}}


@cache
def imagery(seed=0, seconds=300, classes=("left", "right"), n_channels=8):
    return simulate(seconds=seconds, sfreq=128, n_channels=n_channels, classes=classes, seed=seed)


@cache
def reach(seed=0):
    return simulate("reach", seconds=120, sfreq=400, n_channels=8, seed=seed)


def shuffled(recording, seed=0):
    labels = np.random.default_rng(seed).permutation([event.label for event in recording.events])
    events = zip(recording.events, labels.tolist(), strict=True)
    return replace(recording, events=tuple(replace(event, label=label) for event, label in events))


def thinned(recording, label, keep_one_in):
    """With only some of the cues of one class."""
    dropped = [event for event in recording.events if event.label == label]
    del dropped[::keep_one_in]
    return replace(recording, events=tuple(e for e in recording.events if e not in dropped))


def as_stored_trials(recording, start, stop):
    """Cut into stretches from `start` to `stop` seconds around each event, as MNE's Epochs are."""
    first, last = round(start * recording.sfreq), round(stop * recording.sfreq)
    events = [e for e in recording.events if -first <= e.sample <= recording.n_samples - last]
    starts = range(0, len(events) * (last - first), last - first)
    return replace(
        recording,
        data=np.vstack([recording.data[e.sample + first : e.sample + last] for e in events]),
        events=tuple(replace(e, sample=at - first) for e, at in zip(events, starts, strict=True)),
        starts=tuple(starts),
        stored_trials=True,
    )


def edited(recording, rows, columns, value):
    data = recording.data.copy()
    data[rows, columns] = value
    return replace(recording, data=data)


def data_of(*recordings, recipe=QUICK, **task):
    return PersonData.of(recordings, parse_recipe(recipe), Task(**task))


def dataset_of(*recordings, recipe=QUICK, **task):
    return prepare_dataset(recordings, parse_recipe(recipe), Task(**task))
