"""`record` and `run --record` over real LSL."""

import sys

import numpy as np
import psutil
import pytest
import pyxdf

from onlinebci import read_recording
from onlinebci.decoding.offline import decode_recording
from tests.support import sender
from tests.support.commands import NEVER_BEHIND, run_command, wait_until
from tests.support.models import class_model
from tests.support.processes import Background, unique_name
from tests.support.rig import CHANNELS, Amplifier, assert_same, marker_source, noise, pylsl, running

MODEL = class_model()


def streams_in(path):
    streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    return {stream["info"]["name"][0].rpartition("-")[2]: stream for stream in streams}


def test_decoding_a_recording_reproduces_the_run(tmp_path):
    path, data = tmp_path / "run.xdf", noise(20) / 1000
    options = "--record", path, "--unit", "mV"
    with running(tmp_path, [MODEL], *options, markers=True, program=NEVER_BEHIND) as rig:
        cues = marker_source(f"{rig.name}-markers")
        amplifier = Amplifier(rig.name, [], n_channels=3)
        cues.push_sample(["left"], amplifier.schedule(1)[0])
        amplifier.send(data[:1510])
        amplifier.drop(3)
        amplifier.send(data[1510:2505])
        rig.status.wait_for_event("stall")

        amplifier.close()
        amplifier = Amplifier(rig.name, CHANNELS[::-1], clock=1.7e9)
        cues.push_sample(["right"], amplifier.schedule(1)[0] + 0.1 + 1.7e9)
        amplifier.send(data[2505:, ::-1])
        rig.outputs.wait_for(51 + 30 + 90)
        rig.decisions.wait_for(2)
        rig.run.stop()

    recording = read_recording(path)
    assert recording.starts == (0, 1510, 2505)
    assert [(event.sample, event.label) for event in recording.events] == [
        (0, "left"),
        (2755, "right"),
    ]
    np.testing.assert_allclose(recording.data, data * 1000, rtol=1e-6)
    offline = decode_recording(MODEL, recording)
    assert_same(rig.outputs.rows, offline.outputs)
    assert rig.decisions.markers == [MODEL.classes[trial.decision] for trial in offline.trials]

    streams = streams_in(path)
    signal = streams[rig.name.rpartition("-")[2]]
    np.testing.assert_array_equal(streams["class"]["time_series"], rig.outputs.rows)
    np.testing.assert_allclose(
        streams["class"]["time_stamps"], signal["time_stamps"][offline.samples], rtol=0, atol=1e-5
    )
    assert [row[0] for row in streams["decisions"]["time_series"]] == rig.decisions.markers
    assert any("reconnect" in row[0] for row in streams["status"]["time_series"])
    assert all(stream["clock_times"] for stream in streams.values())


def test_record_keeps_every_sample_and_marker(tmp_path):
    path, name, data = tmp_path / "a.xdf", unique_name("amp"), np.rint(noise(4) * 100)
    path.write_text("an earlier session")
    options = "-o", path, "--stream", name, "--markers", f"{name}-markers"
    assert "--overwrite" in run_command("record", *options, status=1).stderr
    assert path.read_text() == "an earlier session"

    cues, amplifier = (
        marker_source(f"{name}-markers", "int32"),
        Amplifier(name, value_format="int16"),
    )
    with Background("record", *options, "--overwrite") as record:
        cues.push_sample([769], amplifier.schedule(1)[0])
        cues.push_sample([770], amplifier.send(data)[-1])
        record.wait_for("Stalled")
        assert "Recorded 4.0 s" in record.stop()
    recording = read_recording(path)
    np.testing.assert_array_equal(recording.data, data)
    assert recording.channels == CHANNELS
    assert [(event.sample, event.label) for event in recording.events] == [(0, "769"), (999, "770")]


def test_silent_markers_are_recorded_and_can_be_chosen_over_a_trigger(tmp_path):
    path, name, data = tmp_path / "a.xdf", unique_name("amp"), noise(4)
    data[:, 2] = np.arange(len(data)) % 200 > 180
    cues, amplifier = marker_source(f"{name}-markers"), Amplifier(name, ("C3", "C4", "TRIGGER"))
    with Background("record", "-o", path, "--stream", name, f"--markers={name}-markers") as record:
        record.wait_for("Reading markers")
        amplifier.send(data)
        record.wait_for("Stalled")
        record.stop()
    del cues
    assert read_recording(path).events
    assert not read_recording(path, markers=f"{name}-markers").events


