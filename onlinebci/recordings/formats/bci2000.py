"""BCI2000's .dat: a text header, then each sample's values followed by its state vector."""

import logging
import re
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote_to_bytes

import numpy as np

from onlinebci.errors import InputError
from onlinebci.recordings.contents import Channel, Contents, ReadOptions
from onlinebci.recordings.devices import BCI2000_CUE_STATES
from onlinebci.recordings.units import microvolts_per
from onlinebci.text import decode

logger = logging.getLogger(__name__)

_FORMATS = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"(?m)^(\S+) +(\d+) +\d+ +(\d+) +(\d+)\s*$")
_PARAMETER = re.compile(r"(?m)^\S+ +\S+ +(\w+)= *(.*?)(?:\s//.*)?$")
_LIST = re.compile(r"(?:(\d+)|[{\[(<](.*?)[}\])>])(.*)")  # its length, or a label for each entry
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(.*)")
_HERTZ = {"": 1.0, "hz": 1.0, "khz": 1e3}
_BLOCK_BYTES = 2**22


class _State(NamedTuple):
    """A number kept in `n_bits` of the state vector, lowest bit first."""

    name: str
    n_bits: int
    first_bit: int

    def values(self, vectors: np.ndarray) -> np.ndarray:
        """Its value in each of `vectors`, (samples, bytes)."""
        first, shift = divmod(self.first_bit, 8)
        spanned = vectors[:, first : first + (shift + self.n_bits + 7) // 8].astype(np.uint64)
        words = spanned @ (256 ** np.arange(spanned.shape[1], dtype=np.uint64))
        return (words >> np.uint64(shift)) & np.uint64(2**self.n_bits - 1)


def read_dat(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        fields = re.findall(r"(\w+)= *(\S+)", file.readline(1000).decode("latin-1"))
    sizes = {key.casefold().removesuffix("gth"): value for key, value in fields}
    if {"headerlen", "sourcech", "statevectorlen"} <= sizes.keys():
        return _read_bci2000(path, sizes)
    raise InputError(
        f"{path} is not a BCI2000 file. If it is Persyst's or BrainVision's, put its .lay or .vhdr "
        "beside it; if it is text, end its name in .csv."
    )


def _read_bci2000(path: Path, sizes: dict[str, str]) -> Contents:
    n_header, n_channels, n_bytes = (
        int(sizes[key]) for key in ("headerlen", "sourcech", "statevectorlen")
    )
    value_format = sizes.get("dataformat", "int16")  # version 1.0 has no other
    if value_format not in _FORMATS:
        raise InputError(f"{path} holds {value_format} values; save it as int16, int32 or float32.")
    row = np.dtype(
        [("signal", _FORMATS[value_format], (n_channels,)), ("states", "u1", (n_bytes,))]
    )
    n_samples, spare = divmod(path.stat().st_size - n_header, row.itemsize)
    if min(n_samples, n_header, n_channels) < 1:
        raise InputError(f"{path} holds no samples; check that it was saved in full.")
    if spare:
        logger.warning("%s is unfinished; left out its last %d bytes.", path.name, spare)
    with path.open("rb") as file:
        header = file.read(n_header).decode("latin-1").replace("\r", "")
        states = _states(header, n_bytes, path)
        parameters = {name.casefold(): text for name, text in _PARAMETER.findall(header)}
        offsets, gains, unit = _calibration(parameters, n_channels, path)
        data = np.empty((n_samples, n_channels + len(states)), np.float32)
        step = _BLOCK_BYTES // row.itemsize + 1
        for start in range(0, n_samples, step):
            block = data[start : start + step]
            rows = np.fromfile(file, row, len(block))
            block[:, :n_channels] = (rows["signal"] - offsets) * gains
            for column, state in enumerate(states, start=n_channels):
                block[:, column] = state.values(rows["states"])
    channels = [Channel(name, unit=unit) for name in _names(parameters, n_channels, path)]
    channels += [
        Channel(state.name, "stim" if state.name in BCI2000_CUE_STATES else "misc")
        for state in states
    ]
    return Contents(data, _rate(parameters.get("samplingrate", "")), channels)


def _states(header: str, n_bytes: int, path: Path) -> list[_State]:
    """The states, with those that hold the cues first."""
    section = re.split(r"\[ *Parameter Definition *\]", header)[0]
    states = [
        _State(name, int(n_bits), 8 * int(byte) + int(bit))
        for name, n_bits, byte, bit in _STATE.findall(section)
        if not name.startswith("__pad") and 0 < int(n_bits) <= 56
    ]
    if outside := [state.name for state in states if state.first_bit + state.n_bits > 8 * n_bytes]:
        raise InputError(f"The header of {path} is damaged at {outside[0]}; copy the file again.")
    order = {name: place for place, name in enumerate(BCI2000_CUE_STATES)}
    return sorted(states, key=lambda state: order.get(state.name, len(order)))


def _entries(text: str) -> list[str]:
    """The values of a list, without the default and the limits that follow them."""
    found = _LIST.fullmatch(text.strip())
    if not found:
        return []
    return found[3].split()[: int(found[1]) if found[1] else len(found[2].split())]


def _names(parameters: dict[str, str], n_channels: int, path: Path) -> list[str]:
    entries = _entries(parameters.get("channelnames", ""))[:n_channels]
    stored = [
        b"" if entry in ("%", "%0", "%00") else unquote_to_bytes(entry.encode("latin-1"))
        for entry in (entry.replace("%%", "%25") for entry in entries)
    ]
    names = decode(b"\n".join(stored), path).split("\n")
    return (names + [""] * n_channels)[:n_channels]


def _calibration(
    parameters: dict[str, str], n_channels: int, path: Path
) -> tuple[np.ndarray, np.ndarray, str]:
    """Each channel's offset in counts and its gain, and the unit that results."""
    offsets, gains = (
        [_QUANTITY.fullmatch(entry) for entry in _entries(parameters.get(key, ""))[:n_channels]]
        for key in ("sourcechoffset", "sourcechgain")
    )
    zeros = [float(found[1]) for found in offsets if found]
    # A plain gain is microvolts a count; later versions may write one such as 0.1muV or 1mV.
    factors = [
        float(found[1]) * ((microvolts_per(found[2]) or 1) if found[2] else 1)
        for found in gains
        if found
    ]
    levels = np.array(zeros) if len(zeros) == n_channels else np.zeros(n_channels)
    if len(factors) < n_channels:
        logger.warning("%s lacks a gain for some channels, so all are left as counts.", path.name)
        return levels, np.ones(n_channels), ""
    return levels, np.array(factors), "uV"


def _rate(text: str) -> float | None:
    found = _QUANTITY.fullmatch(text.partition(" ")[0].strip())
    return float(found[1]) * _HERTZ.get(found[2].casefold(), 0) or None if found else None
