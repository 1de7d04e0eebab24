"""Learning during a run over real LSL, and saving what was learned."""

import signal
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logit

from calibration import evaluate
from onlinebci import (
    Control,
    Event,
    InputError,
    LiveRun,
    Player,
    Recording,
    load_model,
    read_recording,
    save_model,
)
from onlinebci.decoding.offline import decode_recording, decode_recordings
from onlinebci.live.input.receiver import Receiver
from onlinebci.model.alignment import Alignment
from onlinebci.model.manifest import arrays_of
from tests.support.commands import wait_until
from tests.support.models import class_model, learning, trajectory_model
from tests.support.processes import unique_name
from tests.support.rig import CHANNELS, SFREQ, Amplifier, assert_same, noise, running
from tests.support.runs import events, rows

pytestmark = pytest.mark.usefixtures("never_behind")

ADAPT = Control(adapt=True)
CLASSES = learning(class_model(trial=(0.0, 1.5)))
REACH = learning(trajectory_model(targets=("x", "y")))


def session(seconds, sfreq=SFREQ):
    """Noise with a cue every 2 s, and with the targets as channels of its own."""
    data = noise(seconds * sfreq / SFREQ)
    targets = np.sin(np.arange(len(data))[:, np.newaxis] / sfreq * [1.0, 1.7])
    targets[len(data) // 2 :][:200] = np.nan
    cues = [
        Event(round((0.3 + 2 * n) * sfreq), CLASSES.classes[n % 2]) for n in range(seconds // 2)
    ]
    names, types = [*CHANNELS, "x", "y"], ["eeg"] * 3 + ["misc"] * 2
    return Recording.from_arrays(np.c_[data, targets], sfreq, names, cues, types=types)


def assert_learned_alike(path, expected):
    saved = load_model(path)
    assert saved.provenance["adapted"] == expected.provenance["adapted"] > 0
    assert saved.provenance["snippets"] == expected.provenance["snippets"]
    for name, array in arrays_of(expected).items():
        np.testing.assert_allclose(arrays_of(saved)[name], array, 1e-4, 2e-4, err_msg=name)


@pytest.mark.parametrize("sfreq", [SFREQ, 600.0])
def test_both_models_learn_as_they_do_offline_and_are_saved_side_by_side(tmp_path, sfreq):
    amp, recording = unique_name("amp"), replace(session(16, sfreq), starts=(0, int(9 * sfreq)))
    options = {"markers": f"{amp}-markers", "save_adapted": tmp_path / "new.model"}
    with (
        Player(recording, amp, wait=True, speed=8, chunk=int(1.3 * sfreq)),
        LiveRun(
            REACH, CLASSES, stream=amp, name=unique_name(), adapt=True, reconnect=False, **options
        ) as run,
    ):
        outputs = list(run)
    for kind, model in (("class", CLASSES), ("trajectory", REACH)):
        (expected,), adapted = decode_recordings(model, [recording], ADAPT)
        assert_same(rows(outputs, kind), expected.outputs)
        assert np.abs(decode_recording(model, recording).outputs - expected.outputs).max() > 0.02
        assert_learned_alike(tmp_path / f"new-{kind}.model", adapted)
    kinds = [event.get("kind") for event in events(outputs, "notice")]
    assert kinds.count("resampled") == (sfreq != SFREQ) and "not_learning" not in kinds


def test_a_target_stream_teaches_as_its_recording_does_through_dropouts_and_a_restart(tmp_path):
    hand, data = unique_name("hand"), noise(16)
    path = np.sin(np.arange(640)[:, np.newaxis] / 40 * [1.7, 1.0])
    saved, record = tmp_path / "new.model", tmp_path / "run.xdf"
    options = "--stream", hand, "--adapt", "--save-adapted", saved, "--record", record
    tracker = Amplifier(hand, ("y", "x"), "mm", sfreq=40, speed=4)
    with running(tmp_path, [REACH], *options) as rig:
        original = (tmp_path / "0.model").read_bytes()
        for half in (0, 1):
            amplifier = Amplifier(rig.name, speed=4)
            amplifier.schedule(0)
            tracker.resume()
            for step in range(40 * half, 40 * half + 40):
                if step % 40 in (20, 21, 22):
                    tracker.drop(8)
                else:
                    tracker.send(path[8 * step :][:8], chunk=8)
                amplifier.send(data[50 * step :][:50], chunk=50)
            rig.outputs.wait_for(71 * (half + 1))
            amplifier.close()
        wait_until(lambda: rig.status.events("timing")[-1]["companions"] == [hand])
        rig.run.process.send_signal(signal.SIGINT)
        assert "Wrote the adapted model" in rig.run.finish()
    (expected,), adapted = decode_recordings(
        REACH, [read_recording(record, stream=rig.name)], ADAPT
    )
    assert_same(rig.outputs.rows, expected.outputs)
    assert_learned_alike(saved, adapted)
    assert 100 < adapted.provenance["adapted"] < 135
    assert (tmp_path / "0.model").read_bytes() == original


def test_the_saved_model_ends_as_the_run_did_and_knows_the_runs_recording(tmp_path):
    # The reference is far from this signal's band powers, so they drift.
    model = replace(CLASSES, alignment=Alignment(np.linspace(-2, 2, 6), [], [], 0.3))
    amp, saved, record = unique_name("amp"), tmp_path / "new.model", tmp_path / "run.xdf"
    recording = replace(session(16), events=session(16).events[:6])
    options = {"markers": f"{amp}-markers", "save_adapted": saved, "record": record}
    with (
        Player(recording, amp, wait=True, speed=8),
        LiveRun(
            model, stream=amp, name=unique_name(), adapt=True, reconnect=False, **options
        ) as run,
    ):
        live = np.array(rows(list(run), "class"))
    adapted, recorded = load_model(saved), read_recording(record, stream=amp)
    frozen = decode_recording(adapted, recorded).outputs
    np.testing.assert_allclose(logit(frozen[-5:, 0]), logit(live[-5:, 0]), atol=0.05)
    assert any("learned from run.xdf" in text for text in evaluate(adapted, recorded)["warnings"])
    assert not evaluate(adapted, replace(recorded, data=recorded.data[::-1].copy()))["warnings"]


def test_what_was_learned_is_saved_after_an_error(tmp_path, monkeypatch):
    amp, saved, attend = unique_name("amp"), tmp_path / "new.model", Receiver.attend

    def failing(receiver, block):
        if receiver.n_samples > 5 * SFREQ:
            raise OSError("broken")
        return attend(receiver, block)

    monkeypatch.setattr(Receiver, "attend", failing)
    options = {"markers": f"{amp}-markers", "adapt": True, "save_adapted": saved}
    with (
        Player(session(8), amp, wait=True, speed=10),
        pytest.raises(OSError, match="broken"),
        LiveRun(CLASSES, stream=amp, name=unique_name(), **options) as run,
    ):
        run.wait()
    assert load_model(saved).provenance["adapted"] == 2


def test_it_says_when_there_is_nothing_to_learn_from():
    amp, recording = unique_name("amp"), Recording.from_arrays(noise(2), SFREQ, CHANNELS)
    with (
        Player(recording, amp, wait=True, speed=10),
        LiveRun(CLASSES, REACH, stream=amp, name=unique_name(), adapt=True, reconnect=False) as run,
    ):
        said = [e["message"] for e in events(run, "notice") if e.get("kind") == "not_learning"]
    assert "--markers" in said[0] and "--stream with the channels x, y" in said[1]
    assert "no cued trial" in said[2] and "no target" in said[3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"save_adapted": "a.model"}, "also an input"),
        ({"save_adapted": "absent/b.model"}, "no folder"),
        ({"save_adapted": "b.xdf", "record": "b.xdf"}, "also the recording"),
        ({"save_adapted": "b.model", "adapt": False}, "give both"),
    ],
)
def test_a_destination_is_checked_before_the_run(tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    save_model(CLASSES, "a.model")
    with pytest.raises(InputError, match=message), LiveRun("a.model", **{"adapt": True, **options}):
        pass


def test_it_says_once_that_the_classes_seem_exchanged():
    recording, amp = session(60), unique_name("amp")
    trials = decode_recording(CLASSES, recording).trials
    cues = tuple(Event(trial.cue, CLASSES.classes[1 - trial.decision]) for trial in trials)
    options = {"markers": f"{amp}-markers", "adapt": True, "reconnect": False}
    with (
        Player(replace(recording, events=cues), amp, wait=True, speed=20),
        LiveRun(CLASSES, stream=amp, name=unique_name(), **options) as run,
    ):
        said = [e["message"] for e in events(run, "notice") if e.get("kind") == "exchanged"]
    assert len(said) == 1 and "may be exchanged" in said[0]
