"""A sound for a hit and another for a miss, played by the system's own player."""

import logging
import subprocess
import sys
import tempfile
import wave
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np

logger = logging.getLogger(__name__)

_RATE = 44100
# Hz and seconds. A hit rises and a miss falls, an octave lower; a laptop's speaker can play both.
_NOTES = {True: ((660, 0.09), (990, 0.16)), False: ((330, 0.12), (247, 0.22))}
_LOUDNESS = 0.3  # of full scale
_LEAD_IN = 0.05  # seconds of silence, of which a sleeping device may lose some
_PATIENCE_SECONDS = 3.0
_PLAYERS = [["afplay"]] if sys.platform == "darwin" else [["pw-play"], ["paplay"], ["aplay", "-q"]]


class Sounds:
    """Never waits and never fails. Where nothing can play, it warns once and stays silent."""

    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._playing: Future[None] | None = None
        self._players, self._is_mute = list(_PLAYERS), False

    def close(self) -> None:
        self._thread.shutdown(wait=False)

    def play(self, is_hit: bool) -> None:
        """It is left out if the last is still playing, since it would then come in a trial."""
        if not self._is_mute and (not self._playing or self._playing.done()):
            self._playing = self._thread.submit(self._play, is_hit)

    def _play(self, is_hit: bool) -> None:
        with suppress(OSError, RuntimeError), tempfile.TemporaryDirectory() as folder:
            _write_notes(path := Path(folder, "sound.wav"), _NOTES[is_hit])
            if self._play_file(path):
                return
        self._is_mute = True
        players = ", or install pw-play, paplay or aplay" if sys.platform == "linux" else ""
        logger.warning(f"No sound could be played; check the sound output{players}.")

    def _play_file(self, path: Path) -> bool:
        if sys.platform == "win32":
            import winsound

            winsound.PlaySound(str(path), winsound.SND_FILENAME | winsound.SND_NODEFAULT)
            return True
        while self._players:
            with suppress(OSError, subprocess.SubprocessError):
                subprocess.run(
                    [*self._players[0], str(path)],
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    timeout=_PATIENCE_SECONDS,
                    check=True,
                )
                return True
            del self._players[0]
        return False


def _write_notes(path: Path, notes: Sequence[tuple[float, float]]) -> None:
    parts = [np.zeros(round(_LEAD_IN * _RATE))]
    for pitch, seconds in notes:
        times = np.arange(round(seconds * _RATE)) / _RATE
        parts.append(np.sin(2 * np.pi * pitch * times) * np.hanning(len(times)) ** 0.25)  # no click
    with wave.open(str(path), "wb") as file:
        file.setparams((1, 2, _RATE, 0, "NONE", ""))
        file.writeframes((_LOUDNESS * 2**15 * np.concatenate(parts)).astype(np.int16).tobytes())
