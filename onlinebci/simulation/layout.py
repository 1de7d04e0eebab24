"""Where the simulated electrodes are, and how sources spread to them.

Positions are (right, forward) on a flattened head: Cz is (0, 0) and the ears are at (±1, 0).
"""

import math
from collections.abc import Sequence

import numpy as np

# The 10-20 system and its 10-10 extension, motor cortex first, so that few channels still decode.
_SCALP = """
    C3 C4 Cz Pz F3 F4 P3 P4 Fz T7 T8 O1 O2 Fp1 Fp2 F7 F8 P7 P8 Oz
    FC1 FC2 CP1 CP2 FC5 FC6 CP5 CP6 FC3 FC4 CP3 CP4 C1 C2 C5 C6 FCz CPz
    F1 F2 P1 P2 F5 F6 P5 P6 AF3 AF4 PO3 PO4 FT7 FT8 TP7 TP8 AF7 AF8 PO7 PO8 Fpz AFz POz Iz T9 T10
"""
_ROWS = {"Fp": 4, "AF": 3, "F": 2, "FC": 1, "FT": 1, "C": 0, "T": 0}
_ROWS |= {"CP": -1, "TP": -1, "P": -2, "PO": -3, "O": -4, "I": -5}
_STEP = 0.2
_CROWN = 0.58  # the radius through F3 and P3


def scalp_position(name: str) -> tuple[float, float]:
    row = name.rstrip("z0123456789")
    number = 0 if name.endswith("z") else int(name.removeprefix(row))
    column = math.ceil(number / 2) * (-1 if number % 2 else 1)
    return column * _STEP, _ROWS[row] * _STEP


def clear_of_muscle(names: Sequence[str]) -> list[int]:
    """Which of these are on the crown, or nowhere on the scalp. All, if fewer than three are."""
    outer = {name for name in _SCALP.split() if math.hypot(*scalp_position(name)) > _CROWN}
    clear = [index for index, name in enumerate(names) if name not in outer]
    return clear if len(clear) >= 3 else list(range(len(names)))


def behind_the_forehead(names: Sequence[str], places: Sequence[int]) -> list[int]:
    """Those `places` among the names that are not in the F row or before it."""
    frontal = {name for name in _SCALP.split() if scalp_position(name)[1] > _ROWS["FC"] * _STEP}
    return [index for index in places if names[index] not in frontal]


def electrodes(n_channels: int) -> tuple[tuple[str, ...], np.ndarray]:
    """Names and (channels, 2) positions: 10-20 names up to 64 channels, then E1, E2..."""
    names = tuple(_SCALP.split()[:n_channels])
    if len(names) == n_channels:
        return names, np.array([scalp_position(name) for name in names])
    # A sunflower spiral covers the head evenly for any count.
    index = np.arange(n_channels)
    points = np.sqrt(index / n_channels) * np.exp(1j * np.pi * (3 - math.sqrt(5)) * index)
    return tuple(f"E{i + 1}" for i in index), np.column_stack([points.real, points.imag])


def spread(sites: np.ndarray, positions: np.ndarray, width: float) -> np.ndarray:
    """(sites, channels) float32 gain of a source at each site: 1 right above it."""
    distances = np.linalg.norm(sites[:, None] - positions, axis=2)
    return ((1 + (distances / width) ** 2) ** -1.5).astype(np.float32)


def blur(positions: np.ndarray, width: float) -> np.ndarray:
    """(channels, channels) mixing that makes neighbours alike and keeps a variance of 1."""
    gains = spread(positions, positions, width)
    return gains / np.linalg.norm(gains, axis=0)
