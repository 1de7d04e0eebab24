"""The operator's say in an experiment. `course` tells what comes next, and `steps` does it."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial

from onlinebci.children import PRECOMPILE, Child
from onlinebci.cueing.presenter import POLL_MS
from onlinebci.errors import InputError
from onlinebci.experiment import results
from onlinebci.experiment.amplifier import Amplifier, SignalLost
from onlinebci.experiment.blocks import Block, block_size
from onlinebci.experiment.course import CHECK, CLOSE, NEED_SIGNAL, OPTIONS, RESULTS, REVIEW, Course
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, FIT, RECORD, SELF_PACED, Folder
from onlinebci.experiment.options_page import OptionsPage
from onlinebci.experiment.pages import Briefing, Check, Notice, Outcome
from onlinebci.experiment.pausing import REGARDLESS
from onlinebci.experiment.running import BlockEnded
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.steps import Steps
from onlinebci.experiment.waiting import Waiting
from onlinebci.experiment.window import Window
from onlinebci.gui import theme
from onlinebci.gui.application import run_window
from onlinebci.gui.watch import Watch
from onlinebci.model.file import load_model

logger = logging.getLogger(__name__)

# With --yes: how long a page stays, how long a signal may take to come, and how often it may go.
_GLANCE_SECONDS, _READING_SECONDS, _PAUSE_SECONDS = 2.0, 5.0, 20.0
_SIGNAL_SECONDS = 60.0
_MOST_LOSSES = 3

_TITLES = {RECORD: "Recording", FEEDBACK: "Feedback", SELF_PACED: "Self-paced control"}
_TROUBLES = {SignalLost: "The signal was lost", BlockEnded: "The block was ended"}
_BUTTONS = {
    CLOSE: "Close",
    FEEDBACK: "Feedback",
    SELF_PACED: "Self-paced",
    RECORD: "Record more",
    CALIBRATE: "Calibrate on all",
    CHECK: "Electrodes",
    OPTIONS: "Options",
    RESULTS: "Summary",
}
_STEPS = {button: step for step, button in _BUTTONS.items()}
_START, _LEAVE_OUT = "Start", "Leave out the faulty"

Wish = str | None  # the step that the operator has asked for, if not the usual one


class Session:
    """With `yes`, it makes the usual choice wherever it would wait for the operator."""

    def __init__(self, folder: Folder, settings: Settings, window: Window, *, yes: bool) -> None:
        self._folder, self._settings, self._window, self._yes = folder, settings, window, yes
        window.unattended = yes
        self._amplifier = Amplifier(settings)
        self._course = Course(folder, settings)
        self._steps = Steps(folder, settings, window, self._amplifier)
        self._is_checked = False
        self._last_block: str | None = None
        self._compiling = ExitStack()
        window.stages.names = self._course.stages

    def run(self) -> None:
        """Until the end, Esc or Ctrl-C."""
        with self._compiling, closing(self._amplifier), closing(self._despite_trouble()) as steps:
            # While the cap is checked. If this fails, each command compiles for itself.
            self._compiling.enter_context(Child([*PRECOMPILE, "--idle"], quiet=True))

            def tick() -> None:
                self._amplifier.update()
                if next(steps, CLOSE) == CLOSE:
                    self._window.close()
                self._window.refresh()

            run_window(self._window, Watch(None), tick, POLL_MS)

    def _despite_trouble(self) -> Waiting[None]:
        n_losses, wish = 0, None
        while wish != CLOSE:
            try:
                yield from self._steps.salvage()
                wish = yield from self._take_step(wish)
            except InputError as error:
                n_losses += 1
                if self._yes and not (isinstance(error, SignalLost) and n_losses <= _MOST_LOSSES):
                    raise
                wish = (yield from self._show_trouble(error)) or wish

    def _take_step(self, wish: Wish) -> Waiting[Wish]:
        step = self._course.next_step(wish, self._amplifier.suits)
        if step in NEED_SIGNAL and not self._is_checked:  # and the check may change what is due
            return (yield from self._check()) or wish
        if step != OPTIONS:
            self._window.stages.set_content(CALIBRATE if step == REVIEW else step)
        actions: dict[str, Callable[[], Waiting[Wish]]] = {
            CHECK: self._check,
            RECORD: self._record,
            FIT: self._steps.fit,
            CALIBRATE: self._calibrate,
            REVIEW: self._review,
            FEEDBACK: partial(self._give_feedback, FEEDBACK),
            SELF_PACED: partial(self._give_feedback, SELF_PACED),
            RESULTS: self._conclude,
            OPTIONS: self._change_options,
        }
        return (yield from actions[step]())

    def _check(self) -> Waiting[Wish]:
        """Once after each start, after any trouble, and when the operator asks."""
        amplifier, window, path = self._amplifier, self._window, self._folder.model
        amplifier.switch_on(self._next_seed, load_model(path) if path else None)
        amplifier.is_overruled = self._is_checked = False
        window.stages.set_content(CHECK)
        window.display(Check(amplifier))
        logger.info("Checking the signal.")

        def is_ready() -> bool:
            amplifier.look_around(may_ask=not self._yes)
            if amplifier.misfit and self._yes:
                raise InputError(amplifier.misfit)
            window.advise(*amplifier.advice())
            can_read = amplifier.is_sending() and not amplifier.misfit
            is_sound = amplifier.is_judged and not amplifier.problem()
            window.enable(_LEAVE_OUT, can_read and amplifier.can_leave_out_faulty)
            window.enable(REGARDLESS, can_read and not is_sound)
            return can_read and (amplifier.is_judged if self._yes else is_sound)

        choices = "Continue", _LEAVE_OUT, REGARDLESS, _BUTTONS[OPTIONS]
        ask = partial(self._ask, *choices, seconds=_GLANCE_SECONDS, is_ready=is_ready)
        while (choice := (yield from ask())) == _LEAVE_OUT:
            amplifier.leave_out_faulty()
        if choice in _STEPS:
            return _STEPS[choice]
        if problem := amplifier.problem():
            logger.warning(problem)
        amplifier.is_overruled, self._is_checked = choice == REGARDLESS, True
        return None

    def _record(self) -> Waiting[Wish]:
        settings, lacking, news = self._settings, self._course.lacking, ""
        if lacking > 0 and (done := self._folder.n_recorded) and not self._folder.given:
            each = "" if settings.tracks else " of each class"
            news = f"So far, {done} of {settings.trials} trials{each} are recorded."
        trials = block_size(settings, RECORD, lacking if lacking > 0 else settings.trials)
        block = Block(settings, RECORD, trials, self._next_seed)
        if (choice := (yield from self._brief(block, news))) == _START:
            yield from self._steps.record(block)
        return _STEPS.get(choice)

    def _calibrate(self) -> Waiting[Wish]:
        logger.info("Calibrating.")
        self._compiling.close()
        yield from self._steps.calibrate(self._course.start)
        return None

    def _review(self) -> Waiting[Wish]:
        folder, calibration = self._folder, self._folder.origin
        assert calibration
        findings = results.of_calibration(calibration)
        logger.info(findings)
        self._window.display(Outcome(findings, calibration.file("png")))
        self._window.advise("If you record more, the model is calibrated on all blocks.")
        choices = ["Go on" if folder.latest(FEEDBACK) else "Go on to feedback", _BUTTONS[RECORD]]
        if not (self._yes or calibration.result["better_than_chance"]):
            choices.reverse()
        choices += _buttons(*[FEEDBACK] * bool(folder.latest(FEEDBACK)), CHECK, OPTIONS)
        wish = _STEPS.get((yield from self._ask(*choices, seconds=_READING_SECONDS)))
        if wish in (None, FEEDBACK):
            self._course.reviewed = calibration
        return wish

    def _give_feedback(self, kind: str) -> Waiting[Wish]:
        folder, settings, path = self._folder, self._settings, self._folder.model
        assert path
        model = load_model(path)
        if kind == SELF_PACED and (reason := results.why_not_self_paced(model, settings)):
            folder.begin(kind, settings).conclude({"model": path.name, "skipped": reason})
            return None
        trials = block_size(settings, kind, settings.trials)
        shortest_cue = model.trial[1] / model.sfreq if model.trial else 0.0
        block = Block(settings, kind, trials, self._next_seed, shortest_cue)
        news, warnings = results.news(folder)
        if (choice := (yield from self._brief(block, news, warnings))) == _START:
            self._compiling.close()
            yield from self._steps.give_feedback(block, path, model)
        return _STEPS.get(choice)

    def _brief(self, block: Block, news: str, warnings: tuple[str, ...] = ()) -> Waiting[str]:
        """The pause before a block."""
        amplifier, window = self._amplifier, self._window
        assert amplifier.watch
        words = _TITLES[block.kind], block.instructions, f"{news} Next: {block.extent}.".strip()
        logger.info(f"{words[0]}. {words[2]}")
        window.display(Briefing(Notice(*words), amplifier.watch, warnings), Notice(*words))
        window.advise("Nothing is being recorded now. Start when the subject is ready.")
        choices = _buttons(CHECK, OPTIONS, *[RESULTS] * bool(self._folder.latest(FEEDBACK)))
        seconds = _PAUSE_SECONDS if block.kind == self._last_block else _READING_SECONDS
        self._last_block = block.kind
        return (
            yield from self._ask(_START, *choices, seconds=seconds, is_ready=amplifier.is_sending)
        )

    def _conclude(self) -> Waiting[Wish]:
        folder, settings, path = self._folder, self._settings, self._folder.model
        page = Outcome(results.of_experiment(folder, settings))
        thanks = Notice("Thank you", "That was the last block.")
        self._window.display(page, thanks if folder.is_finished else None)
        is_paced = bool(path) and not results.why_not_self_paced(load_model(path or ""), settings)
        steps = [CLOSE, FEEDBACK, *[SELF_PACED] * is_paced, RECORD]
        steps += [*[CALIBRATE] * self._course.can_calibrate, CHECK, OPTIONS]
        return _STEPS[(yield from self._ask(*_buttons(*steps), seconds=_GLANCE_SECONDS))]

    def _change_options(self) -> Waiting[Wish]:
        window = self._window
        window.display(page := OptionsPage(self._settings))
        while (yield from self._ask("Apply", "Cancel", seconds=0, typing=True)) == "Apply":
            try:
                self._amplifier.change(page.changes())
                break
            except InputError as error:
                window.advise(str(error), trouble=True)
        return None

    def _show_trouble(self, error: InputError) -> Waiting[Wish]:
        logger.warning(error)
        window, self._is_checked, self._last_block = self._window, False, None
        title = _TROUBLES.get(type(error), "That did not work")
        note = "All that was recorded is kept. You can also stop with Esc, and carry on later."
        window.display(Notice(title, str(error), note, theme.YELLOW))
        steps = [RECORD, *[CALIBRATE] * self._course.can_calibrate, CHECK, OPTIONS]
        steps += [RESULTS] * bool(self._folder.latest(FEEDBACK))
        choice = yield from self._ask("Try again", *_buttons(*steps), seconds=_READING_SECONDS)
        return _STEPS.get(choice)

    def _ask(
        self,
        *choices: str,
        seconds: float,
        is_ready: Callable[[], bool] = lambda: True,
        typing: bool = False,
    ) -> Waiting[str]:
        """The operator's choice. With --yes it is the first, once `is_ready` for `seconds`."""
        window = self._window
        window.offer(*choices, typing=typing)
        seconds = seconds / self._settings.speed if self._yes else math.inf
        last_ready = last_unready = time.monotonic()
        while not window.chosen:
            window.enable(choices[0], ready := is_ready())
            now = time.monotonic()
            last_ready, last_unready = (now, last_unready) if ready else (last_ready, now)
            if ready and now - last_unready >= seconds:
                window.chosen = choices[0]
            elif self._yes and now - last_ready > _SIGNAL_SECONDS:
                raise InputError(
                    f"No signal came in {_SIGNAL_SECONDS:g} s. {self._amplifier.headline().detail}"
                )
            yield
        chosen = window.chosen
        window.offer()
        return chosen

    @property
    def _next_seed(self) -> int:
        """Differs from block to block, so that no order or path comes twice."""
        return (1000 * self._settings.seed + self._folder.next_number) % 2**32


def _buttons(*steps: str) -> list[str]:
    return [_BUTTONS[step] for step in steps]
