"""The formats that MNE reads: EDF, BDF, GDF, BrainVision, FIF and EEGLAB, and then any other.

MNE scales to volts. Its gains are divided out again, so that `--unit` speaks of the stored values.
"""

import logging
import re
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from itertools import compress
from pathlib import Path, PureWindowsPath
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF

from onlinebci.errors import InputError, listing
from onlinebci.labels import label_text
from onlinebci.recordings.assembly.paths import beside
from onlinebci.recordings.channels import infer_type
from onlinebci.recordings.contents import Contents, ReadOptions
from onlinebci.recordings.devices import STATUS_BITS_FROM
from onlinebci.recordings.formats.mne.edf_pauses import is_discontinuous, restore_pauses
from onlinebci.recordings.formats.mne.objects import from_epochs, from_raw
from onlinebci.recordings.recording import BRAIN_TYPES
from onlinebci.recordings.units import is_other_quantity, microvolts_per
from onlinebci.text import decode, one_line, read_text

logger = logging.getLogger(__name__)

# Those of MNE's warnings that say that something was lost or changed.
_DATA_WARNINGS = re.compile(r"Omitted|file size|not unique|multiple events|Invalid tag|Scaling f")
_GDF_UNITS = {1e-6: "uV", 1e-3: "mV"}
_GDF_NEW_RUN = "32766"


def read_edf(path: Path, options: ReadOptions) -> Contents:
    """EDF, EDF+ or BDF."""
    is_bdf = path.suffix.casefold() == ".bdf"
    # MNE would cut an EDF's trigger codes down to whole numbers, and so 0.9995 to nothing.
    read = mne.io.read_raw_bdf if is_bdf else partial(mne.io.read_raw_edf, stim_channel=None)
    is_legacy = False
    with _mne_at_work(path) as caught:
        try:
            raw = read(path)
        except Exception as error:
            if not isinstance(error.__cause__, UnicodeDecodeError):
                raise
            raw = read(path, encoding="latin1")  # annotations ought to be UTF-8, but often are not
            is_legacy = True
        contents = _from_records(raw)
        if is_legacy:
            labels = _recoded([event.label for event in contents.events], path)
            contents.events = [
                replace(event, label=label_text(label))
                for event, label in zip(contents.events, labels, strict=True)
            ]
        _hold_slow_triggers(contents, raw._raw_extras[0], partial(read, path, encoding="latin1"))
        if is_discontinuous(path):
            restore_pauses(contents, path, raw._raw_extras[0], raw.info["sfreq"])
            caught.clear()  # of annotations that are now restored
    stated = _stated_units(path, raw._raw_extras[0])
    labels = _recoded([channel.label for channel in contents.channels], path)
    for column, channel in enumerate(contents.channels):
        known = raw._orig_units.get(channel.label, "")  # MNE forgets all but SI units
        channel.unit = known if microvolts_per(known) else stated[column]
        channel.label = labels[column]
        if is_bdf and channel.type == "stim":
            contents.data[:, column] %= STATUS_BITS_FROM
    return contents


def _recoded(texts: list[str], path: Path) -> list[str]:
    """Texts that MNE read as Latin-1, in the encoding that they really have."""
    joined = "\n".join(text.replace("\n", " ") for text in texts)
    return decode(joined.encode("latin-1", "replace"), path).split("\n") if texts else []


def _stated_units(path: Path, header: dict[str, Any], width: int = 8) -> list[str]:
    """Each channel's unit as an EDF, BDF or GDF header spells it."""
    n_signals = len(header["n_samps"])
    with path.open("rb") as file:
        file.seek(256 + 96 * n_signals)  # past the labels and the transducers
        fields = [file.read(width) for _ in range(n_signals)]
    return [_unit_text(fields[at]) for at in header["sel"]]


def _unit_text(field: bytes) -> str:
    return field.decode("utf-8" if b"\xc2" in field else "latin-1", "replace").strip(" \0")


def read_gdf(path: Path, options: ReadOptions) -> Contents:
    with _mne_at_work(path):
        raw = mne.io.read_raw_gdf(path)
        contents = _from_records(raw)
    header = raw._raw_extras[0]
    stated = _stated_units(path, header, width=8 if header["number"] < 1.9 else 6)
    for channel, gain, unit in zip(contents.channels, header["units"], stated, strict=True):
        channel.unit = _GDF_UNITS.get(gain, unit if is_other_quantity(unit) else "")
    contents.starts += [event.sample for event in contents.events if event.label == _GDF_NEW_RUN]
    return contents


def _from_records(raw: mne.io.BaseRaw) -> Contents:
    header = raw._raw_extras[0]
    # MNE resamples slower channels in each piece that it reads, which would leave seams.
    mixed_rates = len(set(header["n_samps"][header["sel"]])) > 1
    return from_raw(raw, np.asarray(header["units"]), whole=mixed_rates)


