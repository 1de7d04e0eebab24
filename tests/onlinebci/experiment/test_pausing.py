"""Which trials a pause cancels, and when a block pauses by itself."""

from collections import Counter
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from onlinebci.experiment.amplifier import SignalLost
from onlinebci.experiment.pausing import PAUSE, REGARDLESS, RESUME, Pausing, trouble_in
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Headline, SignalWatch, Watch
from onlinebci.recordings.interruptions import with_interruptions
from onlinebci.recordings.recording import Event
from tests.support.blocks import Scene
from tests.support.commands import wait_until
from tests.support.processes import Listener
from tests.support.scenes import described


def watched(*, unattended=False, **options):
    scene = Scene(**options)
    scene.trouble = ""
    pausing = Pausing(scene.presenter, scene.watch, lambda: scene.trouble, unattended=unattended)
    scene.each_tick = pausing.update
    return scene, pausing


def test_an_interrupted_trial_is_made_up_and_a_pause_in_a_rest_costs_none():
    scene, pausing = watched(decodes=False)
    listener = Listener(scene.name)
    wait_until(scene.presenter.is_heard)
    for marker, seconds in (("left", 3.9), ("rest", 0.1), ("fixation", 0.1)):
        scene.until(marker)
        scene.wait(seconds)
        pausing.update(PAUSE)
        n_shown = len(scene.shown)
        scene.wait(100)
        assert len(scene.shown) == n_shown and pausing.choices == (RESUME,)
        pausing.update(RESUME)
    scene.until("end")
    wait_until(lambda: "end" in listener.markers)
    sent = Counter(listener.markers)
    assert (sent["left"], sent["trial-cancelled"], sent["block-paused"]) == (3, 1, 3)
    events = [Event(sample, label) for sample, label in enumerate(listener.markers)]
    kept = Counter(event.label for event in with_interruptions(events, 1.0, len(events)))
    assert kept["left"] == kept["right"] == 2
    assert [step.trial for step in scene.shown if step.marker == "rest"] == [1, 2, 3, 4]


def test_a_trial_that_a_run_is_about_to_learn_is_finished_before_the_pause():
    scene, pausing = watched()
    scene.next_cue()
    scene.wait(3)
    pausing.update(PAUSE)
    assert scene.presenter.is_paused and not scene.presenter.cue
    pausing.update(RESUME)
    scene.next_cue()
    scene.wait(3.8)
    pausing.update(PAUSE)
    scene.wait(1)
    assert pausing.is_stopping and not scene.presenter.is_paused
    scene.decide("left")
    assert scene.presenter.is_paused and scene.presenter.cue


def test_a_fault_that_the_run_accepts_is_not_given_the_time_to_be_learned():
    scene, pausing = watched()
    scene.next_cue()
    scene.wait(2)
    scene.trouble = "Hum."
    scene.wait(1.5)
    assert scene.presenter.is_paused and not scene.presenter.cue and pausing.reason == "Hum."


@pytest.mark.parametrize(("size", "is_tolerated"), [(2000, True), (0, False)])
def test_after_an_overruled_check_only_a_dead_signal_is_trouble(size, is_tolerated):
    watch = SignalWatch("made-up")
    stream = replace(described("C3 Cz C4", 250), units=("uV",) * 3)
    watch.signal.trace, watch.headline = Trace(stream), lambda: Headline("receiving", "")
    values = np.random.default_rng(0).normal(0, size, (1000, 3)).astype(np.float32)
    watch.signal.trace.add(np.arange(-999, 1) / 250, values)
    trouble = partial(trouble_in, ElectrodeCheck(watch), Watch(None))
    assert "3 of 3 channels" in trouble(is_overruled=False)
    assert (not trouble(is_overruled=True)) == is_tolerated


def test_trials_without_a_decision_are_made_up_until_the_operator_says_otherwise():
    scene, pausing = watched()
    for is_reported in (True, False, True):
        scene.next_cue()
        assert scene.presenter.cue.trial == 1
        scene.until("rest")
        scene.decide(None) if is_reported else scene.wait(5.2)
    assert scene.presenter.is_paused and pausing.choices == (RESUME, REGARDLESS)
    pausing.update(REGARDLESS)
    scene.trouble = "Dead."
    for number in range(1, 5):
        scene.next_cue()
        assert scene.presenter.cue.trial == number
        scene.until("rest")
        scene.decide(None)
    scene.until("end")


def test_a_signal_that_dies_as_the_last_cue_ends_takes_that_trial_with_it():
    scene, pausing = watched(decodes=False)
    for _ in range(4):
        scene.until("rest")
    scene.wait(1.2)
    scene.trouble = "Dead."
    scene.wait(100)
    assert scene.presenter.is_paused and pausing.reason == "Dead."
    scene.trouble = ""
    scene.wait(10)
    assert scene.presenter.is_paused  # the operator may still be at the cap
    pausing.update(RESUME)
    scene.next_cue()
    assert scene.presenter.cue.trial == 4


def test_unattended_a_block_resumes_by_itself_but_does_not_wait_for_ever():
    scene, _ = watched(decodes=False, unattended=True)
    scene.next_cue()
    for trouble, seconds, is_paused in (("Blip.", 1, 0), ("", 1, 0), ("Dead.", 9, 1), ("", 9, 0)):
        scene.trouble = trouble
        scene.wait(seconds)
        assert scene.presenter.is_paused == is_paused
    scene.trouble = "Dead."
    with pytest.raises(SignalLost, match=r"faulty for 60 s.*Dead"):
        scene.wait(70)


def test_unattended_a_signal_that_keeps_failing_ends_the_block():
    scene, _ = watched(decodes=False, unattended=True, trials=50)
    with pytest.raises(SignalLost, match="failed 11 times"):
        for second in np.arange(300):
            scene.trouble = "Dead." * bool(second // 8 % 2)
            scene.wait(1)
