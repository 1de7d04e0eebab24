"""When a block pauses, and which of its trials are made up. There is no Qt here.

A run learns a trial as soon as it has decided it, and cannot unlearn it. So a trial of a run is
cancelled only well before its end, or if it got no decision; a later pause lets it finish. No cue
comes while the signal or the last trial is in doubt, so only the latest ever needs cancelling.
"""

import logging
import math
from collections.abc import Callable

from onlinebci.cueing.presenter import Presenter
from onlinebci.electrodes import scalp_eeg
from onlinebci.experiment.amplifier import SignalLost
from onlinebci.gui import lights
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.feedback import decision_on, trial_span
from onlinebci.gui.watch import Watch
from onlinebci.labels import END, REST

logger = logging.getLogger(__name__)

PAUSE, RESUME, REGARDLESS = "Pause", "Resume", "Go on regardless"

_PATIENCE_SECONDS = 2.0  # tuned by eye: a swallow or a cough has passed by then
_NOTICING_SECONDS = scalp_eeg.SECONDS  # derived: a fault may have to fill what the lights judge
_MARKER_SECONDS = 0.5  # tuned by eye: ample for a marker to reach the run
_LAST_CHANCE = 2 * _MARKER_SECONDS  # derived: before a trial's end; leaves frames to cancel it in
_DECISION_SECONDS = 5.0  # tuned by eye: after a trial's end, for its decision to come
_LONGEST_TICK = 0.1  # seconds; what was not watched says nothing about the signal
_MOST_UNDECIDED = 3  # tuned by eye: trials in a row
# Without an operator: how long one pause may last, and how many setbacks a block may have.
_UNATTENDED_SECONDS, _MOST_SETBACKS = 60.0, 10


