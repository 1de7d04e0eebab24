"""NeuroTycho's folders: a MATLAB file a channel, with ECoG_time.mat and Motion.mat."""

import re
from pathlib import Path

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.assembly.alignment import align, measured_rate
from onlinebci.recordings.assembly.paths import beside
from onlinebci.recordings.contents import Channel, Contents
from onlinebci.recordings.formats.matlab.variables import read_variables

_CHANNEL_FILE = re.compile(r"ecog_ch(\d+)\.mat", re.IGNORECASE)
_SIX_MARKERS = ("LSHO", "LELB", "LWRI", "RSHO", "RELB", "RWRI")


def is_neurotycho(path: Path) -> bool:
    """Whether `path` is a folder of channel files, or one of them, which stands for it."""
    files = path.iterdir() if path.is_dir() else [path]
    return any(_CHANNEL_FILE.fullmatch(file.name) for file in files)


def read_neurotycho(path: Path) -> Contents:
    files = _channel_files(path if path.is_dir() else path.parent)
    first = next(iter(files.values()))
    n_samples = len(_only_array(first))
    time_file, motion_file = beside(first, "ECoG_time.mat"), beside(first, "Motion.mat")
    # Without their time file, the sets' usual 1 kHz.
    stamps = _only_array(time_file, n_samples) if time_file else np.arange(1, n_samples + 1) / 1000
    motion, motion_channels = (
        _motion(motion_file, stamps) if motion_file else (np.empty((n_samples, 0)), [])
    )
    data = np.empty((n_samples, len(files) + len(motion_channels)), np.float32)
    for column, file in enumerate(files.values()):
        data[:, column] = _only_array(file, n_samples)
    data[:, len(files) :] = motion
    channels = [Channel(f"ch{number}", "ecog", "uV") for number in files] + motion_channels
    rate = measured_rate(stamps, [])
    return Contents(data, rate and round(rate, 2), channels)


def _channel_files(folder: Path) -> dict[int, Path]:
    files = {
        int(found[1]): file
        for file in folder.iterdir()
        if (found := _CHANNEL_FILE.fullmatch(file.name))
    }
    return dict(sorted(files.items()))


def _only_array(path: Path, length: int | None = None) -> np.ndarray:
    array = max(read_variables(path).values(), key=np.size)
    if array.ndim != 1 or length not in (None, len(array)):
        raise InputError(
            f"{path} has the shape {array.shape}, unlike the first channel; copy the folder again."
        )
    return array


def _motion(path: Path, stamps: np.ndarray) -> tuple[np.ndarray, list[Channel]]:
    """The markers' positions at `stamps`, (samples, 3 a marker), and their channels."""
    variables = read_variables(path)
    markers = [array for name, array in variables.items() if name.split(".")[0] == "MotionData"]
    times = variables.get("MotionTime", np.empty(0))
    if not markers or any(marker.shape != (times.size, 3) for marker in markers):
        raise InputError(
            f"{path} should hold MotionTime, and MotionData with (times, 3) for each marker; "
            "copy it again or remove it."
        )
    numbered = [f"marker{number + 1}" for number in range(len(markers))]
    names = _SIX_MARKERS if len(markers) == len(_SIX_MARKERS) else numbered
    channels = [Channel(f"{name}_{axis}", "misc") for name in names for axis in "xyz"]
    positions = np.empty((len(stamps), len(channels)), np.float32)
    align(np.hstack(markers), times, stamps, positions)
    return positions, channels
