"""`LiveRun` and `Player` inside a program, over real LSL."""

import gc
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from onlinebci import Control, Event, InputError, LiveRun, Player, Recording, save_model
from onlinebci.decoding.offline import decode_recording
from onlinebci.live.interpreter import tuning
from onlinebci.live.outputs import OutputQueue
from onlinebci.lsl.discovery import find_streams
from onlinebci.playback.faults import with_faults
from tests.support.commands import wait_until
from tests.support.models import class_model, trajectory_model
from tests.support.processes import Listener, unique_name
from tests.support.rig import CHANNELS, SFREQ, assert_same, noise
from tests.support.runs import rows, values

pytestmark = pytest.mark.usefixtures("never_behind")

MODEL = class_model()
CUES = [Event(0, "left"), Event(1000, "right")]
RECORDING = Recording.from_arrays(noise(8), SFREQ, CHANNELS, CUES)


def interpreter():
    handlers = signal.getsignal(signal.SIGINT), signal.getsignal(signal.SIGTERM)
    return sys.getswitchinterval(), gc.get_freeze_count() > 2000, gc.isenabled(), handlers


@pytest.fixture(autouse=True)
def nothing_is_left_behind():
    before, threads = interpreter(), set(threading.enumerate())
    yield
    assert interpreter() == before
    for thread in set(threading.enumerate()) - threads:
        thread.join(10)
        assert not thread.is_alive(), thread


def test_a_run_in_another_thread_gives_the_offline_outputs_and_ends_with_its_stream(tmp_path):
    amp, out, reach = unique_name("amp"), unique_name("out"), trajectory_model()
    save_model(reach, path := tmp_path / "reach.model")
    fault = "noisy=8:C3@2+3"

    def program():
        options = {"markers": f"{amp}-markers", "smooth": 0.2, "reconnect": False}
        with (
            Player(RECORDING, name=amp, wait=True, speed=10, faults=[fault], seed=3),
            LiveRun(path, MODEL, stream=amp, name=out, **options) as run,
        ):
            return run, list(run)

    with ThreadPoolExecutor(1) as pool:
        run, outputs = pool.submit(program).result()
    played, control = with_faults(RECORDING, fault, 3), Control(smooth=0.2)
    expected = decode_recording(MODEL, played, control)
    assert_same(rows(outputs, "class"), expected.outputs)
    assert_same(rows(outputs, "trajectory"), decode_recording(reach, played, control).outputs)
    assert list(values(outputs, "class")[0]) == ["p_left", "p_right", "decision", "valid"]
    assert values(outputs, "decision") == [MODEL.classes[t.decision] for t in expected.trials]
    times = [output.time for output in outputs if output.kind == "class"]
    np.testing.assert_allclose(np.diff(times), 0.01, atol=1e-6)
    assert outputs[0].time < times[0] < outputs[-1].time
    events = values(outputs, "status")
    assert (events[0]["event"], events[-1]["event"]) == ("waiting", "stop")
    assert not any(event.get("kind") == "no_cues" for event in events)
    assert not [s for s in find_streams(0.6) if s.name.startswith((amp, out))]
    with pytest.raises(InputError, match="started before"), run:
        pass


def test_a_consumer_that_takes_nothing_holds_nothing_up_and_is_told_what_it_lost():
    amp, out = unique_name("amp"), unique_name("out")
    strangers = [Event(100 * number, "769") for number in range(12)]
    recording = Recording.from_arrays(RECORDING.data, SFREQ, CHANNELS, strangers)
    expected = decode_recording(MODEL, recording).outputs
    with LiveRun(MODEL, stream=amp, markers=f"{amp}-markers", name=out, buffer=40) as run:
        listener = Listener(f"{out}-class")
        with Player(recording, amp, wait=True, speed=10):
            assert_same(listener.wait_for(len(expected)).rows, expected)
            assert gc.get_freeze_count() > 2000 and not run.wait(0)
            threading.Thread(target=run.stop).start()
            assert run.wait()
    overflow, *kept = run
    assert overflow.value["event"] == "overflow" and len(kept) == 40
    n_kept = len(rows(kept, "class"))
    assert overflow.value["count"] >= len(expected) - n_kept
    assert_same(rows(kept, "class"), expected[-n_kept:])
    notices = [event for event in values(kept, "status") if event.get("kind") == "no_cues"]
    assert "None of the 12 markers" in notices[-1]["message"] and "'769'" in notices[-1]["message"]


def test_channels_and_cues_are_mapped_to_the_models():
    amp, cues = unique_name("amp"), [(0, 770), (1000, "left")]
    recording = Recording.from_arrays(RECORDING.data, SFREQ, ["A", "Cz", "C4"], cues)
    options = {"rename": "A=C3", "classes": "770=left,left=right", "markers": f"{amp}-markers"}
    with (
        Player(recording, amp, wait=True, speed=10),
        LiveRun(MODEL, stream=amp, name=unique_name(), seconds=60, **options) as run,
    ):
        trials = (o.value for o in run if o.kind == "status" and o.value["event"] == "trial")
        found = [next(trials), next(trials)]
    assert [trial["truth"] for trial in found] == ["left", "right"]
    expected = decode_recording(MODEL, RECORDING).trials
    assert_same([t["probabilities"] for t in found], [t.probabilities for t in expected])


def test_errors_reach_the_loop_or_else_the_end_of_the_block():
    amp, unfit = unique_name("amp"), class_model(channels=("C3", "Oz"))
    with (
        pytest.raises(InputError, match="No samples came"),
        LiveRun(MODEL, stream="absent", name=unique_name(), seconds=0.1) as unread,
        Player(RECORDING, amp, loop=True),
        LiveRun(unfit, stream=amp, name=unique_name()) as run,
    ):
        with pytest.raises(InputError, match="no channel Oz"):
            list(run)
        wait_until(unread._ended.is_set)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        (lambda: LiveRun(MODEL, MODEL), "at most one class model"),
        (lambda: LiveRun([]), "needs a model"),
        (lambda: LiveRun(RECORDING), "no model"),
        (lambda: LiveRun(MODEL, seconds=0), "positive"),
        (lambda: LiveRun(MODEL, threshold=2), "probability"),
        (lambda: LiveRun(MODEL, type="depth"), "the kinds are"),
        (lambda: LiveRun(MODEL, markers="cues", classes="1=up"), "the model lacks"),
        (lambda: next(LiveRun(MODEL)), "has not started"),
        (lambda: Player(RECORDING, speed=0), "above 0"),
        (lambda: Player(RECORDING, chunk=0.5), "whole number"),
        (lambda: Player(RECORDING, name=" "), "needs a name"),
        (lambda: Player(RECORDING, faults="flat:Oz"), "no channel Oz"),
    ],
)
def test_what_cannot_work_is_refused(start, message):
    with pytest.raises(InputError, match=message), start():
        pass


def test_the_interpreter_stays_tuned_until_the_last_run_ends():
    with tuning:
        with tuning:
            tuning.freeze()
        assert sys.getswitchinterval() < 2e-3 and gc.get_freeze_count() > 2000


def test_a_programs_own_frozen_objects_stay_frozen():
    gc.freeze()
    with tuning:
        tuning.freeze()
    n_frozen = gc.get_freeze_count()
    gc.unfreeze()
    assert n_frozen > 2000


def test_each_output_is_given_or_counted_in_order():
    queue = OutputQueue(3)
    for number in range(5):
        queue.put("decision", number, number)
    queue.close()
    overflow, *kept = iter(queue.take, None)
    assert (overflow.value["count"], [output.value for output in kept]) == (2, [2, 3, 4])
