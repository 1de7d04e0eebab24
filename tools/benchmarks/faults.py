"""What simulated faults do to real recordings' decoding, and what watching for them costs."""

import logging
import time
import warnings
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from calibration import calibrate
from onlinebci import Control, Decoder, read_recording
from onlinebci.decoding.offline import decode_recording
from onlinebci.playback.faults import Fault, with_faults
from onlinebci.simulation.reach import add_reach
from onlinebci.simulation.subject import simulate

# The people and tasks of eegmmidb with a clear rhythm. Each run in turn is the test.
CLEAR = {
    "S001": [(4, 8, 12), (6, 10, 14)],
    "S007": [(3, 7, 11), (4, 8, 12)],
    "S019": [(3, 7, 11)],
}
HEADSET_DAYS = ("A/day1", "A/day3", "B/day1", "B/day2")
ELECTRODE_FAULTS = ("flat", "clipped", "nan", "noisy", "popping", "mains")
WRONG_SIGNALS = ("cap-off", "shuffled", "unit", "reference", "stimulation")
ONSET = 0.25  # of the way through a test recording
WIDTHS = (16, 64, 256, 1024)


def cases(model, four, sizes=None):
    """Each row's name, fault and control. One electrode's fault is on the first of `four`."""
    sizes = sizes or {}
    yield "clean", None, Control()
    yield "clean, --no-repair", None, Control(repair=False)
    for kind in ELECTRODE_FAULTS:
        yield kind, Fault(kind, four[:1], size=sizes.get(kind)), Control()
    loose = Fault("noisy", four, size=sizes.get("noisy"))
    yield "four loose", loose, Control()
    yield "four loose, --no-repair", loose, Control(repair=False)
    seed = len(model.features) + round(1e6 * model.amplitudes[0])  # another four for each model
    any_four = np.random.default_rng(seed).choice(model.channels, 4, replace=False).tolist()
    yield "four loose, at random", Fault("noisy", any_four, size=sizes.get("noisy")), Control()
    for kind in WRONG_SIGNALS:
        yield kind, Fault(kind), Control()


def outcome(model, test, fault, control):
    """From the fault's onset on: the score, and the share of the outputs that are valid.

    A trial without a decision counts as wrong. A trajectory's r is over the valid outputs.
    """
    onset = round(ONSET * test.n_samples)
    spoilt = with_faults(test, replace(fault, start=onset / test.sfreq)) if fault else test
    decoded = decode_recording(model, spoilt, control)
    after = decoded.samples >= onset
    valid = after & (decoded.outputs[:, -1] > 0)
    share = valid.sum() / after.sum()
    if model.classes:
        trials = [trial for trial in decoded.trials if trial.cue >= onset]
        return np.mean([t.decision == model.classes.index(t.truth) for t in trials]), share
    if share < 0.1:
        return np.nan, share
    truth = test.data[decoded.samples[valid]][:, [*map(test.channels.index, model.targets)]]
    pairs = zip(truth.T, decoded.outputs[valid].T, strict=False)
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in pairs]), share


def table(title, problems):
    """`problems` yields a model, its test recording and its `cases`. Prints the means."""
    rows = {}
    for model, test, faults in problems:
        unwatched = replace(model, electrodes=None)
        for name, fault, control in faults:
            both = [outcome(each, test, fault, control) for each in (model, unwatched)]
            rows.setdefault(name, []).append(np.ravel(both))
    print(f"{title:34}score  valid  (range)       unwatched: score  valid")
    for name, found in rows.items():
        (score, valid, before, valid_before), shares = np.nanmean(found, 0), np.array(found)[:, 1]
        print(
            f"  {name:32}{score:5.3f}  {valid:5.3f}  ({shares.min():.3f}-{shares.max():.3f})"
            f"{before:17.3f}  {valid_before:5.3f}",
            flush=True,
        )


def most_relied_on(model):
    return [model.channels[column] for column in np.argsort(-model.electrodes.reliance)[:4]]


def eegmmidb(data):
    for person, tasks in CLEAR.items():
        for task in tasks:
            runs = [read_recording(data / f"eegmmidb/{person}/R{run:02}.npz") for run in task]
            for test in runs:
                model = calibrate([run for run in runs if run is not test], classes="T1,T2")
                yield model, test, cases(model, ["C3", "C4", "CP3", "FC4"])


def headset(data):
    for day in HEADSET_DAYS:
        *train, test = map(read_recording, sorted((data / "headset").glob(f"{day}-*.npz")))
        model = calibrate(train)
        yield model, test, cases(model, most_relied_on(model))


def other_days(data):
    for day in HEADSET_DAYS:
        model = calibrate(sorted((data / "headset").glob(f"{day}-*.npz")))
        for path in sorted((data / "headset" / day[0]).glob("*.npz")):
            if not path.name.startswith(day[2:]):
                yield model, read_recording(path), [("clean", None, Control())]


def ecog(data):
    """A simulated reach on the real background. The faults are scaled to its larger signal."""
    background = read_recording(data / "neurotycho")
    half, sizes = background.n_samples // 2, {"noisy": 500.0, "popping": 2500.0, "mains": 2500.0}
    for subject in range(3):
        whole = add_reach(background, subject=subject)
        train, test = (replace(whole, data=part) for part in np.split(whole.data, [half]))
        model = calibrate(train, targets=["x", "y", "z"])
        yield model, test, cases(model, most_relied_on(model), sizes)


def hop_microseconds(model, signal):
    decoder, hop, taken = Decoder(model), model.hop_samples, []
    for start in range(0, len(signal) - hop + 1, hop):
        began = time.perf_counter()
        decoder.process(signal[start : start + hop])
        taken.append(time.perf_counter() - began)
    return 1e6 * np.median(taken), 1e6 * np.max(taken)


def cost():
    print(f"{'µs a hop at 1 kHz, median (max)':34}{'unwatched':>16}{'clean':>16}{'four loose':>16}")
    for width in WIDTHS:
        reach = simulate("reach", seconds=40, sfreq=1000, n_channels=width)
        model = calibrate(replace(reach, data=reach.data[:30_000]), targets=["x", "y", "z"])
        columns = [*map(reach.channels.index, model.channels)]
        loose = with_faults(reach, Fault("noisy", model.channels[:4], start=31))
        runs = (replace(model, electrodes=None), reach), (model, reach), (model, loose)
        times = [
            hop_microseconds(each, np.ascontiguousarray(found.data[30_000:, columns]))
            for each, found in runs
        ]
        cells = "".join(f"{f'{median:.0f} ({most:.0f})':>16}" for median, most in times)
        print(f"  {f'{len(columns)} channels':32}{cells}", flush=True)


PARTS = {
    "eegmmidb": lambda data: table("eegmmidb, accuracy", eegmmidb(data)),
    "headset": lambda data: table("headset, accuracy", headset(data)),
    "days": lambda data: table("headset on another day, accuracy", other_days(data)),
    "ecog": lambda data: table("ECoG with a simulated reach, r", ecog(data)),
    "cost": lambda data: cost(),
}


@click.command(help=__doc__)
@click.argument("data", type=click.Path(exists=True, path_type=Path), envvar="ONLINEBCI_DATA")
@click.option("--only", type=click.Choice(list(PARTS)), multiple=True, help="Run just this part.")
def main(data, only):
    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "Mean of empty slice")
    for name in only or PARTS:
        PARTS[name](data)


if __name__ == "__main__":
    main()
