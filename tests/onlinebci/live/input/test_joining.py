"""Two amplifiers as one montage, and streams of scaled counts, over real LSL."""

from dataclasses import replace

import numpy as np
import pytest
import pyxdf

from onlinebci import InputError, LiveRun, read_recording
from onlinebci.decoding.offline import decode_recording
from onlinebci.electrodes.unit import amplitude
from onlinebci.lsl.library import load_pylsl
from tests.support.models import class_model
from tests.support.processes import unique_name
from tests.support.rig import SFREQ, Amplifier, assert_same, decoded, noise

pylsl = load_pylsl()


def push(amplifier, data, stamps):
    assert amplifier.outlet.wait_for_consumers(60)
    amplifier.outlet.push_chunk(np.ascontiguousarray(data), stamps.tolist())


def rows_until(run, stamp, heard):
    """The class outputs up to the one with this stamp. All that comes is added to `heard`."""
    for output in run:
        heard.append(output)
        if output.kind == "class" and output.time > stamp - 0.002:
            return np.array([[*each.value.values()] for each in heard if each.kind == "class"])
    raise AssertionError("the run has ended")


def hear(run, words, heard):
    while not any(words in str(each.value) for each in heard):
        heard.append(next(run))


def test_they_decode_as_one_and_a_stall_is_invalid_live_and_in_the_recording(tmp_path):
    model, data, path = class_model(), noise(8), tmp_path / "a.xdf"
    a, b = unique_name("a"), unique_name("b")
    first = Amplifier(a, ("C3", "Cz"), speed=1)
    options = {"stream": [a, b], "record": path, "name": unique_name(), "type": "ecog"}
    with LiveRun(model, **options) as run:
        hear(run, f"Waiting for {b!r}", heard := [])
        second = Amplifier(b, ("C4",), "millivolts", speed=1)
        assert first.outlet.wait_for_consumers(60)
        stamps = pylsl.local_clock() + np.arange(len(data)) / SFREQ
        late, other = stamps + 0.0013, data[:, 2:] / 1000
        push(second, other[:760], late[:760])
        push(first, data[:750, :2], stamps[:750])
        assert_same(rows_until(run, stamps[749], heard)[-1], decoded(model, data[:750])[-1])
        push(first, data[750:1250, :2], stamps[750:1250])
        assert rows_until(run, stamps[1249], heard)[-1, -1] == 0
        hear(run, "outputs are invalid without", heard)
        push(second, other[1250:], late[1250:])
        hear(run, "sending again", heard)
        push(first, data[1250:, :2], stamps[1250:])
        assert rows_until(run, stamps[-1], heard)[-1, -1] == 1
    streams = {each["info"]["name"][0]: each for each in pyxdf.load_xdf(path)[0]}
    np.testing.assert_array_equal(streams[a]["time_series"], data[:, :2])
    np.testing.assert_array_equal(streams[b]["time_series"], np.r_[other[:760], other[1250:]])
    recording = read_recording(path)
    assert recording.types == ("ecog",) * 3
    again = decode_recording(model, recording)
    assert not again.outputs[(again.samples > 761) & (again.samples < 1499), -1].any()
    sent = streams[f"{options['name']}-class"]
    due = np.searchsorted(stamps[again.samples], sent["time_stamps"] - 0.01)
    assert_same(sent["time_series"], again.outputs[due])


def test_an_amplifier_at_another_rate_is_refused_with_that_reason():
    a, b = unique_name("a"), unique_name("b")
    amplifiers = Amplifier(a, ("C3", "Cz")), Amplifier(b, ("C4",), sfreq=500)
    refusal = pytest.raises(InputError, match="cannot be joined, since its rate is 500 Hz")
    with refusal, LiveRun(class_model(), stream=[a, b], name=unique_name()) as run:
        run.wait()
    del amplifiers


def outlet_of_counts(name):
    info = pylsl.StreamInfo(name, "EEG", 3, SFREQ, "int16", name)
    channels = info.desc().append_child("channels")
    for label in ("C3", "Cz", "C4"):
        channel = channels.append_child("channel").append_child_value("label", label)
        channel.append_child_value("unit", "microvolts").append_child_value("scaling_factor", "0.1")
    return pylsl.StreamOutlet(info)


def test_counts_are_scaled_once_live_and_in_the_recording(tmp_path):
    name, path, counts = unique_name(), tmp_path / "a.xdf", np.round(10 * noise(2))
    outlet, model = outlet_of_counts(name), class_model()
    weights = model.readout.arrays["weights"]
    weights[0] += 0.1  # so that the signal's size matters
    with LiveRun(model, stream=name, record=path, name=unique_name()) as run:
        assert outlet.wait_for_consumers(60)
        stamps = pylsl.local_clock() + np.arange(len(counts)) / SFREQ
        outlet.push_chunk(counts.astype(np.int16), stamps.tolist())
        last = rows_until(run, stamps[-1], heard := [])[-1]
        hear(run, "scale factor of 0.1", heard)
    assert_same(last, decoded(model, counts / 10)[-1])
    assert not np.allclose(last, decoded(model, counts)[-1], atol=0.01)
    np.testing.assert_allclose(read_recording(path).data, counts / 10, rtol=1e-6)


def test_a_model_that_learned_unscaled_counts_is_told_to_calibrate_again():
    name, counts = unique_name(), np.round(10 * noise(2))
    outlet, model = outlet_of_counts(name), class_model()
    model = replace(model, amplitudes=tuple(amplitude(counts)))
    with LiveRun(model, stream=name, name=unique_name()) as run:
        assert outlet.wait_for_consumers(60)
        stamps = pylsl.local_clock() + np.arange(len(counts)) / SFREQ
        outlet.push_chunk(counts.astype(np.int16), stamps.tolist())
        outputs = rows_until(run, stamps[-1], heard := [])
        hear(run, "without their scale factor", heard)
    assert not outputs[:, -1].any()
