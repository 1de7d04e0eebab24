"""Replaying a recording over LSL, as an amplifier and a stimulus program would send it."""

import logging
import time
from typing import Any

import numpy as np

from onlinebci.errors import InputError
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from onlinebci.playback.schedule import Fate, Piece, Playback, plan
from onlinebci.recordings.channels import VOLTAGE_TYPES
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_SOURCE = "onlinebci-play:"
_MARKER_GRACE_SECONDS = 3.0
_LINGER_SECONDS = 2.0
_BLINK_SECONDS = 0.1


def play(recording: Recording, name: str, playback: Playback) -> None:
    """Send the signal as the stream `name`, and its events as `name`-markers, to the end."""
    if not recording.n_samples:
        raise InputError(f"{recording.name} holds no samples; play another file.")
    player = _Player(recording, name, playback)
    logger.info(
        f"Playing {len(recording.channels)} channels at {recording.sfreq:g} Hz as {name!r}, "
        f"and {len(recording.events)} markers as {name + '-markers'!r}. Ctrl-C stops."
    )
    player.begin()
    for piece in plan(recording, playback):
        player.send(piece)
    player.linger(_LINGER_SECONDS)


class _Player:
    """Every deadline and stamp is counted from one origin, so that playback cannot drift."""

    def __init__(self, recording: Recording, name: str, playback: Playback) -> None:
        self._recording, self._name, self._playback = recording, name, playback
        self._clock = load_pylsl().local_clock
        self._period = 1 / (recording.sfreq * playback.speed)
        # Markers first: whoever finds the signal then finds them too.
        self._markers = marker_outlet(f"{name}-markers", source=_SOURCE)
        self._signal = self._open_signal()
        self._origin = 0.0
        self._fate = Fate.SENT

    def _open_signal(self) -> Any:
        recording = self._recording
        voltage = "microvolts" if recording.unit == "uV" else ""
        return signal_outlet(
            self._name,
            "EEG",
            recording.sfreq,
            recording.channels,
            # mne-lsl ignores every unit of a stream in which one is empty.
            units=[voltage if kind in VOLTAGE_TYPES else "none" for kind in recording.types],
            types=[kind.upper() for kind in recording.types],
            speed=self._playback.speed,
            source=_SOURCE,
        )

    def begin(self) -> None:
        if self._playback.wait:
            self._await_listener()
            self._await_marker_listener()
        self._origin = self._clock()

    def _await_listener(self) -> None:
        logger.info(f"Waiting for a listener to {self._name!r}.")
        while not self._signal.wait_for_consumers(_BLINK_SECONDS):  # briefly, to let Ctrl-C in
            pass

    def _await_marker_listener(self) -> None:
        """LSL keeps no history, so hold an early first marker for a listener still on its way."""
        if events := self._recording.events:
            deadline = self._clock() + _MARKER_GRACE_SECONDS - events[0].sample * self._period
            while self._clock() < deadline and not self._markers.wait_for_consumers(_BLINK_SECONDS):
                pass

    def send(self, piece: Piece) -> None:
        if piece.fate is not self._fate:
            self._change_fate(piece)
        first = self._origin + piece.time / self._playback.speed
        stamps = first + self._period * np.arange(piece.stop - piece.start)
        stamps += piece.late / self._playback.speed
        time.sleep(max(stamps[-1] - self._clock(), 0.0))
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
            self.linger(_BLINK_SECONDS)
            self._signal = None  # an outlet closes when it is let go
        elif piece.fate is Fate.DROPPED:
            logger.info(f"Dropping samples at {piece.time:.2f} s.")
        self._fate = piece.fate

    def linger(self, seconds: float) -> None:
        """Give listeners time to take what was sent: LSL has no flush, and closing cuts it off."""
        deadline = self._clock() + seconds
        outlets = [outlet for outlet in (self._signal, self._markers) if outlet]
        while self._clock() < deadline and any(outlet.have_consumers() for outlet in outlets):
            time.sleep(_BLINK_SECONDS)
