"""Where scalp electrodes are, by their names in the 10-05 system."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from onlinebci.recordings.devices import OLDER_ELECTRODE_NAMES
from onlinebci.recordings.naming import channel_key, electrodes

_FEWEST_KNOWN = 0.5  # of the channels; below that, a name such as C3 is a connector's numbering


def scalp_positions(channels: Sequence[str]) -> np.ndarray:
    """(channels, 2): x to the right and y to the nose, seen from above. NaN where unknown.

    Cz is at the origin, the ring through Fpz, T8 and Oz has radius 0.8, and the ears are at 1.
    """
    known = _positions()
    keys = [OLDER_ELECTRODE_NAMES.get(site, site) for _, site, _ in electrodes(channels)]
    found = np.array([known.get(key, (np.nan, np.nan)) for key in keys]).reshape(-1, 2)
    if np.isfinite(found[:, 0]).sum() < _FEWEST_KNOWN * len(found):
        found[:] = np.nan
    return found


@cache
def _positions() -> dict[str, tuple[float, float]]:
    import mne

    places = mne.channels.make_standard_montage("spherical_1005").get_positions()["ch_pos"]
    flat = {}
    for name, (x, y, z) in places.items():
        radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
        flat[channel_key(name)] = (float(radius * np.cos(angle)), float(radius * np.sin(angle)))
    return flat
