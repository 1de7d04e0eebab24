"""What each step of an experiment does. `session` puts them in order."""

import json
import logging
import re
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from onlinebci.children import ONLINEBCI, Child
from onlinebci.cueing.protocol import cue_for
from onlinebci.cueing.target import AXES
from onlinebci.errors import InputError, listing
from onlinebci.experiment import results
from onlinebci.experiment.amplifier import Amplifier
from onlinebci.experiment.baseline import markers_of, record_baseline
from onlinebci.experiment.blocks import Block, whole_trials
from onlinebci.experiment.folder import (
    BASELINE,
    CALIBRATE,
    FEEDBACK,
    FIT,
    RECORD,
    SALVAGED,
    SELF_PACED,
    Entry,
    Folder,
)
from onlinebci.experiment.pages import Working
from onlinebci.experiment.running import BlockRun
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.waiting import Waiting, failure, has_ended, in_background, until
from onlinebci.experiment.window import Window
from onlinebci.labels import class_of
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.recordings.naming import parse_renames
from onlinebci.recordings.reading import read_recording

logger = logging.getLogger(__name__)

_PROGRESS = re.compile(rb"^Searched (\d+)%", re.MULTILINE)
_GLANCE_SECONDS = 0.2
_RELAX = "The subject can relax and move."
_WITHOUT_FIT = "To do without that model, choose Record more, or name a new folder without --from."
_WITHOUT_START = "To do without the model of --from, give a --recipe."
_COMMAND_SCORES = ("hit_rate", "wrong_rate", "false_per_minute", "response_s")


class Steps:
    """Each leaves its files in the folder, and raises an InputError if it cannot reach its end."""

    def __init__(
        self, folder: Folder, settings: Settings, window: Window, amplifier: Amplifier
    ) -> None:
        self._folder, self._settings = folder, settings
        self._window, self._amplifier = window, amplifier

    def record(self, block: Block) -> Waiting[None]:
        entry = self._folder.begin(RECORD, self._settings)
        command = ["record", "-o", entry.file("xdf")]
        yield from BlockRun(block, entry, command, self._amplifier).run(self._window)
        if not (yield from self._count_trials(entry)):
            raise InputError(
                f"{entry.file('xdf').name} holds too few whole trials to use; see what "
                "`onlinebci info` says of it, and check the amplifier."
            )

    def salvage(self) -> Waiting[None]:
        """Keep the whole trials of any recording that was cut short."""
        for entry in self._folder.entries(RECORD, FEEDBACK, having=("xdf",)):
            if not (entry.has("json") or entry.has(SALVAGED)):
                trials = yield from self._count_trials(entry)
                each = "" if self._settings.tracks else " of each class"
                logger.info(
                    f"{entry.file('xdf').name} was cut short; whole trials{each}: {trials}."
                )

    def _count_trials(self, entry: Entry) -> Waiting[int]:
        try:
            recording = yield from in_background(partial(read_recording, entry.file("xdf")))
            trials = whole_trials(recording, self._settings)
        except InputError as error:
            logger.warning(error)
            trials = 0
        entry.conclude({"trials": trials}, "json" if entry.kind == RECORD else SALVAGED)
        return trials

    def fit(self) -> Waiting[None]:
        """Carry the given model onto this cap, by a baseline that is recorded for it."""
        folder, settings, given = self._folder, self._settings, self._folder.given
        assert given
        model = load_model(given.file("model"))
        try:
            _check_can_fit(model)
            self._amplifier.check_covers(model)
        except InputError as error:  # a fit without a result tells that this cap was refused
            folder.begin(FIT, settings).file("log").write_text(f"{error}\n", "utf-8")
            raise InputError(f"{error} {_WITHOUT_FIT}") from error
        logger.info("Recording a baseline, to fit the model to the cap.")
        baseline = folder.begin(BASELINE, settings)
        yield from record_baseline(baseline, settings, self._amplifier, self._window)
        entry = folder.begin(FIT, settings)
        command = ["calibrate", baseline.file("xdf"), "--from", given.file("model")]
        command += ["-o", entry.file("model"), f"--markers={markers_of(settings)}"]
        command += _electrode_options(settings)
        self._window.display(page := Working("Fitting the model to the cap", _RELAX))
        page.report("This takes a few seconds.")
        try:
            facts = yield from _json_of(command, "Fitting the model", entry.file("log"))
        except InputError as error:
            raise InputError(f"{error} {_WITHOUT_FIT}") from error
        entry.conclude(facts)
        logger.info(results.of_fit(facts))

    def calibrate(self, start: Entry | None) -> Waiting[None]:
        """On every block so far, from the model of `start` if there is one."""
        folder, settings = self._folder, self._settings
        blocks, corrections, warnings = corrected(folder, settings)
        entry = folder.begin(CALIBRATE, settings)
        command = ["calibrate", *(block.file("xdf") for block in blocks), *corrections]
        command += ["-o", entry.file("model"), "--report", entry.file("html")]
        command += ["--maps", entry.file("png"), "--log-progress", f"--seed={settings.seed}"]
        command += _electrode_options(settings)
        command += [f"--recipe={settings.recipe}"] if settings.recipe else []
        classes = settings.classes
        if start:
            command += ["--from", start.file("model")]
            names = load_model(start.file("model")).classes
            classes = tuple(f"{cue_for(name)}={name}" for name in names)
        if not settings.tracks:
            command.append(f"--classes={','.join(classes)}")
        elif not start:
            command.append(f"--target={','.join(AXES[: settings.dimensions])}")
        page, began = Working("Calibrating", _RELAX), time.monotonic()
        self._window.display(page)

        def show_progress() -> None:
            doing, percent = _progress_of(entry)
            page.report(f"{doing}  ·  {time.monotonic() - began:.0f} s", percent)

        try:
            facts = yield from _json_of(command, "Calibration", entry.file("log"), show_progress)
        except InputError as error:
            if start:  # the folder remembers it, so leaving out --from would not help
                raise InputError(f"{error} {_WITHOUT_START}") from error
            raise
        entry.conclude(facts | {"warnings": facts["warnings"] + warnings})

    def give_feedback(self, block: Block, path: Path, model: Model) -> Waiting[None]:
        """Cued or self-paced, with the `model` that is at `path`."""
        entry = self._folder.begin(block.kind, self._settings)
        options = _cue_options(model)
        if block.kind == SELF_PACED:
            options += ["--self-paced", f"--false-per-minute={self._settings.false_per_minute}"]
        command: list[object] = ["run", path, "--record", entry.file("xdf")]
        if model.statistics:
            options.append("--adapt")
            command += ["--save-adapted", entry.file("model")]
        command += [f"--name={self._settings.name}", *options]
        scores = yield from BlockRun(block, entry, command, self._amplifier).run(self._window)
        if block.kind == SELF_PACED and model.classes:
            self._window.display(page := Working("Scoring", _RELAX))
            page.report("Counting the commands")
            found = yield from _json_of(["evaluate", path, entry.file("xdf"), *options], "Scoring")
            scores = {"trials": scores["trials"]} | {key: found[key] for key in _COMMAND_SCORES}
        entry.conclude({"model": path.name} | scores)


