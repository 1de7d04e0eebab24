"""`onlinebci simulate --follow`, on real streams."""

import numpy as np
import pytest
from scipy import signal

from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.protocol import plan_steps
from onlinebci.gui.listener import listening
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from onlinebci.rehearsal.screen import Screen
from tests.support.commands import run_command, wait_until
from tests.support.processes import Background, Listener, unique_name


def test_the_signal_follows_the_cues_of_another_process():
    name, cues = unique_name("subject"), unique_name("cues")
    subject = ("--name", name, "--sfreq", 100, "--n-channels", 2, "--speed", 10)
    steps = plan_steps(["left", "right"], trials=4, fixation=0, duration=4, rest=1, seed=0)
    shown, clock = [], load_pylsl().local_clock
    with (
        Background("simulate", "--follow", cues, "--wait", *subject) as simulate,
        Presenter(steps, cues, wait=True, speed=10) as presenter,
    ):
        amplifier = Listener(name)

        def has_finished():
            presenter.advance(lambda step: shown.append((clock(), step.marker)))
            return presenter.finished

        wait_until(has_finished)
        wait_until(lambda: amplifier.stamps[-1] > shown[-1][0])
        assert f"The subject sees {cues!r}" in simulate.stop()
    stamps = amplifier.stamps
    rows = amplifier.rows[: len(stamps)]
    np.testing.assert_allclose(np.diff(stamps), 1e-3, atol=1e-6)
    rhythms = signal.sosfilt(signal.butter(4, (8, 25), "band", fs=100, output="sos"), rows, axis=0)
    leads = {"left": [], "right": []}
    for stamp, marker in shown:
        if marker in leads:
            c3, c4 = rhythms[(stamp + 0.1 < stamps) & (stamps < stamp + 0.4)].std(axis=0)
            leads[marker].append(np.log(c3 / c4))
    assert np.mean(leads["left"]) > np.mean(leads["right"]) + 0.2


def test_the_screen_has_the_target_between_rests_and_only_a_valid_cursor():
    cues, out, clock = unique_name("cues"), unique_name("out"), load_pylsl().local_clock
    markers = [marker_outlet(cues)]
    target = signal_outlet(f"{cues}-target", "Position", 60, ["x", "y"])
    cursor = signal_outlet(f"{out}-trajectory", "BCI", 10, ["y", "x", "valid"])
    screen = Screen(cues, out, ["Left", "right"], tracks=True)

    def sees(marker, valid, expected):
        markers[0].push_sample([marker])
        target.push_sample([0.5, -0.25])
        cursor.push_sample([2, 1, valid])
        cue, *points = screen.look(clock())
        return [cue, *(None if point is None else point.tolist() for point in points)] == expected

    with listening(screen.feeds):
        wait_until(lambda: sees("track", 1, [None, [0.5, -0.25, 0], [1, 2, 0]]))
        wait_until(lambda: sees("track", 0, [None, [0.5, -0.25, 0], None]))
        wait_until(lambda: sees("rest", 1, [None, None, None]))
        wait_until(lambda: sees("left", 0, ["Left", [0.5, -0.25, 0], None]))
        markers.clear()  # a cue must not outlast its program
        wait_until(lambda: screen.look(clock()).cue is None)


@pytest.mark.parametrize(
    ("options", "text"),
    [(["--follow", "cues", "--loop"], "--loop does not apply"), (["--retune", 5], "add --follow")],
)
def test_options_that_would_be_ignored_are_refused(options, text):
    assert text in run_command("simulate", *options, status=2).stderr
