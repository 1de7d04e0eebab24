"""What an experiment does next, which follows from its folder and settings. There is no Qt here."""

import filecmp
from collections.abc import Callable

from onlinebci.experiment.folder import (
    CALIBRATE,
    FEEDBACK,
    FIT,
    GIVEN,
    RECORD,
    SELF_PACED,
    Entry,
    Folder,
)
from onlinebci.experiment.settings import FEWEST_TO_CALIBRATE, Settings
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.recordings.naming import matching_columns

# Steps that leave no file. The others are the folder's kinds.
CHECK, REVIEW, RESULTS, OPTIONS, CLOSE = "check", "review", "results", "options", "close"
NEED_SIGNAL = (RECORD, FIT, FEEDBACK, SELF_PACED)


class Course:
    """The usual course is to record, calibrate, and give cued and then self-paced feedback.

    A given model skips to the feedback. One that had to be fitted to the cap has no estimate, so
    it is calibrated once the feedback has given the trials that would have been recorded.

    Attributes:
        reviewed: The calibration whose results the operator has seen.
    """

    def __init__(self, folder: Folder, settings: Settings) -> None:
        self.reviewed: Entry | None = None
        self._folder, self._settings = folder, settings
        saved = folder.saved_settings()
        self._wants_more = bool(saved and settings.trials > saved.trials)

    def next_step(self, wish: str | None, suits_signal: Callable[[Model], bool]) -> str:
        """The operator's `wish`, unless it needs a model that must first be made."""
        if wish and wish not in (FEEDBACK, SELF_PACED):
            return wish
        folder = self._folder
        if step := self._step_to_a_model(suits_signal):
            return step
        origin = folder.origin
        assert origin
        is_new = origin != self.reviewed and all(run < origin for run in folder.runs)
        if origin.kind == CALIBRATE and is_new:
            return REVIEW
        if wish or not folder.latest(FEEDBACK):
            return wish or FEEDBACK
        if self._is_provisional(origin):
            if self.lacking > 0:  # feedback takes the place of recording
                return FEEDBACK
            if self.can_calibrate:
                return CALIBRATE
        paced = folder.latest(SELF_PACED)
        is_current = paced and (
            folder.settings_of(paced).false_per_minute == self._settings.false_per_minute
        )
        return RESULTS if is_current else SELF_PACED

    def _is_provisional(self, origin: Entry) -> bool:
        """A fit is, and so is a calibration that took its place before all the trials were in."""
        if origin.kind != CALIBRATE:
            return origin.kind == FIT
        was_fitted = bool(self._folder.entries(FIT, having=("json",)))
        return was_fitted and self._folder.n_recorded_before(origin) < self._settings.trials

    def _step_to_a_model(self, suits_signal: Callable[[Model], bool]) -> str | None:
        folder, origin = self._folder, self._folder.origin
        if self._wants_more and self.lacking > 0 and origin and origin.kind == CALIBRATE:
            return RECORD
        if not origin:
            is_enough = self.can_calibrate and (self.lacking <= 0 or self.start)
            return CALIBRATE if is_enough else RECORD
        if origin.kind == GIVEN:
            model = load_model(origin.file("model"))
            if suits_signal(model) and not (origin.has("json") and origin.result.get("built_in")):
                return None
        elif self._settings.reads_like(folder.settings_of(origin)):
            return None
        if self.can_calibrate:
            return CALIBRATE
        return FIT if folder.given else RECORD

    @property
    def lacking(self) -> int:
        """Of the trials of each class that were asked for."""
        return self._settings.trials - self._folder.n_recorded

    @property
    def can_calibrate(self) -> bool:
        fewest = 1 if self._settings.tracks else FEWEST_TO_CALIBRATE
        return self._folder.n_recorded >= fewest

    @property
    def start(self) -> Entry | None:
        """The given model, if calibration can start from it. A recipe asks for a new search."""
        folder, given, settings = self._folder, self._folder.given, self._settings
        if not given or settings.recipe:
            return None
        if self._has_refused_cap(given):
            return None
        path = given.file("model")
        made = folder.entries(CALIBRATE, FEEDBACK, SELF_PACED, having=("model",))
        own = [each for each in made if each < given]
        if any(filecmp.cmp(each.file("model"), path, shallow=False) for each in own):
            return None  # it has learned from these blocks, so the estimate would flatter
        if not (model := load_model(path)).statistics:
            return None
        loses_channels = settings.channels or any(
            matching_columns(settings.exclude, model.channels)
        )
        return None if model.targets and loses_channels else given

    def _has_refused_cap(self, given: Entry) -> bool:
        """Whether its last fit failed, unless that was undone and feedback went on with it."""
        fit = max(self._folder.entries(FIT), default=None)
        if not fit or fit < given or fit.has("json"):
            return False
        steps = self._folder.entries(RECORD, CALIBRATE, FEEDBACK, SELF_PACED)
        return next((step.kind for step in steps if step > fit), None) not in (FEEDBACK, SELF_PACED)

    @property
    def stages(self) -> tuple[str, ...]:
        """For the top of the window."""
        if self._folder.given:
            return CHECK, FIT, FEEDBACK, CALIBRATE, SELF_PACED
        return CHECK, RECORD, CALIBRATE, FEEDBACK, SELF_PACED
