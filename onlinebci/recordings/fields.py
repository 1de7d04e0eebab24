"""Bringing what a program gives for a recording's fields to their proper form, or refusing it."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.units import microvolts_per

TYPES = ("eeg", "ecog", "seeg", "dbs", "eog", "emg", "ecg", "stim", "misc")


def as_samples(data: Any, n_channels: int) -> np.ndarray:
    """`data` as float32 (samples, channels) in C order, whichever axis has the channels."""
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError("The data's rows differ in length; give (samples, channels).") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"The data are of type {array.dtype}; give an array of real numbers.")
    if np.ma.is_masked(data):
        array = np.where(data.mask, np.nan, array)
    if array.ndim == 1 and n_channels == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2:
        raise InputError(
            f"The data have the shape {array.shape}; give (samples, channels), or give trials to "
            "Recording.from_trials."
        )
    if n_channels not in array.shape:
        raise InputError(
            f"There are {n_channels} channel names for data of shape {array.shape}; give a name "
            "for each channel."
        )
    return np.ascontiguousarray(array if array.shape[1] == n_channels else array.T, np.float32)


def as_rate(sfreq: Any) -> float:
    rate = np.asarray(sfreq)  # MATLAB's files give a number as an array
    if rate.size != 1 or rate.dtype.kind not in "iuf" or not 0 < rate.item() < math.inf:
        raise InputError("sfreq is no sampling rate; give one positive number, in Hz.")
    return float(rate.item())


def as_texts(values: Any, what: str) -> tuple[str, ...]:
    if isinstance(values, str | bytes | set) or not np.iterable(values):
        raise InputError(f"{what} is {values!r}; give a list, with a text for each channel.")
    return tuple(str(value) if isinstance(value, str) else label_text(value) for value in values)


def sample_number(value: Any, what: str) -> int:
    # Seconds times a rate can miss a whole number by a rounding error.
    if isinstance(value, Real) and math.isfinite(value) and abs(math.remainder(value, 1)) < 1e-6:
        return round(float(value))
    raise InputError(f"{what} is {value!r}; give a whole number, such as round(seconds * sfreq).")


def as_types(given: Any, n_channels: int) -> tuple[str, ...]:
    types = tuple(kind.strip().lower() for kind in as_texts(given, "types"))
    if len(types) != n_channels:
        raise InputError(f"There are {len(types)} types for {n_channels} channels; give one each.")
    if unknown := set(types).difference(TYPES):
        raise InputError(
            f"There is no channel type {listing(sorted(unknown))}; use {listing(TYPES)}."
        )
    return types


def unit_factor(unit: str) -> float | None:
    """How many microvolts one `unit` is; None if it is "unknown"."""
    factor = microvolts_per(str(unit))
    if factor is None and unit != "unknown":
        raise InputError(f"The unit {unit!r} is not a voltage; give V, mV, uV, nV or unknown.")
    return factor


def in_microvolts(data: np.ndarray, unit: str, types: Sequence[str]) -> tuple[np.ndarray, str]:
    """The data with their voltages in microvolts, if the unit is known, and `Recording.unit`."""
    factor = unit_factor(unit)
    if factor is None:
        return data, unit
    if factor != 1:
        data = data * np.array([1 if kind in ("stim", "misc") else factor for kind in types], "f4")
    return data, "uV"
