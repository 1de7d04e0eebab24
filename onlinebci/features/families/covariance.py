"""The mean products of every pair of band-passed signals: their covariance, as they have no offset.

The parts are the matrix's upper triangle, row by row. A model takes all of them or none, because
`onlinebci.decoding.tangent` maps the whole matrix to the tangent space before the readout.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Band, Feature
from onlinebci.features.families._checks import require_span, whole
from onlinebci.features.family import Context, Setup, measurement

MOST_SIGNALS = 64  # derived: bounds the cost
_TANGENT_NS = 30.0  # derived: timed, for each cell of the matrix


@dataclass(frozen=True)
class Settings:
    bands: tuple[Band, ...] = ((8, 13), (13, 20), (20, 30))


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for band in context.usable(settings.bands):
        signals = context.signals(band)
        first = context.feature("covariance", *signals, band=band, params=[len(signals)])
        for part in range(len(signals) * (len(signals) + 1) // 2):
            yield first.with_part(part)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    (count,) = params
    n_signals = whole(count, 1, MOST_SIGNALS, "the number of its channels")
    require_span(n_samples, 2)
    n_values = n_signals * (n_signals + 1) // 2
    effort = 0.15 * n_values + (_TANGENT_NS * n_signals**2 + 300) / n_samples
    return Setup(np.array([n_signals]), n_values, effort=effort, n_signals=n_signals)


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    n_signals = int(table[0])
    length, part = np.uint64(len(x) // n_signals), 0
    for i in range(n_signals):
        for j in range(i, n_signals):
            first, second, total = np.uint64(i) * length, np.uint64(j) * length, 0.0
            for t in range(length):
                total += x[first + t] * x[second + t]
            out[part] = total / length
            part += 1
