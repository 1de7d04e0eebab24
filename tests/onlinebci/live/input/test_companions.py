"""Recording further streams beside the signal, over real LSL."""

import numpy as np
import pyxdf

from onlinebci import LiveRun
from onlinebci.lsl.library import load_pylsl
from tests.support.models import class_model
from tests.support.processes import Background, unique_name
from tests.support.rig import Amplifier, marker_source, noise

pylsl = load_pylsl()


def by_name(path):
    """As pyxdf reads them at its default settings."""
    streams = {}
    for stream in pyxdf.load_xdf(path)[0]:
        streams.setdefault(stream["info"]["name"][0], []).append(stream)
    return streams


def test_each_stream_is_kept_whole_whatever_befalls_the_others(tmp_path):
    path, data, moves = tmp_path / "a.xdf", noise(2), noise(1, seed=1)[:, :2]
    amp, hand, cues, never = (unique_name(stem) for stem in ("amp", "hand", "cues", "never"))
    options = ["--stream", amp, "--stream", hand, "--stream", never, "--markers", cues]
    amplifier, markers = Amplifier(amp), marker_source(cues, "int64")
    with Background("record", "-o", path, *options) as record:
        stamps = amplifier.send(data)
        record.wait_for(f"Going on without {hand!r}")

        tracker = Amplifier(hand, ("x", "y"), "mm", sfreq=50)
        first = tracker.send(moves[:100])
        record.wait_for(f"No samples from {hand!r}")
        amplifier.close()
        tracker.close()
        record.wait_for(f"{hand!r} has ended")
        record.wait_for(f"{amp!r} has ended")

        markers.push_sample([769])
        tracker = Amplifier(hand, ("y", "x"), "mm", sfreq=50, clock=1.7e9)
        second = tracker.send(moves[100:, ::-1]) - 1.7e9
        record.wait_for(f"No samples from {hand!r}", 2)
        output = record.stop()
    assert f"250 samples of {hand!r}" in output and f"Nothing came from {never!r}" in output
    streams = by_name(path)
    (signal,), (tracked,), (marked,) = streams[amp], streams[hand], streams[cues]
    np.testing.assert_array_equal(signal["time_series"], data)
    np.testing.assert_array_equal(tracked["time_series"], moves)
    assert marked["time_series"] == [["769"]]
    assert float(tracked["info"]["nominal_srate"][0]) == 50
    np.testing.assert_allclose(signal["time_stamps"], stamps, rtol=0, atol=1e-4)
    np.testing.assert_allclose(tracked["time_stamps"][:100], first, rtol=0, atol=1e-4)
    np.testing.assert_allclose(tracked["time_stamps"][100:], second, rtol=0, atol=0.5)


def test_a_run_records_irregular_streams_and_pyxdf_moves_no_stamp(tmp_path):
    path, (amp, pen, notes, out) = tmp_path / "a.xdf", (unique_name() for _ in range(4))
    amplifier, texts = Amplifier(amp), marker_source(notes)
    stylus = pylsl.StreamOutlet(pylsl.StreamInfo(pen, "Position", 2, 0, "int32", "pen"))
    with LiveRun(class_model(), stream=[amp, pen, notes], record=path, name=out) as run:
        stamps = amplifier.send(noise(2))
        for number in (3, 4, 90):
            stylus.push_sample([number, 2**30 + 1], stamps[number])
        texts.push_sample(["größe"], stamps[7])
        amplifier.drop(100)
        stamps = np.r_[stamps, amplifier.send(noise(2))]
        classes = (output.time for output in run if output.kind == "class")
        times = [next(classes) for _ in range(22)]
    streams = {name: stream for name, (stream,) in by_name(path).items()}
    assert streams[pen]["time_series"].tolist() == [[n, 2**30 + 1] for n in (3, 4, 90)]
    assert streams[notes]["time_series"] == [["größe"]]
    expected = {amp: stamps, pen: stamps[[3, 4, 90]], notes: stamps[7], f"{out}-class": times}
    for name, right in expected.items():
        np.testing.assert_allclose(streams[name]["time_stamps"], right, rtol=0, atol=1e-4)
