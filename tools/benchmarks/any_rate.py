"""A 1 kHz model reads its 64 electrodes out of a wide, simulated 30 kHz stream over real LSL.

    python tools/benchmarks/any_rate.py [--widths 256 1024 2048 3072 4096] [--seconds 30]

The stream is a simulated reach brought up to 30 kHz, with noise above 1 kHz that would fold into
the model's bands, among other channels of noise. A width holds if it was sent on time, and every
output came and was never late by half a second. Fails unless the first width holds with the
correlation of the 1 kHz signal, within 0.02. Needs psutil. LSL stays on this computer.
"""

import argparse
import sys
import tempfile
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
from scipy.signal import butter, resample_poly, sosfilt

from calibration import calibrate
from onlinebci import Decoder, load_model, save_model
from onlinebci.children import ONLINEBCI, Child
from onlinebci.decoding.offline import decode_recording
from onlinebci.latency.listener import Listener, connected
from onlinebci.lsl.library import load_pylsl, stay_local
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.subject import simulate

SFREQ, FACTOR, N_ELECTRODES = 1000, 30, 64
RATE = SFREQ * FACTOR
CHUNK = RATE // 100
SPIKE_BAND_UV = 20.0
MOST_LOSS, MOST_LATE_SECONDS = 0.02, 0.5


@dataclass
class Trial:
    """`ages` are the outputs' on arrival, and `sender_late` the most by which a chunk was."""

    outputs: np.ndarray
    ages: np.ndarray
    sender_late: float
    sender_cores: float
    run_cores: float


def session(seed, seconds):
    return simulate("reach", seconds=seconds, sfreq=SFREQ, n_channels=N_ELECTRODES, seed=seed)


def wide_band(recording):
    """(samples, electrodes) at `RATE`."""
    rng, high_pass = np.random.default_rng(0), butter(8, SFREQ, "high", fs=RATE, output="sos")
    signal = np.empty((recording.n_samples * FACTOR, N_ELECTRODES), np.float32)
    for column in range(N_ELECTRODES):
        slow = resample_poly(recording.data[:, column].astype(float), FACTOR, 1, padtype="edge")
        signal[:, column] = slow + sosfilt(high_pass, rng.normal(0, SPIKE_BAND_UV, len(slow)))
    return signal


def correlation(outputs, truth):
    valid = outputs[:, -1] == 1
    return np.corrcoef(outputs[valid, :-1].T, truth[valid].T).diagonal(len(TARGETS)).mean()


def stream(path, names, signal, width, n_due):
    """Send `signal` in real time, spread among `width` channels, to a `run` of the model."""
    now, step = load_pylsl().local_clock, width // N_ELECTRODES
    places = slice(0, step * N_ELECTRODES, step)
    labels = [f"other{number}" for number in range(width)]
    labels[places] = names
    chunk = np.random.default_rng(1).normal(0, SPIKE_BAND_UV, (CHUNK, width)).astype(np.float32)
    outlet = signal_outlet(f"amp{width}", "EEG", RATE, labels, units=["microvolts"] * width)
    run = [*ONLINEBCI, "run", path, "--stream", f"amp{width}", "--name", f"out{width}"]
    with (
        Child(run, quiet=True) as child,
        connected(child, f"out{width}-trajectory") as (inlet,),
        Listener(inlet) as listener,
    ):
        while not outlet.wait_for_consumers(0.1):
            child.check()
        processes = psutil.Process(), psutil.Process(child.process.pid)
        before, origin, late = cpu_seconds(processes), now(), 0.0
        for stop in range(CHUNK, len(signal) + 1, CHUNK):
            chunk[:, places], due = signal[stop - CHUNK : stop], origin + stop / RATE
            time.sleep(max(due - now(), 0.0))
            outlet.push_chunk(chunk, due)
            late = max(late, now() - due)
            if stop % RATE == 0:  # give up before a backlog fills the memory
                newest = max([origin + 1, *listener.heard().stamps[-1:]])
                if now() - newest > 4 * MOST_LATE_SECONDS:
                    break
        cores = (cpu_seconds(processes) - before) / (now() - origin)
        deadline = now() + 2 * MOST_LATE_SECONDS
        while len(listener.heard().stamps) < n_due and now() < deadline:
            time.sleep(0.05)
    heard = listener.heard()
    return Trial(heard.values, heard.arrivals - heard.stamps, late, *cores)


def cpu_seconds(processes):
    return np.array([sum(process.cpu_times()[:2]) for process in processes])


def limit(trial, decoding_cores):
    """What gave way, or takes the most."""
    if trial.sender_late > MOST_LATE_SECONDS:
        return "the sender, which fell behind"
    costs = {
        "sending by LSL": trial.sender_cores,
        "receiving by LSL": trial.run_cores - decoding_cores,
        "resampling and decoding": decoding_cores,
    }
    return (
        ", ".join(
            f"{name} {cost:.0%}" for name, cost in sorted(costs.items(), key=lambda item: -item[1])
        )
        + f" of a core, with {psutil.cpu_count()} cores"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--widths", type=int, nargs="+", default=[256, 1024, 2048, 3072, 4096])
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--keep", type=Path, help="a file for the model, which is then reused")
    arguments = parser.parse_args()
    stay_local(f"benchmark-{uuid.uuid4().hex}")
    with tempfile.TemporaryDirectory() as folder:
        if not (path := arguments.keep or Path(folder, "reach.model")).exists():
            model = calibrate(session(0, 120), targets=TARGETS, n_jobs=1)
            save_model(model, path)
        passed = compare(path, session(1, arguments.seconds), arguments.widths)
    sys.exit(0 if passed else 1)


def compare(path, recording, widths):
    model, signal, names = load_model(path), wide_band(recording), recording.channels[:N_ELECTRODES]
    native = decode_recording(model, recording)
    truth = recording.data[native.samples, N_ELECTRODES:]
    wanted = correlation(native.outputs, truth)
    decoder = Decoder(model, columns=[names.index(name) for name in model.channels], sfreq=RATE)
    began = time.thread_time()
    expected = decoder.process(signal)
    decoding_cores = (time.thread_time() - began) * RATE / len(signal)
    print(f"Simulated reach, {len(model.channels)} electrodes: r {wanted:.3f} at {SFREQ} Hz.")
    print(f"The stream is {decoder.resampler}.")
    print("channels  outputs      r  median ms  max ms  sender     run  holds")
    widest, passed = 0, False
    for width in widths:
        trial = stream(path, names, signal, width, len(expected))
        whole = trial.outputs.shape == expected.shape
        equal = whole and np.allclose(trial.outputs, expected, atol=1e-3)
        found = correlation(trial.outputs, truth) if whole else np.nan
        median, longest = np.quantile(trial.ages, [0.5, 1]) if len(trial.ages) else [np.nan] * 2
        holds = equal and max(longest, trial.sender_late) < MOST_LATE_SECONDS
        print(
            f"{width:>8}{f'{len(trial.outputs)}/{len(expected)}':>9}{found:>7.3f}"
            f"{1e3 * median:>11.1f}{1e3 * longest:>8.1f}{trial.sender_cores:>8.0%}"
            f"{trial.run_cores:>8.0%}{'yes' if holds else 'no':>7}",
            flush=True,
        )
        if not holds:
            break
        widest, passed = width, passed or (width == widths[0] and abs(found - wanted) <= MOST_LOSS)
    print(f"Widest that holds: {widest or 'none'}. At {width}: {limit(trial, decoding_cores)}.")
    return passed


if __name__ == "__main__":
    main()
