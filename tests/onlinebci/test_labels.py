import numpy as np
import pytest

from onlinebci import InputError
from onlinebci.labels import class_of, label_text, parse_classes

KNOWN = [769, "770.0", "771", "Stimulus/S  1", "Stimulus/S 11", "switch,3,1,2", "switch,3,2,2"]
KNOWN += ["cue=up", "go[1]"]


@pytest.mark.parametrize("value", [769, 769.0, "769.0", b"769", np.float32(769), " 7.69e+02 "])
def test_numbers_have_one_spelling(value):
    assert label_text(value) == "769"


@pytest.mark.parametrize("text", ["007", "1.5", "1e3", "S  1"])
def test_other_labels_are_kept(text):
    assert label_text(text) == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("770=right, 769.0=left", {"right": ("770",), "left": ("769",)}),
        ("769=move,770=move,771=rest", {"move": ("769", "770"), "rest": ("771",)}),
        ("770,769", {"770": ("770",), "769": ("769",)}),
        ("Stimulus/S  1=a,s11=b", {"a": ("Stimulus/S  1",), "b": ("Stimulus/S 11",)}),
        ("switch,3,1,2=a,switch,3,2,2=b", {"a": ("switch,3,1,2",), "b": ("switch,3,2,2",)}),
        ("switch,*,1,*=a,77?=b", {"a": ("switch,*,1,*",), "b": ("77?",)}),
        ("switch*", {"switch,3,1,2": ("switch,3,1,2",), "switch,3,2,2": ("switch,3,2,2",)}),
        ("cue=up=up,go[1]=go", {"up": ("cue=up",), "go": ("go[1]",)}),
    ],
)
def test_classes_are_parsed_in_order(text, expected):
    assert list(parse_classes(text, KNOWN).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("left=769", "'left', which is no event label.*'769'"),
        ("769,770=left", "no class for 769"),
        ("77*=a,770=b", "'770' in both a and b"),
        ("", "no event label"),
    ],
)
def test_wrong_classes_are_explained(text, message):
    with pytest.raises(InputError, match=message):
        parse_classes(text, KNOWN)


def test_a_class_name_takes_no_other_event():
    assert class_of("1", parse_classes("2=0,3=1", ["2", "3"])) is None
    cues = parse_classes("T0=rest,T1=left", ["T0", "T1", "rest"])
    assert [class_of(label, cues) for label in ("T0", "rest", "left")] == ["rest", None, "left"]
    cues = parse_classes("r*=rest,770=right", ["right", "770"])
    assert class_of("right", cues) == "rest"


@pytest.mark.parametrize("calibrated", ["Stimulus/S  1", "1", "S  1", "65281"])
def test_cues_match_across_a_vendors_spellings(calibrated):
    cues = {"left": (calibrated,), "right": ("769",)}
    same = [1, "S  1", "mk12=S  1", "Stimulus/S  1", "Stimulus,S  1", "1,"]
    assert {class_of(label, cues) for label in same} == {"left"}
    assert {class_of(label, cues) for label in ("R  1", "Response/R  1", "S 11", "S1")} == {None}
    assert class_of("OVTK_GDF_Left", cues) == "right"


def test_a_spelling_that_was_another_event_or_fits_two_classes_cues_nothing():
    assert class_of("1", parse_classes("S 1=a,2=b", ["Stimulus/S  1", "1", "2"])) is None
    assert class_of("S  1", {"a": ("Stimulus/S  1",), "b": ("1",)}) is None


def test_classes_for_markers_that_are_yet_to_come():
    cues = parse_classes("S 1=left, switch,*,2=right,7.0=left", None)
    assert cues == {"left": ("S 1", "7"), "right": ("switch,*,2",)}
    assert parse_classes("a,b", None) == {"a": ("a",), "b": ("b",)}


def test_a_label_comes_before_a_class_name_and_a_pattern():
    cues = {"1": ("2",), "2": ("1",), "rest": ("r*",), "right": ("770",)}
    labels = [1.0, "right", "relax", 770, "other"]
    assert [class_of(label, cues) for label in labels] == ["2", "right", "rest", "right", None]
