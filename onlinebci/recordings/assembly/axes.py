"""Which axis of a stored array is which.

They are inferred only if one order fits: as many trials as labels, and as many channels as names.
Without names, there must be clearly more samples than channels.
"""

import logging
from itertools import permutations

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.contents import Contents

logger = logging.getLogger(__name__)

Axes = tuple[str, ...]
_MEMORY_ORDER = ("trials", "samples", "channels")
_CLEARLY_LONGER = 4  # times as many samples as channels


def parse_axes(text: str, shape: tuple[int, ...], where: str) -> Axes:
    """Read `--axes`, such as "trials,channels,samples", for an array of `shape`."""
    axes = tuple(text.casefold().replace(",", " ").split())
    expected = _MEMORY_ORDER[-len(shape) :]
    if sorted(axes) != sorted(expected):
        raise InputError(
            f"{where} has the shape {shape}, which --axes {text} does not describe; "
            f"give {','.join(expected)} in the order of its axes."
        )
    return axes


def infer_axes(shape: tuple[int, ...], n_trials: int, n_channels: int, where: str) -> Axes:
    """The one order of axes that fits the numbers of labels and channel names (0 if unknown)."""

    def fits(axes: Axes) -> bool:
        size = dict(zip(axes, shape, strict=True))
        if "trials" in size and size["trials"] != n_trials:
            return False
        if n_channels:
            return size["channels"] == n_channels
        return size["samples"] >= _CLEARLY_LONGER * size["channels"]

    expected = _MEMORY_ORDER[-len(shape) :]
    orders = [axes for axes in permutations(expected) if fits(axes)]
    if len(orders) != 1:
        raise InputError(
            f"Cannot tell the axes of {where}, of shape {shape}; "
            f"give their order with --axes, such as --axes {','.join(expected)}."
        )
    sizes = " x ".join(f"{size} {axis}" for size, axis in zip(shape, orders[0], strict=True))
    logger.info("Reading %s as %s; --axes changes that.", where, sizes)
    return orders[0]


def allocate(shape: tuple[int, ...], axes: Axes) -> tuple[Contents, np.ndarray]:
    """Contents for a stored array, with no rate or channels yet, and the view to copy it into."""
    size = dict(zip(axes, shape, strict=True))
    order = [axis for axis in _MEMORY_ORDER if axis in size]
    block = np.empty([size[axis] for axis in order], np.float32)
    n_samples = size.get("trials", 1) * size["samples"]
    contents = Contents(
        data=block.reshape(n_samples, size["channels"]),
        sfreq=None,
        channels=[],
        starts=list(range(0, n_samples, max(size["samples"], 1))),
        stored_trials="trials" in size,
    )
    return contents, block.transpose([order.index(axis) for axis in axes])
