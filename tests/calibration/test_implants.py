"""Calibrating on simulated depth contacts: their references, the audit, and their maps."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from calibration import calibrate
from calibration.report.brain.maps import pattern_figure
from calibration.report.brain.study import study_of
from onlinebci import InputError, Recording

RATE, NAMES = 400, [f"{lead}{k}" for lead in ("LH", "F") for k in range(1, 5)]


@cache
def grasps(kind):
    """Gamma on LH2 or LH3 tells the class, and so does the forearm's EMG."""
    rng = np.random.default_rng(0)
    data = rng.normal(0, 20, (62 * RATE, 9))
    gamma = sosfilt(
        butter(4, (70, 150), "band", fs=RATE, output="sos"), rng.normal(0, 80, len(data))
    )
    events = [((1 + 3 * k) * RATE, k % 2) for k in range(20)]
    for at, side in events:
        data[at : at + 3 * RATE, 1 + side] += gamma[at : at + 3 * RATE]
        data[at : at + 3 * RATE, 8] *= 1 + 5 * side
    types = kind and [kind] * 8 + ["emg"]
    return Recording.from_arrays(data, RATE, [*NAMES, "EMG"], events, types=types)


def model_of(kind=None, **front_end):
    features = [{"family": "band_power", "bands": [[8, 30], [70, 150]]}]
    recipe = {"front_end": {"artifacts": "avoid", **front_end}, "features": features}
    return calibrate(grasps(kind), recipe, n_jobs=1)


def sources_of(model):
    return {feature.signals[0].source for feature in model.features}


def test_each_contact_is_read_against_its_own_shaft_and_keeps_its_high_gamma():
    model = model_of(reference="average")
    assert model.provenance["estimate"]["score"] > 0.9
    assert model.provenance["withheld"] == []
    for source in sources_of(model):
        assert source.reference.channels == tuple(n for n in NAMES if n[0] == source.name[0])
    study = study_of(model, [grasps(None)])
    assert list(study.layout.titles) == ["LH", "F"]
    assert {"LH", "F", "2"} <= {text.get_text() for text in pattern_figure(study).axes[0].texts}
    places = {name: (k, k**2, 0) for k, name in enumerate(NAMES)}
    assert study_of(model, [replace(grasps(None), coordinates=places)]).layout.kind == "coordinates"


def test_bipolar_pairs_follow_each_shaft():
    model = model_of(reference="bipolar")
    assert model.provenance["estimate"]["score"] > 0.9
    pairs = {(f"{lead}{k}", f"{lead}{k + 1}") for lead in ("LH", "F") for k in (1, 2, 3)}
    assert {source.channels for source in sources_of(model)} <= pairs
    assert {source.weights for source in sources_of(model)} == {(1, -1)}
    with pytest.raises(InputError, match="--type seeg"):
        model_of("eeg", reference="bipolar")


def test_a_few_scalp_electrodes_beside_implants_are_withheld_and_cost_no_band():
    mixed = replace(grasps(None), types=("seeg",) * 6 + ("eeg", "eeg", "emg"))
    model = calibrate(mixed, n_jobs=1)
    assert model.provenance["estimate"]["score"] > 0.9
    sentence, _ = model.provenance["withheld"]
    assert "F3, F4, which are on the scalp" in sentence


def with_cap(kind):
    few, cap = grasps(None), ("Fz", "FC3", "FC4", "C3", "Cz", "C4")
    data = np.c_[few.data[:, :4], np.random.default_rng(1).normal(0, 20, (len(few.data), 6))]
    names, types = (*NAMES[:4], *cap, "EMG"), (kind,) * 4 + ("eeg",) * 6 + ("emg",)
    return replace(few, data=np.c_[data, few.data[:, 8]].astype("f4"), channels=names, types=types)


def test_muscle_on_a_larger_cap_costs_the_contacts_no_high_gamma_or_else_says_so():
    model = calibrate(with_cap("seeg"), n_jobs=1)
    assert model.provenance["estimate"]["score"] > 0.9
    assert "which are on the scalp" in model.provenance["withheld"][0]
    assert (
        "The same on the implants"
        in calibrate(with_cap("dbs"), n_jobs=1).provenance["withheld"][-2]
    )


def test_what_the_audit_takes_from_the_scalp_is_named_with_the_reason():
    sentence, remedy = model_of("eeg").provenance["withheld"]
    assert "above 30 Hz (70-150 Hz)" in sentence and "muscle" in sentence and "--type" in remedy