def test_a_killed_recording_can_be_read(tmp_path):
    path, name, data = tmp_path / "a.xdf", unique_name("amp"), noise(4)
    amplifier = Amplifier(name)
    with Background("record", "-o", path, "--stream", name) as record:
        amplifier.send(data)
        record.wait_for("Stalled")  # a second has passed
        wait_until(lambda: path.stat().st_size > data.nbytes + 9 * len(data))
    (stream,) = streams_in(path).values()
    np.testing.assert_array_equal(stream["time_series"], data)
    np.testing.assert_array_equal(read_recording(path).data, data)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on a running process's files")
def test_a_full_disk_stops_the_recording_and_not_the_decoding(tmp_path):
    import resource

    path, data = tmp_path / "a.xdf", noise(30)
    with running(tmp_path, [MODEL], "--record", path, program=NEVER_BEHIND) as rig:
        resource.prlimit(rig.run.process.pid, resource.RLIMIT_FSIZE, (80_000, 80_000))
        amplifier = Amplifier(rig.name, speed=20)
        amplifier.send(data)
        assert not rig.status.wait_for_event("recording", 2)["active"]
        assert len(rig.outputs.wait_for(291).rows) == 291
        rig.run.process.terminate()
        assert "has stopped: File too large" in rig.run.finish(status=1).splitlines()[-1]
    kept = read_recording(path).data
    np.testing.assert_array_equal(kept, data[: len(kept)])


@pytest.mark.skipif(sys.platform == "win32", reason="the sender needs POSIX signals")
def test_a_recording_whose_time_is_up_waits_for_a_sender_that_is_held_up(tmp_path):
    path, name = tmp_path / "a.xdf", unique_name("amp")
    options = "--stream", f"{name}-signal", "--markers", f"{name}-markers", "--seconds", 4
    with Background(name, 0, program=sender.PROGRAM) as amplifier:
        amplifier.wait_for("sending")
        with Background("record", "-o", path, *options) as record:
            record.wait_for("Recording to")
            psutil.Process(amplifier.process.pid).suspend()
            record.wait_for("Waiting for the rest")
            resumed = pylsl.local_clock()
            psutil.Process(amplifier.process.pid).resume()
            assert "missing" not in record.finish()
    for kind, stream in streams_in(path).items():
        assert set(np.diff(sender.numbers(stream["time_series"]))) == {1}
        assert stream["time_stamps"][-1] > resumed - 1, kind


@pytest.mark.skipif(sys.platform == "win32", reason="the sender needs POSIX signals")
def test_a_recording_that_is_stopped_while_its_sender_is_held_up_says_so_last(tmp_path):
    name = unique_name("amp")
    with Background(name, 0, program=sender.PROGRAM) as amplifier:
        amplifier.wait_for("sending")
        options = f"--stream={name}-signal", f"--markers={name}-markers"
        with Background("record", "-o", tmp_path / "a.xdf", *options) as record:
            record.wait_for("Recording to")
            psutil.Process(amplifier.process.pid).suspend()
            record.wait_for("Stalled")
            record.process.terminate()
            assert "held up. The file is incomplete" in record.finish(1).splitlines()[-1]
    assert "footer" in streams_in(tmp_path / "a.xdf")["signal"]


@pytest.mark.parametrize("arrives", [True, False])
def test_a_slow_backlog_is_awaited_or_its_loss_is_reported(tmp_path, arrives):
    amplifier, data = Amplifier(name := unique_name("amp"), speed=1), noise(0.1)
    with Background("record", "-o", tmp_path / "a.xdf", "--stream", name) as record:
        amplifier.send(data)
        record.wait_for("Stalled")
        wait_until(lambda: pylsl.local_clock() > amplifier.schedule(1)[0] + 3)
        amplifier.clock = amplifier.schedule(1)[0] - pylsl.local_clock()  # they go on in order
        amplifier.resume()
        wait_until(lambda: amplifier.send(data).size and "arriving again" in record.output)
        stopped = pylsl.local_clock()
        record.process.terminate()
        if arrives:
            wait_until(lambda: amplifier.send(data).size and record.process.poll() is not None)
        amplifier.close()
        assert ("incomplete" in record.finish(0 if arrives else 1)) != arrives
    (stream,) = streams_in(tmp_path / "a.xdf").values()
    assert (stream["time_stamps"][-1] > stopped - 1.2) == arrives
