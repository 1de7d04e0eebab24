"""The order of an experiment, and the operator's say in it. The folder tells what comes next."""

import logging
import math
import time
from collections.abc import Callable
from contextlib import ExitStack, closing

from onlinebci.children import PRECOMPILE, Child
from onlinebci.cueing.presenter import POLL_MS
from onlinebci.errors import InputError
from onlinebci.experiment import results
from onlinebci.experiment.amplifier import Amplifier, SignalLost
from onlinebci.experiment.blocks import Block, block_size
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, RECORD, SELF_PACED, Entry, Folder
from onlinebci.experiment.pages import Briefing, Check, Notice, Outcome
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.steps import Steps, why_not_self_paced
from onlinebci.experiment.waiting import Waiting
from onlinebci.experiment.window import CHECK, DONE, Window
from onlinebci.gui import theme
from onlinebci.gui.application import run_window
from onlinebci.gui.watch import Watch
from onlinebci.model.file import load_model

logger = logging.getLogger(__name__)

# With --yes: how long a page stays, how long a signal may take to come, and how often it may go.
_GLANCE_SECONDS, _READING_SECONDS, _PAUSE_SECONDS = 2.0, 5.0, 20.0
_SIGNAL_SECONDS = 60.0
_MOST_LOSSES = 3

_ON, _MORE, _AGAIN = "Go on to feedback", "Record another block", "Try again"
_FINISH, _CUED, _PACED = "Close", "Feedback again", "Self-paced again"
_TITLES = {RECORD: "Recording", FEEDBACK: "Feedback", SELF_PACED: "Self-paced control"}


