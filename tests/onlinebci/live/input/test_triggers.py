"""Trigger lines as they come live, in chunks of any size."""

import numpy as np
import pytest
from scipy.signal import lfilter

from onlinebci.live.input.triggers import MarkerLine, TriggerLine
from tests.support.commands import wait_until

N, RATE, ONSETS = 2000, 100, [5, 100, 500, 900]
STAMPS = np.arange(N) / RATE


def line(rest, codes, length=3):
    values = np.zeros(N) + rest
    for at, code in zip(ONSETS, codes, strict=True):
        values[at : at + length] = code
    return values


NOISE = 366.3 * np.round(np.random.default_rng(0).normal(0, 0.7, N)) - 22000
LINES = {
    "idle at -1": (line(-1, [1, 2, 1, 2]), "1212"),
    "idle at 255": (line(255, [1, 2, 1, 2]), "1212"),
    "status word": (line(0, [1, 2, 1, 2]) + 0x1CFF00, "1212"),
    "analog": (line(0, [3.3e6] * 4, length=1) + NOISE, "1111"),
}


@pytest.mark.parametrize("size", [1, 7, 500])
@pytest.mark.parametrize("name", LINES)
def test_a_channel_and_a_sampled_stream_give_each_cue_once(name, size):
    values, labels = LINES[name]
    chunks = [(values[at : at + size], STAMPS[at : at + size]) for at in range(0, N, size)]
    expected = list(zip(STAMPS[ONSETS], labels, strict=True))
    channel, stream = TriggerLine(), MarkerLine((0,), RATE, 0.2)
    assert [cue[1:] for chunk in chunks for cue in channel.feed(*chunk)] == expected
    assert [cue for chunk in chunks for cue in stream.feed(*chunk)] == expected


WHITE = np.random.default_rng(1).normal(size=60000)


@pytest.mark.parametrize(
    "at_rest",
    [
        0.001 * lfilter([1], [1, -0.995], WHITE),
        0.002 * WHITE + np.linspace(0, 0.2, len(WHITE)),
        0.09 * np.round(0.45 * WHITE) * (np.arange(len(WHITE)) > 32),
    ],
    ids=["wandering", "drifting", "quiet at first"],
)
def test_an_analog_line_is_judged_by_more_than_its_first_samples(at_rest):
    at = np.arange(len(at_rest))
    values, found = at_rest + 3.3 * (at % 5000 >= 4900), []
    for size in (97, len(at)):
        line = TriggerLine()
        chunks = (slice(start, start + size) for start in range(0, len(at), size))
        found.append([cue for part in chunks for cue in line.feed(values[part], at[part])])
    assert found[0] == found[1]
    assert [cue.sample for cue in found[0] if cue.label == "1"] == list(range(4900, len(at), 5000))
    assert not [cue for cue in found[0] if cue.label != "1" and cue.sample > 256]


@pytest.mark.parametrize(("level", "noise"), [(0, 0.25), (0, 0.45), (100, 0.2), (100.5, 0.2)])
def test_an_integer_input_with_under_a_count_of_noise_soon_gives_only_its_pulses(level, noise):
    at = np.arange(len(WHITE))
    cues = TriggerLine().feed(np.round(level + noise * WHITE) + 9000 * (at % 5000 >= 4900), at)
    assert [cue[::2] for cue in cues if cue.sample > 1024] == [(k, "1") for k in at[4900::5000]]
    assert len(cues) < 12 + 40


@pytest.mark.parametrize("gaps", [[12] * 11 + [300], [10, 25, 17, 14], [5, 900, 40, 300, 200]])
def test_brief_cues_of_code_1_are_not_taken_for_noise(gaps):
    onsets, values = np.cumsum(gaps * 50), np.zeros(50 * sum(gaps) + 1)
    values[onsets] = 1
    assert [cue.sample for cue in TriggerLine().feed(values, values)] == onsets.tolist()


def test_a_line_that_holds_two_codes_equally_long_is_not_analog():
    values = np.repeat([1.0, 2.0] * 40, 16)
    assert [cue.label for cue in TriggerLine().feed(values, values)] == ["1", "2"] * 40


def test_a_stream_that_sends_only_its_events_keeps_every_code():
    codes = [65281, 255, 255, 65536, -1, 20240001] * 10
    stream = MarkerLine((0,), RATE, 0.2)
    found = [
        each for k, code in enumerate(codes) for each in stream.feed(np.r_[code], np.r_[1.0 * k])
    ]
    assert found == list(enumerate(map(str, codes)))


def test_a_lone_large_code_is_given_once_nothing_follows():
    stream = MarkerLine((0,), RATE, 0.001)
    assert stream.feed(np.r_[65281], np.r_[5.0]) == []
    assert wait_until(stream.overdue) == [(5.0, "65281")]
