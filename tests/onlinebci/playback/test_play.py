"""What a listener in another process gets from `play` and `simulate`."""

from dataclasses import replace

import numpy as np
import pytest

from onlinebci import read_recording
from onlinebci.lsl.discovery import wait_for_stream
from onlinebci.lsl.library import load_pylsl
from onlinebci.playback.schedule import Fate, Playback, plan
from onlinebci.recordings.formats.xdf.writer import XdfWriter
from onlinebci.recordings.gaps import find_gaps
from onlinebci.recordings.recording import Event
from onlinebci.simulation.subject import simulate
from tests.support.commands import run_command
from tests.support.processes import Background, Listener, unique_name
from tests.support.sessions import continuous, saved, stored_trials

XDF_HEADER = (
    "<info><name>{0}</name><type>{0}</type><channel_count>1</channel_count>"
    "<nominal_srate>{1}</nominal_srate><channel_format>{2}</channel_format></info>"
)


def listen(name):
    """To the markers, and then the signal, which starts a player that waits."""
    markers = Listener(f"{name}-markers")
    return Listener(name), markers


def test_signal_and_markers_arrive_whole_on_the_current_clock(tmp_path):
    recording, name = continuous(), unique_name()
    recording = replace(recording, events=(*recording.events, Event(7499, "größe's")))
    before = load_pylsl().local_clock()
    with Background(
        "play", saved(recording, tmp_path), "--name", name, "--wait", "--speed", 30, "--chunk", 7
    ) as player:
        signal, markers = listen(name)
        signal.wait_for(recording.n_samples)
        assert before < signal.stamps[0] < signal.stamps[-1] <= load_pylsl().local_clock()
        player.finish()
    assert np.array_equal(signal.rows, recording.data)
    assert np.allclose(signal.stamps - signal.stamps[0], np.arange(7500) / 7500, rtol=0, atol=1e-7)
    assert markers.markers == [event.label for event in recording.events]
    cued = signal.stamps[[event.sample for event in recording.events]]
    assert np.allclose(markers.stamps, cued, rtol=0, atol=1e-7)
    stream = signal.description
    assert (stream.labels, stream.sfreq, stream.speed) == (recording.channels, 250, 30)
    assert stream.units == ("microvolts",) * 4 + ("none",) * 3
    assert stream.types == ("EEG",) * 4 + ("MISC",) * 3


def test_a_marker_listener_just_after_the_signal_gets_the_first_trial(tmp_path):
    recording, name = stored_trials(), unique_name()
    with Background("play", saved(recording, tmp_path), "--name", name, "--wait", "--speed", 30):
        found = wait_for_stream(f"{name}-markers", 60)
        signal, markers = Listener(name), Listener(found)
        signal.wait_for(recording.n_samples)
        markers.wait_for(len(recording.events))
    assert find_gaps(signal.stamps, 250, speed=30) == list(recording.starts[1:])
    assert np.allclose(markers.stamps, signal.stamps[list(recording.starts)], rtol=0, atol=1e-7)


@pytest.mark.parametrize("first_stamp", [0.0, 90_000.0])
def test_a_loop_follows_the_current_clock_whatever_the_file_says(tmp_path, first_stamp):
    ramp, stamps = np.arange(200, dtype=np.float32)[:, None], first_stamp + np.arange(200) / 100
    with (path := tmp_path / "old.xdf").open("wb") as file:
        writer = XdfWriter(file)
        writer.write_samples(
            writer.add_stream(XDF_HEADER.format("EEG", 100, "float32")), ramp, stamps
        )
        cues = writer.add_stream(XDF_HEADER.format("Markers", 0, "string"))
        writer.write_samples(cues, [["cue"]], [stamps[50]])
        writer.finish()
    name, before = unique_name(), load_pylsl().local_clock()
    with Background("play", path, "--name", name, "--wait", "--loop", "--speed", 20) as player:
        signal, markers = listen(name)
        signal.wait_for(600)
        markers.wait_for(3)
        player.stop()
    assert before < signal.stamps[0] < signal.stamps[-1] <= load_pylsl().local_clock()
    assert np.array_equal(signal.rows[:600], np.tile(ramp, (3, 1)))
    assert np.allclose(markers.stamps[:3], signal.stamps[50:600:200], rtol=0, atol=1e-7)


def test_drops_and_jitter_are_those_of_the_seed(tmp_path):
    recording, name = continuous(), unique_name()
    faults = ("--drops", 20, "--jitter", 8, "--seed", 5, "--chunk", 10, "--speed", 30)
    pieces = plan(recording, Playback(chunk=10, drops=20, jitter=8, seed=5))
    sent = np.vstack([recording.data[p.start : p.stop] for p in pieces if p.fate is Fate.SENT])
    with Background("play", saved(recording, tmp_path), "--name", name, "--wait", *faults):
        signal, markers = listen(name)
        signal.wait_for(len(sent))
        markers.wait_for(len(recording.events))
    assert len(sent) < recording.n_samples and np.array_equal(signal.rows, sent)
    steps = 30 * np.diff(signal.stamps)[9::10]
    assert 0.001 < steps[steps < 0.05].std() < 0.008


def test_a_disconnected_stream_comes_back_as_the_same_source(tmp_path):
    recording, name = continuous(), unique_name()
    faults = ("--disconnects", 6, "--loop", "--speed", 30)
    with Background(
        "play", saved(recording, tmp_path), "--name", name, "--wait", *faults
    ) as player:
        first, _ = listen(name)
        player.wait_for("Waiting for a listener", count=2)
        second = Listener(name).wait_for(1)
        player.stop()
    assert first.description.source_id == second.description.source_id
    assert first.description.uid != second.description.uid
    assert second.stamps[0] > first.stamps[-1]


def test_simulate_streams_the_session_that_it_would_write():
    name = unique_name()
    with Background("simulate", "--seconds", 10, "--name", name, "--wait", "--speed", 20) as player:
        signal, markers = listen(name)
        player.finish()
    expected = simulate(seconds=10)
    # BLAS rounds differently from one process to another.
    np.testing.assert_allclose(signal.rows, expected.data, rtol=0, atol=1e-3)
    assert markers.markers == [event.label for event in expected.events]


def test_a_real_recording_is_played_as_it_is_read(data):
    path, name = data / "physionet" / "S001R04.edf", unique_name()
    recording = read_recording(path)
    with Background("play", path, "--name", name, "--wait", "--speed", 100) as player:
        signal, markers = listen(name)
        player.finish()
    assert np.array_equal(signal.rows, recording.data)
    assert markers.markers == [event.label for event in recording.events]


def test_a_missing_file_gets_one_line(tmp_path):
    result = run_command("play", tmp_path / "absent.edf", status=1)
    assert "absent.edf" in result.stderr and len(result.stderr.splitlines()) == 1
