"""Amplifiers that are joined in a file, and streams of scaled counts."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from onlinebci import InputError, read_recording
from onlinebci.recordings.montage import Pairing, SampleTimes
from tests.support.builders import noise, stream, typed, write_xdf

N, RATE = 3000, 250
STAMPS, DATA = 50 + np.arange(N) / RATE, noise(N, 4)


def read(folder, second, labels=("O1", "O2"), streams=("A", "B")):
    first = stream("A", DATA[:, :2], STAMPS, rate=RATE, labels=labels, unit="uV")
    return read_recording(write_xdf(folder / "a.xdf", first, second), stream=streams)


def test_samples_are_paired_by_their_stamps_and_a_stall_leaves_all_missing(tmp_path):
    kept = np.r_[100:1000, 1500:N]
    values, stamps = DATA[kept, 2:] / 1000, STAMPS[kept] + 0.0013 - 7
    other = stream("B", values, stamps, rate=RATE, labels=["C3", "C4"], unit="mV", offset=7)
    recording = read(tmp_path, other)
    assert typed(recording, "eeg") == ["O1", "O2", "C3", "C4"]
    assert_allclose(recording.data[kept], DATA[kept], rtol=1e-6)
    assert np.isnan(recording.data[np.r_[:99, 1001:1499]]).all()


def test_numbered_inputs_are_named_apart(tmp_path):
    other = stream("B", DATA[:, 2:], STAMPS, rate=RATE, labels=["ch1", "ch2"], unit="uV")
    recording = read(tmp_path, other, ("ch1", "ch2"))
    assert typed(recording, "eeg") == ["ch1", "ch2", "B_ch1", "B_ch2"]


@pytest.mark.parametrize(
    ("labels", "step", "streams", "words"),
    [
        (["C3", "C4"], 1, "A", "repeat --stream"),
        (["C3", "C4"], 2, ["A", "B"], "its rate is 125 Hz"),
        (["O1", "O2"], 1, ["A", "B"], "the same electrodes"),
    ],
)
def test_an_amplifier_that_is_not_joined_is_named(tmp_path, caplog, labels, step, streams, words):
    other = stream("B", DATA[::step, 2:], STAMPS[::step], rate=RATE / step, labels=labels)
    assert typed(read(tmp_path, other, streams=streams), "eeg") == ["O1", "O2"]
    assert words in caplog.text


def test_a_stream_that_is_not_there_is_refused(tmp_path):
    with pytest.raises(InputError, match="no further stream that matches 'C'"):
        read(tmp_path, stream("B", DATA[:, 2:], STAMPS, rate=RATE), streams=["A", "C"])


@pytest.mark.parametrize("drift", [-3e-4, 0, 3e-4])
def test_a_pairing_follows_drift_through_jitter_and_is_the_same_in_chunks(drift):
    rng, n = np.random.default_rng(0), 60_000
    true = np.arange(n) / 1000, np.arange(n + 99) / 1000 * (1 + drift)
    first, other = (each + rng.exponential(0.001, n + 99).repeat(10)[: len(each)] for each in true)
    times, others = SampleTimes(1000).of(first), SampleTimes(1000).of(other)
    rows = Pairing(1000).rows(times, others)
    assert np.abs(true[1][rows] - true[0])[2000:].max() < 0.0012
    assert np.sum(np.diff(rows[2000:]) != 1) <= abs(drift) * n + 2

    clock, pairing, found, dropped = SampleTimes(1000), Pairing(1000), [], 0
    for chunk in np.array_split(first, 777):
        now = clock.of(chunk)
        stop = next(k for k in range(dropped, n + 99) if pairing.reaches(others[:k], now[-1]))
        found.append(pairing.rows(now, others[dropped:stop]) + dropped)
        dropped += pairing.forget()
    assert_array_equal(np.concatenate(found), rows)


@pytest.mark.parametrize(("unit", "given", "size"), [("microvolts", None, 1), ("", "mV", 1000)])
def test_counts_are_scaled_but_a_trigger_is_not(tmp_path, unit, given, size):
    fields = f"<unit>{unit}</unit><scaling_factor>0.100000</scaling_factor>"
    channels = "".join(
        f"<channel><label>{n}</label>{fields}</channel>" for n in ("C3", "C4", "TRG")
    )
    counts = np.c_[np.round(10 * DATA[:, :2]), 7 * (np.arange(N) == 9)].astype(int)
    header = {"rate": RATE, "channel_format": "int16", "desc": f"<channels>{channels}</channels>"}
    path = write_xdf(tmp_path / "a.xdf", stream("A", counts, STAMPS, **header))
    recording = read_recording(path, unit=given)
    assert_allclose(recording.data[:, :2], size * counts[:, :2] / 10, rtol=1e-6)
    assert [event.label for event in recording.events] == ["7"]
