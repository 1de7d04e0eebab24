"""Which variable of a MATLAB file is the signal, and which go with it, by their usual names."""

import logging
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.recordings.formats.matlab.variables import Variables, is_numeric

logger = logging.getLogger(__name__)

RATE = re.compile(r"fs|s_?rate|s_?freq|fsample|(sampl(e|ing)_?)?(rate|freq(uency)?)")
NAMES = re.compile(r"clab|channels|(ch|chan|channel|electrode)_?(names?|labels?)|electrodes")
NAMES_OR_LABELS = re.compile(r"labels?")
LABELS = re.compile(r"y|dg|(true_?|class_?|event_?)?labels?|true_y|targets?|trialinfo")
TRIGGER = re.compile(r"stim|stimuluscode|trig|triggers?|markers?")
POSITIONS = re.compile(r"pos|trial|latency|event_samples")
UNIT = re.compile(r"units?")
_PART = re.compile(r"_?(train|test)_?")
_LEAST_SIGNAL = 0.05  # of the size of the largest array


class Neighbours:
    """Finds the variables that go with one signal: y_train with x_train, data.2.y with data.2.X."""

    def __init__(self, variables: Variables, signal: str) -> None:
        self.variables, self.signal = variables, signal

    def name(self, pattern: re.Pattern[str]) -> str | None:
        found = [
            name
            for name, array in self.variables.items()
            if name != self.signal
            and pattern.fullmatch(_role(name))
            and _part(name) in ("", _part(self.signal))
            and array.size
        ]
        return max(found, key=self._shared_levels, default=None)

    def _shared_levels(self, name: str) -> int:
        levels = zip(name.split("."), self.signal.split("."), strict=False)
        return len(list(takewhile(lambda pair: pair[0] == pair[1], levels)))

    def values(self, pattern: re.Pattern[str]) -> np.ndarray:
        name = self.name(pattern)
        return self.variables[name].ravel() if name else np.empty(0)


def signal_name(variables: Variables, wanted: str | None, path: Path) -> str:
    arrays = {
        name: array for name, array in variables.items() if is_numeric(array) and 0 < array.ndim < 4
    }
    if wanted is not None and wanted in arrays:
        return wanted
    others = {n: a for n, a in arrays.items() if not LABELS.fullmatch(_role(n))}
    if all(array.ndim == 1 for array in others.values()):  # g.tec's programs call the signal y
        others |= {name: array for name, array in arrays.items() if array.ndim > 1}
    largest = max((array.size for array in others.values()), default=0)
    large = [name for name, array in others.items() if array.size > _LEAST_SIGNAL * largest]
    large = [name for name in large if arrays[name].ndim > 1] or large
    if not wanted and len(large) == 1:
        return large[0]
    if not wanted and sorted(map(_part, large)) == ["test", "train"]:
        test, train = sorted(large, key=_part)
        logger.info("Reading %s of %s; --variable %s reads the other.", train, path.name, test)
        return train
    problem = f"{path} has no array {wanted}" if wanted else f"Cannot tell the signal in {path}"
    shapes = (f"{name} {array.shape}" for name, array in arrays.items())
    raise InputError(f"{problem}; name it with --variable, from: {listing(shapes)}.")


def _role(name: str) -> str:
    """The stem of a variable's name: "y" for Y_train, mrk.y or data.y.2."""
    last = next(word for word in reversed(name.casefold().split(".")) if not word.isdigit())
    return _PART.sub("", last)


def _part(name: str) -> str:
    """The part of a data set, "train" or "test", that a variable's name puts it in, if any."""
    found = _PART.search(name.casefold())
    return found[1] if found else ""
