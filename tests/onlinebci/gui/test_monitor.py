"""The monitor's window, offscreen, on real streams."""

import os
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget

from onlinebci import LiveRun, save_model
from onlinebci.gui import theme
from onlinebci.gui.application import run_window, start_qt
from onlinebci.gui.listener import listening
from onlinebci.gui.monitor import Monitor
from onlinebci.gui.watch import SignalWatch, Watch
from onlinebci.lsl.library import load_pylsl
from onlinebci.lsl.outlets import marker_outlet, signal_outlet
from onlinebci.simulation.noise import EndlessNoise, one_over_f
from tests.support.commands import run_command, wait_until
from tests.support.models import class_model, learning, trajectory_model
from tests.support.processes import Background, unique_name
from tests.support.scenes import pixels_of

# pyqtgraph turns an exception in its painting into a warning.
pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
SFREQ = 250.0


class Amplifier:
    """Sends noise like EEG, and a ramp as "x", in real time whenever it is polled."""

    def __init__(self, name, labels=("Fz", "C3", "Cz", "C4", "x"), clock_offset=0.0):
        self.paused, self.flat = False, []
        self._outlet = signal_outlet(name, "EEG", SFREQ, labels, units=["uV"] * len(labels))
        self._offset = clock_offset
        self._clock = load_pylsl().local_clock
        self._noise = EndlessNoise(np.random.default_rng(0), one_over_f, len(labels), SFREQ)
        self._sent = int(self._clock() * SFREQ)

    def poll(self):
        stamps = np.arange(self._sent, int(self._clock() * SFREQ)) / SFREQ
        self._sent += len(stamps)
        if len(stamps) and not self.paused:
            chunk = 10 * self._noise.take(len(stamps))
            chunk[:, -1] += stamps % 4
            chunk[:, self.flat] = 0
            self._outlet.push_chunk(chunk.astype(np.float32), (stamps + self._offset).tolist())


class Rig:
    """A monitor that draws frames, and an amplifier that sends, while a test waits."""

    def __init__(self, watch):
        self.watch, self.window, self.amplifier = watch, Monitor(watch), None

    def until(self, condition):
        def frame():
            if self.amplifier:
                self.amplifier.poll()
            self.watch.update(load_pylsl().local_clock())
            self.window.refresh()
            QApplication.processEvents()
            return condition()

        return wait_until(frame)

    def until_state(self, state, detail=""):
        banner = self.window.banner
        self.until(lambda: banner.content.state == state and detail in banner.content.detail)


@contextmanager
def monitoring(watch):
    rig = Rig(watch)
    rig.window.show()
    with listening(watch.feeds) as check_listener:
        yield rig
        check_listener()
    rig.window.close()


@pytest.fixture
def models(tmp_path):
    paths = tmp_path / "class.model", tmp_path / "reach.model"
    save_model(class_model(trial=(0.0, 1.2)), paths[0])
    save_model(trajectory_model(), paths[1])
    return paths


def test_a_run_is_followed_through_a_trial_faults_and_a_restart(models):
    out, source = unique_name("out"), unique_name("it's <b>")
    cues = marker_outlet(f"{source}-cues")
    inputs = ("--name", out, "--stream", source, "--markers", f"{source}-cues")
    with monitoring(Watch(out)) as rig:
        window, watch = rig.window, rig.watch
        rig.until_state("searching", f"{out}-status")
        with Background("run", *models, *inputs):
            rig.until_state("waiting")
            rig.amplifier = Amplifier(source)
            rig.until_state("decoding", source)

            rig.until(lambda: window.check.qualities == ["good"] * 4)
            assert window.check.read == [1, 2, 3]
            rig.until(lambda: window.tiles["Decision"].content[0] in ("left", "right"))
            rig.until(lambda: window.tiles["Latency"].content[0].endswith(" ms"))
            rig.until(lambda: window.trajectory.plot.has_truth)
            rig.until(lambda: pixels_of(window.trajectory.plot, theme.PINK).any())
            rig.until(lambda: pixels_of(window.probabilities.plot, theme.ORANGE).any())

            rig.until(lambda: watch.markers.connection)
            rig.until(lambda: watch.cues or cues.push_sample(["left"]))
            rig.until(lambda: "of" in window.tiles["Accuracy"].content[2])
            assert watch.cues[0][1] == watch.trials[0][1].truth == "left"
            assert window.accuracy.plot.content[0][0] == (watch.trials[0][1].decision == "left")

            rig.amplifier.flat = [1]
            rig.until_state("invalid", "C3")
            assert pixels_of(window.banner, theme.YELLOW).mean() > 0.8
            rig.until(lambda: window.check.qualities[1:2] == ["flat"])
            rig.until(lambda: window.probabilities.plot.invalid)
            assert pixels_of(window.electrodes.map, theme.VERMILION).any()

            rig.amplifier.flat, rig.amplifier.paused = [], True
            rig.until_state("stalled")
            assert pixels_of(window.banner, theme.VERMILION).mean() > 0.8
            rig.amplifier.paused = False
        rig.until_state("lost")  # it was killed

        with Background("run", models[1], *inputs):
            rig.until_state("decoding")
            rig.until(lambda: watch.trajectory.trace.latest(watch.now) is not None)
            assert window.trajectory.isVisible()
            assert not window.probabilities.isVisible()


