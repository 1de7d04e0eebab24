"""What the check makes of EEG, and of what is not."""

from dataclasses import replace

import numpy as np
import pytest

from onlinebci.gui.application import start_qt
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.spectrum import SpectrumCard
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import SignalWatch
from onlinebci.recordings.channel_types import parse_types
from onlinebci.recordings.reading import read_recording
from onlinebci.simulation.noise import one_over_f, shaped_noise
from tests.support.scenes import described

CAP = "C3 Cz C4 F3 Fz F4 P3 Pz"


def checked(values, sfreq=250, unit="uV", labels=CAP, **said):
    watch, stream = SignalWatch("made-up"), described(labels, sfreq)
    watch.signal.trace = Trace(replace(stream, units=(unit,) * stream.n_channels))
    watch.signal.trace.add(np.arange(1 - len(values), 1) / sfreq, values.astype(np.float32))
    vars(watch).update(said)
    (check := ElectrodeCheck(watch)).refresh()
    return check


def eeg(sfreq=250):
    sources = shaped_noise(np.random.default_rng(0), one_over_f, 4 * sfreq, 9, sfreq)
    return 15 * (sources[:, 1:] + sources[:, :1])


def white(size, sfreq=250):
    return np.random.default_rng(1).normal(0, size, (4 * sfreq, 8))


def tone(hz, size, sfreq=250):
    return size * np.sin(2 * np.pi * hz * np.arange(4 * sfreq)[:, None] / sfreq + np.arange(8))


@pytest.mark.parametrize(
    ("values", "sfreq", "unit", "quality"),
    [
        (eeg() + 50_000 + tone(50, 200), 250, "uV", "good"),
        (eeg(2048), 2048, "uV", "good"),
        (eeg() * 1e-6, 250, "V", "good"),
        (eeg() * 1e-6, 250, "", "good"),
        (eeg() * 45 + tone(50, 2000), 250, "counts", "good"),
        (eeg()[:100], 250, "uV", "being checked"),
        (eeg()[:400], 250, "uV", "being checked"),
        (white(300) + tone(50, 2000), 250, "uV", "humming"),
        (eeg(2048) + tone(60, 2000, 2048), 2048, "", "humming"),
        (white(300) + tone(50, 2000), 250, "", "not EEG"),
        (white(10), 250, "uV", "not EEG"),
        (white(10)[:, :1] + white(1), 250, "uV", "not EEG"),
        (white(30, 2048), 2048, "uV", "not EEG"),
        (tone(10.1, 50), 250, "uV", "not EEG"),
        (tone(10.1, 50) + white(10), 250, "uV", "not EEG"),
        (tone(1.1, 50), 250, "", "not EEG"),
        (eeg() * 1e-6, 250, "uV", "too small"),
        (eeg(), 250, "mV", "too large"),
    ],
)
def test_a_whole_cap_is_judged_by_what_eeg_looks_like(values, sfreq, unit, quality):
    check = checked(values, sfreq, unit)
    assert check.counts() == {quality: 8}
    if quality in ("good", "being checked"):
        assert check.problem() is None
    else:
        assert check.problem().startswith(f"8 of 8 channels are {quality}.")


def test_single_faults_are_named_and_can_be_left_out():
    values = eeg()
    values[:, 0] += tone(50, 400)[:, 0]
    values[:, 1] = white(20)[:, 0]
    values[100, 2] = np.nan
    check = checked(values + 50_000)
    assert check.qualities == ["humming", "noisy", *["good"] * 6]
    assert (check.faulty(), check.problem()) == (["C3", "Cz"], None)
    assert checked(values, left_out={"C3", "Cz"}).counts() == {"good": 6, "left out": 2}


def test_implants_get_no_scalp_rules():
    assert checked(white(900), types=parse_types("ecog")).counts() == {"good": 8}


@pytest.mark.parametrize("sfreq", [10, 50])
def test_slow_counts_of_spikes_are_judged_and_refused_only_if_dead(sfreq):
    counts, types = np.random.default_rng(0).poisson(0.3, (5 * sfreq, 8)), parse_types("misc")
    live, dead = (checked(each, sfreq, "", types=types) for each in (counts, 0 * counts))
    assert len(live.qualities) == 8 and live.problem() is None
    assert "flat" in dead.problem()


def test_the_size_and_the_hum_are_shown_in_the_unit_and_by_the_names_that_were_given():
    start_qt()
    values = tone(60, 100 * 2**0.5) + tone(10, 20 * 2**0.5) * [1, 1, 1, 1, 1, 1, 1, 2]
    check = checked(values * 1e-6, unit="", renames={"Pz": "Oz"})
    check._watch.unit = "V"
    check.refresh()
    (card := SpectrumCard(check)).refresh()
    size, hum = card.plot.content.figures
    assert size == ("Size at 4–40 Hz: 20 µV", "The largest is Oz, with 40 µV.")
    assert hum[0] == "Hum at 60 Hz: 100 µV"
    assert np.argmax(card.plot.content.levels[0]) + 1 == 60
    card.grab()
    card.close()


@pytest.mark.parametrize(
    "name",
    ["headset/A/day2-1.npz", "three-class/run2.npz", "grasp/P9/run5.edf", "eegmmidb/S003/R04.npz"],
)
def test_real_recordings_pass(data, name):
    recording = read_recording(data / name)
    columns = [at for at, kind in enumerate(recording.types) if kind == "eeg"]
    labels, n = " ".join(recording.channels[at] for at in columns), round(4 * recording.sfreq)
    parts = [recording.data[at * n : (at + 1) * n, columns] for at in range(1, 25)]
    checks = [checked(part, recording.sfreq, recording.unit, labels) for part in parts]
    assert not any(check.problem() for check in checks)
    assert np.mean([check.counts()["good"] for check in checks]) > 0.97 * len(columns)
