"""Accuracy on later recordings. The grasp and three-class sets did not guide the design."""

import numpy as np

from calibration.data.preparing import Task
from probes import eegmmidb, read
from probes._stages import prepared, scores

FISTS = Task(classes="T1=left,T2=right")
GRASP = Task(classes="OVTK_GDF_Right=grasp,OVTK_GDF_Tongue=still")


def tasks(data):
    """The name of a set, a task, its recordings, and how many of those are for training."""
    for person in (1, 7, 13, 19):
        yield "eegmmidb", FISTS, eegmmidb(data, person, (3, 7, 11, 4)), 2
    for stem in ("graz-2b/B01-", "graz-2b/B05-", "slow-potentials/"):
        files = read(data / f"{stem}{part}.npz" for part in ("train", "test"))
        yield stem.partition("/")[0], Task(), files, 1
    yield "headset", Task(trial=(0.5, 3.0)), read(sorted(data.glob("headset/A/day1-*"))), 2
    for person in ("P1", "P3", "P7"):
        yield "grasp", GRASP, read(sorted(data.glob(f"grasp/{person}/*.edf"))), 2
    yield "three-class", Task(), read(sorted(data.glob("three-class/*.npz"))), 3


def accuracies(task, recordings, n_files):
    """Of the trials, and of the single windows, which is the steadier figure."""
    border = sum(recording.n_samples for recording in recordings[:n_files])
    data = prepared(recordings, task)
    train, later = np.split(data.rows, [np.sum(data.examples.ends <= border)])
    (found,), test = scores(data, task, train, [(train, later)]), data.examples[later]
    truth = test.y[test.last_of_trial]
    trials = found.reshape(len(truth), -1, found.shape[1]).mean(axis=1)
    return np.mean(trials.argmax(axis=1) == truth), np.mean(found.argmax(axis=1) == test.y)


def probe(data):
    by_set = {}
    for name, *task in tasks(data):
        by_set.setdefault(name, []).append(accuracies(*task))
    trials, windows = np.mean([row for rows in by_set.values() for row in rows], axis=0)
    each = {name: np.mean(rows, axis=0)[0] for name, rows in by_set.items()}
    return {"TRIALS": trials, "WINDOWS": windows} | each
