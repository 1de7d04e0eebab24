"""From what a reader found to a `Recording`: the steps that are the same for every format."""

import logging
import math
from pathlib import Path

from onlinebci.errors import InputError
from onlinebci.recordings.assembly.counters import without_counters
from onlinebci.recordings.assembly.scaling import scale_to_microvolts, warn_of_implausible_size
from onlinebci.recordings.assembly.sensors import settle_types
from onlinebci.recordings.assembly.triggers import all_events
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.naming import channel_key, renamed, unique_names
from onlinebci.recordings.recording import Recording
from onlinebci.recordings.units import restated

logger = logging.getLogger(__name__)

_RATE_TOLERANCE = 0.01
_MAX_CHANNELS = 4096
_FEW_CHANNELS = 256  # above this, more channels than samples means that the axes are swapped


def assemble(contents: Contents, options: ReadOptions, path: Path | None) -> Recording:
    """Settle names, types, units and events. `contents.data` is scaled in place, not copied."""
    where = path.name if path else "the recording"
    _check_shape(contents, where)
    sfreq = _sampling_rate(contents, options.rate, where)
    channels = contents.channels
    markers = _rename(channels, options, where)
    names = unique_names(channel.label for channel in channels)
    if path:
        contents.clues["its name"] = path.name
    types, guessed = settle_types(contents, names, sfreq, options.type, where)
    units = [
        restated(channel.unit, options.unit)
        if options.unit and kind in VOLTAGE_TYPES
        else channel.unit
        for channel, kind in zip(channels, types, strict=True)
    ]
    events = all_events(contents, names, types, guessed, sfreq, markers, where)
    events, counted = without_counters(events, where)
    recording = Recording(
        data=contents.data,
        sfreq=sfreq,
        channels=names,
        types=tuple(types),
        events=tuple(event for event in events if event.label),
        starts=tuple(contents.starts),
        stored_trials=contents.stored_trials,
        runs=contents.runs,
        bad_channels=tuple(name for name, ch in zip(names, channels, strict=True) if ch.bad),
        unit=scale_to_microvolts(contents.data, units, types, names, where),
        mains=contents.mains,
        path=path,
        measured_sfreq=contents.measured_sfreq,
        changes=contents.changes,
        coordinates={name: ch.place for name, ch in zip(names, channels, strict=True) if ch.place},
        counted_labels=counted,
    )
    warn_of_implausible_size(recording)
    return recording


def _check_shape(contents: Contents, where: str) -> None:
    n_samples, n_channels = contents.data.shape
    if not contents.data.size:
        raise InputError(f"{where} holds no samples; check that it was saved in full.")
    if n_channels > min(_MAX_CHANNELS, max(n_samples, _FEW_CHANNELS)):
        raise InputError(
            f"{where} seems to have {n_channels} channels (the limit is {_MAX_CHANNELS}) of "
            f"{n_samples} samples; if it is the other way round, give --axes, or save a text file "
            "with a row a sample."
        )


def _sampling_rate(contents: Contents, given: float | None, where: str) -> float:
    sfreq = contents.sfreq if given is None else given
    if sfreq is None or not (math.isfinite(sfreq) and 1e-3 <= sfreq <= 1e7):
        raise InputError(f"{where} has no usable sampling rate; give it in Hz with --rate.")
    if contents.sfreq and contents.sfreq != sfreq:
        logger.info("%s says %g Hz; using %g Hz, as --rate asks.", where, contents.sfreq, sfreq)
    measured = contents.measured_sfreq
    if measured and abs(measured / sfreq - 1) > _RATE_TOLERANCE:
        logger.warning(
            "%s is read at %g Hz, but its time stamps show %.5g Hz; --rate overrides.",
            where,
            sfreq,
            measured,
        )
    return float(sfreq)


def _rename(channels: list[Channel], options: ReadOptions, where: str) -> str | None:
    """Apply `--rename`. Returns `--markers`, which may name its channel by either name."""
    if not options.rename:
        return options.markers
    labels = renamed([channel.label for channel in channels], options.rename, where)
    for channel, label in zip(channels, labels, strict=True):
        channel.label = label
    key = channel_key(options.markers or "")
    if key in map(channel_key, unique_names(labels)):
        return options.markers
    moved = (new for old, new in options.rename.items() if channel_key(old) == key)
    return next(moved, options.markers)