class Session:
    """With `yes`, it makes the usual choice wherever it would wait for the operator."""

    def __init__(self, folder: Folder, settings: Settings, window: Window, *, yes: bool) -> None:
        self._folder, self._settings, self._window, self._yes = folder, settings, window, yes
        window.unattended = yes
        self._amplifier = Amplifier(settings)
        self._steps = Steps(folder, settings, window, self._amplifier)
        self._is_checked = False
        self._compiling = ExitStack()
        self._news = ""  # of the last block, for the pause before the next

    def run(self) -> None:
        """Until the end, Esc or Ctrl-C."""
        with self._compiling, closing(self._amplifier), closing(self._despite_trouble()) as steps:
            # While the cap is checked. If this fails, each command compiles for itself.
            self._compiling.enter_context(Child([*PRECOMPILE, "--idle"], quiet=True))

            def tick() -> None:
                self._amplifier.update()
                if next(steps, DONE) == DONE:
                    self._window.close()
                self._window.refresh()

            run_window(self._window, Watch(None), tick, POLL_MS)

    def _despite_trouble(self) -> Waiting[None]:
        n_losses, choice = 0, _AGAIN
        while True:
            try:
                yield from self._steps.salvage()
                if choice == _MORE:
                    yield from self._record_more()
                yield from self._carry_on()
                return
            except InputError as error:
                n_losses += 1
                if self._yes and not (isinstance(error, SignalLost) and n_losses <= _MOST_LOSSES):
                    raise
                choice = yield from self._show_trouble(error)

    def _carry_on(self) -> Waiting[None]:
        folder = self._folder
        while not folder.latest(FEEDBACK):
            if not (origin := folder.origin):
                yield from self._record(self._settings.trials)
                self._window.stages.set_content(CALIBRATE)
                logger.info("Calibrating.")
                self._compiling.close()
                yield from self._steps.calibrate()
            elif origin.kind == CALIBRATE and (yield from self._review(origin)) == _MORE:
                yield from self._record_more()
            else:
                yield from self._give_feedback(FEEDBACK)
        if not folder.latest(SELF_PACED):
            yield from self._give_feedback(SELF_PACED)
        while (choice := (yield from self._conclude())) != _FINISH:
            yield from self._give_feedback(FEEDBACK if choice == _CUED else SELF_PACED)

    def _check(self) -> Waiting[None]:
        """Once after each start, and after any trouble."""
        if self._is_checked:
            return
        amplifier, window, path = self._amplifier, self._window, self._folder.model
        amplifier.switch_on(self._next_seed, load_model(path) if path else None)
        window.stages.set_content(CHECK)
        window.display(Check(amplifier))
        window.advise("Every electrode should be green. Esc stops; the same command carries on.")
        logger.info("Checking the signal.")

        def is_ready() -> bool:
            amplifier.look_around(may_ask=not self._yes)
            return amplifier.is_sending()

        yield from self._ask("Continue", seconds=_GLANCE_SECONDS, is_ready=is_ready)
        self._is_checked = True

    def _record(self, total: int) -> Waiting[None]:
        """Until the folder has `total` trials of each class."""
        settings, seconds = self._settings, _READING_SECONDS
        while (lacking := total - (done := self._folder.n_recorded)) > 0:
            if done:
                each = "" if settings.tracks else " of each class"
                self._news = f"So far, {done} of {total} trials{each} are recorded."
            block = Block(settings, RECORD, block_size(settings, RECORD, lacking), self._next_seed)
            yield from self._brief(block, seconds)
            yield from self._steps.record(block)
            seconds = _PAUSE_SECONDS
        self._news = ""

    def _record_more(self) -> Waiting[None]:
        more = block_size(self._settings, RECORD, self._settings.trials)
        yield from self._record(self._folder.n_recorded + more)

    def _review(self, calibration: Entry) -> Waiting[str]:
        findings = results.of_calibration(calibration)
        logger.info(findings)
        self._window.stages.set_content(CALIBRATE)
        self._window.display(Outcome(findings, calibration.file("png")))
        self._window.advise("If you record another block, the model is calibrated on all of them.")
        goes_on = self._yes or calibration.result["better_than_chance"]
        choices = (_ON, _MORE) if goes_on else (_MORE, _ON)
        return (yield from self._ask(*choices, seconds=_READING_SECONDS))

    def _give_feedback(self, kind: str) -> Waiting[None]:
        folder, settings, path = self._folder, self._settings, self._folder.model
        assert path
        model = load_model(path)
        if kind == SELF_PACED and (reason := why_not_self_paced(model)):
            folder.begin(kind, settings).conclude({"model": path.name, "skipped": reason})
            return
        trials = block_size(settings, kind, settings.trials)
        shortest_cue = model.trial[1] / model.sfreq if model.trial else 0.0
        block = Block(settings, kind, trials, self._next_seed, shortest_cue)
        yield from self._brief(block, _READING_SECONDS)
        self._compiling.close()
        yield from self._steps.give_feedback(block, path, model)
        self._news = ""
        if kind == FEEDBACK and (entry := folder.latest(kind)):
            title, value, remark, _ = results.feedback_figure(entry.result)
            self._news = f"{title} in the last block: {value} ({remark})."

    def _brief(self, block: Block, seconds: float) -> Waiting[None]:
        """The pause before a block."""
        yield from self._check()
        amplifier, window = self._amplifier, self._window
        assert amplifier.watch
        words = (
            _TITLES[block.kind],
            block.instructions,
            f"{self._news} Next: {block.extent}.".strip(),
        )
        logger.info(f"{words[0]}. {words[2]}")
        window.stages.set_content(block.kind)
        window.display(Briefing(Notice(*words), amplifier.watch), Notice(*words))
        window.advise("Nothing is being recorded now. Start when the subject is ready.")
        yield from self._ask("Start", seconds=seconds, is_ready=amplifier.is_sending)

    def _conclude(self) -> Waiting[str]:
        paced = self._folder.latest(SELF_PACED)
        self._window.stages.set_content(DONE)
        page = Outcome(results.of_experiment(self._folder, self._settings))
        self._window.display(page, Notice("Thank you", "That was the last block."))
        choices = [_FINISH, _CUED] + [_PACED] * bool(paced and "skipped" not in paced.result)
        return (yield from self._ask(*choices, seconds=_GLANCE_SECONDS))

    def _show_trouble(self, error: InputError) -> Waiting[str]:
        logger.warning(error)
        window, self._is_checked = self._window, False
        title = "The signal was lost" if isinstance(error, SignalLost) else "That did not work"
        note = "All that was recorded is kept. You can also stop with Esc, and carry on later."
        window.display(Notice(title, str(error), note, theme.YELLOW))
        choices = [_AGAIN] + [_MORE] * (window.stages.content == CALIBRATE)
        return (yield from self._ask(*choices, seconds=_READING_SECONDS))

    def _ask(
        self,
        *choices: str,
        seconds: float,
        is_ready: Callable[[], bool] = lambda: True,
    ) -> Waiting[str]:
        """The operator's choice. With --yes it is the first, once `is_ready` for `seconds`."""
        window = self._window
        window.offer(*choices)
        seconds = seconds / self._settings.speed if self._yes else math.inf
        last_ready = last_unready = time.monotonic()
        while not window.chosen:
            window.buttons[0].setEnabled(ready := is_ready())
            now = time.monotonic()
            last_ready, last_unready = (now, last_unready) if ready else (last_ready, now)
            if now - last_unready >= seconds:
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