def test_the_operator_stops_resumes_and_changes_a_run():
    out, source = unique_name("out"), unique_name("amplifier")
    with monitoring(Watch(out)) as rig:
        controls, left = rig.window.controls, Qt.MouseButton.LeftButton
        QTest.mouseClick(controls.stop, left)
        rig.until(lambda: "NOT STOPPED" in controls.remark.text())
        with LiveRun(learning(class_model()), stream=source, name=out, adapt=True) as run:
            rig.amplifier = Amplifier(source)
            rig.until_state("decoding")
            QTest.mouseClick(controls.stop, left)
            rig.until_state("paused")
            assert (
                run.status()["paused"] and pixels_of(rig.window.banner, theme.ORANGE).mean() > 0.8
            )
            QTest.mouseClick(controls.resume, left)
            rig.until_state("decoding")

            QTest.mouseClick(controls.unfold, left)
            assert controls.fields["adapt"].isChecked()
            controls.fields["adapt"].setChecked(False)
            controls.fields["threshold"].setValue(0.4)
            QTest.mouseClick(controls.apply, left)
            rig.until(lambda: "holds nothing back" in controls.remark.text())
            options = run.status()["options"]
            assert (options["threshold"], options["adapt"], options["smooth"]) == (0.4, False, 0)

            rig.window.activateWindow()
            for field in controls.fields["smooth"], controls.fields["repair"], controls.stop:
                rig.until(lambda field=field: field.setFocus() or field.hasFocus())
                run.resume()
                QTest.keyClick(field, Qt.Key.Key_Space)
                rig.until(lambda: run.status()["paused"])
            assert controls.fields["repair"].isChecked()


def test_an_amplifier_on_unix_time_is_watched_alone_and_found_again_with_other_channels():
    source = unique_name("amplifier")
    with monitoring(SignalWatch(source)) as rig:
        check = rig.window.check
        rig.until_state("waiting", source)
        rig.amplifier = Amplifier(source, clock_offset=1.8e9)
        rig.until_state("receiving", "5 channels at 250 Hz")
        rig.until(lambda: check.qualities == ["good"] * 4)
        rig.amplifier = None
        rig.until_state("stalled", "has ended")
        rig.amplifier = Amplifier(source, [f"E{number}" for number in range(200)])
        rig.until_state("receiving", "200 channels")
        rig.until(lambda: check.qualities == ["good"] * 200)


def test_markers_are_not_taken_for_a_signal():
    outlet = marker_outlet(name := unique_name())
    with monitoring(SignalWatch(name)) as rig:
        rig.until_state("waiting", "holds markers")
        assert not outlet.have_consumers()


def test_an_error_in_a_frame_ends_the_window_rather_than_freezing_it():
    start_qt()
    with pytest.raises(ZeroDivisionError):
        run_window(QWidget(), Watch(None), lambda: 1 / 0, 1)


def test_the_command_ends_after_its_seconds():
    assert run_command("monitor", "--name", unique_name(), "--seconds", 0.3).stdout == ""


@pytest.mark.skipif(sys.platform == "win32", reason="there, terminating a process kills it")
def test_the_command_stops_cleanly_on_request():
    outlet = signal_outlet(name := unique_name(), "EEG", SFREQ, ["C3"])
    with Background("monitor", "--stream", name) as monitor:
        wait_until(outlet.have_consumers)
        assert "Error" not in monitor.stop()


def test_a_platform_that_qt_cannot_load_is_one_line_and_no_abort():
    result = run_command("monitor", status=1, env=os.environ | {"QT_QPA_PLATFORM": "absent"})
    assert "Qt cannot open a window" in result.stderr
    assert len(result.stderr.splitlines()) == 1


def test_a_missing_extra_is_named():
    script = "import sys; sys.modules['pyqtgraph'] = None; import onlinebci.cli.main as m; m.main()"
    with Background("monitor", program=[sys.executable, "-c", script]) as monitor:
        assert 'pip install ".[gui]"' in monitor.finish(status=1)
