"""A 1 kHz model reads its 64 electrodes out of a wide, simulated 30 kHz stream over real LSL.

The stream is a simulated reach brought up to 30 kHz, with noise above 1 kHz that would fold into
the model's bands, among other channels of noise. A width holds if it was sent on time, and every
output came and was never late by half a second. Fails unless the first width holds with the
correlation of the 1 kHz signal, within 0.02.
"""

import time
from dataclasses import dataclass

import numpy as np
import psutil
from live_work import default_model, later_session
from scipy.signal import butter, resample_poly, sosfilt
from tables import Table, percent

from onlinebci import Decoder, load_model
from onlinebci.children import ONLINEBCI, Child
from onlinebci.decoding.offline import decode_recording
from onlinebci.latency.listener import Listener, connected
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import signal_outlet
from onlinebci.simulation.hand import TARGETS

SFREQ, FACTOR, N_ELECTRODES = 1000, 30, 64
RATE = SFREQ * FACTOR
CHUNK = RATE // 100
SPIKE_BAND_UV = 20.0
WIDTHS = (256, 1024, 2048)
MOST_LOSS, MOST_LATE_SECONDS = 0.02, 0.5


@dataclass
class Trial:
    """`ages` are the outputs' on arrival, and `sender_late` the most by which a chunk was."""

    outputs: np.ndarray
    ages: np.ndarray
    sender_late: float
    run_cores: float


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
        process = psutil.Process(child.process.pid)
        process.cpu_percent()
        origin, late = now(), 0.0
        for stop in range(CHUNK, len(signal) + 1, CHUNK):
            chunk[:, places], due = signal[stop - CHUNK : stop], origin + stop / RATE
            time.sleep(max(due - now(), 0.0))
            outlet.push_chunk(chunk, due)
            late = max(late, now() - due)
            if stop % RATE == 0:  # give up before a backlog fills the memory
                newest = max([origin + 1, *listener.heard().stamps[-1:]])
                if now() - newest > 4 * MOST_LATE_SECONDS:
                    break
        cores = process.cpu_percent() / 100
        deadline = now() + 2 * MOST_LATE_SECONDS
        while len(listener.heard().stamps) < n_due and now() < deadline:
            time.sleep(0.05)
    heard = listener.heard()
    return Trial(heard.values, heard.arrivals - heard.stamps, late, cores)


def measure(bench):
    path, recording = default_model(bench, "trajectory"), later_session("trajectory", 15)
    model, signal, names = load_model(path), wide_band(recording), recording.channels[:N_ELECTRODES]
    native = decode_recording(model, recording)
    truth = recording.data[native.samples, N_ELECTRODES:]
    wanted = correlation(native.outputs, truth)
    columns = [names.index(name) for name in model.channels]
    expected = Decoder(model, columns=columns, sfreq=RATE).process(signal)
    rows, holds = [], []
    for width in bench.some(WIDTHS):
        trial = stream(path, names, signal, width, len(expected))
        whole = trial.outputs.shape == expected.shape
        loss = wanted - correlation(trial.outputs, truth) if whole else np.nan
        median, longest = np.quantile(trial.ages, [0.5, 1]) if len(trial.ages) else [np.nan] * 2
        equal = whole and np.allclose(trial.outputs, expected, atol=1e-3) and loss <= MOST_LOSS
        holds.append(equal and max(longest, trial.sender_late) < MOST_LATE_SECONDS)
        came = percent(len(trial.outputs) / len(expected))
        rows.append([width, came, loss, f"{1e3 * median:.1f}", percent(trial.run_cores)])
    header = ["Channels", "Outputs that came", "Loss of r", "Median (ms)", "CPU"]
    yield Table("any-rate", header, rows, [f"{WIDTHS[0]} channels do not hold."] * (not holds[0]))
