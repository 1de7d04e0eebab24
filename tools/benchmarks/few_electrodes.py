"""The search for electrodes: on other labs' tasks, beside simpler selectors, and its front.

Every part calibrates on some runs of a person and tests on the others. Intervals are paired over
those splits, several of which share a person.
"""

import logging
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import click
import numpy as np
from few_trials import CLASSES, folders, runs_of, table, trials_of
from planted import add_beta_reach
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy.signal import butter, sosfiltfilt
from sklearn.linear_model import RidgeClassifier

from calibration import calibrate, evaluate
from calibration.artifacts.sites import on_the_rim, scalp_places
from calibration.calibrator import Calibrator, Search
from calibration.data.preparing import Task
from calibration.request import recipe_for
from calibration.search import seeds
from calibration.search.anatomical import choice_of, genome_for_classes
from calibration.subjects.person import PersonData
from onlinebci import read_recording
from onlinebci.simulation import reach
from onlinebci.simulation.hand import TARGETS

GRASP = {"OVTK_GDF_Right": "grasp", "OVTK_GDF_Tongue": "rest"}
THREE = {name: name for name in ("idle", "left", "right")}
LIMITS = (2, 4, None)
BANDS, RIDGE = ((8, 13), (13, 20), (20, 30)), 2.0  # the reference's
SELECTORS = {
    "forward selection": seeds.by_forward_selection,
    "ranking": seeds.by_ranking,
    "textbook": seeds.by_textbook,
}


def people(data, name):
    """Each person's runs and classes, and the runs to train on in each split."""
    if name == "grasp":
        for folder in sorted((data / name).iterdir()):
            runs = [read_recording(file) for file in sorted(folder.iterdir())]
            yield runs, GRASP, list(combinations(range(len(runs)), 2))
    elif name == "three-class":
        runs = [read_recording(file) for file in sorted((data / name).iterdir())]
        yield runs, THREE, [(0, 1, 2), (3, 4, 5), (0, 1), (4, 5), (0, 2, 4), (1, 3, 5), (2, 3)]
    else:
        for folder in folders(data):
            for runs in runs_of(folder):
                yield runs, CLASSES, [(0, 1), (1, 2), (0, 2)]


def reference(train, test, classes, limit):
    """Ridge on whole trials' tangent vectors, with forward selection by leave-one-out error."""
    first = train[0]
    places = scalp_places(dict(zip(first.channels, first.types, strict=True)))
    inner = [first.channels.index(name) for name in places if not on_the_rim(*places[name])]
    trials = [trials_of(run, tuple(classes)) for run in (*train, *test)]
    X, y = (np.concatenate(each) for each in zip(*trials, strict=True))
    n, covariances = sum(len(labels) for _, labels in trials[: len(train)]), []
    for band in BANDS:
        filtered = sosfiltfilt(butter(4, band, "bandpass", fs=first.sfreq, output="sos"), X)
        covariances.append(Covariances("oas").transform(filtered[..., round(first.sfreq / 2) :]))

    def features(used):
        own = [each[:, used][:, :, used] for each in covariances]
        found = np.hstack([TangentSpace().fit(each[:n]).transform(each) for each in own])
        return (found - found[:n].mean(axis=0)) / np.sqrt(found[:n].var(axis=0).sum())

    def error(used):
        Z, Y = features(used)[:n], np.equal.outer(y[:n], np.unique(y)).astype(float)
        hat = Z @ np.linalg.solve(Z.T @ Z + RIDGE * np.eye(Z.shape[1]), Z.T) + 1 / n
        return np.square((Y - hat @ Y) / (1 - hat.diagonal())[:, None]).sum()

    used = [] if limit else inner
    while len(used) < (limit or 0):
        used = min(([*used, k] for k in inner if k not in used), key=error)
    Z = features(used)
    return RidgeClassifier(alpha=RIDGE).fit(Z[:n], y[:n]).score(Z[n:], y[n:])


def labs(data):
    """As a user would run it. Also the front's estimate at 4 against that of the limit."""
    rows, gaps = {}, []
    for name, chosen in (("grasp", (0, -1)), ("three-class", range(4))):
        for runs, classes, splits in people(data, name):
            for own in (splits[k] for k in chosen):
                train = [runs[k] for k in own]
                test = [run for k, run in enumerate(runs) if k not in own]
                models = {n: calibrate(train, classes=classes, max_channels=n) for n in LIMITS}
                for limit, model in models.items():
                    row = {"ours": evaluate(model, test)["accuracy"]}
                    row["reference"] = reference(train, test, classes, limit)
                    for group in (name, "Both"):
                        rows.setdefault((group, str(limit or "all")), []).append(row)
                front = {p["channels"]: p for p in models[None].provenance["search"]["front"]}
                gaps.append(front[4]["estimate"] - models[4].provenance["estimate"]["score"])
                print(name, *front[4]["electrodes"], flush=True)
    for group, limit in sorted(rows):
        print(f"{group}, {limit} electrodes:")
        table(rows[group, limit])
    print(f"The front's estimate at 4 is off by {np.mean(np.abs(gaps)):.3f} on average.")


