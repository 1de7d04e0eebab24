"""Failed electrodes and wrong signals, through a decoder. The subject and faults are simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from calibration.bad_channels.reliance import with_electrodes
from onlinebci import Control, Decoder, load_model, save_model
from onlinebci.electrodes.condition import Condition
from onlinebci.playback.faults import inject
from onlinebci.simulation.subject import simulate
from tests.support.models import class_model

SFREQ, WIDTH = 250.0, 32


@cache
def session(seed, width=WIDTH):
    return simulate(seconds=40, sfreq=SFREQ, n_channels=width, seed=seed)


@cache
def model_of(width=WIDTH):
    return with_electrodes(class_model(session(0, width).channels), session(0, width).data, [0])


def signal(*faults, width=WIDTH, seconds=12):
    found = session(1, width)
    return inject(found.data[: round(seconds * SFREQ)], SFREQ, found.channels, faults)


def decoded(data, model=None, **control):
    decoder = Decoder(model or model_of(data.shape[1]), Control(**control))
    return decoder, decoder.process(data)


def test_a_clean_signal_passes_unchanged():
    decoder, outputs = decoded(signal(seconds=40))
    assert_array_equal(
        outputs, decoded(signal(seconds=40), replace(model_of(), electrodes=None))[1]
    )
    assert decoder.condition == Condition()


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.parametrize(
    ("fault", "kind"),
    [
        ("flat", "flat"),
        ("clipped", "flat"),
        ("nan", "missing"),
        ("noisy", "noisy"),
        ("popping", "popping"),
        ("mains", "mains"),
    ],
)
def test_a_failed_electrode_is_named_and_replaced_with_its_power(fault, kind, start):
    decoder, outputs = decoded(signal(f"{fault}:C3@{start}"))
    assert decoder.condition.replaced == (("C3", kind),)
    assert "C3" in decoder.condition.replacing
    assert outputs[:, -1].all()
    clean = decoded(signal())[0].evidence @ [1, -1]
    error = (decoder.evidence @ [1, -1] - clean)[-60:]
    assert error.std() < 0.6 * clean.std()
    assert abs(error.mean()) < 0.4 * clean.std()


def test_an_electrode_that_comes_back_at_another_level_is_taken_back_without_a_jump():
    data = signal("nan:C3@3+2") + np.float32(20_000)
    data[1250:, 0] -= 30_000
    decoder, outputs = decoded(data)
    assert outputs[:, -1].all()
    assert decoder.condition == Condition()
    assert np.abs(outputs - decoded(signal())[1])[-20:, :2].max() < 0.01


def test_any_chunking_gives_the_same_bits_and_a_reset_forgets():
    data = signal("popping:C3@1", "nan:Cz@2+1", "noisy:P3,F4@3+2", "shuffled@8+2")
    decoder, whole = decoded(data)
    decoder.reset()
    cuts = np.sort(np.random.default_rng(0).integers(0, len(data), 300))
    assert_array_equal(np.vstack([decoder.process(part) for part in np.split(data, cuts)]), whole)


@pytest.mark.parametrize(
    ("width", "n_failed", "changes", "control", "reason"),
    [
        (3, 1, {}, {}, "too few are left"),
        (WIDTH, 11, {"reliance": np.zeros(WIDTH)}, {}, "too few are left"),
        (WIDTH, 1, {"reliance": np.full(WIDTH, 2.0)}, {}, "the model needs"),
        (WIDTH, 1, {}, {"repair": False}, "repair is off"),
    ],
)
def test_a_repair_that_cannot_be_trusted_is_invalid(width, n_failed, changes, control, reason):
    model = replace(model_of(width), electrodes=replace(model_of(width).electrodes, **changes))
    data = signal(f"noisy=300:{','.join(model.channels[:n_failed])}@4+3", width=width)
    decoder, outputs = decoded(data[:1700], model, **control)
    assert outputs[:30, -1].all()
    assert not outputs[34:, -1].any()
    assert reason in decoder.condition.problem.message
    assert decoder.fault[1] == "C3"
    assert decoder.process(data[1700:])[-10:, -1].all()


@pytest.mark.parametrize("start", [0, 4])
@pytest.mark.parametrize(
    ("fault", "kind", "words"),
    [
        ("cap-off", "cap_off", "cap is off"),
        ("shuffled", "order", "another order"),
        ("unit", "unit", "--unit V"),
        ("unit=0.001", "unit", "--unit mV"),
        ("reference", "reference", "reference"),
    ],
)
def test_a_wrong_signal_is_invalid_and_named_as_soon_as_it_is_told(fault, kind, words, start):
    decoder, problems, valid = Decoder(model_of()), [], []
    for chunk in np.split(signal(f"{fault}@{start}"), 120):
        valid += decoder.process(chunk)[:, -1].tolist()
        problems += filter(None, [decoder.condition.problem])
    assert not any(valid[start and 10 * start + 5 :])
    assert {problem.kind for problem in problems} == {kind}
    assert words in problems[0].message
    assert decoder.fault == (kind, "")


def test_a_model_that_is_blind_to_the_reference_survives_its_change():
    blind = replace(model_of(), electrodes=replace(model_of().electrodes, feels_reference=False))
    decoder, outputs = decoded(signal("reference@4"), blind)
    assert outputs[:, -1].all()
    assert decoder.condition == Condition()


def test_a_shift_stays_valid_with_a_notice_unless_the_model_is_pooled():
    shifted = 2 * signal(seconds=20)
    decoder, outputs = decoded(shifted)
    assert outputs[:, -1].all()
    assert "--adapt" in decoder.condition.notice
    pooled = replace(model_of(), electrodes=replace(model_of().electrodes, pooled=True))
    assert decoded(shifted, pooled)[0].condition == Condition()


def test_a_lost_packet_costs_one_window_and_fails_no_electrode():
    data = signal()
    data[1000:1010] = np.nan
    decoder, outputs = decoded(data)
    assert_array_equal(
        outputs[:, -1], decoded(data, replace(model_of(), electrodes=None))[1][:, -1]
    )
    assert decoder.condition == Condition()


@pytest.mark.parametrize(("width", "sfreq"), [(1, 250), (2, 250), (5, 64), (16, 64), (16, 2048)])
def test_unrelated_channels_raise_no_false_alarm_at_any_rate(width, sfreq):
    data = np.random.default_rng(0).standard_normal((30 * sfreq, width), np.float32) * 1e-5
    model = class_model([f"E{n}" for n in range(width)], sfreq, sfreq, sfreq // 8)
    train, test = np.split(data, 2)
    decoder, outputs = decoded(test, with_electrodes(model, train, [0]))
    assert outputs[:, -1].all()
    assert decoder.condition == Condition()


@pytest.mark.parametrize("width", [1, 2, 4, 8])
def test_bursts_that_recur_in_calibration_are_no_fault(width):
    rng = np.random.default_rng(width)
    strength = np.repeat([1, 10, 1, 20, 1, 40, 1] * 3, 500)[:, np.newaxis]
    data = rng.normal(0, 5, (len(strength), width)) * strength ** np.linspace(1, 0.3, width)
    train, test = np.split(data.astype(np.float32), [7000])
    model = with_electrodes(class_model([f"E{n}" for n in range(width)]), train, [0])
    decoder, outputs = decoded(test, model)
    assert_array_equal(outputs, decoded(test, replace(model, electrodes=None))[1])
    assert decoder.condition.problem is None


def test_two_related_contacts_of_unlike_size_pass_until_they_fall_apart():
    rng = np.random.default_rng(0)
    data = (rng.normal(0, 10, (15_000, 2)) + rng.normal(0, 15, (15_000, 1))) * [1, 8]
    model = with_electrodes(class_model(["G1", "G2"]), data[:7500].astype(np.float32), [0])
    assert decoded(data[7500:], model)[1][:, -1].all()
    off = inject(data[7500:], SFREQ, model.channels, "cap-off@4")
    assert decoded(off, model)[1][100:, -1].mean() < 0.05


def test_the_statistics_are_saved_and_their_indices_checked(tmp_path):
    save_model(model_of(), tmp_path / "a.model")
    data = signal("noisy:C3@2")
    assert_array_equal(decoded(data, load_model(tmp_path / "a.model"))[1], decoded(data)[1])
    statistics = model_of().electrodes
    for name in ("neighbours", "partners"):
        with pytest.raises(ValueError, match="neighbour"):
            replace(statistics, **{name: getattr(statistics, name) + WIDTH})
