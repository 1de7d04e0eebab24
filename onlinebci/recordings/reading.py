"""Reading a recording of any format."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec
from os import PathLike
from pathlib import Path
from typing import Any

from onlinebci.errors import InputError, listing
from onlinebci.recordings.assembly.assemble import assemble
from onlinebci.recordings.assembly.bids import add_side_files
from onlinebci.recordings.assembly.label_files import attach_label_file
from onlinebci.recordings.assembly.scaling import check_unit
from onlinebci.recordings.channel_types import TypeOption, parse_types
from onlinebci.recordings.contents import Contents, ReadOptions
from onlinebci.recordings.formats.known import FORMATS, NEURALYNX, OTHER, TEXT, Format, format_of
from onlinebci.recordings.formats.matlab.neurotycho import is_neurotycho, read_neurotycho
from onlinebci.recordings.naming import Renames, parse_renames
from onlinebci.recordings.recording import Recording
from onlinebci.text import legacy_encoding, one_line

logger = logging.getLogger(__name__)

_ONLY_FOR = {
    "stream": ("XDF", "NWB"),
    "variable": ("NPZ", "MATLAB", "NWB"),
    "axes": ("NPZ", "MATLAB"),
}
_FOLDERS = (".mff", ".mefd")
_EXTRAS = {"pynwb": "nwb", "hdmf": "nwb", "antio": "ant"}  # by the library that each brings
_WAY_ON = "export it as EDF from its own program, or convert it to NPZ or to MNE's FIF"


def read_recording(
    path: str | PathLike[str],
    *,
    unit: str | None = None,
    rate: float | None = None,
    stream: str | Sequence[str] | None = None,
    markers: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    labels: str | Path | None = None,
    rename: Renames | None = None,
    encoding: str | None = None,
    type: TypeOption | None = None,
) -> Recording:
    """Read a recording, in the format that its extension names.

    Args:
        path: A file, or a folder of NeuroTycho's or Neuralynx's.
        unit: The unit of the stored signal ("V", "mV", "uV", "nV"), whatever the file says.
        rate: The sampling rate in Hz, whatever the file says.
        stream: The signal stream of an XDF file: a name, or such as "type=EEG,host=lab2". In a
            list, amplifiers to join as one montage.
        markers: The one marker stream, channel or column to take events from.
        variable: The array of a MATLAB, NPZ or NWB file that holds the signal.
        axes: The order of that array's axes, such as "trials,channels,samples".
        labels: The labels or targets: a variable, a file, or a folder of files named as the
            recordings are.
        rename: New names for channels, as {"ch1": "C3"} or "ch1=C3,ch2=C4".
        encoding: The code page of any text in the files that is not Unicode, such as "cp1251".
        type: What the channels are, as "seeg" or "ecog:G*", or a list of such.
    """
    path = Path(path)
    if unit:
        check_unit(unit)
    if not path.exists():
        raise InputError(f"There is no file {path}; check the path.")
    renames = parse_renames(rename)
    streams = tuple(filter(None, [stream] if isinstance(stream, str) else stream or ()))
    types = parse_types(type)
    options = ReadOptions(unit, rate, streams, markers, variable, axes, labels, renames, types)
    found = OTHER
    try:
        with legacy_encoding(encoding):
            if is_neurotycho(path):
                contents = read_neurotycho(path)
            else:
                found, file = _format_of(path)
                contents = _read_contents(found, file, options)
            add_side_files(contents, path, options)
            attach_label_file(contents, path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the formats' libraries fail on a damaged file in every way
        raise InputError(_refusal(path, found, error)) from error
    return assemble(contents, options, path)


def as_recording(source: Any) -> Recording:
    """A `Recording` from a path, an MNE Raw or Epochs object, or a `Recording`."""
    if isinstance(source, Recording):
        return source
    if isinstance(source, str | PathLike):
        return read_recording(source)
    import mne

    from onlinebci.recordings.formats.mne.objects import from_epochs, from_raw

    if isinstance(source, mne.io.BaseRaw):
        return assemble(from_raw(source), ReadOptions(), None)
    if isinstance(source, mne.BaseEpochs):
        return assemble(from_epochs(source), ReadOptions(), None)
    raise TypeError(f"Expected a path, a Recording, or MNE Raw or Epochs; got {type(source)}.")


def recordings_in(folder: Path) -> list[Path]:
    """The files of a folder that are recordings; or the folder itself, if it is one."""
    if is_neurotycho(folder) or _folder_format(folder):
        return [folder]
    found: dict[Path, Format] = {}
    for path in sorted(folder.iterdir()):
        if path.name[0] != "." and (path.is_file() or path.suffix.casefold() in _FOLDERS):
            its_format, file = format_of(path)
            is_part = its_format.parts and not file.name.casefold().endswith(its_format.extensions)
            if its_format.name and its_format.reader and not is_part:
                found[file] = its_format
    # Beside recordings of another format, text is notes and side files.
    return [path for path, its_format in found.items() if its_format != TEXT] or list(found)


def _folder_format(folder: Path) -> Format | None:
    """Of a folder that is one recording."""
    if any(file.suffix.casefold() in NEURALYNX.extensions for file in folder.iterdir()):
        return NEURALYNX
    return format_of(folder)[0] if folder.suffix.casefold() in _FOLDERS else None


def _format_of(path: Path) -> tuple[Format, Path]:
    if not path.is_dir():
        return format_of(path)
    if found := _folder_format(path):
        return found, path
    if files := recordings_in(path):
        inside = listing((file.name for file in files), 6)
        raise InputError(f"{path} is a folder; name a file. The recordings in it are: {inside}.")
    with suppress(OSError):  # a folder that may not be read
        for inner in sorted(path.iterdir()):
            if inner.is_dir() and (files := recordings_in(inner)):
                raise InputError(
                    f"{path} is a folder of folders; name a file, such as "
                    f"{files[0].relative_to(path)} in it. If each folder is one person's, "
                    "`calibrate --pool` takes them all."
                )
    raise InputError(f"{path} is a folder with no recording in it; name a file.")


def _read_contents(found: Format, path: Path, options: ReadOptions) -> Contents:
    if not found.reader:
        raise InputError(f"{path} is a file of {found.name} data, which is not read; {_WAY_ON}.")
    for option, names in _ONLY_FOR.items():
        if getattr(options, option) and found.name not in names:
            logger.warning("--%s means nothing for %s, and is ignored.", option, path.name)
    module, _, function = found.reader.partition(":")
    return getattr(import_module(f"onlinebci.recordings.formats.{module}"), function)(path, options)


def _refusal(path: Path, found: Format, error: Exception) -> str:
    """What `path` seems to be, why it was not read, and how to go on."""
    reason = one_line(error) or type(error).__name__
    if isinstance(error, ImportError | RuntimeError):  # MNE raises the latter for a missing library
        for library, extra in _EXTRAS.items():
            if library in reason and not find_spec(library):
                return f'Reading {path} needs {library}; run pip install "onlinebci[{extra}]".'
    if reason.startswith("Unsupported file type"):
        known = " ".join(ending for each in FORMATS if each.reader for ending in each.extensions)
        return f"Cannot tell the format of {path}; if it is none of {known}, {_WAY_ON}."
    return (
        f"Cannot read {path}{found.name and f' as {found.name}'} ({reason}); check that it is "
        f"whole and that its extension names its format, or {_WAY_ON}."
    )