def ablation(data):
    """Each selector's electrodes, under the same readout."""
    recipe = recipe_for(None, Task())
    for name in ("grasp", "three-class", "eegmmidb"):
        rows = {"2": [], "4": [], "the default's": []}
        for runs, classes, splits in people(data, name):
            whole = PersonData.of(runs, recipe, Task(classes=classes))
            for own in splits:
                train, test = (side(whole, own, trains) for trains in (True, False))
                for found, points in zip(rows.values(), selections(train, recipe), strict=True):
                    found.append({k: accuracy(p, train, test, recipe) for k, p in points.items()})
        for size, found in rows.items():
            print(f"{name}, {size} electrodes, {len(found)} splits:")
            table(found)


def selections(train, recipe):
    """For 2 electrodes, for 4 and without a limit: what each selector chooses."""
    choice = Search(recipe).select(train)
    fronts = {"GA": choice.front} | other_fronts(train, recipe)
    for size in (2, 4):
        yield {
            name: next(p for p in front if p.n_electrodes == size) for name, front in fronts.items()
        }
    widest = fronts["textbook"][-1]
    yield {"GA": choice, "textbook": widest, "never mirrored": replace(widest, mirrored=())}


def accuracy(point, train, test, recipe):
    fit = Calibrator(recipe, Search(recipe)).fit_readout
    examples, scores = train.predict_point(test, recipe, point, fit)
    truth = examples.y[examples.last_of_trial]
    summed = scores.reshape(len(truth), -1, scores.shape[1]).sum(axis=1)
    return np.mean(summed.argmax(axis=1) == truth)


def side(whole, runs, trains):
    rows = np.isin(whole.examples.runs, runs) == trains
    hops = np.isin(whole.dataset.signal.file_of(whole.ends - 1), runs) == trains
    return replace(whole, rows=whole.rows[rows], ends=whole.ends[hops])


def other_fronts(train, recipe):
    table = train.trial_table(recipe)
    genome, splits = genome_for_classes(table, recipe, train.dataset.hop), table.splits(5)
    return {
        name: [
            choice_of(each, genome, splits, 0) for each in method(genome, genome.with_default_bands)
        ]
        for name, method in SELECTORS.items()
    }


def shuffled(data):
    """The front, and the estimate of --smallest, when the labels mean nothing."""
    rng, fronts, smallest = np.random.default_rng(0), [], []
    for runs, classes, _ in people(data, "grasp"):
        for k, run in enumerate(runs):
            cues = [event for event in run.events if event.label in classes]
            labels = rng.permutation([cue.label for cue in cues]).tolist()
            events = [replace(cue, label=label) for cue, label in zip(cues, labels, strict=True)]
            runs[k] = replace(run, events=tuple(events))
        provenance = calibrate(runs, classes=classes, smallest=True).provenance
        fronts.append([point["estimate"] for point in provenance["search"]["front"]])
        smallest.append(provenance["estimate"]["score"])
    print("  The front:", *(f"{np.mean(point):.3f}" for point in zip(*fronts, strict=False)))
    print(f"  --smallest: {np.mean(smallest):.3f}")


def reaches(data):
    """Simulated high gamma on 9 of 64 real electrodes, and simulated beta spread over 32."""
    wide, reach.N_GAMMA_SOURCES = read_recording(data / "neurotycho"), 9
    half = replace(wide, data=wide.data[:, :32], channels=wide.channels[:32], types=wide.types[:32])
    for name, add, background in (("gamma", reach.add_reach, wide), ("beta", add_beta_reach, half)):
        for subject in (0, 5, 6, 7):
            whole = add(background, subject=subject, seed=subject)
            parts = np.split(whole.data, [round(0.7 * whole.n_samples)])
            train, test = (replace(whole, data=part, events=()) for part in parts)
            models = (calibrate(train, targets=TARGETS, smallest=small) for small in (False, True))
            found = (f"{evaluate(m, test)['correlation']:.3f} on {len(m.channels)}" for m in models)
            print(f"  {name} {subject}: r", ", and with --smallest ".join(found), flush=True)


PARTS = {part.__name__: part for part in (labs, ablation, shuffled, reaches)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(parts, data):
    logging.disable(logging.WARNING)
    for part in parts or PARTS:
        print(part, flush=True)
        PARTS[part](data)


if __name__ == "__main__":
    main()
