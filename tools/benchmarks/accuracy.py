"""The default for classes beside the standard pipelines, on the same splits of every set."""

import numpy as np
from bench import estimate
from pyriemann.estimation import Covariances
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from splits import SETS, by_person
from tables import Table, lead

from calibration import evaluate
from onlinebci.labels import class_of
from onlinebci.recordings.channels import choose_inputs

N_CSP_FILTERS = 4


def tangent_space(bands):
    return bands, TangentSpace, lambda: LogisticRegression(max_iter=1000)


# Each is its bands, what it makes of a band's covariances, and its classifier.
PEERS = {
    "pyRiemann": tangent_space([(8, 30)]),
    "pyRiemann, five bands": tangent_space([(4, 8), (8, 13), (13, 20), (20, 30), (30, 45)]),
    "Filter-bank CSP": (
        [(low, low + 4) for low in range(4, 32, 4)],
        lambda: CSP(N_CSP_FILTERS),
        lambda: LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    ),
}


def covariances(recordings, model, band):
    """(trials, channels, channels) of every electrode over the `model`'s trials, and their classes.

    Each stretch is filtered forwards and backwards, which no live decoder can do.
    """
    (start, stop), trials, classes = model.trial, [], []
    for recording in recordings:
        columns = [*map(recording.channels.index, choose_inputs(recording))]
        sections = butter(4, band, "bandpass", fs=recording.sfreq, output="sos")
        for first, last in recording.stretches:
            signal = sosfiltfilt(sections, recording.data[first:last, columns].T.astype(float))
            for event in recording.events:
                name = class_of(event.label, model.cues)
                if name and first <= event.sample <= last - stop:
                    trials.append(signal[:, event.sample - first :][:, start:stop])
                    classes.append(name)
    return Covariances("oas").transform(np.array(trials)), classes


def peer_accuracy(split, model, bands, make_features, make_classifier):
    """Our `model` gives only the cues and the span of a trial."""
    train, test = [], []
    for band in bands:
        (known, y), (new, truth) = (covariances(x, model, band) for x in (split.train, split.test))
        features = make_features().fit(known, y)
        train.append(features.transform(known))
        test.append(features.transform(new))
    return make_classifier().fit(np.hstack(train), y).score(np.hstack(test), truth)


def scores(bench, split):
    """The counts of classes and training trials, our estimate and accuracy, and each peer's."""
    model = split.model(bench)
    cues = [event for run in split.train for event in run.events]
    return [
        len(model.classes),
        sum(bool(class_of(cue.label, model.cues)) for cue in cues),
        np.nan if split.recipe else estimate(model),
        evaluate(model, split.test)["accuracy"],
        *(peer_accuracy(split, model, *peer) for peer in PEERS.values()),
    ]


def measure(bench):
    rows, foretold = [], []
    for name, splits_of in SETS.items():
        splits = bench.some(splits_of(bench.data))
        found = np.array([scores(bench, split) for split in splits])
        if name == "eegmmidb":  # or the clear tasks, which have three estimates, count thrice
            found[np.arange(len(found)) % 3 > 0, 2] = np.nan
        people = by_person(splits, found)
        n_classes, n_trials, estimates, ours, *theirs = people.T
        sizes = [round(n_classes[0]), len(people), round(n_trials.mean())]
        means = [each.mean() for each in (ours, *theirs)]
        rows.append([name, *sizes, *means, lead(ours, max(theirs, key=np.mean))])
        foretold.append(estimates.mean())
    header = [
        "Set",
        "Classes",
        "People",
        "Training trials",
        "onlinebci",
        *PEERS,
        "Lead over the best",
    ]
    yield Table("headline", header, rows)
    yield Table("estimates", [*SETS], [foretold])
