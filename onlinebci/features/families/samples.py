"""The samples of a span themselves, oldest first: the shape of a slow potential."""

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
        for k in range(context.feature("", signal).length // signal.step):
            yield context.feature(f"sample {k + 1}", signal, part=k)


def prepare(params: tuple[float, ...], n_samples: int) -> Setup:
    return Setup(n_values=n_samples)


@measurement
def measure(
    x: np.ndarray, y: np.ndarray, table: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    for t in range(len(x)):
        out[t] = x[t]
