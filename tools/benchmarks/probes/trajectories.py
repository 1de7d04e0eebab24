"""Correlation, with features chosen on the first half and the second half scored in folds.

The reaches are simulated, on real ECoG. The forces are forearm EMG, standing in for high gamma.
"""

from dataclasses import replace

import numpy as np
from planted import add_beta_reach

from calibration.data.preparing import Task
from calibration.readouts.dynamics import learn_dynamics
from calibration.splitters import overlapping
from onlinebci.recordings.recording import Recording
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.reach import add_reach
from probes import kept, read
from probes._stages import prepared, scores

N_FOLDS = 4


def fingers(path):
    """Two fingers, from the published features of 16 electrodes, for 150 s."""
    with np.load(path) as file:
        measures, glove = file["features"][:3000, 32:48], file["glove"][:3000, :2]
    columns = np.hstack([measures.reshape(len(glove), -1), glove])
    names = [f"E{k}" for k in range(columns.shape[1] - 2)]
    return Recording.from_arrays(columns, 20.0, [*names, "thumb", "index"])


def tasks(data):
    (whole,) = read([data / "neurotycho"])
    few = {"channels": whole.channels[:14], "types": whole.types[:14]}
    background = kept(replace, whole, data=whole.data[:80_000, :14], **few)
    yield "gamma", kept(add_reach, background, subject=5, seed=5), TARGETS
    yield "beta", kept(add_beta_reach, background, subject=6, seed=6), TARGETS
    yield "gripforce", *read(data.glob("gripforce/*.vhdr")), ("MOV_RIGHT",)
    yield "fingers", kept(fingers, data / "fingers" / "subject1.npz"), ("thumb", "index")
    for recording in read(sorted(data.glob("emg-force/*.npz"))[:3]):
        yield "force", recording, ("force",)


def correlation(recording, targets):
    task = Task(targets=tuple(targets))
    data = prepared((recording,), task)
    dataset, ends = data.dataset, data.examples.ends
    later = np.arange(len(ends) // 2 + dataset.window // dataset.hop, len(ends))
    folds = np.arange(len(later)) * N_FOLDS // len(later)
    tests = [later[folds == fold] for fold in range(N_FOLDS)]
    splits = [(np.flatnonzero(~overlapping(ends, ends[t], dataset.window)), t) for t in tests]
    found = scores(data, task, np.arange(len(ends) // 2), splits)
    truth = dataset.examples.y[later]
    outputs = learn_dynamics(truth, np.vstack(found), folds, np.zeros_like(folds))[1]
    return np.mean([np.corrcoef(a, b)[0, 1] for a, b in zip(truth.T, outputs.T, strict=True)])


def probe(data):
    by_set = {}
    for name, *task in tasks(data):
        by_set.setdefault(name, []).append(correlation(*task))
    each = {name: np.mean(found) for name, found in by_set.items()}
    return {"MEAN": np.mean(list(each.values()))} | each
