"""The default recipes beside the standard pipelines, on held-out parts of public recordings."""

import logging
import tempfile
from dataclasses import replace
from pathlib import Path

import click
import mne
import numpy as np
from mne.decoding import CSP
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer

from calibration import calibrate, evaluate
from onlinebci import Control, read_recording
from onlinebci.simulation.reach import add_reach
from onlinebci.simulation.subject import simulate

SEEDS = (0, 1, 2)
PEER_TRIAL = (0.5, 3.5)
PLS_RECIPE = """
front_end.reference = "average"
selection.method = "all"
estimator.kind = "pls"

[[features]]
family = "band_power"
bands = [[4, 8], [8, 13], [13, 30], [30, 60], [60, 110], [110, 200]]
length = 0.2
"""


def peers(sfreq):
    """The standard pipelines, with the advantage of zero-phase filters over a whole trial."""

    def band(low, high):
        sections = butter(4, (low, high), "bandpass", fs=sfreq, output="sos")
        span = slice(*(round(seconds * sfreq) for seconds in PEER_TRIAL))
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


def ours(train, test, metric="accuracy", **options):
    """For each seed: the test score, the estimate made beforehand, and the number of features."""
    models = [calibrate(train, seed=seed, **options) for seed in SEEDS]
    return np.array(
        [
            (
                evaluate(model, test)[metric],
                model.provenance["estimate"]["score"],
                len(model.features),
            )
            for model in models
        ]
    )


def row(name, runs, others=""):
    scores, estimates, sizes = runs.T
    print(
        f"{name:19}{scores.mean():.3f} ({scores.min():.3f}-{scores.max():.3f})  "
        f"estimate {estimates.mean():.3f}  features {sizes.max():2.0f}  {others}",
        flush=True,
    )


def averaged(runs):
    """Over subjects or folds, for each seed; but the largest number of features."""
    return np.column_stack([np.mean(runs, axis=0)[:, :2], np.max(runs, axis=0)[:, 2]])


def graz(data):
    def listed(scores):
        return "  ".join(f"{name} {score:.3f}" for name, score in scores.items())

    runs, others = [], []
    for path in sorted((data / "graz-2b").glob("*-train.npz")):
        train, test = map(
            read_recording, (path, path.with_name(path.name.replace("train", "test")))
        )
        fitted = {name: peer.fit(*trials_of(train)) for name, peer in peers(train.sfreq).items()}
        others.append({name: peer.score(*trials_of(test)) for name, peer in fitted.items()})
        runs.append(ours(train, test))
        row(f"graz-2b {path.name[:3]}", runs[-1], listed(others[-1]))
    means = {name: np.mean([scores[name] for scores in others]) for name in others[0]}
    row("graz-2b mean", averaged(runs), listed(means))


def slow_potentials(data):
    folder = data / "slow-potentials"
    row("slow-potentials", ours(folder / "train.npz", folder / "test.npz"))


def physionet(data):
    files = [read_recording(path) for path in sorted((data / "physionet").glob("*.edf"))]
    runs = [
        ours([other for other in files if other is not test], test, classes="T1=left,T2=right")
        for test in files
    ]
    row("physionet", averaged(runs), "leaving one run out")


def against_pls(name, recording, targets, share):
    """Train on the first `share`. The peer is PLS on every channel's lagged band powers."""
    cut = round(share * recording.n_samples)
    train, test = (
        replace(recording, data=part, events=()) for part in np.split(recording.data, [cut])
    )
    with tempfile.TemporaryDirectory() as folder:
        recipe = Path(folder, "pls.toml")
        recipe.write_text(PLS_RECIPE)
        peer = calibrate(train, recipe, targets=targets)
    others = f"PLS {evaluate(peer, test)['correlation']:.3f} with {len(peer.features)} features"
    row(name, ours(train, test, "correlation", targets=targets), others)


def trajectories(data):
    background = read_recording(data / "neurotycho")
    for subject in (0, 5, 6, 7):  # the recipe was settled on 1 to 4
        reach = add_reach(background, subject=subject, seed=subject)
        against_pls(f"simulated reach {subject}", reach, ["x", "y", "z"], 0.7)
    (header,) = (data / "gripforce").glob("*.vhdr")
    against_pls("gripforce", read_recording(header), ["MOV_RIGHT"], 0.6)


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


PARTS = {part.__name__: part for part in (graz, slow_potentials, physionet, trajectories, drift)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(parts, data):
    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    print(f"Test score: mean (range) over seeds {SEEDS}")
    for part in parts or PARTS:
        PARTS[part](data)


if __name__ == "__main__":
    main()
