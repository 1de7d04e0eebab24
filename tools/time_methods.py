"""The time of each published recipe's hop, and of extracting the Morlet tensor.

The input is 64 channels at 1 kHz, simulated or noise. Times are this process's CPU time.
"""

import time
from concurrent.futures import ThreadPoolExecutor, wait

import click
import numpy as np
import psutil
from mne.time_frequency import tfr_array_morlet
from papers.common import Session, Study, print_table
from threadpoolctl import threadpool_limits

from calibration.data.preparing import Task
from calibration.recipes.loading import load_recipe
from onlinebci import Decoder, Recording
from onlinebci.simulation.subject import simulate

SFREQ, N_CHANNELS = 1000, 64
N_HOPS, HOPS_A_BATCH = 500, 10
REACH = Task(targets=("x", "y", "z"))
# The recipe, its subset, how many of which kind of part that is, and the limit in milliseconds.
CASES = (
    ("coupling", "48 features", 48, "feature", 1),
    ("multidomain", "8 features", 8, "feature", 1),
    ("gabor", "3 sub-bands", 3, "band", 1),
    ("slow-potential", "3.5 s of samples", 28, "span", 1),
    ("morlet-pls", "100 features", 100, "feature", 1),
    ("morlet-pls", "the whole tensor", 6400, "feature", 5),
)


def random_subset(features, count, kind):
    """Drawn from all channels, which shares less work than a real selection does."""
    parts = {}
    for feature in features:
        key = {"feature": feature, "band": feature.signals, "span": (feature.signals, feature.lag)}
        parts.setdefault(key[kind], []).append(feature)
    groups = list(parts.values())
    drawn = np.random.default_rng(0).choice(len(groups), count, replace=False)
    return [feature for index in sorted(drawn) for feature in groups[index]]


def median_milliseconds(work, inputs):
    """For one input. They are timed in batches, as the CPU clock is coarse on some systems."""
    times = []
    for start in range(0, len(inputs), HOPS_A_BATCH):
        began = time.process_time()
        for piece in inputs[start : start + HOPS_A_BATCH]:
            work(piece)
        times.append((time.process_time() - began) / HOPS_A_BATCH)
    return 1000 * float(np.median(times))


def hop_milliseconds(model, recording):
    decoder = Decoder(model, columns=[recording.channels.index(name) for name in model.channels])
    decoder.process(recording.data[: model.window_samples])
    hops = np.split(recording.data[model.window_samples :][: N_HOPS * model.hop_samples], N_HOPS)
    return median_milliseconds(decoder.process, hops)


def peer_milliseconds(model, recording):
    """MNE's transform of the newest window, at the model's frequencies."""
    frequencies = sorted({feature.band[0] for feature in model.features})
    windows = np.split(recording.data[: HOPS_A_BATCH * SFREQ, :N_CHANNELS].T, HOPS_A_BATCH, axis=1)

    def transform(window):
        np.abs(tfr_array_morlet(window[np.newaxis], SFREQ, frequencies, n_cycles=5, verbose=False))

    return median_milliseconds(transform, windows)


def report_hops():
    recording, rows = simulate("both", seconds=90, sfreq=SFREQ, n_channels=N_CHANNELS), []
    for name, subset, count, kind, limit in CASES:
        recipe = load_recipe(name)
        study = Study(Session(name, [recording], [], REACH if recipe.regresses else Task()), recipe)
        model = study.fit(recipe, random_subset(study.candidates(), count, kind))
        taken = hop_milliseconds(model, recording)
        rows.append([name, subset, len(model.features), taken, limit, taken < limit])
    print_table("A hop of 100 ms", ["Recipe", "Subset", "Values", "ms", "Limit", "Met"], rows)
    ratio = peer_milliseconds(model, recording) / taken
    print(
        f"\nMNE's tfr_array_morlet on each window takes {ratio:.0f} times the whole tensor's hop."
    )


def extract_tensor(minutes):
    """The tensor's shape, and the seconds from a recording in memory to having it."""
    shape = (round(60 * minutes * SFREQ), N_CHANNELS + len(REACH.targets))
    names = (*(f"E{number + 1}" for number in range(N_CHANNELS)), *REACH.targets)
    types = ("ecog",) * N_CHANNELS + ("misc",) * len(REACH.targets)
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    session = Session("noise", [Recording(noise, SFREQ, names, types)], [], REACH)
    began = time.process_time()
    study = Study(session, load_recipe("morlet-pls"))
    return study.dataset.extract(study.candidates()).shape, time.process_time() - began


def report_extraction(minutes):
    process, peak = psutil.Process(), 0
    with ThreadPoolExecutor(1) as pool:
        extraction = pool.submit(extract_tensor, minutes)
        while wait([extraction], timeout=0.02).not_done:
            peak = max(peak, process.memory_info().rss)
    (n_rows, n_values), seconds = extraction.result()
    title = f"Extracting the tensor from {minutes:g} minutes (limits for 15: 60 s and 2 GB)"
    header = ["Windows", "Values", "Seconds", "Peak GB of the process"]
    print_table(title, header, [[n_rows, n_values, f"{seconds:.1f}", f"{peak / 1e9:.2f}"]])


@click.command(help=__doc__)
@click.option("--minutes", default=15.0, type=click.FloatRange(1, 60), help="To extract from.")
def main(minutes):
    with threadpool_limits(1):
        report_extraction(minutes)
        report_hops()


if __name__ == "__main__":
    main()
