"""Which format a path is in, and what reads it."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from onlinebci.recordings.assembly.paths import beside


class Format(NamedTuple):
    """`reader` is "module:function" within this package, or "" for one that is only recognised.

    `parts` are the extensions of its other files, each of which stands for the recording.
    """

    name: str
    reader: str
    extensions: tuple[str, ...]
    parts: tuple[str, ...] = ()


_MNE = "mne.readers:read_other"
_BRAINVISION = Format("BrainVision", "mne.readers:read_brainvision", (".vhdr",), (".vmrk",))
_BLACKROCK = Format("Blackrock", _MNE, tuple(f".ns{number}" for number in range(1, 7)))
_NIHON_KOHDEN = Format("Nihon Kohden", _MNE, (".eeg",))
_PERSYST = Format("Persyst", _MNE, (".lay",))
_CURRY = Format("Curry", _MNE, (".cdt", ".dap"))
NEURALYNX = Format("Neuralynx", "neo:read_neuralynx", (".ncs",))
TEXT = Format("text", "text.reader:read_delimited", (".csv", ".tsv", ".txt"))

FORMATS = (
    Format("NPZ", "npz:read_npz", (".npz",)),
    Format("XDF", "xdf.reader:read_xdf", (".xdf", ".xdfz", ".xdf.gz")),
    Format("MATLAB", "matlab.reader:read_matlab", (".mat",)),
    TEXT,
    Format("BCI2000", "bci2000:read_dat", (".dat",)),
    Format("EDF", "mne.readers:read_edf", (".edf", ".bdf")),
    Format("GDF", "mne.readers:read_gdf", (".gdf",)),
    _BRAINVISION,
    Format("FIF", "mne.readers:read_fif", (".fif", ".fif.gz")),
    Format("EEGLAB", "mne.readers:read_eeglab", (".set",), (".fdt",)),
    Format("NWB", "nwb.reader:read_nwb", (".nwb",)),
    Format("Neuroelectrics", "easy:read_easy", (".easy",)),
    Format("Neuroelectrics", _MNE, (".nedf",)),
    Format("Neuroscan", _MNE, (".cnt",)),
    Format("EGI", _MNE, (".mff",)),
    Format("MEF", _MNE, (".mefd",)),
    *(NEURALYNX, _BLACKROCK, _NIHON_KOHDEN, _PERSYST, _CURRY),
    Format("Blackrock or Neuralynx event", "", (".nev",)),
    Format("Micromed", "", (".trc",)),
    Format("Nicolet", "", (".e",)),
    Format("Natus NeuroWorks", "", (".erd", ".ent", ".etc", ".stc", ".snc")),
    Format("Cadwell", "", (".ezdata", ".arc")),
    Format("Plexon", "", (".plx", ".pl2")),
    Format("NeuroExplorer", "", (".nex", ".nex5")),
    Format("Spike2", "", (".smr", ".smrx")),
    Format("Intan", "", (".rhd", ".rhs")),
    Format("Tucker-Davis", "", (".tsq", ".tev", ".sev")),
    Format("Open Ephys", "", (".oebin", ".continuous")),
    Format("Alpha Omega", "", (".mpx",)),
    Format("TMSi", "", (".poly5",)),
    Format("BIOPAC", "", (".acq",)),
    Format("HDF5", "", (".h5", ".hdf5")),
    Format("NumPy", "", (".npy",)),
)
OTHER = Format("", _MNE, ())


def format_of(path: Path) -> tuple[Format, Path]:
    """The format, and the file to give its reader. Some share an extension, so others decide."""
    name, suffix = path.name.casefold(), path.suffix.casefold()
    if suffix in (".eeg", ".dat") and not _starts(path, rb"\s*(BCI2000V|HeaderLen)"):
        for each in (_BRAINVISION, _PERSYST, _CURRY):
            if header := beside(path, path.stem + each.extensions[-1]):
                return each, header
        if suffix == ".eeg" and not _starts(path, rb"[A-Z]{2,3}-\d{3}"):  # such as EEG-1100C
            return _BRAINVISION, path
    if suffix == ".cnt" and _starts(path, rb"RIFF|RF64"):
        return Format("ANT", "ant:read_ant", (".cnt",)), path
    if suffix in (".21e", ".pnt", ".log") and (signal := beside(path, f"{path.stem}.eeg")):
        return format_of(signal)
    if suffix == ".nev" and (signal := next(_signals_of_events(path), None)):
        return format_of(signal)
    if suffix in _BLACKROCK.extensions and beside(path, f"{path.stem}.nev"):
        return _BLACKROCK._replace(reader="neo:read_blackrock"), path  # MNE leaves out its events
    fitting = (each for each in FORMATS if name.endswith(each.extensions + each.parts))
    return next(fitting, OTHER), path


def _signals_of_events(path: Path) -> Iterator[Path]:
    yield from filter(None, (beside(path, path.stem + ending) for ending in _BLACKROCK.extensions))
    yield from (file for file in sorted(path.parent.iterdir()) if file.suffix.casefold() == ".ncs")


def _starts(path: Path, pattern: bytes) -> bool:
    with path.open("rb") as file:
        return bool(re.match(pattern, file.read(32)))
