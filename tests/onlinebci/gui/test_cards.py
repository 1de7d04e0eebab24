"""The head map and the accuracy plot, from made-up signals and status messages."""

import numpy as np
import pytest

from onlinebci.gui import theme
from onlinebci.gui.accuracy import AccuracyCard, recent_accuracy
from onlinebci.gui.application import start_qt
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.head import ElectrodeCard, Electrodes, HeadMap
from onlinebci.gui.plots import TrajectoryPlot
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from tests.support.scenes import described, pixels_of, report, tell


@pytest.fixture(autouse=True)
def _qt():
    start_qt()


def middle_of(widget, color):
    """(x, y) of that colour, above the captions."""
    rows, columns = np.nonzero(pixels_of(widget, color)[:-36])
    return columns.mean(), rows.mean()


def test_a_flat_and_a_replaced_electrode_show_in_their_places_until_the_repair_ends():
    watch = Watch("out")
    watch.signal.trace = Trace(described("C3 Cz C4 Fz EOG", 100))
    noise = np.random.default_rng(0).normal(size=(400, 5)).cumsum(axis=0) * [0, 1, 1, 1, 1]
    watch.signal.trace.add(np.linspace(-4, 0, 400), noise)
    card = ElectrodeCard(check := ElectrodeCheck(watch))
    card.resize(400, 400)
    card.show()
    report(watch, replaced=["FZ"])
    card.refresh()
    (c3, cz, c4, fz, eog), _, head = card.map.places()
    assert c3[0] < cz[0] < c4[0]
    assert fz[1] < cz[1] < head.bottom() < eog[1]
    assert middle_of(card.map, theme.VERMILION) == pytest.approx(c3, abs=2)
    assert middle_of(card.map, theme.SKY) == pytest.approx(fz, abs=2)
    assert "Replacing FZ" in watch.headline().detail
    assert check.counts() == {"good": 3, "flat": 1}
    tell(watch, "repair", replaced=[])
    card.refresh()
    assert check.counts() == {"good": 4, "flat": 1}
    assert not pixels_of(card.map, theme.SKY).any()
    card.close()


def test_a_decoder_that_is_gone_replaces_nothing():
    watch = Watch("out")
    report(watch)
    tell(watch, "repair", replaced=["C3"])
    assert watch.replaced == ("C3",)
    watch.now += 10
    assert watch.replaced == ()


@pytest.mark.parametrize("count", [1, 7, 64, 1024])
def test_electrodes_of_unknown_place_fill_a_grid_without_touching(count):
    head_map = HeadMap()
    head_map.resize(300, 360)
    head_map.set_content(Electrodes(tuple(f"G{number}" for number in range(count))))
    centres, radius, head = head_map.places()
    assert head is None
    assert (centres > radius).all()
    assert (centres + radius < [300, 360]).all()
    distances = np.linalg.norm(centres[:, None] - centres, axis=2)
    assert (distances < 2 * radius).sum() == count
    assert pixels_of(head_map, theme.GRID).any()


def test_shafts_are_rows_beside_no_head_even_if_named_like_scalp_sites():
    labels = tuple(f"{lead}{number}" for lead in "FC" for number in range(1, 7))
    head_map = HeadMap()
    head_map.resize(300, 360)
    head_map.set_content(Electrodes(labels, types=("seeg",) * 12))
    centres, radius, head = head_map.places()
    assert head is None
    assert len(set(centres[:6, 1])) == len(set(centres[6:, 1])) == 1
    assert (np.diff(centres[:6, 0]) > 2 * radius).all()
    assert pixels_of(head_map, theme.GRID).any()
    places = {label: (0.0, 0.0, float(k)) for k, label in enumerate(labels)}
    head_map.set_content(Electrodes(labels, types=("seeg",) * 12, coordinates=places))
    assert len(set(head_map.places()[0][:, 0])) == 1


def test_accuracy_follows_the_recent_trials_and_starts_again_with_a_new_run():
    assert recent_accuracy([False] * 10 + [True] * 10)[[0, 9, 14, 19]].tolist() == [0, 0, 0.5, 1]
    watch = Watch("out")
    card = AccuracyCard(watch)
    report(watch, classes=["a", "b"], trials=5, outputs=900)
    for decision in [None] * 10 + ["a"] * 10:
        tell(watch, "trial", truth="a", decision=decision)
    card.refresh()
    assert card.plot.content[1] == 6  # the monitor came late
    card.resize(400, 200)
    card.show()
    rows, columns = np.nonzero(pixels_of(card.plot, theme.SKY))
    assert rows[columns.argmax()] < 30 < 100 < rows[columns.argmin()]
    report(watch, outputs=3)
    assert not watch.outcomes
    card.close()


def test_the_true_course_comes_from_a_further_stream_for_as_long_as_it_sends():
    watch, times = Watch("out"), np.linspace(-7, 1, 81)
    tell(watch, "companion", stream="cues-target", state="connected")
    assert watch.auxiliary.wanted == "cues-target"
    watch.auxiliary.trace = Trace(described("x"))
    watch.auxiliary.trace.add(times[:40], np.sin(times[:40, None]))
    watch.trajectory.trace = Trace(described("x valid"))
    watch.trajectory.trace.add(times, np.tile([0.0, 1.0], (81, 1)))
    plot = TrajectoryPlot(watch)
    plot.refresh(watch.trajectory.trace, 1.0)
    true = plot.curves[0]
    assert true.xData[true.opts["connect"]].max() == pytest.approx(-4, abs=0.3)
