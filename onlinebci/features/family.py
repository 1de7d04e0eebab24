"""What a feature family is. Each is one module of `onlinebci.features.families`, holding:

- `Settings`: a frozen dataclass, the family's own keys in a recipe's `[[features]]` table;
- `candidates(settings, context)`: the features that it offers to a calibration;
- `prepare(params, n_samples)`: the `Setup` of a measurement on spans of that many samples,
  or ValueError where `measure` could not run safely on them;
- `measure`: the compiled measurement, decorated with `@measurement`.
"""

import pkgutil
from collections.abc import Callable, Iterable, Sequence
from functools import cache, partial
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple, Protocol

import numba
import numpy as np
from numba import types

from onlinebci.compiled import ANY_SUM_ORDER, cached
from onlinebci.features import families
from onlinebci.features.description import Band, Feature, Signal

MEASURE_SIGNATURE = types.void(*[types.float64[::1]] * 5)

# Keeps the logarithm of silence finite; far below any real power, even in volts squared.
POWER_FLOOR = 1e-30


class Setup(NamedTuple):
    """What a measurement needs: its constants, and room for its results and working values.

    `effort` is roughly its time in nanoseconds for each sample of the span.
    """

    table: np.ndarray = np.empty(0)
    n_values: int = 1
    n_scratch: int = 0
    effort: float = 0.2


class Context(Protocol):
    """What a calibration offers a family while it makes candidates for one span of time."""

    @property
    def sfreq(self) -> float:
        """The rate of the signals in Hz, after any decimation."""

    @property
    def classes(self) -> tuple[str, ...]:
        """Empty for a trajectory."""

    def usable(self, bands: Iterable[Band]) -> list[Band]:
        """The bands that this rate allows. Others are refused, unless the recipe lets them go."""

    def signals(self, band: Band | None = None) -> list[Signal]:
        """A signal for each source: band-passed, or as the front end leaves it."""

    def levels(self) -> list[Signal]:
        """`signals()` against a causal baseline, for features that a DC offset would change."""

    def training_spans(self, signals: Sequence[Signal]) -> tuple[np.ndarray, np.ndarray]:
        """To learn from: spans (windows, signals, samples) and each window's class or targets."""

    def feature(
        self,
        label: str,
        *signals: Signal,
        band: Band | None = None,
        params: Iterable[float] = (),
        part: int = 0,
    ) -> Feature:
        """A feature of this family over the span."""


def measurement(function: Callable[..., None]) -> Any:
    """Compile `measure(x, y, table, scratch, out)`, all 1-D float64, to be called by address.

    `x` and `y` are the spans of the feature's first and last signal, oldest sample first, always
    finite, and not to be written to. The results go in `out`.
    """
    return cached(partial(numba.cfunc, MEASURE_SIGNATURE), function, fastmath=ANY_SUM_ORDER)


@cache
def family_names() -> tuple[str, ...]:
    modules = pkgutil.iter_modules(families.__path__)
    return tuple(module.name for module in modules if not module.name.startswith("_"))


def load_family(name: str) -> ModuleType:
    """Import a family, which compiles it or loads it from the cache."""
    if name not in family_names():
        raise ValueError(f"no feature family is called {name!r}")
    return import_module(f"{families.__name__}.{name}")
