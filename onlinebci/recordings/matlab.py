"""MATLAB files: the layouts of the BCI competitions, and any other through options."""

import logging
import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.axes import allocate, infer_axes, parse_axes
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.label_files import attach_labels, label_file, read_labels
from onlinebci.recordings.mat_file import is_numeric, read_variables
from onlinebci.recordings.recording import Event

logger = logging.getLogger(__name__)

Variables = dict[str, np.ndarray]

# What people call the variables that go with a signal.
_RATE = re.compile(r"fs|s_?rate|s_?freq|fsample|(sampl(e|ing)_?)?(rate|freq(uency)?)")
_NAMES = re.compile(r"clab|channels|(ch|chan|channel|electrode)_?(names?|labels?)|electrodes")
_LABELS = re.compile(r"y|dg|(true_?|class_?|event_?)?labels?|true_y|targets?")
_POSITIONS = re.compile(r"pos|trial|event_samples")
_UNIT = re.compile(r"units?")
_PART = re.compile(r"_?(train|test)_?")
_LEAST_SIGNAL = 0.05  # of the size of the largest array


def read_matlab(path: Path, options: ReadOptions) -> Contents:
    variables = read_variables(path)
    signal = _signal_name(variables, options.variable, path)
    array = variables[signal]
    beside = _Neighbours(variables, signal)
    labels_name = str(options.labels) if str(options.labels) in variables else None
    if options.labels and not labels_name:
        _, labels = read_labels(label_file(path, options.labels))
    else:
        labels_name = labels_name or beside.name(_LABELS)
        labels = variables[labels_name] if labels_name else np.empty(0)
    names = [label_text(name) for name in beside.values(_NAMES) if isinstance(name, str)]

    where = f"{signal} in {path.name}"
    contents = _signal(array, labels.size, len(names), options.axes, where)
    n_channels = contents.data.shape[1]
    if names and len(names) != n_channels:
        raise InputError(
            f"{where} has {n_channels} channels but {len(names)} channel names; check --axes."
        )
    unit = next(map(str, beside.values(_UNIT)), "")
    contents.channels = [Channel(name, unit=unit) for name in names or [""] * n_channels]
    rates = beside.values(_RATE)
    contents.sfreq = float(rates[0]) if len(rates) == 1 and is_numeric(rates) else None
    if not contents.stored_trials:
        contents.events = _cues(beside)
    if labels_name:
        attach_labels(contents, labels, labels_name)
        contents.labels_chosen = True
    _apply_competition_facts(contents, signal, variables)
    return contents


class _Neighbours:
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


def _role(name: str) -> str:
    """The telling part of a variable's name: "y" for Y_train, mrk.y or data.y.2."""
    last = next(word for word in reversed(name.casefold().split(".")) if not word.isdigit())
    return _PART.sub("", last)


def _part(name: str) -> str:
    """The part of a data set, "train" or "test", that a variable's name puts it in, if any."""
    found = _PART.search(name.casefold())
    return found[1] if found else ""


def _signal_name(variables: Variables, wanted: str | None, path: Path) -> str:
    arrays = {
        name: array for name, array in variables.items() if is_numeric(array) and 0 < array.ndim < 4
    }
    if wanted is not None and wanted in arrays:
        return wanted
    unclaimed = {n: a for n, a in arrays.items() if not _LABELS.fullmatch(_role(n))}
    largest = max((array.size for array in unclaimed.values()), default=0)
    large = [name for name, array in unclaimed.items() if array.size > _LEAST_SIGNAL * largest]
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


def _signal(
    array: np.ndarray, n_labels: int, n_names: int, axes_text: str | None, where: str
) -> Contents:
    if array.ndim == 1:
        array, axes_text = array[:, None], "samples,channels"
    elif array.ndim == 2 and "trials" in (axes_text or ""):  # one channel, squeezed away
        order = parse_axes(str(axes_text), (*array.shape, 1), where)
        array = np.expand_dims(array, order.index("channels"))
    if axes_text:
        axes = parse_axes(axes_text, array.shape, where)
    elif _is_competition_3_set_1(array.shape):
        axes = ("trials", "channels", "samples")
    else:
        axes = infer_axes(array.shape, n_labels, n_names, where)
    contents, view = allocate(array.shape, axes)
    with np.errstate(over="ignore"):
        view[...] = array
    return contents


def _cues(beside: _Neighbours) -> list[Event]:
    """Events at the stored positions, which count from 1 as all in MATLAB does."""
    positions = beside.values(_POSITIONS)
    if not is_numeric(positions) or np.any(positions % 1):
        return []
    return [Event(int(position) - 1, "cue") for position in positions]


def _is_competition_3_set_1(shape: tuple[int, ...]) -> bool:
    return shape[1:] == (64, 3000)


def _apply_competition_facts(contents: Contents, signal: str, variables: Variables) -> None:
    """Fill in what the competitions give only in their descriptions."""
    set_1 = signal == "X" and _is_competition_3_set_1(variables[signal].shape)
    fingers = {"train_data", "train_dg", "test_data"} <= variables.keys()
    if set_1 or fingers:
        contents.sfreq = contents.sfreq or 1000.0
        for channel in contents.channels:
            channel.type = channel.type or "ecog"
            channel.unit = channel.unit or ("uV" if set_1 else "")
    elif signal == "cnt" and "nfo.fs" in variables and variables[signal].dtype == np.int16:
        contents.data *= 0.1  # the Berlin sets store tenths of a microvolt
        for channel in contents.channels:
            channel.unit = "uV"
