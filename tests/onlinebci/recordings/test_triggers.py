import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from onlinebci import read_recording
from onlinebci.recordings.trigger_line import TriggerDecoder
from tests.support.builders import events_of, noise, typed

N = 2000
CUES = [(100, "1"), (500, "2"), (900, "1"), (1300, "2")]


def line(rest=0.0, base=0.0, length=3):
    values = np.full(N, rest, float)
    for at, code in CUES:
        values[at : at + length] = base + int(code)
    return values


def flag(*samples):
    return np.isin(np.arange(N), samples) * 1.0


def read(folder, **columns):
    data = np.column_stack([noise(N, 1), *columns.values()])
    np.savez(folder / "a.npz", X=data.T, sfreq=100, ch_names=["C3", *columns])
    return read_recording(folder / "a.npz")


LINES = {
    "plain": line(),
    "signed status word": line() + 0x980000 - 2**24 + 0x400000 * (np.arange(N) > 700),
    "status bits that come later": line() + 0x100000 * (np.arange(N) > 50),
    "unplugged upper byte": line() + 0x1CFF00,
    "no change is -1": line(-1, length=1),
    "no change is -1, with releases": line(-1, length=1) + flag(110, 510, 910, 1310),
    "idle high": line(255),
    "idle high, held long": line(255, length=300),
    "empty between": line(np.nan),
    "scaled": line() - 0.0015,
}


@pytest.mark.parametrize("name", LINES)
def test_a_line_gives_the_same_cues_in_a_file_and_in_chunks(tmp_path, name):
    assert events_of(read(tmp_path, Trigger=LINES[name])) == CUES
    decoder = TriggerDecoder(idle=(0, -1, 255))
    live = [event for chunk in np.array_split(LINES[name], 667) for event in decoder.feed(chunk)]
    assert [(event.sample, event.label) for event in live] == CUES


@given(
    st.lists(st.sampled_from([0, 0.01, 1, 2.5, -1, 65280, 65281, 2**20, 2**20 + 1, np.nan])),
    st.lists(st.integers(0, 20)),
)
def test_any_chunking_gives_the_same_events(values, cuts):
    decoder = TriggerDecoder()
    chunks = np.split(np.array(values), sorted(cuts))
    assert [e for chunk in chunks for e in decoder.feed(chunk)] == TriggerDecoder().feed(values)


def test_minus_one_is_a_cue_on_a_line_that_rests_at_zero(tmp_path):
    assert events_of(read(tmp_path, trig=flag(5) - flag(9))) == [(5, "1"), (9, "-1")]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("X7", flag(30, 31, 700)),
        ("X7", 3 * flag(30, 700) + 4 * flag(60, 800)),
        ("Interpolate", flag(30)),
        ("PacketLoss", flag(30)),
        ("SYNC", flag(30)),
        ("MarkerIndex", flag(100) + 2 * flag(500)),
        ("MarkerType", flag(100, 900) + 3 * flag(500)),
    ],
)
def test_the_named_trigger_wins_wherever_it_stands(tmp_path, name, values):
    recording = read(tmp_path, **{name: values}, MarkerValue=line())
    assert (events_of(recording), typed(recording, "eeg")) == (CUES, ["C3"])


def test_an_unnamed_flag_gives_no_cues_beside_a_silent_trigger(tmp_path):
    assert not read(tmp_path, X7=flag(30, 700), Trigger=flag()).events


@pytest.mark.parametrize(
    ("rail", "escape"), [(-187500.03, -93750.01), (32767, 120), (1000, -1000), (-8388608, 5)]
)
def test_a_railed_electrode_stays_an_electrode(tmp_path, rail, escape):
    recording = read(tmp_path, T8=np.where(flag(0, 900), escape, rail))
    assert (recording.types, recording.events) == (("eeg", "eeg"), ())


def test_a_battery_and_a_heart_rate_are_neither_brain_nor_cues(tmp_path):
    beats = np.repeat([70, 71, 72, 71, 70, 69, 70, 71, 72, 71], N // 10)
    recording = read(tmp_path, X7=np.repeat([93.3, 86.7], N // 2), X8=beats)
    assert (recording.types, recording.events) == (("eeg", "misc", "misc"), ())
