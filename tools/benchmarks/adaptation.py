"""What --adapt gains on another day, and what it costs where nothing has changed."""

import logging
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import click
import mne
import numpy as np
from few_trials import CLASSES, folders, peer_scores, runs_of, table

from calibration import calibrate, evaluate
from calibration.data.preparing import Task, prepare_dataset
from calibration.request import recipe_for
from calibration.splitters import ByRun
from onlinebci import Control, read_recording

HEADSET_TRIAL = (0.5, 3.0)


def both_ways(model, recordings):
    return {
        "with --adapt": evaluate(model, recordings, Control(adapt=True))["accuracy"],
        "frozen": evaluate(model, recordings)["accuracy"],
    }


def with_random_labels(recording, rng):
    labels = rng.choice(sorted({event.label for event in recording.events}), len(recording.events))
    events = zip(recording.events, labels.tolist(), strict=True)
    return replace(recording, events=tuple(replace(event, label=label) for event, label in events))


def pyriemann_on_our_folds(recordings):
    task = Task(trial=HEADSET_TRIAL)
    dataset = prepare_dataset(recordings, recipe_for(None, task), task)
    examples, last = dataset.examples, dataset.examples.last_of_trial
    folds = np.zeros(len(examples), int)
    for fold, (_, test) in enumerate(ByRun(5, dataset.window).split(examples)):
        folds[test] = fold
    cues = np.array(
        [
            o + e.sample
            for r, o in zip(recordings, dataset.signal.offsets, strict=True)
            for e in r.events
        ]
    )
    cues, raw = cues[examples.groups[last]], np.vstack([r.data for r in recordings])
    X = np.array([raw[cue : cue + dataset.trial[1]].T for cue in cues], float)
    return peer_scores(X, examples.y[last], folds[last], dataset.signal.sfreq, ["pyRiemann"])


def headset(data):
    same_day, next_day, rng = [], [], np.random.default_rng(0)
    for folder in sorted((data / "headset").iterdir()):
        names = sorted({path.name.partition("-")[0] for path in folder.glob("*.npz")})
        days = [[read_recording(path) for path in sorted(folder.glob(f"{n}-*"))] for n in names]
        models = [calibrate(day, trial=HEADSET_TRIAL) for day in days]
        for day, model in zip(days, models, strict=True):
            same_day.append(
                {"default": model.provenance["estimate"]["score"]} | pyriemann_on_our_folds(day)
            )
        for (model, _), (_, day) in pairwise(zip(models, days, strict=True)):
            random = [with_random_labels(recording, rng) for recording in day]
            chance = evaluate(model, random, Control(adapt=True))["accuracy"]
            next_day.append(both_ways(model, day) | {"with --adapt, random labels": chance})
            print(folder.name, *(f"{name} {score:.2f};" for name, score in next_day[-1].items()))
    print("The same day, on the same folds:")
    table(same_day)
    print("The next day, counting every trial:")
    table(next_day)


def graz(data):
    trains = sorted((data / "graz-2b").glob("*-train.npz"))
    table([both_ways(calibrate(path), str(path).replace("-train", "-test")) for path in trains])


def eegmmidb(data):
    """Calibrated on a task's first run, and run on its other two."""
    tasks = (runs for folder in folders(data) for runs in runs_of(folder))
    table([both_ways(calibrate(first, classes=CLASSES), rest) for first, *rest in tasks])


PARTS = {part.__name__: part for part in (headset, graz, eegmmidb)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(parts, data):
    logging.disable(logging.WARNING)
    mne.set_log_level("error")
    for part in parts or PARTS:
        print(part)
        PARTS[part](data)


if __name__ == "__main__":
    main()
