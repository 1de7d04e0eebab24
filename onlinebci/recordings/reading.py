"""Reading a recording of any format."""

import logging
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from onlinebci.errors import InputError
from onlinebci.recordings.assembly.assemble import assemble
from onlinebci.recordings.assembly.bids import add_side_files
from onlinebci.recordings.assembly.label_files import attach_label_file
from onlinebci.recordings.assembly.scaling import check_unit
from onlinebci.recordings.contents import Contents, ReadOptions
from onlinebci.recordings.formats.matlab.neurotycho import is_neurotycho, read_neurotycho
from onlinebci.recordings.naming import Renames, parse_renames
from onlinebci.recordings.recording import Recording
from onlinebci.text import legacy_encoding, one_line

logger = logging.getLogger(__name__)

# (module, function, extensions). A reader's libraries are loaded only when it is needed.
_READERS = (
    ("npz", "read_npz", (".npz",)),
    ("xdf.reader", "read_xdf", (".xdf", ".xdfz", ".xdf.gz")),
    ("matlab.reader", "read_matlab", (".mat",)),
    ("text.reader", "read_delimited", (".csv", ".tsv", ".txt")),
    ("bci2000", "read_dat", (".dat",)),
    ("mne.readers", "read_edf", (".edf", ".bdf")),
    ("mne.readers", "read_gdf", (".gdf",)),
    ("mne.readers", "read_brainvision", (".vhdr", ".vmrk", ".eeg")),
    ("mne.readers", "read_fif", (".fif", ".fif.gz")),
    ("mne.readers", "read_eeglab", (".set", ".fdt")),
)
_ONLY_FOR = {"stream": ("xdf",), "variable": ("npz", "matlab"), "axes": ("npz", "matlab")}


def read_recording(
    path: str | PathLike[str],
    *,
    unit: str | None = None,
    rate: float | None = None,
    stream: str | None = None,
    markers: str | None = None,
    variable: str | None = None,
    axes: str | None = None,
    labels: str | Path | None = None,
    rename: Renames | None = None,
    encoding: str | None = None,
) -> Recording:
    """Read a recording, in the format that its extension names.

    Args:
        path: A file, or a NeuroTycho folder.
        unit: The unit of the stored signal ("V", "mV", "uV", "nV"), whatever the file says.
        rate: The sampling rate in Hz, whatever the file says.
        stream: The signal stream of an XDF file: a name, or such as "type=EEG,host=lab2".
        markers: The one marker stream, channel or column to take events from.
        variable: The array of a MATLAB or NPZ file that holds the signal.
        axes: The order of that array's axes, such as "trials,channels,samples".
        labels: The labels or targets: a variable, a file, or a folder of files named as the
            recordings are.
        rename: New names for channels, as {"ch1": "C3"} or "ch1=C3,ch2=C4".
        encoding: The code page of any text in the files that is not Unicode, such as "cp1251".
    """
    path = Path(path)
    if unit:
        check_unit(unit)
    if not path.exists():
        raise InputError(f"There is no file {path}; check the path.")
    renames = parse_renames(rename)
    options = ReadOptions(unit, rate, stream, markers, variable, axes, labels, renames)
    try:
        with legacy_encoding(encoding):
            contents = _read_contents(path, options)
            add_side_files(contents, path, options)
            attach_label_file(contents, path, options)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the formats' libraries fail on a damaged file in every way
        raise InputError(
            f"Cannot read {path} ({one_line(error) or type(error).__name__}); "
            "check that it is whole and that its extension names its format."
        ) from error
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
    known = tuple(ending for *_, endings in _READERS for ending in endings)
    files = [path for path in sorted(folder.iterdir()) if path.is_file() and path.name[0] != "."]
    if any(map(is_neurotycho, files)):
        return [folder]
    files = [path for path in files if path.name.casefold().endswith(known)]
    files = [path for path in files if path.suffix.casefold() not in (".vmrk", ".eeg", ".fdt")]
    # Beside recordings of another format, text is notes and side files.
    return [p for p in files if p.suffix.casefold() not in (".csv", ".tsv", ".txt")] or files


def _read_contents(path: Path, options: ReadOptions) -> Contents:
    if is_neurotycho(path):
        return read_neurotycho(path)
    for module, function, extensions in _READERS:
        if path.name.casefold().endswith(extensions):
            for option, modules in _ONLY_FOR.items():
                if getattr(options, option) and module.partition(".")[0] not in modules:
                    logger.warning("--%s means nothing for %s, and is ignored.", option, path.name)
            read = getattr(import_module(f"onlinebci.recordings.formats.{module}"), function)
            return read(path, options)
    known = " ".join(extension for *_, extensions in _READERS for extension in extensions)
    raise InputError(f"Cannot tell the format of {path}; its name should end in one of {known}.")
