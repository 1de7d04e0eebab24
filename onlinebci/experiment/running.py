"""One block of trials: the cues in this process, and `record` or `run` in another."""

import logging
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from functools import partial
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QWidget

from onlinebci.children import ONLINEBCI, Child
from onlinebci.cueing.presenter import Presenter
from onlinebci.cueing.sounds import Sounds
from onlinebci.cueing.tracking import TargetPresenter, target_stream
from onlinebci.errors import InputError
from onlinebci.experiment.amplifier import Amplifier, SignalLost
from onlinebci.experiment.blocks import Block
from onlinebci.experiment.folder import RECORD, SELF_PACED, Entry
from onlinebci.experiment.pages import Briefing, Notice, label
from onlinebci.experiment.pausing import RESUME, Pausing, trouble_in
from onlinebci.experiment.waiting import START_SECONDS, Waiting, end, failure, has_ended, until
from onlinebci.experiment.window import Window
from onlinebci.gui import theme
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.feedback import CursorTask
from onlinebci.gui.listener import listening
from onlinebci.gui.monitor import Monitor
from onlinebci.gui.stage import Stage
from onlinebci.gui.subject import view_for
from onlinebci.gui.watch import WARNINGS, Watch
from onlinebci.live.control_socket import ask
from onlinebci.lsl.inlets import BUFFER_SECONDS
from onlinebci.lsl.library import load_pylsl

logger = logging.getLogger(__name__)

_NEWS_SECONDS = 3.0
_END_BLOCK = "End the block"  # which leads to the page where electrodes and options can be changed
_HOLD_UP_SECONDS = 20.0  # tuned by eye: how long a subject may work while no samples come


class BlockEnded(InputError):
    """The operator has ended a block early."""


class BlockRun:
    """`command` is `record` or `run` with its files; the streams are added here."""

    def __init__(
        self, block: Block, entry: Entry, command: Sequence[object], amplifier: Amplifier
    ) -> None:
        self._block, self._entry, self._amplifier = block, entry, amplifier
        self._settings = settings = block.settings
        self._decodes = block.kind != RECORD
        self._what = "The decoder" if self._decodes else "The recording"
        self._watch = Watch(settings.name if self._decodes else None)
        self._child: Child | None = None
        self._warned_of: set[str] = set()
        self._patience = 0.0  # seconds of waiting for a silent amplifier
        self._now = load_pylsl().local_clock
        self._command = [*ONLINEBCI, *command, *settings.signal_options()]
        self._command += [f"--stream={target_stream(settings.cues)}"] if settings.tracks else []
        self._command += [f"--markers={settings.cues}"]
        if signal := amplifier.watch:  # for the operator's monitor
            self._watch.unit, self._watch.renames = signal.unit, signal.renames
            self._watch.left_out = signal.left_out

    def run(self, window: Window) -> Waiting[dict[str, Any]]:
        """Its scores, or an InputError if it did not reach its end."""
        window.display(_words("Starting…"), _words("Starting…"))
        with ExitStack() as stack:
            presenter = self._block.presenter()
            stack.callback(presenter.close)
            stack.enter_context(presenter)
            self._check_listener = stack.enter_context(listening(self._watch.feeds))
            if self._settings.simulate:  # once the recorder listens, nothing tells the two apart
                yield from until(presenter.is_heard, START_SECONDS, self._attend)
            log, recording = map(self._entry.file, ("log", "xdf"))
            child = self._child = Child(self._command, log=log, recording=recording)
            stack.enter_context(child)  # left first, so it records no cue that was not seen
            yield from self._start(window, presenter)
            self._patience = BUFFER_SECONDS  # from now on, there is something to lose
            yield from self._present(window, presenter)
            yield from self._await_signal(window, presenter)
            yield from self._finish(child, presenter)
            if not presenter.finished:
                raise SignalLost(
                    f"The amplifier sent nothing for over {_HOLD_UP_SECONDS:g} s, so the block was "
                    "cut short. Check the amplifier, and close other work on its computer."
                )
            self._keep_warnings(WARNINGS)
            return self._scores(presenter)

    def _listen(self) -> None:
        self._check_listener()
        self._watch.update(self._now())
        self._keep_warnings({"exchanged"})  # the model hands that on, however the block ends

    def _keep_warnings(self, kinds: Iterable[str]) -> None:
        for kind in sorted((self._watch.warnings.keys() & kinds) - self._warned_of):
            self._entry.warn(self._watch.warnings[kind])
            self._warned_of.add(kind)

    def _attend(self) -> None:
        self._listen()
        self._amplifier.check(self._patience)
        if self._child and has_ended(self._child):
            raise failure(self._child, self._what)

    def _start(self, window: Window, presenter: Presenter) -> Waiting[None]:
        def is_ready() -> bool:
            if not (presenter.is_heard() and self._entry.has("xdf")):
                return False
            if not self._decodes:
                return True
            watch = self._watch
            state, detail = watch.headline()
            if state == "invalid" or watch.status.problem:
                window.advise(detail, trouble=True)
                if window.chosen:
                    raise BlockEnded(detail)
                window.offer(_END_BLOCK)
            outputs = watch.trajectory if self._settings.tracks else watch.probabilities
            return state == "decoding" and bool(watch.timing.markers and outputs.trace)

        if not (yield from until(is_ready, START_SECONDS, _at_rest(presenter, self._attend))):
            reason = window.advice.text() or f"See {self._entry.file('log')}."
            raise InputError(f"{self._what} was not ready after {START_SECONDS:g} s. {reason}")

    def _present(self, window: Window, presenter: Presenter) -> Waiting[None]:
        watch, signal = self._watch, self._amplifier.watch
        assert signal
        is_overruled = self._amplifier.is_overruled
        trouble = partial(trouble_in, ElectrodeCheck(signal), watch, is_overruled=is_overruled)
        pausing = Pausing(presenter, watch, trouble, unattended=window.unattended)
        with closing(Sounds()) as sounds, closing(_Commands(watch)) as commands:
            announce = sounds.play if self._settings.sound else None
            is_self_paced = self._block.kind == SELF_PACED
            task = CursorTask(watch, presenter, self_paced=is_self_paced, announce=announce)
            view: Stage | None = None
            choices: tuple[str, ...] = ()
            while not presenter.finished and self._amplifier.silence < _HOLD_UP_SECONDS:
                self._attend()
                if window.chosen == _END_BLOCK:
                    raise BlockEnded(
                        pausing.reason or "You can change what you need to, and go on."
                    )
                pausing.update(window.chosen)
                commands.allow(not pausing.is_stopping)
                if presenter.is_paused and view:
                    view = None
                    self._show_pause(window, by_itself=bool(pausing.reason))
                elif not (presenter.is_paused or view):
                    view = view_for(presenter, watch, task)
                    monitored = watch if self._decodes else signal
                    window.display_cues(view, partial(Monitor, monitored, with_controls=False))
                wanted = pausing.choices + (_END_BLOCK,) * presenter.is_paused
                if window.chosen or choices != wanted:
                    window.offer(*(choices := wanted))
                if view:
                    view.present(presenter)
                else:
                    window.enable(RESUME, not pausing.trouble)
                    _keep_target_going(presenter)
                _advise(window, presenter, pausing)
                yield
        window.offer()

    def _show_pause(self, window: Window, *, by_itself: bool) -> None:
        assert self._amplifier.watch
        note = "A trial that was interrupted does not count, and is made up."
        text, color = ("The signal failed.", theme.YELLOW) if by_itself else ("", theme.TEXT)
        notice = Notice("Paused", text, note, color)
        window.display(
            Briefing(notice, self._amplifier.watch), Notice("Paused", "We will go on shortly.")
        )

    def _await_signal(self, window: Window, presenter: Presenter) -> Waiting[None]:
        """An amplifier that is held up has yet to send the end of the block."""
        amplifier, ended = self._amplifier, self._now()
        assert amplifier.watch
        signal, meanwhile = amplifier.watch.signal, _at_rest(presenter, self._attend)
        yield from until(
            lambda: signal.heard > ended or not amplifier.is_sending(), meanwhile=meanwhile
        )
        if signal.heard <= ended:
            logger.warning("The amplifier sends nothing; waiting for the rest of its signal.")
            window.display(_words("Waiting for the rest of the signal…"))
            window.advise("The amplifier sends nothing. Esc gives up.", trouble=True)
            yield from until(lambda: signal.heard > ended, meanwhile=meanwhile)

    def _finish(self, child: Child, presenter: Presenter) -> Waiting[None]:
        watch = self._watch
        if self._decodes and not self._settings.tracks:
            yield from until(
                lambda: watch.timing.trials >= presenter.n_trials, _NEWS_SECONDS, self._attend
            )
        yield from end(child, self._what, _at_rest(presenter, self._listen))

    def _scores(self, presenter: Presenter) -> dict[str, Any]:
        scores: dict[str, Any] = {"trials": presenter.n_trials}
        if isinstance(presenter, TargetPresenter):
            error = presenter.error
            return scores | {
                "error": error.rms if error.n_valid else None,
                "error_at_centre": error.rms_at_centre if error.n_valid else None,
                "valid": error.n_valid / max(error.n_frames, 1),
            }
        correct = self._watch.timing.correct
        return scores | {
            "correct": correct,
            "accuracy": correct / presenter.n_trials,  # a cue that got no decision is wrong
            "chance": 1 / len(self._settings.classes),
        }


