"""A signal's mean level over a span: slow potentials, and the local motor potential of ECoG."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from onlinebci.features.description import Feature
from onlinebci.features.family import Context, Setup, measurement


@dataclass(frozen=True)
class Settings:
    pass


def candidates(settings: Settings, context: Context) -> Iterator[Feature]:
    for signal in context.levels():
        yield context.feature("mean", signal)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    return Setup()


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    total = 0.0
    for t in range(len(x)):
        total += x[t]
    out[0] = total / len(x)
