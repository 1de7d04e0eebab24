"""Other sensors among the electrodes: setting them apart, or else saying that we cannot."""

import logging
from collections.abc import Sequence

import numpy as np

from onlinebci.errors import listing
from onlinebci.recordings.assembly.values import type_by_values
from onlinebci.recordings.channel_types import type_channels
from onlinebci.recordings.channels import infer_type, may_be_contact
from onlinebci.recordings.contacts import undressed
from onlinebci.recordings.contents import Channel, Contents, GivenTypes
from onlinebci.recordings.devices import CLINICAL_INPUTS, UNLABELLED
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.units import is_other_quantity, microvolts_per

logger = logging.getLogger(__name__)

_GRAVITY = (1.0, 9.81)  # in g, and in metres a second squared
_UNLIKE = 10.0  # times smaller than the other channels' fluctuation
_PROBE_VALUES = 2**19


def settle_types(
    contents: Contents, names: Sequence[str], sfreq: float, given: GivenTypes, where: str
) -> tuple[list[str], set[int]]:
    """Each channel's type, and the columns for which only their values told it."""
    stated, named, note = type_channels(contents.channels, given, contents.clues, where)
    if note:
        logger.info("%s: %s", where, note)
    types = ["" if column in named else kind for column, kind in enumerate(stated)]
    _mention_ambiguous_names(contents.channels, names, types, where)
    is_known = _apply_layout(contents, types, sfreq, where)
    guessed = _retype_by_values(contents.data, names, types, where)
    if not is_known:
        _find_motion(contents, names, types, bool(guessed), where)
    return [(stated if column in named else types)[column] for column in range(len(types))], guessed


def _mention_ambiguous_names(
    channels: Sequence[Channel], names: Sequence[str], types: Sequence[str], where: str
) -> None:
    ambiguous = [
        name
        for channel, name, kind in zip(channels, names, types, strict=True)
        if kind not in (*BRAIN_TYPES, "")
        and infer_type("", channel.type) in BRAIN_TYPES
        and not (is_other_quantity(channel.unit) or CLINICAL_INPUTS.fullmatch(undressed(name)))
        and (may_be_contact(name) or (kind == "misc" and microvolts_per(channel.unit)))
    ]
    if ambiguous:
        logger.info(
            "%s: by their names, %s are no brain channels; if they are, give --type.",
            where,
            listing(ambiguous),
        )


def _apply_layout(contents: Contents, types: list[str], sfreq: float, where: str) -> bool:
    """Recognize a device that does not label its channels. Those of other streams may follow."""
    n_unlabelled = sum(not channel.label for channel in contents.channels)
    for layout in UNLABELLED:
        fits = (layout.sfreq, layout.n_channels) == (sfreq, n_unlabelled)
        if fits and any(type_by_values(contents.data[:, at]) for at in layout.counter_among):
            others = range(layout.n_eeg, layout.n_channels)
            types[others.start : others.stop] = ["misc"] * len(others)
            logger.info(
                "Reading %s as a %s's: %d electrodes, then motion sensors and counters. "
                "--channels changes that.",
                where,
                layout.device,
                layout.n_eeg,
            )
            return True
    return False


def _retype_by_values(
    data: np.ndarray, names: Sequence[str], types: list[str], where: str
) -> set[int]:
    """Keep triggers and counters with innocent names out of the brain channels."""
    brain = [column for column, kind in enumerate(types) if kind in BRAIN_TYPES]
    found = {column: kind for column in brain if (kind := type_by_values(data[:, column]))}
    if len(found) == len(brain):  # nothing but steps and ramps is a test signal
        return set()
    for column, kind in found.items():
        types[column] = kind
        logger.info(
            "%s: %s holds %s, so it is no decoder input unless --channels names it.",
            where,
            names[column],
            "trigger codes" if kind == "stim" else "a count, a clock or a slow reading",
        )
    return set(found)


def _find_motion(
    contents: Contents, names: Sequence[str], types: list[str], is_mixed: bool, where: str
) -> None:
    """Set an accelerometer apart, and warn of what may be other sensors without a label."""
    brain = [column for column, kind in enumerate(types) if kind in BRAIN_TYPES]
    probe = contents.data[: _PROBE_VALUES // contents.data.shape[1], brain]
    probe = probe[np.isfinite(probe).all(axis=1)]
    if len(brain) < 3 or len(probe) < 50:
        return
    # Of the steps, which neither an offset nor a drift affects.
    sizes = np.abs(np.diff(probe, axis=0)).mean(axis=0, dtype=float)
    sizes *= [microvolts_per(contents.channels[column].unit) or 1 for column in brain]
    is_quiet = (sizes > 0) & (sizes < np.median(np.sort(sizes)[len(sizes) // 3 :]) / _UNLIKE)
    for first in range(len(brain) - 2):
        three, columns = slice(first, first + 3), brain[first : first + 3]
        is_free = all(types[column] in BRAIN_TYPES for column in columns)
        if is_free and is_quiet[three].all() and _feels_gravity(probe[:, three]):
            for column in columns:
                types[column] = "misc"
            is_mixed = True
            logger.info(
                "%s: %s move as an accelerometer does, so they are no decoder inputs unless "
                "--channels names them.",
                where,
                listing(names[column] for column in columns),
            )
    left = [column for column in brain if types[column] in BRAIN_TYPES]
    if unlike := [names[at] for at, odd in zip(brain, is_quiet, strict=True) if odd and at in left]:
        logger.warning(
            "%s: the signal varies far less in %s than in the other channels. Leave out any that "
            "is no electrode with --exclude.",
            where,
            listing(unlike),
        )
    if is_mixed and (bare := [names[at] for at in left if not contents.channels[at].label]):
        logger.info(
            "%s holds more than electrodes, and %s have no labels. They are read as brain "
            "channels; --exclude leaves out any that are other sensors.",
            where,
            listing(bare),
        )


def _feels_gravity(axes: np.ndarray) -> bool:
    length = np.linalg.norm(axes.astype(float), axis=1)
    return any(np.mean(abs(length / gravity - 1) < 0.1) > 0.8 for gravity in _GRAVITY)
