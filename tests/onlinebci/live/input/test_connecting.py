"""Matching a stream's channels, units, format and rate to a model, or refusing it."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest

from onlinebci import InputError, save_model
from onlinebci.live.input.channel_map import Relayout, UnitCheck, columns_of, fit_stream
from onlinebci.live.input.connections import MarkerConnection
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, Reply
from onlinebci.recordings.stream_choice import StreamDescription
from tests.support.commands import run_command, run_json, wait_until
from tests.support.models import class_model
from tests.support.processes import unique_name
from tests.support.rig import (
    CHANNELS,
    SFREQ,
    Amplifier,
    assert_same,
    decoded,
    noise,
    pylsl,
    running,
)

MODEL = class_model()


@pytest.fixture
def model_path(tmp_path):
    save_model(MODEL, tmp_path / "model")
    return tmp_path / "model"


def described(labels, unit=""):
    n = len(labels)
    return StreamDescription(
        "amp", "EEG", n, SFREQ, labels=tuple(labels), units=(unit,) * n, types=("",) * n
    )


def inlets_of(names):
    def all_found():
        streams = {stream.name: stream for stream in find_streams()}
        return all(name in streams for name in names) and streams

    streams = wait_until(all_found)
    return [Inlet(streams[name]) for name in names]


def test_channels_in_any_order_spelling_and_unit(tmp_path):
    data = noise(4)
    trigger = np.zeros(len(data))
    volts = np.column_stack([data[:, 2], trigger, data[:, 0], data[:, 1], trigger]) / 1e6
    with running(tmp_path, [MODEL]) as rig:
        labels = ["c4..", "TRG", " C3", "CZ"]  # one fewer than the channels
        amplifier = Amplifier(rig.name, labels, "0", label_tag="name", n_channels=5)
        amplifier.send(volts)
        assert_same(rig.outputs.wait_for(31).rows, decoded(MODEL, data))
    assert "c4 = column 1 (1000000 uV a unit)" in rig.status.wait_for_event("start")["message"]
    assert not rig.status.events("fault")


def test_no_labels_and_no_unit(tmp_path):
    with running(tmp_path, [MODEL]) as rig:
        amplifier = Amplifier(rig.name, [], n_channels=3)
        amplifier.send(noise(3) / 1e6)
        rows = rig.outputs.wait_for(21).rows
        output = rig.run.stop()
    assert (rows[:, -2:] == [-1, 0]).all()
    assert "by position, as C3, Cz, C4" in output
    assert re.search("e-0[67] times the size.*--unit V", output)
    assert [fault["kind"] for fault in rig.status.events("fault")] == ["unit"]


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ([{"sfreq": 40}], "40 Hz, too low .* up to 24 Hz; .* again with --sfreq 40"),
        ([{"labels": ["C3", "Cz", "Pz"]}], "no channel C4 .* it has C3, Cz, Pz"),
        ([{}, {}], "2 streams match"),
    ],
)
def test_a_stream_that_does_not_fit_is_refused(model_path, settings, reason):
    name = unique_name()
    amplifiers = [Amplifier(name, **each) for each in settings]
    result = run_command("run", model_path, "--stream", name, "--name", f"{name}-out", status=1)
    assert re.match(f"Error: .*{reason}", result.stderr.splitlines()[-1])
    assert not any(amplifier.outlet.have_consumers() for amplifier in amplifiers)


def test_a_signal_is_no_marker_stream(model_path):
    name = unique_name()
    amplifier = Amplifier(name)
    options = "--stream", name, "--markers", name, "--name", f"{name}-out"
    assert "is a signal" in run_command("run", model_path, *options, status=1).stderr
    assert not amplifier.outlet.have_consumers()


def test_waiting_in_vain_fails_and_leaves_no_recording(model_path):
    path, name = model_path.with_suffix(".xdf"), unique_name()
    options = "--stream", name, "--name", f"{name}-out", "--record", path, "--seconds", 0.5
    assert "No samples came" in run_command("run", model_path, *options, status=1).stderr
    assert not path.exists()


def test_models_that_cannot_share_a_run(model_path):
    assert "at most one class" in run_command("run", model_path, model_path, status=1).stderr


def test_a_blank_name_is_refused(model_path):
    assert "need a name" in run_command("run", model_path, "--name", "", status=2).stderr


def test_without_liblsl_only_live_commands_fail(model_path):
    model_path.with_name("pylsl.py").write_text("raise RuntimeError('no library')")
    broken = {**os.environ, "PYTHONPATH": str(model_path.parent)}
    run_command("info", model_path, env=broken)
    for command in (["streams"], ["run", model_path]):
        assert "PYLSL_LIB" in run_command(*command, status=1, env=broken).stderr


def test_streams_lists_channels():
    name = unique_name()
    amplifier = Amplifier(name, unit="mV")
    listed = wait_until(lambda: [s for s in run_json("streams")["streams"] if s["name"] == name])
    assert (listed[0]["labels"], listed[0]["units"]) == (list(CHANNELS), ["mV"] * 3)
    assert (listed[0]["sfreq"], listed[0]["n_channels"]) == (SFREQ, 3)
    assert not amplifier.outlet.have_consumers()


def test_every_numeric_format_is_read_exactly_even_after_the_source_ends():
    largest = {"int8": 127, "int16": 32767, "int32": 2**31 - 1, "float32": 0.5, "double64": 0.1}
    if os.name != "nt":
        largest["int64"] = 2**50
    names = list(map(unique_name, largest))
    amplifiers = [
        Amplifier(name, value_format=kind) for name, kind in zip(names, largest, strict=True)
    ]
    for inlet, amplifier, value in zip(inlets_of(names), amplifiers, largest.values(), strict=True):
        inlet.open()
        amplifier.send(np.array([[value, -value, 0]] * 5))
        wait_until(lambda inlet=inlet: inlet.available() == 5)
        assert inlet.probe().reply(30) is Reply.ALIVE
        amplifier.close()
        assert inlet.probe().reply(30) is Reply.GONE
        assert inlet.pull(5, 1.0)[0].tolist() == [[value, -value, 0]] * 5


def test_markers_of_every_kind_become_labels():
    kinds = [
        ("Markers", 0, "string", [[b"\xb5"], [""], [" T1"], ["T1"]], ["µ", "T1", "T1"]),
        ("Markers", 100, "int16", [[0], [7], [7], [0], [7], [8]], ["7", "7", "8"]),
        ("Markers", 100, "int32", [[65536], [65543], [131079], [65536]], ["7"]),
        ("annotations", 0, "double64", [[0, 2.5], [-1, 0]], ["right", "left"]),
    ]
    names, outlets = [unique_name() for _ in kinds], []
    for name, (kind, sfreq, value_format, samples, _) in zip(names, kinds, strict=True):
        info = pylsl.StreamInfo(name, kind, len(samples[0]), sfreq, value_format, name)
        info.set_channel_labels(["left", "right"][: len(samples[0])])
        outlets.append(pylsl.StreamOutlet(info))
    for inlet, outlet, (*_, samples, labels) in zip(inlets_of(names), outlets, kinds, strict=True):
        connection = MarkerConnection(inlet)
        assert outlet.wait_for_consumers(60)
        for number, sample in enumerate(samples):
            outlet.push_sample(sample, 100 + number / 100)
        wait_until(lambda inlet=inlet, samples=samples: inlet.available() == len(samples))
        assert [label for _, label in connection.pull()] == labels


def test_position_follows_the_calibrations_layout():
    model = replace(MODEL, provenance={"recorded_channels": ["Fz", "C4", "Cz", "C3", "TRG"]})
    assert columns_of(model, fit_stream(described([""] * 5), [model])) == [3, 2, 1]
    with pytest.raises(InputError, match=r"4 channels and no labels.* had 3 or 5"):
        fit_stream(described([""] * 4), [model])


def test_doubled_labels_and_marker_streams_are_refused():
    with pytest.raises(InputError, match="More than one channel"):
        fit_stream(described(["C3", "Cz", "C4", "c3"]), [MODEL])
    with pytest.raises(InputError, match="no regularly sampled signal"):
        fit_stream(replace(described(CHANNELS), sfreq=0), [MODEL])


def test_a_given_unit_overrules_the_voltages_alone():
    stream = fit_stream(described([*CHANNELS, "Trigger"], "counts"), [MODEL], "mV")
    assert stream.units == ("mV", "mV", "mV", "counts")


def test_a_later_layout_is_brought_to_the_first():
    relayout = Relayout(described(["a", "b", "c"], "uV"), described(["C", "x", "a"], "mV"))
    np.testing.assert_array_equal(relayout(np.array([[1, 2, 3]])), [[3000, np.nan, 1000]])


@pytest.mark.parametrize(
    ("factor", "remedy"),
    [
        (1e-3, "--unit mV"),
        (2e3, "--unit nV"),
        (1e6, "calibrate again"),
        (0.05, ""),
        (30, ""),
        (0, ""),
    ],
)
def test_only_a_thousandfold_mismatch_is_named(factor, remedy):
    stream = described(CHANNELS)
    check = UnitCheck([MODEL], stream, stream)
    check.add(50_000 + factor * noise(0.5).astype(float))
    assert remedy in check.mismatch if remedy else check.mismatch is None
