"""How much of a clean continuation of its own recording a model accepts, by its channels."""

import logging
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from calibration import calibrate
from onlinebci import read_recording
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.channels import choose_inputs
from onlinebci.simulation.reach import add_reach

COUNTS = (1, 2, 3, 4, 8, None)  # of channels, drawn at random; None is all
TRAINED = 0.6  # of a single recording
WANTED = 0.97


def halves(recording):
    cut = round(TRAINED * recording.n_samples)
    first, rest = np.split(recording.data, [cut])
    events = tuple(event for event in recording.events if event.sample < cut)
    return [replace(recording, data=first, events=events)], replace(recording, data=rest, events=())


def last_held_out(paths):
    *train, test = map(read_recording, sorted(paths))
    return train, test


def emg_force(data):
    for path in sorted((data / "emg-force").glob("*.npz")):
        yield *halves(read_recording(path)), {"targets": ["force"]}


def gripforce(data):
    path = next((data / "gripforce").glob("*.vhdr"))
    yield *halves(read_recording(path)), {"targets": ["MOV_RIGHT"]}


def neurotycho(data):
    for subject in range(2):
        reach = add_reach(read_recording(data / "neurotycho"), subject=subject)
        yield *halves(reach), {"targets": ["x", "y", "z"]}


def graz(data):
    for train in sorted((data / "graz-2b").glob("*-train.npz")):
        yield [read_recording(train)], read_recording(str(train).replace("-train", "-test")), {}


def slow_potentials(data):
    train, test = (read_recording(data / f"slow-potentials/{n}.npz") for n in ("train", "test"))
    yield [train], test, {}


def eegmmidb(data):
    for person in ("S001", "S007", "S019"):
        runs = [data / f"eegmmidb/{person}/R{run:02}.npz" for run in (4, 8, 12)]
        yield *last_held_out(runs), {"classes": "T1,T2"}


def headset(data):
    for day in ("A/day1", "A/day3", "B/day1", "B/day2"):
        yield *last_held_out((data / "headset").glob(f"{day}-*.npz")), {}


def grasp(data):
    for person in ("P1", "P9"):
        runs = (data / "grasp" / person).glob("*.edf")
        yield *last_held_out(runs), {"classes": "OVTK_GDF_Right,OVTK_GDF_Tongue"}


def three_class(data):
    yield *last_held_out((data / "three-class").glob("*.npz")), {}


SETS = {
    each.__name__.replace("_", "-"): each
    for each in (
        *(emg_force, gripforce, neurotycho, graz, slow_potentials),
        *(eegmmidb, headset, grasp, three_class),
    )
}


def accepted(problems):
    """For each count of channels, every model's share of valid outputs."""
    shares, rng = {count: [] for count in COUNTS}, np.random.default_rng(0)
    for train, test, task in problems:
        inputs = choose_inputs(test, targets=task.get("targets", ()))
        for count in COUNTS:
            if count is None or count < len(inputs):
                channels = rng.choice(inputs, count, replace=False).tolist() if count else []
                model = calibrate(train, channels=channels, n_jobs=1, **task)
                shares[count].append(decode_recording(model, test).outputs[:, -1].mean())
    return shares


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path), envvar="ONLINEBCI_DATA")
@click.option("--only", type=click.Choice(list(SETS)), multiple=True, help="Run just this set.")
def main(data, only):
    logging.disable(logging.WARNING)
    print(f"{'least share valid':18}", *(f"{count or 'all':>6}" for count in COUNTS), " models")
    for name in only or SETS:
        shares = accepted(SETS[name](data)).values()
        every = np.concatenate(list(shares))
        cells = (f"{min(found):6.3f}" if found else " " * 6 for found in shares)
        short = f"{np.sum(every < WANTED)} of {len(every)} under {WANTED}"
        print(f"{name:18}", *cells, "", short, flush=True)


if __name__ == "__main__":
    main()
