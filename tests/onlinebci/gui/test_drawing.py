"""From samples to pixels and quality lights."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from onlinebci.gui import theme
from onlinebci.gui.lights import channel_qualities
from onlinebci.gui.raster import envelope
from onlinebci.gui.sweep import Sweep
from onlinebci.gui.time_plot import spans_of
from onlinebci.gui.trace import SPAN, Trace
from tests.support.scenes import array_of, described


@given(st.lists(st.integers(1, 400), min_size=1, max_size=40))
def test_a_trace_keeps_what_is_on_view_whatever_the_chunks(sizes):
    times = np.arange(sum(sizes)) / 100
    trace = Trace(described("a"))
    for chunk in np.split(times, np.cumsum(sizes)[:-1]):
        trace.add(chunk, -chunk[:, None])
    kept, values = trace.since(trace.newest - SPAN)
    assert kept.tolist() == (-values[:, 0]).tolist() == times[times >= times[-1] - SPAN].tolist()
    assert len(trace.since(0)[0]) <= 1.5 * (SPAN * 100 + 1 + 400)


@given(st.integers(20, 2000), st.integers(0, 1000))
def test_the_envelope_bounds_the_line_through_the_samples(sfreq, seed):
    times = np.arange(sfreq + 1) / sfreq
    values = np.random.default_rng(seed).standard_normal((len(times), 1))
    edges = np.linspace(0.101, 0.9, 60)
    low, high = envelope(times, values, edges)
    for column in range(len(edges) - 1):
        start, stop = edges[column : column + 2]
        corners = [start, stop, *times[(start <= times) & (times < stop)]]
        line = np.interp(corners, times, values[:, 0])
        assert (low[column, 0], high[column, 0]) == pytest.approx((line.min(), line.max()))


@pytest.mark.parametrize("chunk", [7, 1000])
def test_a_sweep_shows_a_spike_and_a_gap_where_they_belong_despite_an_offset(chunk):
    times = 1000 + np.arange(1500) / 100
    values = np.full((1500, 2), 50_000.0)
    values[1200, 1] += 1.0
    values[1400, 0] = np.inf
    kept = (times < 1007) | (times >= 1008)
    trace = Trace(described("a b"))
    sweep = Sweep(trace, [0, 1], np.ones(2), ["#ffffff"] * 2, (500, 40))
    for start in range(0, kept.sum(), chunk):
        trace.add(times[kept][start : start + chunk], values[kept][start : start + chunk])
        sweep.advance(trace.newest + 0.015)
    image = QImage(500, 40, QImage.Format.Format_RGB32)
    with QPainter(image) as painter:
        sweep.paint(painter, QRectF(image.rect()))
    inked = array_of(image) != QColor(theme.CARD).rgb()

    assert np.flatnonzero(inked[21:25].any(axis=0)) == pytest.approx(350, abs=2)
    assert inked[21:25].any()
    assert not inked[:, 102:148].any()
    assert inked[28:32, 152:498].any(axis=0).all()


def test_each_fault_has_its_light():
    values = np.random.default_rng(0).normal(0, 10, (500, 9))
    values[:, 0] += 50_000
    values[:, 1] = values[:, 1].round()
    values[:, 2] *= 10
    values[:, 3] = values[:, 3].clip(-5, 5)
    values[300:, 4] = 3.0
    values[9, 5] = np.nan
    qualities, spread = channel_qualities(values)
    assert qualities == ["good", "good", "noisy", "clipped", "flat", "missing", *["good"] * 3]
    assert spread == pytest.approx(10, rel=0.1)
    assert channel_qualities(values[:0]) == ([], 0)


def test_spans_run_from_a_sample_to_the_one_after_the_last():
    assert spans_of(np.arange(5.0), np.array([1, 1, 0, 1, 1], bool)) == [(0, 2), (3, 4)]
    assert spans_of(np.empty(0), np.empty(0, bool)) == []
