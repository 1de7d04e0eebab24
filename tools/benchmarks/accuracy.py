"""The default for classes beside the standard pipelines, on held-out parts of public recordings."""

import logging
from pathlib import Path

import click
import mne
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from scipy.stats import ttest_rel
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from calibration import calibrate, evaluate
from onlinebci import Control, Recording, read_recording
from onlinebci.simulation.subject import simulate

TRIAL = (0.5, 4.0)  # for the peers as for us


def peers(sfreq):
    """The standard pipelines, with the advantage of zero-phase filters over a whole trial."""

    def band(low, high):
        sections = butter(4, (low, high), "bandpass", fs=sfreq, output="sos")
        span = slice(*(round(seconds * sfreq) for seconds in TRIAL))
        return FunctionTransformer(lambda trials: sosfiltfilt(sections, trials)[..., span])

    def csp(low, high):
        return make_pipeline(band(low, high), CSP(3))

    return {
        "CSP": make_pipeline(csp(8, 30), LinearDiscriminantAnalysis()),
        "FBCSP": make_pipeline(
            make_union(*(csp(low, low + 4) for low in range(4, 32, 4))),
            LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
        ),
        "pyRiemann": make_pipeline(
            band(8, 30), Covariances("oas"), TangentSpace(), LogisticRegression()
        ),
    }


def trials_of(recording):
    trials = np.array([recording.data[start:stop].T for start, stop in recording.stretches])
    return trials.astype(float), [event.label for event in recording.events]


def paired(ours, theirs):
    """The mean difference over subjects, with its 95 % interval."""
    low, high = ttest_rel(ours, theirs).confidence_interval()
    return f"{np.mean(ours) - np.mean(theirs):+.3f} ({low:+.3f} to {high:+.3f})"


def ours(train, test, **options):
    """The test score, the estimate made beforehand, and the number of features."""
    model = calibrate(train, **options)
    score = evaluate(model, test)["accuracy"]
    return score, model.provenance["estimate"]["score"], len(model.features)


def row(name, runs, others=""):
    score, estimate, size = np.mean(runs, axis=0)
    print(
        f"{name:19}{score:.3f}  estimate {estimate:.3f}  features {size:4.0f}  {others}", flush=True
    )


def graz(data):
    runs, others = [], []
    for path in sorted((data / "graz-2b").glob("*-train.npz")):
        train, test = map(
            read_recording, (path, path.with_name(path.name.replace("train", "test")))
        )
        fitted = {name: peer.fit(*trials_of(train)) for name, peer in peers(train.sfreq).items()}
        others.append({name: peer.score(*trials_of(test)) for name, peer in fitted.items()})
        others[-1]["band-power"] = ours(train, test, trial=TRIAL, recipe="band-power")[0]
        runs.append(ours(train, test, trial=TRIAL))
        listed = "  ".join(f"{name} {score:.3f}" for name, score in others[-1].items())
        row(f"graz-2b {path.name[:3]}", runs[-1:], listed)
    row("graz-2b mean", runs)
    for name in others[0]:
        theirs = [scores[name] for scores in others]
        print(
            f"  {name} {np.mean(theirs):.3f}; our lead {paired([run[0] for run in runs], theirs)}"
        )


def slow_potentials(data):
    folder = data / "slow-potentials"
    row("slow-potentials", [ours(folder / "train.npz", folder / "test.npz")])


def unequal_classes(data):
    """Trained on one class's trials and a quarter of the other's, and on as many in balance."""
    scores = []
    for path in sorted((data / "graz-2b").glob("*-train.npz")):
        train, test = read_recording(path), path.with_name(path.name.replace("train", "test"))
        X, y = map(np.array, trials_of(train))
        first, second = (np.flatnonzero(y == label) for label in np.unique(y))
        n_even = (len(first) + len(second[::4])) // 2
        choices = np.r_[first, second[::4]], np.r_[first[:n_even], second[:n_even]]
        parts = [
            Recording.from_trials(X[k], y[k], train.sfreq, train.channels)
            for k in map(np.sort, choices)
        ]
        scores.append([ours(part, test)[0] for part in parts])
    print("graz-2b trained at 4:1 {:.3f}, and in balance {:.3f}".format(*np.mean(scores, axis=0)))


def drift(data):
    """Five simulated subjects, on a second day whose channel gains are about 50 % off."""
    scores = []
    for subject in range(5):
        session = {"seconds": 600, "sfreq": 250, "n_channels": 16, "subject": subject}
        model = calibrate(simulate(**session))
        steady, drifting = (simulate(**session, seed=1, drift=amount) for amount in (0.0, 0.5))
        cases = [
            (day, control) for day in (steady, drifting) for control in (None, Control(recenter=60))
        ]
        scores.append([evaluate(model, *case)["accuracy"] for case in cases])
    print(
        "simulated drift: steady {:.3f}, with --recenter 60 {:.3f}; "
        "drifting {:.3f}, with --recenter 60 {:.3f}".format(*np.mean(scores, axis=0))
    )


PARTS = {part.__name__: part for part in (graz, slow_potentials, unequal_classes, drift)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(parts, data):
    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    for part in parts or PARTS:
        PARTS[part](data)


if __name__ == "__main__":
    main()
