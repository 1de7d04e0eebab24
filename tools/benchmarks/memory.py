"""Peak memory of `decode` and `play` on a long recording, against its size as float32.

The recording is noise, written in each format to a temporary folder. Writing the default hour
takes several GB of memory in this process, which is not what is measured, and 1 GB of disk.
"""

import tempfile
from pathlib import Path

import click
import mne
import numpy as np
from live_work import band_power_model
from measuring import peak_memory

from onlinebci import Recording, save_model
from onlinebci.lsl.library import stay_local
from onlinebci.recordings.recording import Event
from onlinebci.recordings.writing import write_recording

FORMATS = ("npz", "xdf", "edf", "bdf", "vhdr", "fif")
SFREQ = 1000
N_CHANNELS = 64
PLAY_SPEED = 200


def noise_recording(seconds):
    data = np.random.default_rng(0).standard_normal((seconds * SFREQ, N_CHANNELS), np.float32)
    data *= 20
    names = tuple(f"E{number + 1}" for number in range(N_CHANNELS))
    cues = tuple(Event(sample, "left") for sample in range(0, len(data), 6 * SFREQ))
    return Recording(data, float(SFREQ), names, ("eeg",) * N_CHANNELS, cues)


def write(recording, path):
    if path.suffix in (".npz", ".xdf"):
        write_recording(recording, path)
        return
    raw = mne.io.RawArray(
        recording.data.T * 1e-6, mne.create_info(list(recording.channels), SFREQ, "eeg")
    )
    raw.set_annotations(mne.Annotations([e.sample / SFREQ for e in recording.events], 0, "left"))
    if path.suffix == ".fif":
        raw.save(path)
    else:
        raw.export(path)


@click.command(help=__doc__)
@click.option("--minutes", type=click.IntRange(1, 120), default=60, show_default=True)
@click.option("--format", "formats", type=click.Choice(FORMATS), multiple=True, default=FORMATS)
def main(minutes, formats):
    stay_local("benchmark-memory")
    mne.set_log_level("error")
    recording = noise_recording(60 * minutes)
    size = recording.data.nbytes
    print(f"{minutes} min of {N_CHANNELS} channels at {SFREQ} Hz: {size / 1e6:.0f} MB as float32")
    print(f"{'format':8}{'command':8}{'peak MB':>9}{'x size':>8}{'seconds':>9}")
    for suffix in formats:
        with tempfile.TemporaryDirectory() as folder:
            model, path = Path(folder, "model.npz"), Path(folder, f"long_raw.{suffix}")
            save_model(band_power_model(recording, N_CHANNELS, hop_seconds=0.05), model)
            write(recording, path)
            for command in (
                ("decode", model, path, "-o", Path(folder, "decoded.csv")),
                ("play", path, "--speed", PLAY_SPEED),
            ):
                peak, seconds = peak_memory(*command)
                row = f"{suffix:8}{command[0]:8}{peak / 1e6:9.0f}{peak / size:8.2f}{seconds:9.1f}"
                print(row, flush=True)


if __name__ == "__main__":
    main()
