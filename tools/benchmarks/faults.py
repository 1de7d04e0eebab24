"""What simulated faults do to the decoding of real recordings."""

from dataclasses import replace

import numpy as np
from splits import CLEAR, eegmmidb, headset
from tables import Table, percent
from trajectories import reaches

from onlinebci.decoding.offline import decode_recording
from onlinebci.playback.faults import Fault, with_faults

ONSET = 0.25  # of the way through a test recording
LEAST_VALID = 0.1  # of the outputs, for a score to mean anything
HAND_AREA = ["C3", "C4", "CP3", "FC4"]
ECOG_NOISE = 500.0  # microvolts, for its larger signal


def faults(worst, any_four, size):
    return {
        "None": None,
        "One noisy": Fault("noisy", worst[:1], size=size),
        "Four, at random": Fault("noisy", any_four, size=size),
        "The worst four": Fault("noisy", worst, size=size),
        "Cap off": Fault("cap-off"),
    }


def outcome(model, test, fault):
    """From the fault's onset on: the score, and the share of the outputs that are valid.

    A trial without a decision counts as wrong. A trajectory's r is over the valid outputs.
    """
    onset = round(ONSET * test.n_samples)
    spoilt = with_faults(test, replace(fault, start=onset / test.sfreq)) if fault else test
    decoded = decode_recording(model, spoilt)
    after = decoded.samples >= onset
    valid = after & (decoded.outputs[:, -1] > 0)
    share = valid.sum() / after.sum()
    if model.classes:
        trials = [trial for trial in decoded.trials if trial.cue >= onset]
        return np.mean([t.decision == model.classes.index(t.truth) for t in trials]), share
    if share < LEAST_VALID:
        return np.nan, share
    truth = test.data[decoded.samples[valid]][:, [*map(test.channels.index, model.targets)]]
    pairs = zip(truth.T, decoded.outputs[valid].T, strict=False)
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]), share


def column(problems, worst=None, size=None):
    """{fault: its cell}, for pairs of a model and its test recording."""
    rng, found = np.random.default_rng(0), {}
    for model, test in problems:
        any_four = rng.choice(model.channels, 4, replace=False).tolist()
        for name, fault in faults(worst or most_relied_on(model), any_four, size).items():
            found.setdefault(name, []).append(outcome(model, test, fault))
    return {name: cell(*np.transpose(outcomes)) for name, outcomes in found.items()}


def cell(scores, shares):
    score = f"{np.nanmean(scores):.2f}" if shares.mean() >= LEAST_VALID else "–"
    return f"{score} ({percent(shares.mean())})"


def most_relied_on(model):
    return [model.channels[column] for column in np.argsort(-model.electrodes.reliance)[:4]]


def measure(bench):
    def problems(splits):
        return [(split.model(bench), *split.test) for split in bench.some(splits)]

    caps = problems(eegmmidb(bench.data, CLEAR[:4]))
    unwatched = [(replace(model, electrodes=None), test) for model, test in caps]
    implants = [(case.model(bench), case.test) for case in bench.some(reaches(bench.data))]
    columns = {
        "eegmmidb": column(caps, HAND_AREA),
        "The same, unwatched": column(unwatched, HAND_AREA),
        "headset": column(problems(headset(bench.data))),
        "Simulated reach, r": column(implants, size=ECOG_NOISE),
    }
    rows = [[name, *(cells[name] for cells in columns.values())] for name in columns["headset"]]
    yield Table("faults", ["Fault", *columns], rows)
