import sys
import wave

import numpy as np
import pytest

from onlinebci.cueing import sounds
from tests.support.commands import wait_until

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows needs no player")


def program(code):
    return [sys.executable, "-S", "-c", f"import shutil, sys; {code}"]


def test_the_first_player_that_works_gets_a_high_sound_and_a_low_one(tmp_path, monkeypatch):
    copy, pitches = tmp_path / "heard.wav", []
    copying = program(f"shutil.copy(sys.argv[1], {str(copy)!r})")
    monkeypatch.setattr(sounds, "_PLAYERS", [[str(tmp_path / "none")], program("1/0"), copying])
    monkeypatch.setattr(sounds, "_PATIENCE_SECONDS", 60)
    player = sounds.Sounds()
    for is_hit in (True, False):
        player.play(is_hit)
        wait_until(player._playing.done)
        with wave.open(str(copy)) as file:
            samples = np.frombuffer(file.readframes(-1), np.int16)
            pitches.append(abs(np.fft.rfft(samples, file.getframerate())).argmax())
    assert pitches[0] > 2 * pitches[1] > 400


def test_a_player_that_hangs_holds_nothing_up_and_is_warned_of_once(monkeypatch, caplog):
    monkeypatch.setattr(sounds, "_PLAYERS", [program("import time; time.sleep(600)")])
    monkeypatch.setattr(sounds, "_PATIENCE_SECONDS", 0.2)
    player = sounds.Sounds()
    wait_until(lambda: player.play(True) or caplog.text)
    player.play(False)
    wait_until(player._playing.done)
    assert caplog.text.count("No sound could be played") == 1
