"""How much of a clean continuation of its own recording a model accepts, by its channels."""

from dataclasses import replace
from itertools import islice

import numpy as np
from tables import Table, percent

from onlinebci import read_recording
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.channels import choose_inputs
from onlinebci.simulation.reach import add_reach

COUNTS = (1, 2, 4, 8)  # of channels, drawn at random
PROBLEMS_A_SET = 2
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


SETS = (
    *(emg_force, gripforce, neurotycho, graz, slow_potentials),
    *(eegmmidb, headset, grasp, three_class),
)


def accepted(bench, problems):
    """Each model's count of channels, and its share of valid outputs."""
    rng = np.random.default_rng(0)
    for train, test, task in islice(problems, PROBLEMS_A_SET):
        inputs = choose_inputs(test, targets=task.get("targets", ()))
        for count in (count for count in COUNTS if count <= len(inputs)):
            channels = rng.choice(inputs, count, replace=False).tolist()
            model = bench.calibrate(train, channels=channels, **task)
            yield count, decode_recording(model, test).outputs[:, -1].mean()


def measure(bench):
    found = [each for made in bench.some(SETS) for each in accepted(bench, made(bench.data))]
    shares = [np.array([share for n, share in found if n == count]) for count in COUNTS]
    rows = [
        ["Models that accept 97 %", *(f"{np.sum(own >= WANTED)} of {len(own)}" for own in shares)],
        ["The least share valid", *(percent(own.min()) for own in shares)],
    ]
    yield Table("clean-signal", ["Electrodes", *COUNTS], rows)
