"""The work that the live benchmarks give a decoder."""

import numpy as np

from onlinebci import Model
from onlinebci.electrodes.guard import amplitude
from onlinebci.features.description import Feature, Signal, Source
from onlinebci.features.filters import band_pass
from onlinebci.model.readout import Readout

BAND = (8.0, 30.0)
ORDER = 4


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
        features=tuple(Feature("band_power", "power", (one,), sfreq, window) for one in signals),
        readout=Readout("linear", {"weights": weights, "bias": np.zeros(2)}),
        centers=(0.0,) * n_channels,
        amplitudes=tuple(amplitude(recording.data[:window, :n_channels]).tolist()),
        cues={"left": ("left",), "right": ("right",)},
        trial=(window // 2, 4 * window),
    )
