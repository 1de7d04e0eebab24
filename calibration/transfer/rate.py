"""Carrying a model to another amplifier's rate, and to the mains of another country."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from calibration.candidates.front_end import FrontEnd
from calibration.recipes.schema import FrontEndSettings
from onlinebci.decoding.resampling import check_rate
from onlinebci.errors import InputError
from onlinebci.features.description import Band, Feature, Signal
from onlinebci.features.filters import HIGHEST
from onlinebci.model.alignment import COVARIANCE
from onlinebci.model.model import Model
from onlinebci.recordings.recording import Recording

_ANY_RATE = {COVARIANCE, "band_power", "mean"}  # families whose values mean the same at any rate


def can_redesign(model: Model, sfreq: float) -> bool:
    """A trajectory's dynamics count hops, and other filters could break a bound on the delay."""
    return not (model.targets or "max_delay" in model.provenance) and all(
        feature.family in _ANY_RATE and (feature.band or (0, 0))[1] <= HIGHEST * sfreq
        for feature in model.features
    )


def rate_for(model: Model, recordings: Sequence[Recording], wanted: float | None) -> float:
    """The `wanted` rate or the recordings' lowest, if the model can have it; or else its own."""
    for recording in recordings:
        check_rate(model, recording.sfreq, recording.name)
    sfreq = wanted or min(recording.sfreq for recording in recordings)
    if np.isclose(sfreq, model.sfreq, rtol=1e-4):
        return model.sfreq
    if can_redesign(model, sfreq):
        return sfreq
    if wanted and can_redesign(model, np.inf):
        raise InputError(
            f"--sfreq {wanted:g} is too low for the bands that the model reads; give a higher "
            "rate, or leave it out."
        )
    if wanted:
        raise InputError(
            f"--from keeps this model's rate of {model.sfreq:g} Hz, and a live run resamples to "
            "it; leave out --sfreq."
        )
    return model.sfreq


def samples_at(sfreq: float, model: Model, n_samples: int) -> int:
    """How many samples last as long as `n_samples` of the model's."""
    return round(n_samples * sfreq / model.sfreq) or min(n_samples, 1)


def redesigned(
    model: Model, settings: FrontEndSettings, sfreq: float, mains: float | None
) -> Model:
    """The model with filters and spans for this rate, and a notch at `mains` where it needs one."""
    if not can_redesign(model, sfreq) or (sfreq == model.sfreq and not mains):
        return model
    window = samples_at(sfreq, model, model.window_samples)

    @cache
    def signals(old: tuple[Signal, ...], family: str, band: Band | None) -> tuple[Signal, ...]:
        leveled = not any(stage.name.endswith("baseline") for stage in old[0].filters)
        front_end = FrontEnd.of(settings, sfreq, mains, leveled)
        chain = front_end.chain(band, family == COVARIANCE) + (() if band else front_end.baseline)
        return tuple(Signal(signal.source, chain) for signal in old)

    def feature(old: Feature) -> Feature:
        length = samples_at(sfreq, model, old.length)
        lag = min(samples_at(sfreq, model, old.lag), window - length)
        own = signals(old.signals, old.family, old.band)
        return replace(old, signals=own, sfreq=sfreq, length=length, lag=lag)

    start = samples_at(sfreq, model, model.trial[0]) if model.trial else 0
    lasting = samples_at(sfreq, model, model.trial[1] - model.trial[0]) if model.trial else 0
    return replace(
        model,
        features=tuple(map(feature, model.features)),
        window_samples=window,
        hop_samples=samples_at(sfreq, model, model.hop_samples),
        trial=model.trial and (start, start + lasting),
        electrodes=model.electrodes if sfreq == model.sfreq else None,  # of steps between samples
    )
