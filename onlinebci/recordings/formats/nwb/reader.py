"""One electrical series is the signal, and the other series give its targets."""

import logging
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from pynwb import NWBHDF5IO, TimeSeries
from pynwb.ecephys import ElectricalSeries, SpikeEventSeries

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.alignment import align, measured_rate
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.formats.nwb.events import add_events, is_marker_series, times_of
from onlinebci.recordings.formats.text.time_column import rate_of
from onlinebci.recordings.gaps import find_gaps

logger = logging.getLogger(__name__)

_BLOCK_VALUES = 2**20
_MOST_TARGETS = 32  # columns; a wider series is something else, such as a spectrum
_FASTEST_TARGET = 4  # times the signal's samples; a longer series is something else, such as sound
_NAME_COLUMNS = (
    "label",
    "channel_name",
    "name",
    "channel_label",
    "electrode_name",
    "origchannel_name",
)


def read_nwb(path: Path, options: ReadOptions) -> Contents:
    with warnings.catch_warnings(action="ignore"), NWBHDF5IO(path, load_namespaces=True) as io:
        file = io.read()
        series = sorted(
            (each for each in file.objects.values() if isinstance(each, TimeSeries)), key=_path_of
        )
        signal = _choose_signal(series, options, path)
        stamps, others = times_of(signal), [each for each in series if each is not signal]
        targets = [each for each in others if _is_target(each, len(stamps))]
        channels = _electrodes(signal)
        data = np.empty((len(stamps), len(channels) + sum(map(_width, targets))), np.float32)
        _read_signal(signal, data[:, : len(channels)])
        for each in targets:
            values = np.reshape(each.data[:], (len(each.data), -1)) * each.conversion + each.offset
            align(values, times_of(each), stamps, data[:, len(channels) :][:, : _width(each)])
            channels += [Channel(name, "misc") for name in _column_names(each)]
        contents = Contents(data, signal.rate or rate_of(stamps), channels)
        contents.clues = {"its series' name": _path_of(signal), "its format": "ieeg"}
        if not signal.rate:
            contents.starts = find_gaps(stamps, options.rate or rate_of(stamps))
            contents.measured_sfreq = measured_rate(stamps, contents.starts)
        add_events(contents, file, others, stamps, options, path.name)
    return contents


def _path_of(series: TimeSeries) -> str:
    """Its name after those of its containers."""
    names = (each.name for each in (*series.get_ancestors()[-2::-1], series))
    return "/".join(names)


def _choose_signal(series: list[TimeSeries], options: ReadOptions, path: Path) -> ElectricalSeries:
    signals = [
        each
        for each in series
        if isinstance(each, ElectricalSeries)
        and not isinstance(each, SpikeEventSeries)
        and len(each.data.shape) < 3
    ]
    if not signals:
        raise InputError(
            f"{path} is an NWB file with no ElectricalSeries in it, and so no signal; its series "
            f"are: {listing(map(_path_of, series))}. Export it again, with the signal."
        )
    if wanted := options.variable or next(iter(options.stream), None):
        fitting = [each for each in signals if wanted in (each.name, _path_of(each))]
    else:  # as it was acquired, rather than processed
        fitting = [each for each in signals if "/" not in _path_of(each)] or signals
    if len(fitting) != 1:
        raise InputError(
            f"Choose the signal of {path} with --variable, from: {listing(map(_path_of, signals))}."
        )
    if others := [_path_of(each) for each in signals if each is not fitting[0]]:
        logger.info("%s also has %s; --variable reads one instead.", path.name, listing(others))
    return fitting[0]


def _width(series: TimeSeries) -> int:
    return int(np.prod(series.data.shape[1:]))


def _read_signal(signal: ElectricalSeries, out: np.ndarray) -> None:
    """In microvolts."""
    gains = 1e6 * signal.conversion
    if signal.channel_conversion is not None:
        gains = gains * np.asarray(signal.channel_conversion[:])
    step = max(_BLOCK_VALUES // out.shape[1], 1)
    for start in range(0, len(out), step):
        block = np.reshape(signal.data[start : start + step], (-1, out.shape[1]))
        out[start : start + step] = block * gains + 1e6 * signal.offset


def _electrodes(signal: ElectricalSeries) -> list[Channel]:
    """An electrode without a name is numbered within its group."""
    table, rows = signal.electrodes.table, np.asarray(signal.electrodes.data[:])
    if len(rows) != _width(signal):
        raise ValueError(f"{signal.name} has {_width(signal)} columns for {len(rows)} electrodes")

    def column(*names: str) -> list[Any]:
        name = next((name for name in names if name in table.colnames), None)
        return list(table[name].data[:]) if name else [None] * len(table)

    names = [label_text(name or "") for name in column(*_NAME_COLUMNS)]
    names = names if all(names) else list(_numbered(column("group_name")))
    axes = [column(axis, f"rel_{axis}") for axis in "xyz"]
    bad, good = column("bad"), column("good")
    channels = []
    for row in rows:
        x, y, z = (np.nan if axis[row] is None else float(axis[row]) for axis in axes)
        is_bad = bool(bad[row]) or not (good[row] is None or good[row])
        place = (x, y, z) if np.isfinite(x + y + z) else None
        channels.append(Channel(names[row], unit="uV", bad=is_bad, place=place))
    return channels


def _numbered(groups: list[Any]) -> Iterator[str]:
    counts: Counter[str] = Counter()
    for group in (label_text(group or "ch") for group in groups):
        counts[group] += 1
        yield f"{group}{'_' * group[-1].isdigit()}{counts[group]}"


def _is_target(series: TimeSeries, n_samples: int) -> bool:
    shape: tuple[int, ...] = getattr(series.data, "shape", ())
    if isinstance(series, ElectricalSeries) or len(shape) not in (1, 2):
        return False
    fits = 1 < shape[0] <= _FASTEST_TARGET * n_samples and _width(series) <= _MOST_TARGETS
    return fits and series.data.dtype.kind in "biuf" and not is_marker_series(series)


def _column_names(series: TimeSeries) -> list[str]:
    count = _width(series)
    if count == 1:
        return [series.name]
    is_spatial = hasattr(series, "reference_frame") and count <= 3
    return [f"{series.name}_{'xyz'[at] if is_spatial else at + 1}" for at in range(count)]