class _Commands:
    """Stops the watched run's commands, and no namesake's, without holding up a frame."""

    def __init__(self, watch: Watch) -> None:
        self._name, self._pid, self._allowed = watch.name, watch.timing.pid, True
        self._thread = ThreadPoolExecutor(1)

    def close(self) -> None:
        self._thread.shutdown(wait=False, cancel_futures=True)

    def allow(self, allowed: bool) -> None:
        if self._name and allowed != self._allowed:
            self._allowed = allowed
            self._thread.submit(self._ask, self._name, "resume" if allowed else "pause")

    def _ask(self, name: str, action: str) -> None:
        try:
            ask(name, action, pid=self._pid)
        except InputError as error:
            logger.warning(f"Could not {action} the decoder's commands. {error}")


def _advise(window: Window, presenter: Presenter, pausing: Pausing) -> None:
    if presenter.is_paused:
        state = "The signal is sound again. " * bool(pausing.reason) + "Resume when ready."
        window.advise(pausing.trouble or state, trouble=bool(pausing.trouble))
        return
    # Nothing may change beside the cues on a screen that the subject shares.
    trial = presenter.step.trial if window.subjects and presenter.step else 0
    window.advise(f"Trial {trial} of {presenter.n_trials}. " * bool(trial) + "Esc stops.")


def _keep_target_going(presenter: Presenter) -> None:
    """Or calibration would warn of a signal without one."""
    if isinstance(presenter, TargetPresenter):
        presenter.move(lambda target: None)


def _at_rest(presenter: Presenter, meanwhile: Callable[[], None]) -> Callable[[], None]:
    def step() -> None:
        _keep_target_going(presenter)
        meanwhile()

    return step


def _words(text: str) -> QWidget:
    words = label(text, 40, theme.MUTED)
    words.setAlignment(Qt.AlignmentFlag.AlignCenter)
    return words
