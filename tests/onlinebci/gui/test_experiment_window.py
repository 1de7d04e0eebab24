from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel

from onlinebci.experiment.blocks import Block
from onlinebci.experiment.folder import RECORD
from onlinebci.experiment.pages import Notice
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.window import Window
from onlinebci.gui.subject import view_for
from onlinebci.gui.watch import Watch
from tests.support.processes import unique_name


def shown(two_screens):
    window = Window("day1", simulated=False, two_screens=two_screens)
    window.show()
    window.activateWindow()
    assert QTest.qWaitForWindowActive(window)
    return window


def test_keys_make_only_the_choices_that_are_open():
    window = shown(two_screens=False)
    window.offer("Go on", "Record another block")
    window.buttons[0].setEnabled(False)
    QTest.keyClick(window, Qt.Key.Key_Space)
    assert window.chosen is None
    QTest.keyClick(window, Qt.Key.Key_R)
    assert window.chosen == "Record another block"
    window.offer("Start")
    window.buttons[0].setEnabled(True)
    QTest.keyClick(window, Qt.Key.Key_R)
    assert window.chosen is None
    QTest.keyClick(window, Qt.Key.Key_Space)
    assert window.chosen == "Start"
    window.close()


def test_a_subject_with_a_screen_of_their_own_sees_the_cues_but_no_results():
    window, cues, monitor = shown(two_screens=True), QLabel("cue"), QLabel("monitor")
    window.display_cues(cues, lambda: monitor)
    assert (cues.window(), monitor.window()) == (window.subjects, window)
    window.display(Notice("<b>51%</b>"))
    (title,) = window.page.findChildren(QLabel)
    assert title.textFormat() == Qt.TextFormat.PlainText
    assert window.subjects.page.findChild(QLabel).text() == "Please relax"
    window.close()
    assert not window.subjects.isVisible()


def test_a_target_stays_on_view_after_its_stream_has_closed():
    window = shown(two_screens=False)
    presenter = Block(Settings(task="track", name=unique_name()), RECORD, 1, 0).presenter()
    window.display_cues(view := view_for(presenter, Watch(None)), QLabel)
    presenter.close()
    window.refresh()
    assert view.isVisible()
    window.close()
