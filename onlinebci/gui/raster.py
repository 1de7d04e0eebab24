"""Signals as pixels. Drawing only the newest columns of an image is what keeps scrolling cheap."""

import numpy as np

LONGEST_STEP = 0.25  # seconds between two samples that are still joined by a line


def envelope(
    times: np.ndarray, values: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest point, each (columns, channels), of the line through the samples.

    Column `k` runs from time `edges[k]` to `edges[k + 1]`. It is NaN where there is no line.
    """
    if len(times) < 2:
        blank = np.full((len(edges) - 1, values.shape[1]), np.nan)
        return blank, blank
    after = np.searchsorted(times, edges)
    right = after.clip(1, len(times) - 1)
    step = times[right] - times[right - 1]
    joined = (after == right) & (step <= LONGEST_STEP)
    share = np.divide(edges - times[right - 1], step, out=np.full(len(edges), np.nan), where=joined)
    at_edges = values[right - 1] + share[:, None] * (values[right] - values[right - 1])

    padded = np.vstack([values, values[-1:]])  # reduceat needs every index to exist
    empty = (np.diff(after) == 0)[:, None]
    low, high = (
        extreme(
            extreme(at_edges[:-1], at_edges[1:]),
            np.where(empty, np.nan, extreme.reduceat(padded, after)[:-1]),
        )
        for extreme in (np.fmin, np.fmax)
    )
    return low, high


def strip_of_rows(n_rows: int, n_strips: int) -> np.ndarray:
    """The strip that each row of pixels belongs to."""
    return ((np.arange(n_rows) + 0.5) * n_strips / n_rows).astype(int)


def ink(low: np.ndarray, high: np.ndarray, n_rows: int) -> np.ndarray:
    """How much of each pixel (rows, columns) the line covers, from 0 to 255.

    `low` and `high` are (columns, strips), from -1 at a strip's bottom to 1 at its top.
    """
    n_strips = low.shape[1]
    height = n_rows / n_strips
    middle, reach = (np.arange(n_strips) + 0.5) * height, (height - 1) / 2
    top = (middle - high.clip(-1, 1) * reach - 0.5).astype(np.float32).T
    bottom = (middle - low.clip(-1, 1) * reach + 0.5).astype(np.float32).T
    strips, rows = strip_of_rows(n_rows, n_strips), np.arange(n_rows, dtype=np.float32)[:, None]
    covered = np.minimum(bottom[strips], rows + 1) - np.maximum(top[strips], rows)
    strength = 255 * (bottom - top) ** -0.25  # tall strokes are fainter, as on an oscilloscope
    return np.fmax(covered * strength[strips], 0).astype(np.uint8)