class Pausing:
    """Call `update` before each frame of the block.

    Args:
        watch: Of the run, or of no name in a block that only records.
        find_trouble: Gives a sentence on what is wrong with the signal now, or "".
        unattended: It resumes by itself once the signal is sound, and raises SignalLost if that
            takes too long or happens too often.

    Attributes:
        is_stopping: A pause has been asked for, and may yet be waiting for a trial's end.
        trouble: What is wrong with the signal now, or "".
        reason: What it was that paused the block, or "" if the operator did.
    """

    def __init__(
        self,
        presenter: Presenter,
        watch: Watch,
        find_trouble: Callable[[], str],
        *,
        unattended: bool,
    ) -> None:
        self.is_stopping = False
        self.trouble = self.reason = ""
        self._presenter, self._watch = presenter, watch
        self._find_trouble, self._unattended = find_trouble, unattended
        self._minds_signal = True
        self._doubt = 0.0  # seconds of trouble, less those of sound signal since
        self._troubled_since = self._paused_at = math.inf
        self._updated, self._settled = watch.now, -math.inf
        self._n_undecided = self._n_setbacks = 0

    @property
    def choices(self) -> tuple[str, ...]:
        if not self._presenter.is_paused:
            return (PAUSE,)
        return (RESUME, REGARDLESS) if self.reason or self.trouble else (RESUME,)

    def update(self, choice: str | None = None) -> None:
        presenter = self._presenter
        if presenter.step and presenter.step.marker == END:
            presenter.held = False
            return
        is_lasting = self._follow_signal()
        if presenter.is_paused:
            self._consider_resuming(choice)
            return
        has_failed = is_lasting or self._is_about_to_learn_trouble()
        if not self.is_stopping and (choice == PAUSE or has_failed):
            self.is_stopping, self.reason = True, self.trouble if has_failed else ""
        is_settled = self._settle_trial()
        presenter.held = self._doubt > 0 or not is_settled
        if self.is_stopping and (is_settled or self._can_cancel()):
            self._pause()

    def _follow_signal(self) -> bool:
        """Whether trouble has lasted for long enough to pause. A flickering one adds up."""
        now = self._watch.now
        seconds, self._updated = min(now - self._updated, _LONGEST_TICK), now
        self.trouble = self._find_trouble() if self._minds_signal else ""
        if self.trouble and not self._doubt:
            self._troubled_since = now - _NOTICING_SECONDS
        # A passing fault spoils a run's outputs for a whole window.
        patience = _PATIENCE_SECONDS + self._watch.timing.window
        self._doubt = min(max(self._doubt + (seconds if self.trouble else -seconds), 0), patience)
        return self._doubt == patience

    def _seconds_left(self) -> float:
        """Until the end of what decides the latest trial."""
        presenter = self._presenter
        stop = trial_span(self._watch, presenter)[1] / presenter.speed
        return presenter.cued_at + stop - self._watch.now

    def _can_cancel(self) -> bool:
        step = self._presenter.step
        return bool(step and step.is_cue) and self._seconds_left() > _MARKER_SECONDS

    def _is_about_to_learn_trouble(self) -> bool:
        """Whether the run accepts a faulty signal, in a trial that can only just be cancelled."""
        watch = self._watch
        is_accepted = self.trouble and watch.timing.classes and watch.headline().state == "decoding"
        return bool(is_accepted) and self._can_cancel() and self._seconds_left() < _LAST_CHANCE

    def _settle_trial(self) -> bool:
        """Whether no decision of a run is awaited. A trial that gets none is made up."""
        presenter = self._presenter
        if not (self._watch.timing.classes and presenter.cue) or presenter.cued_at == self._settled:
            return True
        if not (presenter.step and presenter.step.marker == REST):
            return False
        report = decision_on(self._watch, presenter)
        if not report and self._seconds_left() > -_DECISION_SECONDS:
            return False
        self._settled = presenter.cued_at
        if report and report.decision is not None:
            self._n_undecided = 0
        elif self._minds_signal:
            logger.warning(f"Trial {presenter.cue.trial} got no decision, and will be made up.")
            presenter.cancel_trial()
            self._count_setback("Trials got no decision.")
            self._n_undecided += 1
            if self._n_undecided >= _MOST_UNDECIDED:
                self.is_stopping = True
                self.reason = self.trouble or "The signal was too faulty to decide the last trials."
        return True

    def _pause(self) -> None:
        presenter, cue = self._presenter, self._presenter.cue
        ended = presenter.cued_at + cue.seconds / presenter.speed if cue else -math.inf
        if self._doubt and ended > self._troubled_since and not self._watch.timing.classes:
            presenter.cancel_trial()
        presenter.pause()
        self._paused_at, self._n_undecided = self._watch.now, 0
        logger.log(
            logging.WARNING if self.reason else logging.INFO, f"Paused. {self.reason}".strip()
        )
        if self.reason:
            self._count_setback(self.reason)

    def _consider_resuming(self, choice: str | None) -> None:
        is_waiting_alone = self._unattended and bool(self.reason)
        if choice in (RESUME, REGARDLESS) or (is_waiting_alone and not self._doubt):
            self._minds_signal &= choice != REGARDLESS
            self.is_stopping, self.reason, self._doubt = False, "", 0.0
            self._presenter.resume()
            logger.info("Resumed.")
        elif is_waiting_alone and self._watch.now - self._paused_at > _UNATTENDED_SECONDS:
            raise SignalLost(
                f"The signal was faulty for {_UNATTENDED_SECONDS:g} s, so the block was cut short. "
                f"{self.trouble or self.reason}"
            )

    def _count_setback(self, reason: str) -> None:
        self._n_setbacks += 1
        if self._unattended and self._n_setbacks > _MOST_SETBACKS:
            raise SignalLost(
                f"The signal failed {self._n_setbacks} times, so the block was cut short. {reason}"
            )


def trouble_in(check: ElectrodeCheck, run: Watch, *, is_overruled: bool) -> str:
    """What the page that checks the signal would object to, or else what any `run` does.

    If that page `is_overruled`, the signal may look like anything but dead.
    """
    check.refresh()
    state, detail = check.headline()
    n_dead = sum(quality in (lights.FLAT, lights.MISSING) for quality in check.qualities)
    is_tolerated = is_overruled and state == "unusable" and 2 * n_dead <= len(check.faulty())
    if state != "receiving" and not is_tolerated:
        return detail
    state, detail = run.headline()
    is_fine = not run.name or state in ("decoding", "paused")
    return "" if is_fine else detail or "The decoder gives no outputs."
