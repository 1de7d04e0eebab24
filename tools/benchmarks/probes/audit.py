"""The share of tasks in which the audit suspects a source, simulated where there is a +."""

from dataclasses import replace

import numpy as np
from planted import add_gaze, add_muscle, cued_course

from calibration.artifacts.auditing import audit
from calibration.data.preparing import Task
from probes import eegmmidb, kept, read
from probes._stages import prepared

FISTS = Task(classes="T1=left,T2=right")
SMALL_CAP = ("f3", "fz", "f4", "fc5", "fc6", "c3", "cz", "c4", "cp5", "cp6", "p3", "p4")
WEAK_GAZE, WEAK_MUSCLE = 20.0, 12.0  # µV, near the least that 30 trials can show


def with_artifacts(recording):
    gaze = cued_course(recording, {"T1": -1, "T2": 1}, 4.1)
    return add_muscle(add_gaze(recording, gaze, WEAK_GAZE), np.maximum(gaze, 0), WEAK_MUSCLE)


def on_a_small_cap(recording):
    names = [name for name in recording.channels if name.strip(".").lower() in SMALL_CAP]
    data = recording.data[:, [recording.channels.index(name) for name in names]]
    return replace(recording, data=data, channels=tuple(names), types=("eeg",) * len(names))


def cases(data):
    """The name of a group, and its audit. The dataset gives only the trials' times."""
    for person in (1, 5, 9, 13, 23):
        runs = eegmmidb(data, person, (4, 8))
        small = tuple(kept(on_a_small_cap, run) for run in runs)
        dataset = prepared(small, FISTS).dataset
        for name, plain in (("recorded", runs), ("small cap", small)):
            yield name, audit(plain, dataset)
            yield f"{name}+", audit([kept(with_artifacts, run) for run in plain], dataset)
    for pattern in ("slow-potentials/train.npz", "headset/A/day1-1.npz"):
        runs = read(sorted(data.glob(pattern)))
        yield "others", audit(runs, prepared(runs, Task()).dataset)


def probe(data):
    groups = {}
    for name, found in cases(data):
        for source, finding in (("eyes", found.eyes), ("muscle", found.muscle)):
            groups.setdefault(f"{name}:{source}", []).append(finding.suspected)
            if name.startswith("recorded"):
                groups.setdefault(f"{source.upper()}-SCORE", []).append(finding.score)
    return {name: np.mean(values) for name, values in sorted(groups.items())}
