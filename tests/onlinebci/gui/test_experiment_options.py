"""Following advice in the experiment's window."""

import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from onlinebci.errors import InputError
from onlinebci.experiment.amplifier import Amplifier
from onlinebci.experiment.course import CLOSE, Course
from onlinebci.experiment.folder import BASELINE, CALIBRATE, RECORD, Folder
from onlinebci.experiment.options_page import OptionsPage
from onlinebci.experiment.pages import Check
from onlinebci.experiment.session import Session
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.steps import Steps, corrected
from onlinebci.experiment.window import Window
from onlinebci.gui.monitor import Monitor
from onlinebci.gui.trace import Trace
from onlinebci.gui.watch import Watch
from onlinebci.lsl.library import load_pylsl
from onlinebci.model.starts import BUILT_IN, load_start
from tests.support.models import class_model
from tests.support.processes import unique_name
from tests.support.scenes import described


@pytest.fixture
def window():
    window = Window("day1", simulated=False, two_screens=False)
    window.show()
    window.activateWindow()
    assert QTest.qWaitForWindowActive(window)
    yield window
    window.close()


@pytest.fixture
def settings():
    return Settings(rename=("x=F3",), exclude=("f3",))


@pytest.fixture
def amplifier(settings):
    amplifier = Amplifier(settings)
    amplifier.choose(unique_name())
    trace = amplifier.watch.signal.trace = Trace(
        described(" ".join([*class_model().channels, "x"]), 250)
    )
    trace.add(np.full(1, load_pylsl().local_clock()), np.zeros((1, len(trace.labels))))
    amplifier.update()
    yield amplifier
    amplifier.close()


def test_a_click_leaves_an_electrode_out_or_takes_it_back(window, settings, amplifier):
    window.display(page := Check(amplifier))
    page.refresh()
    head, model = page._monitor.electrodes.map, class_model()
    assert amplifier.suits(model)
    for at in (0, -1):
        QTest.mouseClick(
            head, Qt.MouseButton.LeftButton, pos=QPoint(*map(int, head.places()[0][at]))
        )
    assert settings.exclude == model.channels[:1]
    assert not amplifier.suits(model)


def test_a_cap_that_the_start_does_not_cover_is_refused_before_any_baseline(
    tmp_path, window, amplifier
):
    folder, start = Folder(tmp_path), load_start("left-right")
    folder.take_model(BUILT_IN["left-right"], settings := Settings(), built_in=True)
    amplifier.watch.signal.trace = Trace(described("C3 P3 Fz Cz Pz F4 C4 P4 T7 T8 x", 250))
    amplifier.update()
    amplifier.check_covers(start)
    amplifier.watch.signal.trace = Trace(described("TP9 AF7 AF8 TP10 x", 250))
    amplifier.update()
    with pytest.raises(InputError, match=r"does not cover.*Record more"):
        next(Steps(folder, settings, window, amplifier).fit())
    assert not folder.entries(BASELINE) and Course(folder, settings).start is None


def test_trying_again_repeats_the_step_that_was_asked_for(tmp_path, window, monkeypatch):
    session, wishes = Session(Folder(tmp_path), Settings(), window, yes=False), []

    def take_step(wish):
        wishes.append(wish)
        yield
        if len(wishes) == 2:
            raise InputError("Calibration failed.")
        return CALIBRATE if len(wishes) == 1 else CLOSE

    monkeypatch.setattr(session, "_take_step", take_step)
    for _ in session._despite_trouble():
        window.buttons[0].click()
    assert wishes == [None, CALIBRATE, CALIBRATE]


def test_the_tallest_pages_fit_a_laptop(window, settings, amplifier):
    for page in Check(amplifier), Monitor(Watch("out"), with_controls=False):
        window.display(page)
        page.refresh()
        window.offer("Pause")
        window.layout().activate()
        assert window.minimumSizeHint().height() <= 690  # 768, less a title bar and a task bar


def test_options_are_typed_and_wrong_ones_change_nothing(window, settings, amplifier):
    window.display(page := OptionsPage(settings))
    window.offer("Apply", "Cancel", typing=True)
    page.fields["false_per_minute"].setText("3,5")
    QTest.keyClicks(page.fields["exclude"], ", Cq")
    assert window.chosen is None
    with pytest.raises(InputError, match="no channel Cq"):
        amplifier.change(page.changes())
    assert settings.false_per_minute == 2
    page.fields["exclude"].clear()
    amplifier.change(page.changes())
    assert (settings.false_per_minute, amplifier.watch.left_out) == (3.5, set())
    page.fields["false_per_minute"].setText("nan")
    with pytest.raises(InputError, match="above 0"):
        page.changes()


@pytest.mark.parametrize(
    ("then", "now", "n_kept", "options"),
    [
        (["", ""], "C3=C4,C4=C3", 2, ["--rename=C3=C4", "--rename=C4=C3"]),
        (["", "C3=C4,C4=C3"], "C3=C4,C4=C3", 1, []),
        (["ch1=Cz", "ch1=C3"], "ch1=C3", 2, ["--rename=Cz=C3"]),
        (["ch1=C3"], "ch1=C3", 1, []),
    ],
)
def test_earlier_blocks_are_read_by_the_present_names(tmp_path, then, now, n_kept, options):
    folder = Folder(tmp_path)
    for rename in then:
        entry = folder.begin(RECORD, Settings(rename=(rename,)))
        entry.file("xdf").touch()
        entry.conclude({"trials": 5})
    blocks, found, warnings = corrected(folder, Settings(rename=(now,)))
    assert (blocks, found) == (folder.recordings[-n_kept:], options)
    assert bool(warnings) == (n_kept < len(then))
