"""Decoding a signal at another rate than the model's."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.signal import resample_poly

from onlinebci import Control, Decoder, Event, InputError, Recording
from onlinebci.decoding.offline import decode_recording, decode_recordings
from onlinebci.decoding.resampling import _PHASES, Resampler, _low_pass
from tests.support.models import class_model, learning, trajectory_model

MODEL = class_model()
RATES = [100.0, 128.0, 256.0, 512.03, 30_000.0]


def noise(seconds, sfreq, seed=0):
    return 5 * np.random.default_rng(seed).standard_normal((round(seconds * sfreq), 3))


def through(tone, sfreq, offset=0.0):
    """A unit tone's gain and delay in seconds after resampling, and the size of all else."""
    x = offset + np.cos(2 * np.pi * tone * np.arange(round(2 * sfreq)) / sfreq)
    y = Resampler(MODEL, sfreq, [0, 0, 0]).process(x[:, np.newaxis])[250:, 0] - offset
    phase = 2 * np.pi * tone * (250 + np.arange(len(y))) / MODEL.sfreq
    basis = np.c_[np.cos(phase), np.sin(phase)]
    fit = np.linalg.lstsq(basis, y)[0]
    delay = np.arctan2(fit[1], fit[0]) / (2 * np.pi * tone)
    return np.hypot(*fit), delay, np.abs(y - basis @ fit).max()


@pytest.mark.parametrize("sfreq", RATES)
def test_the_bands_pass_unchanged_with_the_stated_delay_whatever_the_offset(sfreq):
    for tone in (3, 24, 0.39 * min(sfreq, 250)):
        gain, _, rest = through(tone, sfreq, offset=3e5)
        assert gain == pytest.approx(1, abs=0.003) and rest < 0.003
    stated = Resampler(MODEL, sfreq, None).delay
    assert 0.6 * stated < through(3, sfreq)[1] <= stated < 4 / min(sfreq, 250)


def in_numpy(x, sfreq):
    """What the kernel computes: each new sample is a weighted mean of the inputs up to its time."""
    response = np.append(_low_pass(0.4), 0.0)
    stride = _PHASES * min(sfreq, 250) / sfreq  # points of the response for each input
    back = np.arange(np.ceil((len(response) - 1) / stride)).astype(int)
    newest, fraction = np.divmod(np.arange(0, len(x) * 250, sfreq), 250)
    delays = back + fraction[:, np.newaxis] / 250
    weights = np.interp(delays * stride, np.arange(len(response)), response)
    past = x[np.maximum(newest[:, np.newaxis] - back, 0)]
    return np.einsum("nt,ntc->nc", weights / weights.sum(axis=1, keepdims=True), past)


@pytest.mark.parametrize("sfreq", [100, 256, 2000])
def test_the_kernel_equals_numpy(sfreq):
    x = 100 + noise(1, sfreq)
    np.testing.assert_allclose(Resampler(MODEL, sfreq, None).process(x), in_numpy(x, sfreq), 1e-10)


@pytest.mark.parametrize("tone", [151, 240, 260, 1010, 14_990])
def test_nothing_folds_into_the_bands(tone):
    gain, _, rest = through(tone, 30_000.0)
    assert gain + rest < 1e-3


@pytest.mark.parametrize("sfreq", RATES)
def test_any_chunking_gives_the_same_bits_and_outputs_come_when_due(sfreq):
    x = np.c_[np.full(round(3 * sfreq), np.nan), noise(3, sfreq)[:, ::-1]].astype(np.float32)
    whole, cut, paced, skipping = (Decoder(MODEL, columns=[3, 2, 1], sfreq=sfreq) for _ in range(4))
    expected = whole.process(x)
    assert len(expected) == 21 and expected[:, -1].all()
    np.testing.assert_allclose(whole.samples / sfreq, 1 + np.arange(21) / 10, atol=0.015)
    edges = np.sort(np.random.default_rng(0).integers(0, len(x), 200))
    np.testing.assert_array_equal(np.vstack([*map(cut.process, np.split(x, edges))]), expected)
    for before, sample in pairwise([-1, *whole.samples]):
        assert paced.due_in == sample - before
        assert not len(paced.process(x[before + 1 : sample]))
        assert len(paced.process(x[sample : sample + 1])) == 1
    np.testing.assert_array_equal(skipping.process(x, whole.samples[4] + 1), expected[5:])
    assert skipping.n_skipped == 5


