"""Small models with seeded weights, for tests that need no calibration."""

from dataclasses import replace

import numpy as np

from onlinebci.features.description import Feature, Signal, Source
from onlinebci.features.filters import band_pass
from onlinebci.model.model import Model
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.model.rest import RestModel


def band_powers(channels, sfreq, length, bands=((8, 12), (16, 24))):
    signals = [
        (Signal(Source.channel(name), (band_pass(band, sfreq),)), band)
        for name in channels
        for band in bands
    ]
    return tuple(
        Feature("band_power", "power", (signal,), sfreq, length, band=band)
        for signal, band in signals
    )


def linear_model(features, channels, window, hop, n_scores, seed=0, **task):
    weights = np.random.default_rng(seed).standard_normal((n_scores, len(features)))
    weights -= weights.mean(axis=1, keepdims=True)  # so that the signal's size does not matter
    return Model(
        channels=tuple(channels),
        window_samples=window,
        hop_samples=hop,
        features=tuple(features),
        readout=Readout("linear", {"weights": weights, "bias": np.zeros(n_scores)}),
        centers=(0.0,) * len(features),
        amplitudes=(5.0,) * len(channels),
        n_candidates=len(features),
        **task,
    )


def class_model(
    channels=("C3", "Cz", "C4"),
    sfreq=250.0,
    window=250,
    hop=25,
    classes=("left", "right"),
    trial=(0.5, 3.5),
    seed=0,
):
    """Mu and beta power of each channel. `window` and `hop` are samples, `trial` is seconds."""
    return linear_model(
        band_powers(channels, sfreq, window),
        channels,
        window,
        hop,
        len(classes),
        seed,
        cues={name: (name,) for name in classes},
        trial=(round(trial[0] * sfreq), round(trial[1] * sfreq)),
    )


def trajectory_model(
    channels=("C3", "Cz", "C4"), sfreq=250.0, window=250, hop=25, targets=("x", "y", "z"), seed=0
):
    features = band_powers(channels, sfreq, window)
    return linear_model(features, channels, window, hop, len(targets), seed, targets=tuple(targets))


def learning(model, worth=20.0):
    """The model with statistics of unrelated features, so that `adapt` can go on from it."""
    n, n_scores = len(model.features), model.readout.n_scores
    X = 0.3 * np.random.default_rng(0).standard_normal((60, n))
    Y = model.readout.scores(X)
    Y = np.eye(n_scores)[Y.argmax(axis=1)] if model.classes else Y
    statistics = ReadoutStatistics.of(X, Y, np.full(60, worth / 60), np.ones(n))
    return replace(model, statistics=statistics)


def resting(model):
    """The model with a readout of rest, so that it can be self-paced."""
    weights, ones = (
        np.diff(model.readout.arrays["weights"], axis=0)[0],
        np.ones(len(model.features)),
    )
    n_scores = model.readout.n_scores
    rest = RestModel(
        weights=3 * weights,
        bias=0.0,
        center=0 * ones,
        gains=ones,
        familiar=10.0,
        doubt=1.0,
        separation=2.0,
        commands=np.eye(n_scores, dtype=int)[-1 if model.classes else 0],
        thresholds=np.array([1.0, 3.0]),
        false_rates=np.array([4.0, 0.5]),
        hit_rates=np.ones(2),
        wrong_rates=np.zeros(2),
    )
    return replace(model, rest=rest)


def insisting(model, name):
    """The class model that always decides that class."""
    bias = 50.0 * (np.array(model.classes) == name)
    return replace(model, readout=Readout("linear", {**model.readout.arrays, "bias": bias}))
