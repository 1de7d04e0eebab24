"""The derivations that show the eyes and muscle, from the channels' types and positions.

The eyes are read on the EOG channels. Without two of those, the frontmost electrodes are compared
from left to right, and with those behind them. Muscle is read on the EMG channels and at the rim of
the cap. A cap that ends at F3 or FC5 is only a rough guide, since those see the brain too.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from onlinebci.recordings.naming import channel_key
from onlinebci.recordings.scalp import scalp_positions

Places = dict[str, tuple[float, float]]
"""Scalp electrodes' (x, y), as `scalp_positions` gives them."""

Reach = Literal["near", "far", "blind"]
"""How specific derivations are: near ones see little brain, far ones some, blind ones mostly."""

_VERTICAL_EOG = re.compile(r"veo|eog[ _-]?v|vert|up|down|above|below")
_RIM = 0.75  # derived: a radius just inside the ring through Fpz, T7 and Oz
_NECK = 0.85  # derived: a radius just outside that ring
_OUTER, _TEMPORAL = 0.58, 0.45  # derived: the radius and x of F5 to P5, over the temporal muscle
_MIDLINE = 0.1  # derived: half the distance to the next column
_SECOND = 0.7  # tuned on eegmmidb: of the best electrode's field, for a second to be averaged in
_ROW = 0.15  # derived: a little less than the distance between two rows of the 10-10 system
_FC_ROW, _F_ROW, _AF_ROW = 0.15, 0.4, 0.55  # derived: the y at which each begins


@dataclass(frozen=True)
class Derivation:
    """The mean of the channels in `plus`, less the mean of any in `minus`."""

    plus: tuple[str, ...]
    minus: tuple[str, ...] = ()


@dataclass(frozen=True)
class Derivations:
    """Of one source, by what is measured: the slow potential, its variance, or the EMG's power."""

    reach: Reach
    potentials: tuple[Derivation, ...] = ()
    blinks: tuple[Derivation, ...] = ()
    powers: tuple[Derivation, ...] = ()

    @property
    def channels(self) -> tuple[str, ...]:
        every = self.potentials + self.blinks + self.powers
        return tuple(dict.fromkeys(name for each in every for name in each.plus + each.minus))


def scalp_places(types: Mapping[str, str]) -> Places:
    """The EEG channels of known position. "EEG Fp1-REF" is Fp1; an implanted "F7" is nowhere."""
    names = [name for name, kind in types.items() if kind == "eeg"]
    found = zip(names, scalp_positions(names).tolist(), strict=True)
    return {name: (x, y) for name, (x, y) in found if x == x}


def periocular(x: float, y: float) -> bool:
    """The Fp and AF rows, and F7 to F10."""
    return y >= _AF_ROW or (y > _F_ROW and on_the_rim(x, y))


def on_the_rim(x: float, y: float) -> bool:
    return bool(np.hypot(x, y) >= _RIM)


def occipital(x: float, y: float) -> bool:
    """The PO and O rows, short of the neck."""
    return y <= -_AF_ROW and bool(np.hypot(x, y) < _NECK)


def eye_derivations(places: Places, eog: Sequence[str]) -> Derivations:
    """EOG channels, and the frontmost electrodes unless those cover both directions of gaze."""
    own = tuple(Derivation((name,)) for name in eog)
    blinks = (Derivation(tuple(eog)),) if eog else ()
    if len(eog) > 1 and not all(_VERTICAL_EOG.search(channel_key(name)) for name in eog):
        return Derivations("near", own, blinks)
    near = {name: place for name, place in places.items() if periocular(*place)}
    frontal = {name: place for name, place in places.items() if place[1] > _FC_ROW}
    horizontal = _horizontal(near) or _horizontal(frontal) or _horizontal(places)
    front = _front_row(frontal)
    vertical = (Derivation(front, _row_behind(places, front)),) if front else ()
    if near or eog:
        return Derivations("near", own + horizontal + vertical, blinks or (Derivation(front),))
    # Further back, a blink cannot be told from the brain's own slow waves.
    return Derivations("far" if frontal else "blind", horizontal + vertical)


def muscle_derivations(places: Places, emg: Sequence[str]) -> Derivations:
    """EMG channels, and the rim as well: an arm's EMG says nothing of the jaw or the neck."""
    sectors: dict[tuple[bool, int], Places] = {}
    for name, (x, y) in places.items():
        if on_the_rim(x, y) or (np.hypot(x, y) >= _OUTER and abs(x) > _TEMPORAL):
            sector = round(x, 2) > 0, int(np.digitize(y, (-_F_ROW, _F_ROW)))
            sectors.setdefault(sector, {})[name] = x, y
    powers = [Derivation((name,)) for name in emg]
    for _, members in sorted(sectors.items()):
        rim = tuple(name for name, place in members.items() if on_the_rim(*place))
        powers.append(Derivation(rim or tuple(members)))
    near = emg or any(on_the_rim(*place) for place in places.values())
    return Derivations("near" if near else "far" if powers else "blind", powers=tuple(powers))


def _horizontal(places: Places) -> tuple[Derivation, ...]:
    """Left against right, at the two electrodes a side that a sideways look moves the most."""

    def side(sign: int) -> tuple[str, ...]:
        field = {name: sign * x * (1 + y) for name, (x, y) in places.items() if sign * x > _MIDLINE}
        best = sorted(field, key=field.__getitem__, reverse=True)[:2]
        return tuple(name for name in best if field[name] >= _SECOND * field[best[0]])

    left, right = side(-1), side(1)
    if left and right:
        return (Derivation(left, right),)
    # One electrode beside an eye sees it against any reference.
    return tuple(Derivation((name,)) for name in left + right if periocular(*places[name]))


def _front_row(places: Places) -> tuple[str, ...]:
    front = max((y for _, y in places.values()), default=0.0)
    return tuple(name for name, (_, y) in places.items() if y > front - _ROW / 2)


def _row_behind(places: Places, front: Sequence[str]) -> tuple[str, ...]:
    """A close reference cancels the brain's potentials, which fall off more slowly."""
    limit = min(places[name][1] for name in front) - 2 * _ROW
    return _front_row({name: (x, y) for name, (x, y) in places.items() if y < limit})
