"""Receiving from a stream."""

import ctypes
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from onlinebci.lsl.discovery import decode_text, describe
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.stream_choice import StreamDescription

_ANSWER_SECONDS = 3.0
_BLOCK_VALUES = 2**17


class UnreachableError(Exception):
    """A stream that was found does not answer; most often it has just ended."""


class Inlet:
    """A connection whose pulls stay empty, and do not raise, once its source has ended.

    liblsl's recovery is left on, since without it the samples still queued at the end are lost.
    But 1.5 s after the end it moves to any namesake, whatever its rate or channel order. So when
    the stream falls silent, ask `has_ended`; if so `close` it, and find the stream again.

    Attributes:
        description: With the channels' labels, units and types.
        capacity: The most samples that one `pull` returns.
    """

    def __init__(self, stream: StreamDescription, buffer_seconds: int = 360) -> None:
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

    def has_ended(self) -> bool:
        """Ask the source itself, which tells an end from a pause. Blocks until it answers."""
        try:
            _fetch_info(self._found)
        except UnreachableError:
            return True
        return bool(self._error.value)

    def time_correction(self, timeout: float = _ANSWER_SECONDS) -> float:
        """Seconds to add to a stamp to get this computer's clock. The first call takes 0.7 s."""
        return _ask(self._inlet.time_correction, timeout)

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
                break
            if values is not None:
                is_text = values.dtype == object
                markers.append((stamp, [*map(decode_text, values)] if is_text else [*values]))
        return markers


def full_description(stream: StreamDescription) -> StreamDescription:
    """A stream that was found, now with its channels' labels, units and types."""
    return describe(_fetch_info(stream))


def _fetch_info(stream: StreamDescription) -> Any:
    probe = load_pylsl().StreamInlet(stream.handle, max_buflen=1, recover=False)
    info = _ask(probe.info)
    if info.uid() != stream.uid:
        raise UnreachableError("another stream has taken its port")
    return info


def _ask(request: Callable[[float], Any], timeout: float = _ANSWER_SECONDS) -> Any:
    errors = load_pylsl().util
    try:
        return request(timeout)
    except (errors.TimeoutError, errors.LostError) as error:
        raise UnreachableError(str(error)) from error
