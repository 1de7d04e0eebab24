"""Receiving from a stream."""

import ctypes
import time
from collections.abc import Callable
from enum import Enum, auto
from typing import Any

import numpy as np

from onlinebci.lsl.discovery import decode_text, describe
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.stream_choice import StreamDescription

BUFFER_SECONDS = 360  # derived: liblsl's default, at both ends

_ANSWER_SECONDS = 3.0
_LOST = -2  # derived: liblsl's error code
_BLOCK_VALUES = 2**17


class UnreachableError(Exception):
    """A stream that was found does not answer; most often it has just ended."""


class Reply(Enum):
    """What comes of asking a source for its description."""

    ALIVE = auto()
    NOT_YET = auto()  # its program, its computer or the network is held up
    GONE = auto()  # it has ended, or there is no route to it: liblsl does not say which


class Probe:
    """One question to a source, which stays open until it is answered."""

    def __init__(self, stream: StreamDescription) -> None:
        self._pylsl, self._uid = load_pylsl(), stream.uid
        self._inlet = self._pylsl.StreamInlet(stream.handle, max_buflen=1, recover=False)

    def reply(self, timeout: float) -> Reply:
        """Wait at most `timeout` seconds for it."""
        try:
            self.info = self._inlet.info(timeout)
        except self._pylsl.util.TimeoutError:
            return Reply.NOT_YET
        except self._pylsl.util.LostError:
            return Reply.GONE
        # Another stream may have taken its port.
        return Reply.ALIVE if self.info.uid() == self._uid else Reply.GONE


class Inlet:
    """A connection whose pulls stay empty, and do not raise, once its source has ended.

    liblsl's recovery is left on, since without it the samples still queued at the end are lost.
    But it moves to any namesake, whatever its rate or channel order, and reads from it half a
    second later. So ask `has_moved` more often than that.

    Attributes:
        description: With the channels' labels, units and types.
        capacity: The most samples that one `pull` returns.
    """

    def __init__(self, stream: StreamDescription, buffer_seconds: int = BUFFER_SECONDS) -> None:
        """Fetch the full description of a stream that was found. Samples flow after `open`."""
        self._pylsl = pylsl = load_pylsl()
        self._found = stream
        self.description = full_description(stream)
        # An apostrophe breaks liblsl's recovery query, which it then retries without a pause.
        recover = "'" not in stream.name + stream.type + stream.source_id
        self._inlet = pylsl.StreamInlet(
            stream.handle, max_buflen=buffer_seconds, recover=recover, as_numpy=True
        )

        narrow = stream.fits_float32
        self._n_channels = stream.n_channels
        self.capacity = max(_BLOCK_VALUES // max(stream.n_channels, 16), 1)
        self._samples = np.zeros(
            (self.capacity, stream.n_channels), np.float32 if narrow else np.float64
        )
        self._stamps = np.zeros(self.capacity)
        self._error = ctypes.c_int()
        # liblsl is called directly, as pylsl allocates and converts at each pull.
        address, size = ctypes.c_void_p, ctypes.c_ulong
        signature = ctypes.CFUNCTYPE(
            size, address, address, address, size, size, ctypes.c_double, address
        )
        name = "lsl_pull_chunk_f" if narrow else "lsl_pull_chunk_d"
        self._pull_chunk = signature((name, pylsl.lib.lib))
        self._addresses = self._inlet.obj, self._samples.ctypes.data, self._stamps.ctypes.data
        self._error_address = ctypes.addressof(self._error)

    def open(self) -> None:
        """Start listening."""
        _ask(self._inlet.info)  # or else the first pull fetches it, with no time limit
        _ask(self._inlet.open_stream)

    def close(self) -> None:
        """Stop listening, and discard what is still waiting."""
        self._inlet.close_stream()
        self.capacity = 0  # or else the next pull would open it again

    def probe(self) -> Probe:
        """Ask the source itself, which tells an end from a silence."""
        return Probe(self._found)

    def has_moved(self) -> bool:
        """Whether liblsl has turned to a namesake, once. It needs a `time_correction` before."""
        return self._inlet.was_clock_reset()

    @property
    def is_lost(self) -> bool:
        """Whether a pull has found that a source has ended which liblsl cannot recover."""
        return self._error.value == _LOST

    def time_correction(self, timeout: float = _ANSWER_SECONDS) -> tuple[float, float]:
        """Seconds to add to a stamp to get this computer's clock. The first call takes 0.7 s.

        Returns:
            That, and the seconds of the round trip that measured it, which bound its error.
        """
        remote_time, round_trip, error = ctypes.c_double(), ctypes.c_double(), ctypes.c_int()
        address, double = ctypes.c_void_p, ctypes.c_double
        signature = ctypes.CFUNCTYPE(double, address, address, address, double, address)
        measure = signature(("lsl_time_correction_ex", self._pylsl.lib.lib))
        results = ctypes.byref(remote_time), ctypes.byref(round_trip)
        correction = measure(self._inlet.obj, *results, timeout, ctypes.byref(error))
        if error.value:
            raise UnreachableError("its clock has not been measured")
        return correction, round_trip.value

    def available(self) -> int:
        """How many samples are waiting."""
        return self._inlet.samples_available()

    def pull(self, n_samples: int, timeout: float) -> tuple[np.ndarray, np.ndarray]:
        """Sleep until `n_samples` (at most `capacity`) have come, or `timeout` seconds are up.

        Returns:
            (samples, channels) as float32, or float64 where the stream needs it, and the sender's
            stamps. Both are views that the next pull overwrites.
        """
        n_samples = min(n_samples, self.capacity)
        n_values = self._pull_chunk(
            *self._addresses, n_samples * self._n_channels, n_samples, timeout, self._error_address
        )
        if not n_values and self._error.value:
            time.sleep(timeout)  # a lost stream answers at once
        n_samples = n_values // self._n_channels
        return self._samples[:n_samples], self._stamps[:n_samples]

    def pull_markers(self) -> list[tuple[float, list[Any]]]:
        """(stamp, values) of each waiting sample, without sleeping. Strings come decoded."""
        markers: list[tuple[float, list[Any]]] = []
        if self.description.format == "int64":  # which pylsl cannot pull on Windows
            numbers, stamps = self.pull(self.capacity, 0.0)
            return list(zip(stamps.tolist(), numbers.astype(np.int64).tolist(), strict=True))
        while self.available():
            try:
                values, stamp = self._inlet.pull_sample(0.0)
            except self._pylsl.util.LostError:
                self._error.value = _LOST
                break
            if values is not None:
                is_text = values.dtype == object
                markers.append((stamp, [*map(decode_text, values)] if is_text else [*values]))
        return markers


def full_description(stream: StreamDescription) -> StreamDescription:
    """A stream that was found, now with its channels' labels, units and types."""
    probe = Probe(stream)
    if probe.reply(_ANSWER_SECONDS) is not Reply.ALIVE:
        raise UnreachableError(f"{stream.name!r} does not answer")
    return describe(probe.info)


def _ask(request: Callable[[float], object]) -> None:
    errors = load_pylsl().util
    try:
        request(_ANSWER_SECONDS)
    except (errors.TimeoutError, errors.LostError) as error:
        raise UnreachableError(str(error)) from error