def _check_can_fit(model: Model) -> None:
    if model.targets or not model.statistics:
        raise InputError(
            f"The model of --from reads {listing(model.channels, 70)} at {model.sfreq:g} Hz, which "
            "this stream does not give, and only a model of classes that can adapt is fitted to "
            "other electrodes. Take back any that is left out, or give --rename OLD=NEW."
        )


def _electrode_options(settings: Settings) -> list[str]:
    options = [f"--channels={name}" for name in settings.channels]
    return options + [f"--exclude={name}" for name in settings.exclude]


def corrected(folder: Folder, now: Settings) -> tuple[list[Entry], list[str], list[str]]:
    """The blocks to calibrate on, the options that read them as the signal is read `now`, and a
    warning if some had to be left out. A recording keeps the names that were given at the time."""
    blocks = folder.recordings
    earlier = [folder.settings_of(block) for block in blocks]
    options = [f"--type={each}" for each in now.type]
    if now.unit and any(map(now.corrects_unit_of, earlier)):
        options.append(f"--unit={now.unit}")
    needed = [_renames(then, now) for then in earlier]
    renames = max(needed, key=len)
    is_harmless = renames.keys().isdisjoint(renames.values())  # to a file that has the new names
    if not all(each == renames or (is_harmless and not each) for each in needed):
        renames = needed[-1]
    else:
        needed = [renames] * len(needed)
    kept = [block for block, each in zip(blocks, needed, strict=True) if each == renames]
    unused = listing(block.file("xdf").name for block in blocks if block not in kept)
    warning = f"Left out {unused}, recorded when the electrodes had other names."
    options += [f"--rename={old}={new}" for old, new in renames.items()]
    return kept, options, [warning] * (kept != blocks)


def _renames(then: Settings, now: Settings) -> dict[str, str]:
    old, new = parse_renames(then.rename), parse_renames(now.rename)
    pairs = ((old.get(own, own), new.get(own, own)) for own in old | new)
    return {before: after for before, after in pairs if before != after}


def _cue_options(model: Model) -> list[str]:
    """For a model from elsewhere, which may not take its classes' names as cues."""
    cues = {cue_for(name): name for name in model.classes}
    pairs = [f"{cue}={name}" for cue, name in cues.items() if class_of(cue, model.cues) != name]
    return [f"--classes={','.join(pairs)}"] if pairs else []


def _progress_of(entry: Entry) -> tuple[str, int]:
    """What a calibration is doing, and a percentage of which the search is the most."""
    if entry.has("model"):
        return ("Drawing the scalp maps", 95) if entry.has("html") else ("Writing the report", 85)
    if not (reported := _PROGRESS.findall(entry.file("log").read_bytes())):
        return "Reading the recordings, and computing features", 5
    if (searched := int(reported[-1])) < 100:
        return "Searching for the best features", 15 + searched * 55 // 100
    return "Testing on held-out trials", 75


def _json_of(
    command: Sequence[object],
    what: str,
    log: Path | None = None,
    meanwhile: Callable[[], None] = lambda: None,
) -> Waiting[dict[str, Any]]:
    with Child([*ONLINEBCI, *command, "--json"], quiet=True, log=log) as child:
        while not (yield from until(partial(has_ended, child), _GLANCE_SECONDS)):
            meanwhile()
        if child.process.returncode:
            raise failure(child, what)
        return json.loads(child.output())
