"""The work that the live benchmarks give a decoder."""

import numpy as np

from calibration.bad_channels.reliance import with_electrodes
from onlinebci import Model
from onlinebci.electrodes.unit import amplitude
from onlinebci.features.description import Feature, Signal, Source
from onlinebci.features.filters import band_pass
from onlinebci.model.readout import Readout
from onlinebci.simulation.hand import TARGETS
from onlinebci.simulation.subject import simulate

BAND = (8.0, 30.0)
ORDER = 4
SESSION = {"sfreq": 1000, "n_channels": 64}
MODELS = {
    "classes": ("classes", None),
    "trajectory": ("reach", None),
    "recurrent": ("reach", "recurrent"),
}


def measure(bench):
    """Makes the models beside the benchmarks that only score, so that the timed ones are short."""
    for name in MODELS:
        default_model(bench, name)
    return ()


def default_model(bench, name):
    """The file of what `calibrate` makes of a simulated session, for one of the `MODELS`."""
    task, recipe = MODELS[name]
    seconds = bench.size(120 if recipe else 240, 80)  # recurrent units take long to train
    recording = simulate(task, seconds=seconds, **SESSION)
    return bench.model_file(recording, recipe, targets=TARGETS if task == "reach" else None)


def later_session(name, seconds):
    """Of the subject of that model. A reach's targets are its last channels."""
    return simulate(MODELS[name][0], seconds=seconds, seed=1, **SESSION)


def repairing_model(recording, n_channels, hop_seconds):
    """A `band_power_model` that watches and repairs its electrodes, as a calibrated one does."""
    model = band_power_model(recording, n_channels, hop_seconds)
    return with_electrodes(model, recording.data[:, :n_channels], recording.starts)


def band_power_model(recording, n_channels, hop_seconds):
    """Log power over 1 s in `BAND` on the first channels, then a seeded linear score a class."""
    sfreq, channels = recording.sfreq, recording.channels[:n_channels]
    window = round(sfreq)
    signals = [Signal(Source.channel(name), (band_pass(BAND, sfreq, ORDER),)) for name in channels]
    weights = np.random.default_rng(0).standard_normal((2, n_channels)) / np.sqrt(n_channels)
    weights -= weights.mean(axis=1, keepdims=True)  # keeps the probabilities away from 0 and 1
    return Model(
        channels=channels,
        window_samples=window,
        hop_samples=round(hop_seconds * sfreq),
        features=tuple(
            Feature("band_power", "power", (one,), sfreq, window, band=BAND) for one in signals
        ),
        readout=Readout("linear", {"weights": weights, "bias": np.zeros(2)}),
        centers=(0.0,) * n_channels,
        amplitudes=tuple(amplitude(recording.data[:window, :n_channels]).tolist()),
        cues={"left": ("left",), "right": ("right",)},
        trial=(window // 2, 4 * window),
    )
