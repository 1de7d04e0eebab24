"""What a feature family is. Each is one module, holding:

- `Settings`: a frozen dataclass, the family's own keys in a recipe's `[[features]]` table;
- `candidates(settings, context)`: the features that it offers to a calibration;
- `prepare(params, n_samples)`: the `Setup` of a measurement on spans of that many samples,
  or ValueError where `measure` could not run safely on them;
- `measure`: the compiled measurement, decorated with `@measurement`.

The built-in ones are in `onlinebci.features.families`. Another package adds one by naming its
module in the entry point group `onlinebci.families`.
"""

import logging
import pkgutil
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from importlib import import_module
from importlib.metadata import entry_points
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np
from numba import types

from onlinebci.compiled import ANY_SUM_ORDER, JIT_DISABLED, kernel
from onlinebci.errors import InputError
from onlinebci.features import families
from onlinebci.features.description import Band, Feature, Signal
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

MEASURE_SIGNATURE = types.void(*[types.float64[::1]] * 5)
ENTRY_POINTS = "onlinebci.families"

# Keeps the logarithm of silence finite; far below any real power, even in volts squared.
POWER_FLOOR = 1e-30

_INTERPRETED: list[Callable[..., None]] = []  # with NUMBA_DISABLE_JIT, an address is an index here


class Setup(NamedTuple):
    """What a measurement needs: its constants, and room for its results and working values.

    `effort` is roughly its time in nanoseconds for each sample of the span. With `n_signals`, `x`
    is the spans of that many signals, end to end.
    """

    table: np.ndarray = np.empty(0)
    n_values: int = 1
    n_scratch: int = 0
    effort: float = 0.2
    n_signals: int = 0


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


class Measurement(NamedTuple):
    """A compiled `measure`: where its machine code is, and what keeps that in memory."""

    address: int
    compiled: object


def measurement(function: Callable[..., None]) -> Measurement:
    """Compile `measure(x, y, table, scratch, out)`, all 1-D float64, to be called by address.

    `x` and `y` are the spans of the feature's first and last signal, oldest sample first, always
    finite, and not to be written to. The results go in `out`. If it raises, or leaves a result
    unwritten or not finite, the outputs that need that result are invalid.
    """
    compiled = kernel(function, fastmath=ANY_SUM_ORDER, no_cpython_wrapper=True)
    if JIT_DISABLED:
        _INTERPRETED.append(compiled)
        return Measurement(len(_INTERPRETED) - 1, compiled)
    compiled.compile(MEASURE_SIGNATURE)
    (code,) = compiled.overloads.values()
    return Measurement(code.library.get_pointer_to_function(code.fndesc.llvm_func_name), compiled)


def interpret_measure(address: int, *arrays: np.ndarray) -> bool:
    """With NUMBA_DISABLE_JIT, call a `measure` by its address. False if it raised."""
    try:
        _INTERPRETED[address](*arrays)
    except Exception:  # as in machine code, but a person who is debugging wants to see it
        logger.exception("A feature family's `measure` raised.")
        return False
    return True


def family_names() -> tuple[str, ...]:
    """The built-in families, and those that installed packages add."""
    return tuple(dict.fromkeys([*_built_in(), *sorted(entry_points(group=ENTRY_POINTS).names)]))


def _built_in() -> list[str]:
    modules = pkgutil.iter_modules(families.__path__)
    return [module.name for module in modules if not module.name.startswith("_")]


@cache
def load_family(name: str) -> ModuleType:
    """Import a family, which compiles it or loads it from the cache."""
    if name in _built_in():
        return import_module(f"{families.__name__}.{name}")
    entries = list(entry_points(group=ENTRY_POINTS, name=name))
    if not entries:
        raise InputError(
            f"The feature family {name!r} is needed but is not installed; install the package "
            "that provides it, or a newer onlinebci."
        )
    if len(modules := sorted({entry.value for entry in entries})) > 1:
        raise InputError(
            f"{' and '.join(modules)} both provide the feature family {name!r}; uninstall one."
        )
    try:
        family = entries[0].load()
        if not isinstance(family.measure, Measurement):
            raise TypeError("its `measure` lacks @measurement")
        for needed in ("Settings", "candidates", "prepare"):
            getattr(family, needed)
    except Exception as error:  # another package's code can fail in any way
        raise InputError(
            f"The feature family {name!r} cannot be loaded from {modules[0]} ({one_line(error)}); "
            "fix or reinstall its package."
        ) from error
    return family
