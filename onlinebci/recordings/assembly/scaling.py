"""Bringing signals to microvolts, and noticing when the result cannot be right."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.recording import BRAIN_TYPES, Recording
from onlinebci.recordings.units import microvolts_per

logger = logging.getLogger(__name__)

_PLAUSIBLE = (0.2, 3000.0)  # microvolts, as a standard deviation over half a second
_N_PROBES = 25
_OTHER_CAUSES = ", or those are faulty electrodes or other sensors, which --exclude leaves out"


def scale_to_microvolts(
    data: np.ndarray, units: Sequence[str], types: Sequence[str], names: Sequence[str], where: str
) -> str:
    """Scale, in place, each column whose unit is a voltage. Returns the `Recording.unit`."""
    factors = [
        None if kind == "stim" else microvolts_per(unit)
        for unit, kind in zip(units, types, strict=True)
    ]
    if any(factor not in (None, 1) for factor in factors):
        with np.errstate(over="ignore"):
            data *= np.array([factor or 1 for factor in factors], np.float32)
    brain = [column for column, kind in enumerate(types) if kind in BRAIN_TYPES]
    undeclared = [names[column] for column in brain if factors[column] is None]
    if len(undeclared) < len(brain) or (not brain and any(factors)):
        if undeclared:
            logger.warning(
                "%s declares no voltage unit for %s; taken as microvolts.",
                where,
                listing(undeclared),
            )
        return "uV"
    logger.info("%s declares no unit, so its values are taken as they are; --unit sets one.", where)
    return "unknown"


def check_unit(unit: str) -> None:
    if microvolts_per(unit) is None:
        raise InputError(f"--unit {unit} is not a voltage; give V, mV, uV or nV.")


def warn_of_implausible_size(recording: Recording) -> None:
    """Warn of brain channels that are far too small or large, and name the likely cause."""
    brain = [column for column, kind in enumerate(recording.types) if kind in BRAIN_TYPES]
    sizes = _amplitudes(recording)[brain]
    names = np.array(recording.channels)[brain]
    low, high = _PLAUSIBLE
    for odd in ((sizes > 0) & (sizes < low), sizes > high):
        if odd.any():
            size = float(np.median(sizes[odd]))
            logger.warning(
                "%s: the size of %s, about %.2g uV, is implausible for a brain signal. %s; "
                "--unit states the unit of the stored values.",
                recording.name,
                "the channels" if odd.all() else listing(names[odd], 6),
                size,
                _likely_cause(size) + ("" if odd.all() else _OTHER_CAUSES),
            )


def _amplitudes(recording: Recording) -> np.ndarray:
    """Each channel's median standard deviation in short windows, which drift hardly affects."""
    length = min(max(round(recording.sfreq / 2), 8), recording.n_samples)
    starts = np.linspace(0, recording.n_samples - length, _N_PROBES).astype(int)
    with warnings.catch_warnings(action="ignore"):  # windows of NaN
        spreads = [recording.data[at : at + length].std(axis=0, dtype=float) for at in starts]
        return np.nanmedian(spreads, axis=0)


def _likely_cause(size: float) -> str:
    if size < 1e-3:
        return "Probably volts were read as microvolts"
    if size < 1:
        return "Probably millivolts were read as microvolts"
    if size < 5e5:
        return "Probably microvolts or raw counts are declared as millivolts"
    return "Probably microvolts are declared as volts"
