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
from onlinebci.errors import InputError
from onlinebci.experiment.amplifier import Amplifier
from onlinebci.experiment.blocks import Block, whole_trials
from onlinebci.experiment.folder import CALIBRATE, RECORD, SELF_PACED, Entry, Folder
from onlinebci.experiment.pages import Working
from onlinebci.experiment.results import FALSE_PER_MINUTE
from onlinebci.experiment.running import BlockRun
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.waiting import Waiting, failure, has_ended, in_background, until
from onlinebci.experiment.window import Window
from onlinebci.labels import class_of
from onlinebci.model.model import Model
from onlinebci.recordings.reading import read_recording

logger = logging.getLogger(__name__)

_PROGRESS = re.compile(rb"^Searched (\d+)%", re.MULTILINE)
_GLANCE_SECONDS = 0.2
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
        for entry in self._folder.entries(RECORD, having=("xdf",)):
            if not entry.has("json"):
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
        entry.conclude({"trials": trials})
        return trials

    def calibrate(self) -> Waiting[None]:
        settings, files = self._settings, [each.file("xdf") for each in self._folder.recordings]
        entry = self._folder.begin(CALIBRATE, settings)
        command = ["calibrate", *files, "-o", entry.file("model"), "--report", entry.file("html")]
        command += ["--maps", entry.file("png"), "--log-progress", f"--seed={settings.seed}"]
        command += [f"--recipe={settings.recipe}"] if settings.recipe else []
        if settings.tracks:
            command.append(f"--target={','.join(AXES[: settings.dimensions])}")
        else:
            command.append(f"--classes={','.join(settings.classes)}")
        page, began = Working("Calibrating", "The subject can relax and move."), time.monotonic()
        self._window.display(page)

        def show_progress() -> None:
            doing, percent = _progress_of(entry)
            page.report(f"{doing}  ·  {time.monotonic() - began:.0f} s", percent)

        entry.conclude(
            (yield from _json_of(command, "Calibration", entry.file("log"), show_progress))
        )

    def give_feedback(self, block: Block, path: Path, model: Model) -> Waiting[None]:
        """Cued or self-paced, with the `model` that is at `path`."""
        entry = self._folder.begin(block.kind, self._settings)
        options = _cue_options(model) + ["--self-paced"] * (block.kind == SELF_PACED)
        command: list[object] = ["run", path, "--record", entry.file("xdf")]
        if model.statistics:
            options.append("--adapt")
            command += ["--save-adapted", entry.file("model")]
        command += [f"--name={self._settings.name}", *options]
        scores = yield from BlockRun(block, entry, command, self._amplifier).run(self._window)
        if block.kind == SELF_PACED and model.classes:
            self._window.display(page := Working("Scoring", "The subject can relax and move."))
            page.report("Counting the commands")
            found = yield from _json_of(["evaluate", path, entry.file("xdf"), *options], "Scoring")
            scores = {"trials": scores["trials"]} | {key: found[key] for key in _COMMAND_SCORES}
        entry.conclude({"model": path.name} | scores)


def why_not_self_paced(model: Model) -> str | None:
    if not model.rest:
        return model.provenance.get("no_rest", "The model has not learned rest; calibrate again.")
    return model.rest.shortfall(FALSE_PER_MINUTE)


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
