"""Time and memory of the default `calibrate`, and the speed of decoding its models offline.

Times are of the whole command, with its start-up, reading and nested estimate, on all cores.
The ECoG-sized signals are simulated: 64 channels at 1 kHz.
"""

import tempfile
import time
from pathlib import Path

import click
import numpy as np
from measuring import peak_memory

from calibration import calibrate
from calibration.search.cost import time_hop
from onlinebci import load_model, read_recording
from onlinebci.decoding.offline import decode_recording
from onlinebci.recordings.writing import write_recording
from onlinebci.simulation.subject import simulate

TASKS = {"classes": (), "trajectory": ("--target", "x,y,z")}
CLASSES = ("--classes", "T1=left,T2=right")
CROWDS = (25, 100)


def timed(title, *arguments):
    peak, seconds = peak_memory("calibrate", *arguments)
    print(f"{title:32}{seconds:7.1f} s{peak / 1e9:7.2f} GB", flush=True)
    return np.array([seconds, peak])


def simulated(folder, seconds):
    path = folder / f"{seconds}.npz"
    if not path.exists():
        write_recording(simulate("both", seconds=seconds, sfreq=1000, n_channels=64), path)
    return path


def public(data, folder):
    output = ("-o", folder / "public.model")
    graz = data / "graz-2b/B01-train.npz"
    peak_memory("calibrate", graz, *output)  # compiles the kernels, if they are not cached yet
    timed("graz-2b B01", graz, *output)
    runs = sorted((data / "physionet").glob("*.edf"))
    timed("three PhysioNet runs", *runs, *CLASSES, *output)


def pools(data, folder):
    output = ("--pool", "-o", folder / "pool.model")
    people = sorted((data / "eegmmidb").glob("S*"))
    files = [person / f"R{run:02}.npz" for person in people for run in (3, 4, 7, 8, 11, 12)]
    timed(f"a pool of {len(people)} from eegmmidb", *files, *CLASSES, *output)
    files = [folder / f"person-{number}.npz" for number in range(max(CROWDS))]
    for number, path in enumerate(files):
        write_recording(simulate(seconds=120, sfreq=160, n_channels=32, subject=number), path)
    for size in CROWDS:
        timed(f"a pool of {size} simulated people", *files[:size], *output)


def growth(folder):
    for task, options in TASKS.items():
        short, long = (
            timed(f"{task}, {s} s", simulated(folder, s), *options, "-o", folder / f"{task}.model")
            for s in (90, 900)
        )
        print(
            "  ten times the data: {:.1f} times the time, {:.1f} the memory".format(*long / short)
        )


def decoding(folder):
    path = simulated(folder, 120)
    recording = read_recording(path)
    for task in TASKS:
        model_path = folder / f"{task}.model"
        model, start = load_model(model_path), time.perf_counter()
        decode_recording(model, recording)
        inside = time.perf_counter() - start
        _, whole = peak_memory("decode", model_path, path, "-o", folder / "out.csv")
        print(
            f"Decoding 120 s, {task}: {120 / inside:.0f} times real time; "
            f"the whole command takes {whole:.1f} s"
        )


def hop_times(folder):
    """With the same bank, a hop's time follows the features that were kept."""
    recording, recipe = read_recording(simulated(folder, 90)), folder / "kept.toml"
    recipe.write_text('features = [{family = "band_power"}]\nselection.method = "all"')
    for size in (2, 8, 32, 128):
        model = calibrate(recording, recipe, max_features=size)
        print(
            f"{len(model.features):3} of {model.n_candidates} features, on "
            f"{len(model.channels):2} channels: {time_hop(model):4.0f} us a hop"
        )


def recurrent(data, folder):
    options = *TASKS["trajectory"], "--recipe", "recurrent", "-o", folder / "recurrent.model"
    timed("recurrent, 600 s", simulated(folder, 600), *options)


def simulated_sizes(data, folder):
    growth(folder)
    decoding(folder)
    hop_times(folder)


PARTS = {part.__name__: part for part in (public, pools, recurrent, simulated_sizes)}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--data", envvar="ONLINEBCI_DATA", required=True, type=click.Path(path_type=Path))
def main(parts, data):
    with tempfile.TemporaryDirectory() as name:
        for part in parts or PARTS:
            PARTS[part](data, Path(name))


if __name__ == "__main__":
    main()
