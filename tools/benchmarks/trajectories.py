"""A trajectory recipe beside plain PLS, on the last part of each recording."""

import logging
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from planted import add_beta_reach

from calibration import calibrate, evaluate
from onlinebci import Recording, read_recording
from onlinebci.features.plan import measurement_key
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.reach import add_reach

SUBJECTS = (0, 5, 6, 7)  # the recipe was settled on 1 to 4
FINGERS = ("thumb", "index", "middle", "ring", "little")
FINGER_RATE = 20.0
BANDS = [[4, 8], [8, 13], [13, 30], [30, 60], [60, 110], [110, 200]]
PLS = {
    "front_end": {"reference": "average"},
    "features": [{"family": "band_power", "bands": BANDS, "length": 0.2}],
    "selection": {"method": "all"},
    "estimator": {"kind": "pls"},
}
PLS_OF_BURSTS = PLS | {"front_end": {"drop_high_bands": True}}
PLS_OF_LEVELS = {
    "features": [{"family": "mean", "length": 0.2}],
    "selection": {"method": "all"},
    "estimator": {"kind": "pls", "components": 10},  # "auto" takes too few here
}


def against_pls(name, recording, targets, share, peer=PLS):
    """Train on the first `share`. The peer takes every channel's features, at five lags."""
    cut = round(share * recording.n_samples)
    train, test = (
        replace(recording, data=part, events=()) for part in np.split(recording.data, [cut])
    )
    start = time.process_time()
    model = calibrate(train, click.get_current_context().params["recipe"], targets=targets)
    seconds = time.process_time() - start
    scores, dynamics = evaluate(model, test), model.dynamics
    undamped = evaluate(replace(model, dynamics=None), test) if dynamics else scores
    pls = calibrate(train, peer | {"validation": {"folds": 2}}, targets=targets)
    measured = {measurement_key(feature, model.hop_samples) for feature in model.features}
    print(
        f"{name:12}{scores['correlation']:7.3f}{model.provenance['estimate']['score']:10.3f}"
        f"{undamped['correlation']:13.3f}{evaluate(pls, test)['correlation']:7.3f}"
        f"{scores['smoothness']:8.2f}{scores['lag_s']:7.2f}"
        f"{len(model.features):10}{len(measured):10}{seconds:7.0f}",
        flush=True,
    )


def gamma(data):
    """Simulated high gamma on 12 of the 64 electrodes of a real background."""
    background = read_recording(data / "neurotycho")
    for subject in SUBJECTS:
        reach = add_reach(background, subject=subject, seed=subject)
        against_pls(f"gamma {subject}", reach, TARGETS, 0.7)


def beta(data):
    """Simulated beta rhythms, spread over 32 electrodes of a real background."""
    whole = read_recording(data / "neurotycho")
    background = replace(
        whole, data=whole.data[:, :32], channels=whole.channels[:32], types=whole.types[:32]
    )
    for subject in SUBJECTS:
        reach = add_beta_reach(background, subject=subject, seed=subject)
        against_pls(f"beta {subject}", reach, TARGETS, 0.7)


def gripforce(data):
    (header,) = (data / "gripforce").glob("*.vhdr")
    against_pls("gripforce", read_recording(header), ["MOV_RIGHT"], 0.6)


def emg(data):
    """Forearm EMG, which stands in for bursts of high gamma, with a real grip force."""
    for file in sorted((data / "emg-force").glob("*.npz")):
        against_pls(file.stem, read_recording(file), ["force"], 0.6, PLS_OF_BURSTS)


def fingers(data):
    """The published features, as the channels of a slow recording."""
    for path in sorted((data / "fingers").glob("*.npz")):
        with np.load(path) as file:
            measures, glove = file["features"], file["glove"]
        channels = [f"E{site}m{measure}" for site, measure in np.ndindex(measures.shape[1:])]
        columns = np.hstack([measures.reshape(len(glove), -1), glove])
        recording = Recording.from_arrays(columns, FINGER_RATE, [*channels, *FINGERS])
        against_pls(f"fingers {path.stem[-1]}", recording, FINGERS, 0.7, PLS_OF_LEVELS)


PARTS = {part.__name__: part for part in (gamma, beta, gripforce, emg, fingers)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
@click.option("--recipe", default="trajectory", show_default=True)
def main(parts, data, recipe):
    logging.disable(logging.WARNING)
    print(f"{'':12}      r  estimate  no dynamics    PLS  jitter  lag s  features  measured  CPU s")
    for part in parts or PARTS:
        PARTS[part](data)


if __name__ == "__main__":
    main()
