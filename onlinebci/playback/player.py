"""Replaying a recording over LSL, as an amplifier and a stimulus program would send it."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

import numpy as np

from onlinebci.background import Background
from onlinebci.errors import InputError
from onlinebci.lsl.library import load_pylsl, stay_local
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from onlinebci.playback.faults import with_faults
from onlinebci.playback.schedule import Fate, Piece, Playback, plan
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.reading import as_recording
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_SOURCE = "onlinebci-play:"
_MARKER_GRACE_SECONDS = 3.0
_LINGER_SECONDS = 2.0
_POLL_SECONDS = 0.1


class Player(Background):
    """Stands in for an amplifier, in a thread of its own, within a `with` block.

    The signal is the LSL stream `name`, and its events are `name`-markers. Leaving the block stops
    it at once; `wait()` lets it play to the end.

    Args:
        recording: A `Recording`, a path, or an MNE Raw or Epochs object.
        name: By default the file's, or else "player".
        settings: The other options of `onlinebci play`: `speed`, `chunk`, `wait`, `jitter`,
            `drops`, `disconnects`, `seed`, and `faults`, such as `["noisy:C3@20+10"]`.
    """

    def __init__(
        self,
        recording: Any,
        name: str | None = None,
        *,
        loop: bool = False,
        local: bool = False,
        **settings: Any,
    ) -> None:
        super().__init__()
        self._playback = playback = Playback(**{"passes": math.inf if loop else 1, **settings})
        source = as_recording(recording)
        if not source.n_samples:
            raise InputError(f"{source.name} holds no samples; play another file.")
        self._recording = (
            with_faults(source, playback.faults, playback.seed) if playback.faults else source
        )
        self.name = (source.path.stem if source.path else "player") if name is None else name
        self._local = local
        self._period = 1 / (source.sfreq * playback.speed)
        self._fate = Fate.SENT

    def _set_up(self, stack: ExitStack) -> Callable[[], None]:
        if self._local:
            stay_local()
        recording, name = self._recording, self.name
        self._clock = load_pylsl().local_clock
        stack.callback(self._close)
        # Markers first: whoever finds the signal then finds them too.
        self._markers = marker_outlet(f"{name}-markers", source=_SOURCE)
        self._signal = self._open_signal()
        logger.info(
            f"Playing {len(recording.channels)} channels at {recording.sfreq:g} Hz as {name!r}, "
            f"and {len(recording.events)} markers as {name + '-markers'!r}. Ctrl-C stops."
        )
        for fault in self._playback.faults:
            logger.info(f"Simulating a fault: {fault}.")
        return self._play

    def _open_signal(self) -> Any:
        recording = self._recording
        voltage = "microvolts" if recording.unit == "uV" else ""
        return signal_outlet(
            self.name,
            "EEG",
            recording.sfreq,
            recording.channels,
            # mne-lsl ignores every unit of a stream in which one is empty.
            units=[voltage if kind in VOLTAGE_TYPES else "none" for kind in recording.types],
            types=[kind.upper() for kind in recording.types],
            places=list(map(recording.coordinates.get, recording.channels)),
            speed=self._playback.speed,
            source=_SOURCE,
        )

    def _play(self) -> None:
        """Every deadline and stamp is counted from one origin, so that playback cannot drift."""
        if self._playback.wait:
            self._await_listener()
            self._await_marker_listener()
        self._origin = self._clock()
        for piece in plan(self._recording, self._playback):
            self._send(piece)
            if self._stopping.is_set():
                break
        self._linger(_LINGER_SECONDS)

    def _close(self) -> None:
        self._signal = self._markers = None  # an outlet closes when it is let go

    def _await_listener(self) -> None:
        logger.info(f"Waiting for a listener to {self.name!r}.")
        self._await(self._signal, math.inf)

    def _await_marker_listener(self) -> None:
        """LSL keeps no history, so hold an early first marker for a listener still on its way."""
        if events := self._recording.events:
            deadline = self._clock() + _MARKER_GRACE_SECONDS - events[0].sample * self._period
            self._await(self._markers, deadline)

    def _await(self, outlet: Any, deadline: float) -> None:
        while self._clock() < deadline and not self._stopping.is_set():
            if outlet.wait_for_consumers(_POLL_SECONDS):
                return

    def _send(self, piece: Piece) -> None:
        if piece.fate is not self._fate:
            self._change_fate(piece)
        first = self._origin + piece.time / self._playback.speed
        stamps = first + self._period * np.arange(piece.stop - piece.start)
        stamps += piece.late / self._playback.speed
        while (early := stamps[-1] - self._clock()) > 0 and not self._stopping.is_set():
            time.sleep(min(early, _POLL_SECONDS))  # an Event's wait is coarse on Windows
        if self._stopping.is_set():
            return
        for event in piece.events:
            stamp = first + self._period * (event.sample - piece.start)
            self._markers.push_sample([event.label], stamp)
        if piece.fate is Fate.SENT:
            self._signal.push_chunk(self._recording.data[piece.start : piece.stop], stamps.tolist())

    def _change_fate(self, piece: Piece) -> None:
        if self._fate is Fate.DISCONNECTED:
            self._signal = self._open_signal()
            if self._playback.wait:
                self._await_listener()
                self._origin = self._clock() - piece.time / self._playback.speed
        if piece.fate is Fate.DISCONNECTED:
            logger.info(f"Disconnecting at {piece.time:.2f} s.")
            self._linger(_POLL_SECONDS)
            self._signal = None
        elif piece.fate is Fate.DROPPED:
            logger.info(f"Dropping samples at {piece.time:.2f} s.")
        self._fate = piece.fate

    def _linger(self, seconds: float) -> None:
        """Give listeners time to take what was sent: LSL has no flush, and closing cuts it off."""
        deadline = self._clock() + seconds
        outlets = [outlet for outlet in (self._signal, self._markers) if outlet]
        while self._clock() < deadline and any(outlet.have_consumers() for outlet in outlets):
            time.sleep(_POLL_SECONDS)
            if self._stopping.is_set():
                return


def play(recording: Recording, name: str | None, playback: Playback) -> None:
    """Play to the end, or until a KeyboardInterrupt."""
    with Player(recording, name, **vars(playback)) as player:
        player.wait()
