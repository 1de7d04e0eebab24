"""Accuracy with few trials, on PhysioNet's left and right fists: own trials, a pool, and both.

Executed and imagined runs are tasks apart, each scored by leaving one of its three runs out. A
nested estimate does exactly that, so it stands for our own-trial figures. Each person is tested on
a pool of other people. `curve` uses the pools that `pooled` saves in --work.
"""

import logging
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import click
import mne
import numpy as np
from accuracy import paired, peers
from sklearn.base import clone

from calibration import calibrate, evaluate
from calibration.data.preparing import Task
from calibration.request import recipe_for
from onlinebci import Control, load_model, read_recording, save_model

TASKS = ((3, 7, 11), (4, 8, 12))
CLASSES = "T1=left,T2=right"
N_POOLS = 3
OWN_TRIALS = (10, 15, 30)


def folders(data):
    return sorted((data / "eegmmidb").glob("S*"))


def runs_of(folder):
    return [[read_recording(folder / f"R{run:02}.npz") for run in task] for task in TASKS]


def files_of(folder):
    return [folder / f"R{run:02}.npz" for task in TASKS for run in task]


def parts(data):
    """For each pool: its number, the people in it, and those who are tested on it."""
    everyone = folders(data)
    for number in range(N_POOLS):
        tested = everyone[number::N_POOLS]
        yield number, [folder for folder in everyone if folder not in tested], tested


def estimate(model):
    return model.provenance["estimate"]["score"]


def trials_of(recording, labels=("T1", "T2"), seconds=4.0):
    n = round(seconds * recording.sfreq)
    cues = [
        e for e in recording.events if e.label in labels and e.sample + n <= recording.n_samples
    ]
    trials = [recording.data[cue.sample : cue.sample + n].T for cue in cues]
    return np.array(trials, float), np.array([cue.label for cue in cues])


def peer_scores(X, y, folds, sfreq, names=("pyRiemann", "FBCSP")):
    scores = {}
    for name in names:
        peer, right = peers(sfreq)[name], np.zeros(len(y))
        for test in folds == np.unique(folds)[:, np.newaxis]:
            right[test] = clone(peer).fit(X[~test], y[~test]).predict(X[test]) == y[test]
        scores[name] = right.mean()
    return scores


def table(rows):
    """Each column's mean, and the first one's lead over it."""
    for name in rows[0]:
        first, own = ([row[key] for row in rows] for key in (next(iter(rows[0])), name))
        lead = "" if name == next(iter(rows[0])) else f"   the first leads by {paired(first, own)}"
        print(f"  {name:34}{np.mean(own):.3f}{lead}", flush=True)


def own(data, work):
    rows = []
    for folder in folders(data):
        for runs in runs_of(folder):
            trials = [trials_of(run) for run in runs]
            X, y = (np.concatenate(each) for each in zip(*trials, strict=True))
            folds = np.repeat(np.arange(len(runs)), [len(labels) for _, labels in trials])
            ours = estimate(calibrate(runs, classes=CLASSES))
            rows.append({"default": ours} | peer_scores(X, y, folds, runs[0].sfreq))
            print(
                folder.name,
                *(f"{name} {score:.2f}" for name, score in rows[-1].items()),
                flush=True,
            )
    table(rows)


def pool_of(number, members, work, **options):
    path = work / f"pool-{number}{''.join(f'-{value}' for value in options.values())}.model"
    if not path.exists():
        began = time.perf_counter()
        model = calibrate([files_of(f) for f in members], pool=True, classes=CLASSES, **options)
        save_model(model, path)
        print(
            f"A pool of {len(members)} took {time.perf_counter() - began:.0f} s: estimate "
            f"{estimate(model):.3f}, {len(model.features)} features on {', '.join(model.channels)}",
            flush=True,
        )
    return load_model(path)


def pooled(data, work):
    rows = []
    for number, members, tested in parts(data):
        pool = pool_of(number, members, work)
        for runs in (runs for folder in tested for runs in runs_of(folder)):
            rows.append(
                {
                    "--from the pool": estimate(calibrate(runs, from_model=pool)),
                    "the pool, no labels": evaluate(pool, runs)["accuracy"],
                    "the pool with --adapt": evaluate(pool, runs, Control(adapt=True))["accuracy"],
                }
            )
    table(rows)


def first_trials(runs, count):
    """The runs, cued only by the first so many trials, half of each class."""
    left, kept = dict.fromkeys(("T1", "T2"), -(-count // 2)), []
    for run in runs:
        events = []
        for event in run.events:
            if event.label in left:
                left[event.label] -= 1
            if left.get(event.label, 0) >= 0:
                events.append(event)
        kept.append(replace(run, events=tuple(events)))
    return [run for run in kept if any(event.label in left for event in run.events)]


def curve(data, work):
    """Learn from the first trials of two runs, and test on the third."""
    import matplotlib.pyplot as plt

    recipe, scores = recipe_for(None, Task()).spelled_out(), {}
    recipe["validation"]["folds"] = 2
    for number, members, tested in parts(data):
        pool = pool_of(number, members, work)
        for *train, test in (runs for folder in tested for runs in runs_of(folder)):
            scores.setdefault(("from a pool", 0), []).append(evaluate(pool, test)["accuracy"])
            for count in OWN_TRIALS:
                few = first_trials(train, count)
                models = {
                    "own trials alone": calibrate(few, recipe, classes=CLASSES),
                    "from a pool": calibrate(few, from_model=pool),
                }
                for name, model in models.items():
                    scores.setdefault((name, count), []).append(evaluate(model, test)["accuracy"])
    figure, axes = plt.subplots(figsize=(5, 3), layout="constrained")
    for name in ("from a pool", "own trials alone"):
        counts = [count for kind, count in scores if kind == name]
        found = np.array([scores[name, count] for count in counts])
        errors = found.std(axis=1, ddof=1) / np.sqrt(found.shape[1])
        axes.errorbar(counts, found.mean(axis=1), errors, marker="o", capsize=3, label=name)
        print(
            f"  {name}:",
            *(f"{n} trials {s:.3f};" for n, s in zip(counts, found.mean(axis=1), strict=True)),
        )
    axes.axhline(0.5, color="grey", linestyle=":")
    axes.set(xlabel="Own trials", ylabel="Accuracy (with its standard error)")
    axes.legend(frameon=False)
    figure.savefig(work / "own-trials.png", dpi=110)


PARTS = {part.__name__: part for part in (own, pooled, curve)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
@click.option("--work", type=click.Path(path_type=Path), help="Keeps the pools and the plot.")
def main(parts, data, work):
    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    work = work or Path(tempfile.mkdtemp(prefix="few-trials-"))
    work.mkdir(exist_ok=True)
    for part in parts or PARTS:
        print(f"{part}, with its files in {work}")
        PARTS[part](data, work)


if __name__ == "__main__":
    main()