def _hold_slow_triggers(
    contents: Contents, header: dict[str, Any], read: Callable[..., mne.io.BaseRaw]
) -> None:
    """Read slower trigger channels again, as resampling them made every edge ring."""
    per_record, n_samples = header["n_samps"][header["sel"]], len(contents.data)
    for column, channel in enumerate(contents.channels):
        if per_record[column] < per_record.max() and infer_type(channel.label) == "stim":
            codes = _from_records(read(include=[channel.label], exclude_after_unique=True)).data
            contents.data[:, column] = codes[np.arange(n_samples) * len(codes) // n_samples, 0]


def read_brainvision(path: Path, options: ReadOptions) -> Contents:
    header = _sidecar(path, f"{path.stem}.vhdr", ".vhdr")
    with tempfile.TemporaryDirectory() as folder, _mne_at_work(path):
        raw = mne.io.read_raw_brainvision(_clean_header(header, Path(folder)))
        contents = from_raw(raw, np.array([channel["range"] for channel in raw.info["chs"]]))
    contents.events = [replace(event, label=_unescaped(event.label)) for event in contents.events]
    unplaced = []
    for channel, unit in zip(contents.channels, _brainvision_units(header, raw), strict=True):
        channel.unit = unit
        # MNE takes an electrode whose position is unknown for another kind of sensor.
        if channel.type == "misc" and microvolts_per(unit):
            channel.type = ""
            unplaced += [channel.label] if infer_type(channel.label) in BRAIN_TYPES else []
    if unplaced:
        logger.info(
            "%s gives no position for %s. They are read as brain channels; --exclude leaves out "
            "any that are not.",
            header.name,
            listing(unplaced),
        )
    return contents


def _brainvision_units(header: Path, raw: mne.io.BaseRaw) -> list[str]:
    """Each channel's unit, also where it is none that MNE knows."""
    entries = re.findall(r"(?im)^Ch\d+=(?:[^,\n]*,){3}([^,\n]*)", read_text(header))
    known = [raw._orig_units.get(name, "") for name in raw.ch_names]
    if len(entries) < len(known):
        return known
    return [own if own != "n/a" else entry for own, entry in zip(known, entries, strict=False)]


def _escaped(text: str) -> str:
    """`text` in ASCII, since MNE first opens a marker file in the computer's own code page."""
    return re.sub(r"[^\0-\x7d]", lambda letter: f"~{ord(letter[0]):x}~", text)


def _unescaped(text: str) -> str:
    return label_text(re.sub(r"~([0-9a-f]+)~", lambda code: chr(int(code[1], 16)), text))


def _clean_header(header: Path, folder: Path) -> Path:
    """Copy the header and the markers into `folder` as UTF-8, which is how MNE can read them."""

    def relink(entry: re.Match[str]) -> str:
        name = PureWindowsPath(entry[2].strip()).name
        if entry[1].casefold() == "datafile":
            return f"DataFile={_sidecar(header, name, '.eeg').absolute()}"
        markers = _escaped(_as_utf8(_sidecar(header, name, ".vmrk")))
        (folder / "copy.vmrk").write_text(markers, encoding="utf-8")
        return "MarkerFile=copy.vmrk"

    text = re.sub(r"(?im)^(DataFile|MarkerFile) *=(.*\S.*)$", relink, _as_utf8(header))
    (folder / "copy.vhdr").write_text(text, encoding="utf-8")
    return folder / "copy.vhdr"


def _as_utf8(path: Path) -> str:
    text = "\n".join(line.strip() for line in read_text(path).strip().split("\n"))
    return re.sub(r"(?im)^Codepage *=.*$", "Codepage=UTF-8", text) + "\n"


def _sidecar(path: Path, name: str, suffix: str) -> Path:
    """The file `name`; or, as people rename the set but not its links, the one of the same stem."""
    found = beside(path, name) or beside(path, path.stem + suffix)
    if not found:
        raise InputError(f"{path} needs the file {name}, which is missing; put it in that folder.")
    return found


def read_fif(path: Path, options: ReadOptions) -> Contents:
    with _mne_at_work(path):
        if mne.what(path) == "epochs":
            return from_epochs(mne.read_epochs(path, proj=False))
        return from_raw(mne.io.read_raw_fif(path))


def read_eeglab(path: Path, options: ReadOptions) -> Contents:
    header = _sidecar(path, f"{path.stem}.set", ".set")
    with _mne_at_work(path):
        try:
            raw = mne.io.read_raw_eeglab(header)
        except TypeError:  # how MNE says that the file holds epochs
            contents = from_epochs(mne.read_epochs_eeglab(header), gain=1e-6)
        else:
            contents = from_raw(raw, np.full(len(raw.ch_names), 1e-6))
    for channel in contents.channels:
        channel.unit = "uV"
    return contents


def read_other(path: Path, options: ReadOptions) -> Contents:
    """Whatever `mne.io.read_raw` takes. Voltages count as stored in microvolts."""
    with _mne_at_work(path):
        raw = _reader_of(path)(path)
        is_voltage = np.array([channel["unit"] == FIFF.FIFF_UNIT_V for channel in raw.info["chs"]])
        is_voltage &= np.array(raw.get_channel_types()) != "stim"
        contents = from_raw(raw, np.where(is_voltage, 1e-6, 1.0))
    for channel in compress(contents.channels, is_voltage):
        channel.unit = "uV"
    if {channel.type for channel in contents.channels} <= {"seeg", "stim"}:  # MNE's guess
        contents.clues["its format"] = "ieeg"
        for channel in contents.channels:
            channel.type = channel.type.removeprefix("seeg")
    return contents


def _reader_of(path: Path) -> Callable[[Path], mne.io.BaseRaw]:
    """Where `read_raw` knows only some of a format's extensions, or would hide why it failed."""
    suffix = path.suffix.casefold()
    if re.fullmatch(r"\.ns\d", suffix):
        return mne.io.read_raw_nsx
    readers = {".cnt": mne.io.read_raw_cnt, ".raw": mne.io.read_raw_egi}
    return readers.get(suffix, mne.io.read_raw)


@contextmanager
def _mne_at_work(path: Path) -> Iterator[list[warnings.WarningMessage]]:
    """Keep MNE's log off stdout, and pass on the warnings that matter."""
    mne_logger = logging.getLogger("mne")
    was_disabled, mne_logger.disabled = mne_logger.disabled, True
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield caught
    finally:
        mne_logger.disabled = was_disabled
    for message in dict.fromkeys(one_line(warning.message) for warning in caught):
        if _DATA_WARNINGS.search(message):
            logger.warning("%s: %s", path.name, message)