def test_a_fresh_start_has_no_past_and_does_not_ring():
    resampler = Resampler(MODEL, 512.0, None)
    resampler.process(noise(1, 512))
    resampler.reset()
    assert (resampler.process(np.full((300, 3), 1e5 / 3)) == 1e5 / 3).all()


@pytest.mark.parametrize("sfreq", [128.0, 2048.0])
@pytest.mark.parametrize(("value", "kind"), [(np.nan, "missing"), (np.inf, "missing"), (9, "flat")])
def test_a_short_fault_is_still_told_by_its_channel(sfreq, value, kind):
    x, decoder = noise(4, sfreq), Decoder(MODEL, sfreq=sfreq)
    start = round(1.5 * sfreq)
    x[start : start + (round(14 * max(sfreq / 250, 1)) if kind == "flat" else 1), 1] = value
    decoder.process(x[: round(2 * sfreq)])
    assert decoder.fault == (kind, "Cz")
    assert decoder.process(x[round(2 * sfreq) :])[-1, -1] == 1


def test_a_coarsely_quantised_signal_is_not_taken_for_flat():
    assert Decoder(MODEL, sfreq=500).process(np.round(noise(60, 500) / 5))[:, -1].all()


def test_only_a_rate_too_low_for_the_bands_is_refused():
    assert Decoder(MODEL, sfreq=51).resampler and not Decoder(MODEL, sfreq=250.001).resampler
    with pytest.raises(InputError, match=r"48 Hz, too low .* up to 24 Hz"):
        Decoder(MODEL, sfreq=48)
    with pytest.raises(InputError, match="give its rate"):
        Decoder(MODEL, sfreq=float("nan"))
    with pytest.raises(InputError, match="shape"):
        Decoder(MODEL, sfreq=500).process(np.zeros((5, 2)))


def session(sfreq):
    """The same minute of signal, cues and targets at any rate."""
    x = resample_poly(resample_poly(noise(60, 50, seed=1), 5, 1), sfreq, 250)
    targets = np.sin(np.arange(len(x))[:, np.newaxis] / sfreq * [0.5, 0.7, 0.9])
    cues = [Event(round((1 + 4.12 * n) * sfreq), MODEL.classes[n % 2]) for n in range(14)]
    names, types = [*MODEL.channels, "x", "y", "z"], ["eeg"] * 3 + ["misc"] * 3
    recording = Recording.from_arrays(np.c_[x, targets], sfreq, names, cues, types=types)
    return replace(recording, starts=(0, 30 * sfreq))


@pytest.mark.parametrize("sfreq", [160, 1024])
@pytest.mark.parametrize("model", [MODEL, trajectory_model()], ids=["classes", "trajectory"])
def test_trials_and_learning_are_those_of_the_models_own_rate(model, sfreq, caplog):
    model, control, other = learning(model), Control(adapt=True), session(sfreq)
    (expected,), own = decode_recordings(model, [session(250)], control)
    (found,), adapted = decode_recordings(model, [other], control)
    assert f"resampled from {sfreq} Hz to the model's 250 Hz, which adds a delay" in caplog.text
    assert adapted.provenance["adapted"] == own.provenance["adapted"] > 10
    assert np.corrcoef(found.outputs[:, 0], expected.outputs[:, 0])[0, 1] > 0.99
    frozen = decode_recording(model, other).outputs[:, 0]
    assert np.corrcoef(frozen, expected.outputs[:, 0])[0, 1] < 0.99
    assert [t.cue for t in found.trials] == [e.sample for e in other.events if model.classes]
    for trial, alike in zip(found.trials, expected.trials, strict=True):
        assert trial.sample / sfreq == pytest.approx(alike.sample / 250, abs=0.015)
        np.testing.assert_array_equal(np.isin(trial.samples, found.samples), alike.samples >= 0)
    both = decode_recordings(model, [other, session(250)], control)[1]
    assert both.provenance["adapted"] == 2 * own.provenance["adapted"]
