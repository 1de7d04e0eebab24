"""Which channels witness the eyes and which witness muscle, by their types and names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from onlinebci.recordings.channels import channel_key
from onlinebci.recordings.scalp import scalp_positions

Places = dict[str, tuple[float, float]]
"""Scalp electrodes' (x, y), as `scalp_positions` gives them."""

Reach = Literal["near", "far", "blind"]
"""Near witnesses see little else. Far ones see the brain too. Blind ones see mostly brain."""

_DECORATION = re.compile(r"^eeg[ _:-]*|[ _:-]+(ref|le|avg?|car|[am][12]|a1a2|cz)$")
_VERTICAL_EOG = re.compile(r"veo|eog[ _-]?v|vert|up|down|above|below")
_RIM = 0.75  # radius; the ring through Fpz, T7 and Oz is at 0.8
_OUTER = 0.58  # radius; FC5, C5 and CP5 lie over the edge of the temporal muscle
_FOREHEAD = 0.55  # y; the AF row and beyond
_FRONTAL = 0.15  # y; the FC row and beyond
_ROW = 0.15  # a little less than the distance between two rows of the 10-10 system


@dataclass(frozen=True)
class Lead:
    """The mean of the channels in `plus`, less the mean of any in `minus`."""

    plus: tuple[str, ...]
    minus: tuple[str, ...] = ()


@dataclass(frozen=True)
class Witnesses:
    """Leads whose slow potential counts, whose swings (blinks) count, and whose power counts."""

    reach: Reach
    levels: tuple[Lead, ...] = ()
    swings: tuple[Lead, ...] = ()
    powers: tuple[Lead, ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        leads = self.levels + self.swings + self.powers
        return tuple(dict.fromkeys(name for lead in leads for name in lead.plus + lead.minus))


def scalp_places(types: Mapping[str, str]) -> Places:
    """The EEG channels of known position. "EEG Fp1-REF" is Fp1; an implanted "F7" is nowhere."""
    names = [name for name, kind in types.items() if kind == "eeg"]
    found = scalp_positions([_DECORATION.sub("", channel_key(name)) for name in names])
    return {name: (x, y) for name, (x, y) in zip(names, found.tolist(), strict=True) if x == x}


def by_the_eyes(x: float, y: float) -> bool:
    """The Fp and AF rows, and F7 to F10."""
    return y >= _FOREHEAD or (y > 0.4 and on_the_rim(x, y))


def on_the_rim(x: float, y: float) -> bool:
    return bool(np.hypot(x, y) >= _RIM)


def over_visual_cortex(x: float, y: float) -> bool:
    """The PO and O rows, short of the neck."""
    return y <= -_FOREHEAD and bool(np.hypot(x, y) < 0.85)


def eye_witnesses(places: Places, eog: Sequence[str]) -> Witnesses:
    """EOG channels, and the frontmost electrodes unless those cover both directions of gaze."""
    own = tuple(Lead((name,)) for name in eog)
    blinks = (Lead(tuple(eog)),) if eog else ()
    if len(eog) > 1 and not all(_VERTICAL_EOG.search(channel_key(name)) for name in eog):
        return Witnesses("near", own, blinks)
    near = {name: place for name, place in places.items() if by_the_eyes(*place)}
    frontal = {name: place for name, place in places.items() if place[1] > _FRONTAL}
    across = _across(near) or _across(frontal) or _across(places)
    front = _front_row(frontal)
    upward = (Lead(front, _row_behind(places, front)),) if front else ()
    if near or eog:
        return Witnesses("near", own + across + upward, blinks or (Lead(front),))
    # Further back, a blink's swing cannot be told from the brain's own slow waves.
    return Witnesses("far" if frontal else "blind", across + upward)


def muscle_witnesses(places: Places, emg: Sequence[str]) -> Witnesses:
    """EMG channels, and the rim as well: an arm's EMG says nothing of the jaw or the neck."""
    sectors: dict[tuple[bool, int], Places] = {}
    for name, (x, y) in places.items():
        if on_the_rim(x, y) or (np.hypot(x, y) >= _OUTER and abs(x) > 0.45):
            sector = x > 0.01, int(np.digitize(y, (-0.4, 0.4)))
            sectors.setdefault(sector, {})[name] = x, y
    leads = [Lead((name,)) for name in emg]
    for _, members in sorted(sectors.items()):
        rim = tuple(name for name, place in members.items() if on_the_rim(*place))
        leads.append(Lead(rim or tuple(members)))
    near = emg or any(on_the_rim(*place) for place in places.values())
    return Witnesses("near" if near else "far" if leads else "blind", powers=tuple(leads))


def _across(places: Places) -> tuple[Lead, ...]:
    """Left against right, at the two electrodes a side that a sideways look moves the most."""

    def side(sign: int) -> tuple[str, ...]:
        pull = {name: sign * x * (1 + y) for name, (x, y) in places.items() if sign * x > 0.1}
        best = sorted(pull, key=pull.__getitem__, reverse=True)[:2]
        return tuple(name for name in best if pull[name] >= 0.7 * pull[best[0]])

    left, right = side(-1), side(1)
    if left and right:
        return (Lead(left, right),)
    # One electrode beside an eye sees it against any reference.
    return tuple(Lead((name,)) for name in left + right if by_the_eyes(*places[name]))


def _front_row(places: Places) -> tuple[str, ...]:
    front = max((y for _, y in places.values()), default=0.0)
    return tuple(name for name, (_, y) in places.items() if y > front - _ROW / 2)


def _row_behind(places: Places, front: Sequence[str]) -> tuple[str, ...]:
    """A close reference cancels the brain's potentials, which fall off more slowly."""
    limit = min(places[name][1] for name in front) - 2 * _ROW
    return _front_row({name: (x, y) for name, (x, y) in places.items() if y < limit})
