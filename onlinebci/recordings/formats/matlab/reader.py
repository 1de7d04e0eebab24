"""MATLAB files: the layouts of the BCI competitions, and any other through options."""

import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.alignment import nearest_samples
from onlinebci.recordings.assembly.axes import allocate, infer_axes, parse_axes
from onlinebci.recordings.assembly.label_files import Labels, attach_labels, label_file, read_labels
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.devices import OPENVIBE_MATLAB
from onlinebci.recordings.formats.matlab import names as mat_names
from onlinebci.recordings.formats.matlab.names import Neighbours, signal_name
from onlinebci.recordings.formats.matlab.variables import Variables, is_numeric, read_variables
from onlinebci.recordings.recording import Event

_TRIAL_IN_CELL = re.compile(r"((?:.*\.)?trials?)\.\d+")


def read_matlab(path: Path, options: ReadOptions) -> Contents:
    variables = _with_trials_stacked(read_variables(path))
    stimulations, times = _take_openvibe(variables, options)
    signal = signal_name(variables, options.variable, path)
    beside = Neighbours(variables, signal)
    names = _take_channel_names(beside, options)
    labels = _labels(beside, path, options)

    where = f"{signal} in {path.name}"
    n_labels = labels.values.size if labels else 0
    contents = _signal(variables[signal], n_labels, len(names), options.axes, where)
    contents.channels = _channels(
        names, beside.values(mat_names.UNIT), contents.data.shape[1], where
    )
    rates = beside.values(mat_names.RATE)
    contents.sfreq = float(rates[0]) if len(rates) == 1 and is_numeric(rates) else None
    _apply_competition_facts(contents, signal, variables)
    if not contents.stored_trials:
        contents.events = _cues(beside, len(contents.data))
        contents.events += _stimulations(stimulations, times, contents, options.rate)
        _add_trigger(contents, beside, options)
    if labels and (not options.labels or str(options.labels) in variables):
        attach_labels(contents, labels)
        contents.labels_chosen = True
    return contents


def _labels(beside: Neighbours, path: Path, options: ReadOptions) -> Labels | None:
    if options.labels and str(options.labels) not in beside.variables:
        return read_labels(label_file(path, options.labels))
    name = str(options.labels) if options.labels else beside.name(mat_names.LABELS)
    return Labels(name, beside.variables[name]) if name else None


def _with_trials_stacked(variables: Variables) -> Variables:
    """Join a cell of trials of one shape, as FieldTrip keeps them, into one array."""
    cells = defaultdict(list)
    for name in variables:
        if found := _TRIAL_IN_CELL.fullmatch(name):
            cells[found[1]].append(name)
    for cell, names in cells.items():
        if len({variables[name].shape for name in names}) == 1 and variables[names[0]].ndim == 2:
            variables[cell] = np.stack([variables.pop(name) for name in names])
    return variables


def _take_channel_names(beside: Neighbours, options: ReadOptions) -> list[str]:
    """The channels' names. FieldTrip and EEGLAB call them labels, so those are taken away."""
    names = beside.values(mat_names.NAMES)
    while (found := beside.name(mat_names.NAMES_OR_LABELS)) and found != options.labels:
        labels = beside.variables[found].ravel()
        fitting = labels.size in beside.variables[beside.signal].shape
        if is_numeric(labels) or not fitting or len(set(labels)) < labels.size:
            break
        del beside.variables[found]
        names = names if names.size else labels
    return [label_text(name) for name in names if isinstance(name, str)]


def _channels(names: list[str], units: np.ndarray, count: int, where: str) -> list[Channel]:
    if names and len(names) != count:
        raise InputError(
            f"{where} has {count} channels but {len(names)} channel names; check --axes."
        )
    texts = list(map(str, units)) if len(units) == count else [next(map(str, units), "")] * count
    return [
        Channel(name, unit=unit) for name, unit in zip(names or [""] * count, texts, strict=True)
    ]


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


def _cues(beside: Neighbours, n_samples: int) -> list[Event]:
    """Events at the stored positions, which count from 1 as all in MATLAB does."""
    positions = beside.values(mat_names.POSITIONS)
    # With a value for each sample it is a hand's position, or the number of a trial.
    if not is_numeric(positions) or np.any(positions % 1) or len(positions) == n_samples:
        return []
    return [Event(int(position) - 1, "cue") for position in positions]


def _take_openvibe(variables: Variables, options: ReadOptions) -> tuple[np.ndarray, np.ndarray]:
    """Take OpenViBE's stimulations, (events, 2 or 3), and its sample times out of `variables`."""
    free = (name for name in variables if name not in (options.variable, options.labels))
    names = {name.casefold().rpartition(".")[2]: name for name in free}
    table, times = (names.get(key, "") for key in OPENVIBE_MATLAB)
    rows = np.atleast_2d(variables.get(table, np.empty(0)))
    has_table = (
        bool(table) and is_numeric(rows) and (rows.shape[1:] in ((2,), (3,)) or not rows.size)
    )
    if not has_table:
        return np.empty((0, 3)), np.empty(0)
    del variables[table]
    return rows if rows.size else np.empty((0, 3)), variables.pop(times, np.empty(0))


def _stimulations(
    rows: np.ndarray, times: np.ndarray, contents: Contents, rate: float | None
) -> list[Event]:
    if not (len(rows) and (sfreq := rate or contents.sfreq)):
        return []
    if times.shape == (len(contents.data),):
        samples = nearest_samples(np.maximum.accumulate(times), rows[:, 0], sfreq)
    else:
        samples = np.round(rows[:, 0] * sfreq)
    return [
        Event(int(sample), label_text(row[1]), float(row[2:].sum()))
        for sample, row in zip(samples, rows, strict=True)
    ]


def _add_trigger(contents: Contents, beside: Neighbours, options: ReadOptions) -> None:
    name, codes = beside.name(mat_names.TRIGGER), beside.values(mat_names.TRIGGER)
    if name and name != options.labels and is_numeric(codes) and len(codes) == len(contents.data):
        contents.add_channels(codes[:, None], [Channel(name, "stim")])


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
