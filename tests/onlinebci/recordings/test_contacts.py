"""Grids and shafts: their members, their pairs, and where they are drawn."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from onlinebci.recordings.contacts import bipolar_pairs, electrode_groups
from onlinebci.recordings.layout import electrode_layout
from onlinebci.recordings.scalp import scalp_positions


def lead(name, count, first=1):
    return [name.format(k, k + 1) for k in range(first, first + count)]


@pytest.mark.parametrize(
    ("one", "other", "titles"),
    [
        ("POL LA{:02}-Ref", "EEG LH {}-REF", ["LA", "LH"]),
        ("A'{}", "A{}", ["A'", "A"]),
        ("ECOG_L_{}_SMC_AT", "LFP_L_{}_STN", ["ECOG_L SMC_AT", "LFP_L STN"]),
        ("LA{}-LA{}", "LH{}-{}", ["LA", "LH"]),
        ("G1_{}", "G2_{}", ["G1", "G2"]),
    ],
)
def test_contacts_are_grouped_by_lead_in_the_order_of_their_numbers(one, other, titles):
    first, second = lead(one, 11), lead(other, 4)
    groups = electrode_groups([*first[::-1], *second, "Cz", "C3"], ["seeg"] * 15 + ["eeg"] * 2)
    assert groups == {titles[0]: tuple(first), titles[1]: tuple(second), "eeg": ("Cz", "C3")}


def test_a_pair_never_spans_a_missing_contact_or_two_leads():
    names = ["A1", "A2", "A4", "A5", "B6", "B7", "C3", "C4"]
    pairs = bipolar_pairs(names, ["seeg"] * 6 + ["eeg"] * 2)
    assert pairs == [("A1", "A2"), ("A4", "A5"), ("B6", "B7")]


def test_a_pair_never_spans_two_rows_of_a_grid():
    pairs = bipolar_pairs(lead("G{}", 64) + lead("S{}", 10), ["ecog"] * 74)
    assert len(pairs) == 8 * 7 + 9
    assert ("G8", "G9") not in pairs and ("S8", "S9") in pairs


def test_a_grid_keeps_its_rows_and_a_shaft_is_a_line_even_if_named_like_scalp_sites():
    names = [name for name in lead("G{}", 64) if name != "G2"] + lead("F{}", 10)
    layout = electrode_layout(names, ["ecog"] * 63 + ["seeg"] * 10)
    at = dict(zip(names, layout.points / layout.spacing, strict=True))
    assert (layout.kind, list(layout.titles), layout.labels[1]) == ("numbers", ["G", "F"], "3")
    assert (at["G3"] - at["G1"]).tolist() == [2, 0]
    assert (at["G9"] - at["G1"]).tolist() == [0, -1]
    assert (at["F10"] - at["F1"]).tolist() == pytest.approx([9, 0])
    assert pdist(layout.points).min() == pytest.approx(layout.spacing)


def test_measured_places_are_seen_from_where_none_hides_another():
    names = lead("A{}", 6) + lead("B{}", 6)
    places = {name: (5.0 * int(name[1]), 0.0, 20.0 * (name[0] == "B")) for name in names[:-1]}
    layout = electrode_layout(names, ["seeg"] * 12, places)
    assert layout.kind == "coordinates"
    assert pdist(layout.points[:-1]) == pytest.approx(pdist(list(places.values())))
    assert pdist(layout.points).min() == pytest.approx(5)


def test_a_cap_is_drawn_on_the_head_with_other_channels_below_it():
    layout = electrode_layout(["C3", "Cz", "C4", "EOG"], ["eeg"] * 3 + ["eog"])
    assert layout.kind == "scalp"
    np.testing.assert_array_equal(layout.points[:3], scalp_positions(["C3", "Cz", "C4"]))
    assert layout.points[3, 1] < -1
