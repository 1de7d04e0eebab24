"""The note on ECoG trajectories: quality against the number of components."""

from dataclasses import replace

import numpy as np

from calibration.data.preparing import Task
from calibration.recipes.loading import load_recipe
from calibration.scoring.results import TrajectoryResults
from onlinebci import read_recording
from onlinebci.simulation.reach import add_reach
from papers.common import Session, Study, print_table, with_estimator

RECIPE = load_recipe("morlet-pls")
METHODS = {
    "PLS": (RECIPE, {"kind": "pls"}),
    "N-PLS": (RECIPE, {"kind": "npls"}),
    "smooth N-PLS": (RECIPE, {"kind": "npls", "smoothness": 10}),
    "QPFS 100, PLS": (RECIPE.with_selection(method="qpfs", max_features=100), {"kind": "pls"}),
}
COMPONENTS = (1, 2, 5, 10, 20, 50)
METRICS = ("correlation", "scaled_mse", "rmse", "mae", "mape", "dtw", "smoothness")
TRAINING_SHARE = 650 / 950  # of one recording, as in the note


def sessions(data):
    found = [
        Session("gripforce", [read_recording(path)], [], Task(targets=["MOV_RIGHT"]))
        for path in data.glob("gripforce/*.vhdr")
    ]
    if (data / "neurotycho").is_dir():
        reach = add_reach(read_recording(data / "neurotycho"))
        name = "a simulated reach added to neurotycho"
        found.append(Session(name, [reach], [], Task(targets=["x", "y", "z"])))
    return found


def report(sessions, seed):
    for session in sessions:
        study = Study(replace(session, train=session.train + session.test), RECIPE)
        parts, rows = _split(study, session), []
        for name, (recipe, estimator) in METHODS.items():
            features = study.choose(recipe, seed, parts[0]).features
            for components in COMPONENTS:
                sized = with_estimator(recipe, components=components, **estimator)
                model = study.fit(sized, features, parts[0])
                train, test = (_scores(study.dataset, model, part) for part in parts)
                rows.append(
                    [name, components, *(f"{train[m]:.3g} / {test[m]:.3g}" for m in METRICS)]
                )
        title = f"Training / held out, on {session.name} (mape is nan for targets that near 0)"
        print_table(title, ["Method", "Components", *METRICS], rows)


def _split(study, session):
    """Training and held-out rows: by file, or else in time with a window left out between."""
    examples = study.dataset.examples
    if session.test:
        training = examples.runs < len(session.train)
        return np.flatnonzero(training), np.flatnonzero(~training)
    boundary = examples.ends[round(TRAINING_SHARE * len(examples))]
    held_out = examples.ends >= boundary + study.dataset.window
    return np.flatnonzero(examples.ends <= boundary), np.flatnonzero(held_out)


def _scores(dataset, model, rows):
    decoded = model.readout.scores(dataset.matrix(model.features, rows))
    hop = model.hop_samples / model.sfreq
    return TrajectoryResults(model.targets, dataset.examples.y[rows], decoded, hop).scores()
