"""The monitor's window."""

import math
import time

from PySide6.QtWidgets import QHBoxLayout, QVBoxLayout, QWidget

from onlinebci.gui import theme
from onlinebci.gui.accuracy import AccuracyCard
from onlinebci.gui.application import fitting_size, run_window, start_qt
from onlinebci.gui.controls import Controls
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.head import ElectrodeCard
from onlinebci.gui.panels import Banner, EventLog, Tile
from onlinebci.gui.plots import LatencyCard, ProbabilityCard, TrajectoryCard
from onlinebci.gui.signals import SignalCard
from onlinebci.gui.spectrum import SpectrumCard
from onlinebci.gui.watch import Watch

_FRAME_MS = 33
_SIZE = (1360, 840)
_NOTHING = "–"


class Monitor(QWidget):
    """The state on top, the signals on the left, and what the decoder makes of them beside."""

    def __init__(self, watch: Watch, *, with_controls: bool = True) -> None:
        start_qt()
        super().__init__()
        self.setWindowTitle(f"{watch.name or watch.signal.wanted} – onlinebci monitor")
        self.resize(fitting_size(self, *_SIZE))
        self._watch = watch
        self.banner, self.log = Banner(), EventLog(watch)
        self.controls = Controls(watch, self.banner) if watch.name and with_controls else None
        self.check = ElectrodeCheck(watch)
        self.signals, self.electrodes = SignalCard(watch, self.check), ElectrodeCard(self.check)
        self.spectrum = SpectrumCard(self.check)
        self.probabilities, self.trajectory = ProbabilityCard(watch), TrajectoryCard(watch)
        self.accuracy, self.latency = AccuracyCard(watch), LatencyCard(watch)
        self.tiles = {name: Tile(name) for name in ("Decision", "Accuracy", "Latency", "Outputs")}

        layout = QVBoxLayout(self)
        layout.setSpacing(8)
        layout.addWidget(self.controls or self.banner)
        halves = QHBoxLayout()
        layout.addLayout(halves, 1)
        if watch.name:
            halves.addWidget(self.signals, 4)
            halves.addLayout(self._outputs_half(), 7)
        else:
            halves.addWidget(self.signals, 3)
            halves.addWidget(self.electrodes, 3)
            halves.addWidget(self.spectrum, 2)

    def _outputs_half(self) -> QVBoxLayout:
        tiles, outputs = QHBoxLayout(), QVBoxLayout()
        for tile in self.tiles.values():
            tiles.addWidget(tile)
        outputs.addWidget(self.probabilities, 1)
        outputs.addWidget(self.trajectory, 1)
        middle, histories = QHBoxLayout(), QHBoxLayout()
        middle.addWidget(self.electrodes, 4)
        middle.addLayout(outputs, 5)
        histories.addWidget(self.latency, 4)
        histories.addWidget(self.accuracy, 5)
        half = QVBoxLayout()
        half.addLayout(tiles)
        half.addLayout(middle, 3)
        half.addLayout(histories, 1)
        half.addWidget(self.log)
        return half

    def run(self, seconds: float | None = None) -> None:
        """Show it for that long, or until it is closed or the process is asked to stop."""
        deadline = time.monotonic() + (seconds or math.inf)

        def tick() -> None:
            self.refresh()
            if time.monotonic() > deadline:
                self.close()

        run_window(self, self._watch, tick, _FRAME_MS)

    def refresh(self) -> None:
        self.signals.refresh()
        self.electrodes.refresh()
        self.banner.set_content(self.check.headline())
        if not self._watch.name:
            self.spectrum.refresh()
            return
        if self.controls:
            self.controls.refresh()
        timing = self._watch.timing
        class_tiles = self.tiles["Decision"], self.tiles["Accuracy"]
        for widget in (self.probabilities, self.accuracy, *class_tiles):
            widget.setVisible(bool(timing.classes or not timing.targets))
        self.trajectory.setVisible(bool(timing.targets))
        for part in (self.probabilities, self.trajectory, self.accuracy, self.latency, self.log):
            part.refresh()
        for tile, figure in zip(self.tiles.values(), _FIGURES, strict=True):
            tile.set_content(figure(self._watch))


def _decision(watch: Watch) -> tuple[str, str, str]:
    trace, classes = watch.probabilities.trace, watch.timing.classes
    row = trace.latest(watch.now) if trace else None
    if row is None:
        return _NOTHING, theme.MUTED, "no outputs"
    if watch.timing.paused:
        return "paused", theme.ORANGE, "no command is sent"
    if not row[-1]:
        return "invalid", theme.YELLOW, "no decision"
    if row[-2] not in range(len(classes)):
        return "idle", theme.MUTED, "no class is held"
    held = int(row[-2])
    return classes[held], theme.series_color(held), f"probability {row[held]:.2f}"


def _accuracy(watch: Watch) -> tuple[str, str, str]:
    correct, trials = watch.timing.correct, watch.timing.trials
    if not trials:
        return _NOTHING, theme.MUTED, "no cued trial yet"
    return f"{correct / trials:.0%}", theme.TEXT, f"{correct} of {trials} trials"


def _latency(watch: Watch) -> tuple[str, str, str]:
    latency = watch.timing.latency_ms
    if not latency or watch.headline().state not in ("decoding", "paused", "invalid"):
        return _NOTHING, theme.MUTED, "sample to output"
    return f"{latency.median:.1f} ms", theme.TEXT, f"95% within {latency.p95:.1f} ms"


def _outputs(watch: Watch) -> tuple[str, str, str]:
    timing = watch.timing
    return (
        f"{timing.outputs:,}",
        theme.TEXT,
        f"{timing.invalid:,} invalid, {timing.skipped:,} skipped",
    )


_FIGURES = (_decision, _accuracy, _latency, _outputs)
