"""Cues as clinical systems and task programs leave them."""

from collections import Counter

import edfio
import numpy as np
import pytest
from scipy.signal import lfilter

from calibration.data.cues import choose_cues
from onlinebci import InputError, read_recording
from onlinebci.labels import class_of
from tests.support.builders import events_of, noise, stream, write_xdf

N, ONSETS = 8000, range(300, 8000, 400)
SIDES = [0, 1, 1, 0] * 5
STAMPS = np.arange(N) / 100


def read_line(folder, values, **options):
    np.savez(folder / "a.npz", X=[noise(N, 1)[:, 0], values], sfreq=100, ch_names=["C3", "DC09"])
    return events_of(read_recording(folder / "a.npz", markers="DC09", **options))


def dc_input(heights, length=10, rest=-22000.1, steps=0.7, step=366.3):
    values = rest + step * np.round(np.random.default_rng(0).normal(0, steps, N))
    for at, height in zip(ONSETS, np.resize(heights, len(ONSETS)), strict=True):
        values[at : at + length] += height
    return values


@pytest.mark.parametrize(
    "line",
    [
        dc_input(3.3e6),
        dc_input(3.3e6, length=1),
        dc_input(3.3e6, length=300),
        dc_input(3.3e6, steps=0.25),
        dc_input(3.3e6) - 5e7 * (np.arange(N) == 100),  # a glitch
        dc_input(-5e6, rest=5e6),
        dc_input(9000, rest=12, steps=20, step=1),
        dc_input(9000, rest=12, steps=0.25, step=1),
        dc_input(3.3, rest=0, steps=30, step=1e-3),
    ],
)
def test_pulses_on_a_noisy_input_are_one_event_each(tmp_path, line):
    assert read_line(tmp_path, line) == [(at, "1") for at in ONSETS]


def test_pulses_may_rise_slowly(tmp_path):
    found = read_line(tmp_path, lfilter([0.1], [1, -0.9], dc_input(3.3e6, length=100, rest=0)))
    assert found == [(at + 6, "1") for at in ONSETS]


def test_a_file_of_labels_names_the_pulses(tmp_path):
    np.savetxt(tmp_path / "cues.txt", sides := np.array(["fist", "open"])[SIDES], "%s")
    found = read_line(tmp_path, dc_input(3.3e6), labels=tmp_path / "cues.txt")
    assert found == list(zip(ONSETS, sides, strict=True))


def test_pulses_of_two_heights_are_two_labels(tmp_path):
    assert [label for _, label in read_line(tmp_path, dc_input([3e6, 1e6]))] == ["2", "1"] * 10


@pytest.mark.parametrize(
    "line",
    [dc_input(0), dc_input(0, steps=0.2), dc_input(0) + 1e6 * np.maximum(np.sin(STAMPS), 0) ** 3],
)
def test_an_input_without_pulses_gives_none_and_says_so(tmp_path, caplog, line):
    assert read_line(tmp_path, line) == []
    assert "analog" in caplog.text


def test_a_time_note_is_no_cue_but_times_the_next(tmp_path):
    notes = [(1, "+1.140000"), (1, "move"), (2, "+2.000000"), (3, "2")]
    signal = edfio.EdfSignal(noise(500, 1)[:, 0].astype(float), 100, label="C3")
    annotations = [edfio.EdfAnnotation(at, None, text) for at, text in notes]
    edfio.Edf([signal], annotations=annotations).write(tmp_path / "a.edf")
    assert events_of(read_recording(tmp_path / "a.edf")) == [(114, "move"), (300, "2")]


def with_markers(folder, values, **header):
    signal = stream("amp", noise(N, 3), STAMPS, rate=100)
    markers = stream("cues", values, STAMPS[ONSETS], **header)
    return read_recording(write_xdf(folder / "a.xdf", signal, markers))


@pytest.mark.parametrize("rate", [0, 100])
def test_large_codes_stay_whole(tmp_path, rate):
    codes = [1, 65281, 65536, 20240001] * 5
    recording = with_markers(tmp_path, codes, rate=rate, type="Markers")
    assert [event.label for event in recording.events] == list(map(str, codes))


@pytest.mark.parametrize(
    ("marker", "labels", "names"),
    [
        (lambda side, k: [side + 1, k], (), ("1", "2")),
        (lambda side, k: [k % 10, side + 1], (), ("1", "2")),
        (lambda side, k: [side + 1, k], ("code", "counter"), ("1", "2")),
        (lambda side, k: f"{'LR'[side]}_{k}", (), ("L", "R")),
        (lambda side, k: f"{'LR'[side]},{k},{k * 4.25:.2f}", (), ("L", "R")),
    ],
)
def test_a_counter_is_left_out_and_the_cues_still_fit_live(tmp_path, marker, labels, names):
    values = [marker(side, k) for k, side in enumerate(SIDES)]
    recording = with_markers(tmp_path, values, labels=labels)
    assert [event.label for event in recording.events] == [names[side] for side in SIDES]
    live = marker(1, 731)
    live = live if isinstance(live, str) else ",".join(map(str, live[: 1 if labels else 2]))
    assert class_of(live, choose_cues([recording], None)) == names[1]


def test_targets_in_a_fixed_order_are_no_counter(tmp_path):
    values = [f"{word},{target}" for target in range(7) for word in ("go", "stop")] * 2
    assert [event.label for event in with_markers(tmp_path, values[:20]).events] == values[:20]


def test_a_pattern_for_the_counter_still_works_and_real_fields_stay(tmp_path):
    counted = with_markers(tmp_path, [[side + 1, k] for k, side in enumerate(SIDES)])
    assert class_of("2", choose_cues([counted], "1,*=left,2,*=right")) == "right"
    fields = with_markers(tmp_path, [[side, k % 5] for k, side in enumerate(SIDES)])
    assert len(Counter(event.label for event in fields.events)) == 10


def test_a_file_of_markers_alone_says_so(tmp_path):
    path = write_xdf(tmp_path / "a.xdf", stream("cues", SIDES, STAMPS[ONSETS]))
    for wanted in (None, "cues"):
        with pytest.raises(InputError, match="holds no signal"):
            read_recording(path, stream=wanted)
