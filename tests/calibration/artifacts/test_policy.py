"""What a model may use, given an audit."""

import math

import pytest

from calibration.artifacts.findings import Audit, Finding
from calibration.artifacts.policy import allowed_range, allows, artifact_warnings, withheld_channels
from onlinebci.features.description import Feature, Signal, Source

TYPES = dict.fromkeys(("F7", "T7", "C3", "C4"), "eeg") | {"F8": "ecog", "EOG": "eog"}


def found(eyes=False, muscle=False):
    return Audit(Finding(suspected=eyes), Finding(suspected=muscle), "balanced_accuracy", 0.5)


def feature(source, band=None):
    source = Source.channel(source) if isinstance(source, str) else source
    return Feature("band_power" if band else "mean", "", (Signal(source),), 250.0, 100, band=band)


@pytest.mark.parametrize(
    ("cap", "withheld"),
    [
        ("Fp1 AF3 F7 F5 Fz FT7 T9 C5 C3 C4 P7 PO7 Oz Iz", "Fp1 AF3 F7 FT7 T9 P7 Iz"),
        ("Fp1 Fp2 C3 C4 P7 P8 O1 O2", "Fp1 Fp2 P7 P8"),
        ("Fp1 Fp2 C3 C4", "Fp1 Fp2"),
        ("Fp1 Fp2 F7 F8 T3 T4 T5 T6", "Fp1 Fp2 F7 F8"),
        ("TP9 AF7 AF8 TP10", ""),
        ("A1 A2 F3 P3 F4 P4", ""),
        ("EEG_Fp1-REF EEG_C3-REF EEG_C4-REF", "EEG_Fp1-REF"),
        ("E1 E2 E3 E4 E5 F7", ""),
    ],
)
def test_withheld_channels(cap, withheld):
    types = dict.fromkeys(cap.split(), "eeg")
    assert withheld_channels(found(), list(types), types) == tuple(withheld.split())


def test_named_and_implanted_channels_stay():
    assert withheld_channels(found(), ["F7", "T7", "C3", "C4", "F8"], TYPES, ["f7"]) == ("T7",)


def test_the_occipital_rim_goes_with_muscle():
    types = dict.fromkeys(("C3", "C4", "O1"), "eeg")
    assert withheld_channels(found(muscle=True), list(types), types) == ("O1",)


def test_frequencies_are_limited_on_the_scalp_alone():
    both = found(eyes=True, muscle=True)
    assert allowed_range(found()) == allowed_range(both, "ecog") == (0, math.inf)
    assert allowed_range(both) == (7, 30)
    bands = [None, (4, 8), (8, 30), (24, 32)]
    for audit, name, expected in [
        (found(eyes=True), "C3", [False, False, True, True]),
        (found(muscle=True), "C3", [True, True, True, False]),
        (both, "F8", [True] * 4),
    ]:
        assert [allows(audit, feature(name, band), TYPES) for band in bands] == expected


def test_warnings_name_the_channels_within_reach():
    mix = Source("CSP 1", ("T7", "C3", "F7"), (1.0, -0.8, 0.1))
    features = [feature("C4"), feature("F8"), feature(mix, (30, 45))]
    assert artifact_warnings(found(), features, TYPES) == []
    eyes, muscle = artifact_warnings(found(eyes=True, muscle=True), features, TYPES)
    assert "on the eyes" in eyes
    assert "on C4." in eyes
    assert "on T7, C3." in muscle


def test_a_rhythm_with_the_eog_taken_out_needs_no_warning():
    cleaned = feature(Source("C3", ("C3", "EOG"), (1.0, -0.9)), (8, 13))
    assert artifact_warnings(found(eyes=True, muscle=True), [cleaned], TYPES) == []
