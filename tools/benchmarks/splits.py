"""The public recordings of classes, and their splits into training and test runs.

Every benchmark takes its splits from here, so that they share their calibrations.
"""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from calibration.recipes.loading import load_recipe
from onlinebci import read_recording

FISTS = {"T1": "left", "T2": "right"}
EXECUTED, IMAGINED = (3, 7, 11), (4, 8, 12)
# The tasks of eegmmidb in which a cued decoder finds a clear rhythm, the clearest first.
CLEAR = (
    ("S007", EXECUTED),
    ("S007", IMAGINED),
    ("S001", IMAGINED),
    ("S019", EXECUTED),
    ("S001", EXECUTED),
    ("S013", EXECUTED),
    ("S015", IMAGINED),
)
HEADSET_TRIAL = (0.5, 3.0)

# The default in half the time. Its decisions are the same, since folds give only the estimate, the
# probabilities' scale and the thresholds of self-paced control.
TWO_FOLDS = load_recipe("classes").model_dump(exclude_unset=True) | {"validation": {"folds": 2}}

read = lru_cache(maxsize=8)(read_recording)


@dataclass(frozen=True)
class Split:
    """`options` are those of `calibrate`."""

    person: str
    train_files: tuple[Path, ...]
    test_files: tuple[Path, ...]
    options: dict = field(default_factory=dict)
    recipe: dict | None = None

    @property
    def train(self):
        return [*map(read, self.train_files)]

    @property
    def test(self):
        return [*map(read, self.test_files)]

    def model(self, bench, recipe=None, **options):
        return bench.calibrate(self.train, recipe or self.recipe, **self.options, **options)


def _of_runs(person, files, trained, **options):
    """A split for each tuple in `trained`, which numbers the files to train on."""
    for own in trained:
        rest = tuple(file for k, file in enumerate(files) if k not in own)
        yield Split(person, tuple(files[k] for k in own), rest, options)


def _each_left_out(person, files, **options):
    """The last run first."""
    numbers = range(len(files))
    trained = [[k for k in numbers if k != out] for out in reversed(numbers)]
    return _of_runs(person, files, trained, **options)


def eegmmidb(data, tasks=None):
    """Three splits for each task, which is a person and three runs. By default, every task."""
    people = sorted(folder.name for folder in (data / "eegmmidb").glob("S*"))
    for person, runs in tasks or [(name, runs) for name in people for runs in (EXECUTED, IMAGINED)]:
        files = [data / "eegmmidb" / person / f"R{run:02}.npz" for run in runs]
        last, *others = _each_left_out(person, files, classes=FISTS)
        yield last
        for split in others:
            yield split if (person, runs) in CLEAR else replace(split, recipe=TWO_FOLDS)


def last_runs(data, tasks=None):
    """Of eegmmidb's splits, those that test on a task's last run."""
    return list(eegmmidb(data, tasks))[::3]


def graz(data):
    for train in sorted((data / "graz-2b").glob("*-train.npz")):
        test = train.with_name(train.name.replace("train", "test"))
        yield Split(train.name[:3], (train,), (test,))


def grasp(data):
    """Trained on the first two runs, and on the last two."""
    classes = {"OVTK_GDF_Right": "grasp", "OVTK_GDF_Tongue": "rest"}
    for folder in sorted((data / "grasp").glob("P*")):
        n = len(files := sorted(folder.glob("*.edf")))
        yield from _of_runs(folder.name, files, [(0, 1), (n - 2, n - 1)], classes=classes)


def three_class(data):
    files = sorted((data / "three-class").glob("*.npz"))
    classes = {name: name for name in ("idle", "left", "right")}
    trained = [(0, 1, 2), (3, 4, 5), (0, 2, 4), (1, 3, 5)]
    return _of_runs("the one", files, trained, classes=classes)


def headset_days(data):
    """{person: [each day's files]}"""
    days = defaultdict(dict)
    for path in sorted((data / "headset").glob("*/day*.npz")):
        days[path.parent.name].setdefault(path.name.partition("-")[0], []).append(path)
    return {person: list(files.values()) for person, files in days.items()}


def headset(data):
    """Within each day that has several runs."""
    for person, days in headset_days(data).items():
        for files in (files for files in days if len(files) > 1):
            yield from _each_left_out(person, files, trial=HEADSET_TRIAL)


SETS = {
    "eegmmidb": eegmmidb,
    "graz-2b": graz,
    "grasp": grasp,
    "three-class": three_class,
    "headset": headset,
}


def by_person(splits, scores):
    """(people, ...): the mean of each one's `scores`, since their splits are not independent."""
    people = np.array([split.person for split in splits])
    return np.array([np.nanmean(np.array(scores)[people == one], axis=0) for one in set(people)])


def in_time(recording, share):
    """The first `share` of a recording of a trajectory, and the rest."""
    parts = np.split(recording.data, [round(share * recording.n_samples)])
    return [replace(recording, data=part, events=()) for part in parts]
