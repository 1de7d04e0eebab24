"""What an experiment found, for its window, for the terminal and as JSON. There is no Qt here."""

import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from onlinebci.errors import listing
from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, FIT, RECORD, SELF_PACED, Entry, Folder
from onlinebci.experiment.settings import DEFAULT_NAME, Settings
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.model.rest import FEWEST_HITS, MOST_WRONG

_MOST_FALSE = 2.0  # tuned by eye: times those allowed, since a block has under a minute of rest
_REMEDY = "Check the electrodes, and record more or give more feedback and calibrate on all."
_NOTHING = "–"


class Figure(NamedTuple):
    title: str
    value: str
    remark: str
    is_poor: bool = False


@dataclass
class Findings:
    title: str
    figures: list[Figure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    command: str = ""

    def __str__(self) -> str:
        figures = [f"{each.title}: {each.value} ({each.remark})" for each in self.figures]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        command = [f"To drive your own application: {self.command}"] if self.command else []
        return "\n  ".join([self.title, *figures, *warnings, *self.notes, *command])


def of_calibration(entry: Entry) -> Findings:
    facts = entry.result
    is_useful = facts["better_than_chance"]
    title = "The model is ready" if is_useful else "The model may be no better than guessing"
    findings = Findings(title, [_estimate(facts)], facts["warnings"])
    findings.figures.append(Figure("Chance", _score(facts, facts["chance"]), "what guessing gives"))
    audit = load_model(entry.file("model")).provenance.get("artifacts", {})
    for name, finding in audit.get("details", {}).items():
        score = _score(facts, finding["score"])
        findings.figures.append(Figure(f"From {name} alone", score, *_verdict(finding)))
    if entry.has("png"):
        findings.notes.append(
            "The maps show where the signal changes with the task. Hand movements belong near C3 "
            "and C4. A pattern at the forehead or the rim points to eyes or muscles."
        )
    findings.notes.append(f"The full report is {entry.file('html').name}, in the folder.")
    return findings


def of_fit(facts: Mapping[str, Any]) -> str:
    names = listing(facts["interpolated"], 6)
    how = f", which stands in for {names} by the nearest electrodes" * bool(facts["interpolated"])
    return f"The model is fitted to this cap{how}. It has no estimate yet."


def of_experiment(folder: Folder, settings: Settings) -> Findings:
    what = "rehearsal" if settings.simulate else "experiment"
    findings = Findings(f"The {what} {'is complete' if folder.is_finished else 'so far'}")
    if (origin := folder.origin) and origin.kind == CALIBRATE:
        findings.figures.append(_estimate(origin.result))
    elif origin and origin.kind == FIT:
        findings.figures.append(Figure("Estimated accuracy", _NOTHING, "none until you calibrate"))
        findings.notes.append(of_fit(origin.result))
    findings.warnings += _warnings(folder)
    if feedback := folder.latest(FEEDBACK):
        findings.figures.append(figure := _feedback_figure(feedback.result))
        if figure.is_poor:
            findings.warnings.append(f"The feedback was no better than guessing. {_REMEDY}")
        if not feedback.has("model"):
            findings.notes.append("The model did not adapt, since it lacks what that needs.")
    options: list[str] = []
    if paced := folder.latest(SELF_PACED):
        allowed = folder.settings_of(paced).false_per_minute
        if reason := paced.result.get("skipped"):
            findings.warnings.append(f"Self-paced control was left out. {reason}")
        else:
            findings.figures += _self_paced_figures(paced.result, allowed)
            if shortfall := _self_paced_shortfall(paced.result, allowed):
                findings.warnings.append(shortfall)
            else:
                options = ["--self-paced", "--false-per-minute", f"{allowed:g}"]
    findings.notes.append(f"Every recording, model and report is in {folder.path}.")
    if model := folder.model:
        options += ["--name", settings.name] if settings.name != DEFAULT_NAME else []
        options += ["--local"] * settings.local
        signal = [word for option in settings.signal_options() for word in option.split("=", 1)]
        findings.command = command_line(["onlinebci", "run", str(model), *signal, *options])
    if settings.simulate:
        findings.notes.append(
            "The subject was simulated, and is easier to decode than a person. To try the model, "
            f"first start the subject again: {_simulation(settings, model)}"
        )
    return findings


def _simulation(settings: Settings, model: Path | None) -> str:
    task = ["--task", "reach"] if settings.tracks else ["--classes", ",".join(settings.classes)]
    rate = ["--sfreq", f"{load_model(model).sfreq:g}"] if model else []
    return command_line(["onlinebci", "simulate", *task, *rate, *["--local"] * settings.local])


def command_line(words: Sequence[str]) -> str:
    """To be typed into this computer's shell. Windows' two agree only on double quotes."""
    if sys.platform != "win32":
        return shlex.join(words)
    return " ".join(
        word if re.fullmatch(r"[\w.:\\/-]+", word) else '"{}"'.format(word.replace('"', '""'))
        for word in words
    )


def news(folder: Folder) -> tuple[str, tuple[str, ...]]:
    """For the pause before a block of feedback: how the last one went, and what to look into."""
    text, origin = "", folder.origin
    if feedback := folder.latest(FEEDBACK):
        title, value, remark, _ = _feedback_figure(feedback.result)
        text = f"{title} in the last block: {value} ({remark})."
    elif origin and origin.kind == FIT:
        text = "The model has no estimate yet, and learns from each trial."
    seen = origin.result["warnings"] if origin and origin.kind == CALIBRATE else []
    return text, tuple(warning for warning in _warnings(folder) if warning not in seen)


def _warnings(folder: Folder) -> list[str]:
    """Those of the model's making, and of its runs. A model that has learned the classes the other
    way round no longer notices it, so every run counts until the electrodes are renamed."""
    if not (origin := folder.origin):
        return []
    names = folder.settings_of(origin).rename
    runs = folder.entries(FEEDBACK, SELF_PACED)
    steps = [origin, *(each for each in runs if folder.settings_of(each).rename == names)]
    kept: list[str] = []
    for text in (text for step in steps for text in step.warnings):
        if not any(text in other for other in kept):  # calibration adds to a run's words
            kept.append(text)
    return kept


def why_not_self_paced(model: Model, settings: Settings) -> str | None:
    if not model.rest:
        return model.provenance.get("no_rest", "The model has not learned rest; calibrate again.")
    return model.rest.shortfall(settings.false_per_minute)


def _self_paced_shortfall(result: Mapping[str, Any], allowed: float) -> str | None:
    if "error" in result:
        if not _tracking_figure("", result).is_poor:
            return None
        reason = "the cursor did no better than one that stands still. Record more"
    elif result["hit_rate"] is None or result["false_per_minute"] is None:
        reason = "too little of the block was valid to score it. Check the electrodes"
    elif _has_many_false(result, allowed):
        reason = (
            f"it gave {result['false_per_minute']:.1f} false commands a minute, where {allowed:g} "
            "are allowed. Lower --false-per-minute, or record more"
        )
    elif result["hit_rate"] < FEWEST_HITS:
        reason = "most attempts were missed. Raise --false-per-minute, or record more"
    elif _has_few_hits(result):
        reason = "too many commands were wrong. Record more"
    else:
        return None
    return f"Self-paced control is not reliable yet: {reason}, and try it again."


def _has_many_false(result: Mapping[str, Any], allowed: float) -> bool:
    return (result["false_per_minute"] or 0) > _MOST_FALSE * allowed


def _has_few_hits(result: Mapping[str, Any]) -> bool:
    hits, wrong = result["hit_rate"] or 0, result["wrong_rate"] or 0
    return hits < FEWEST_HITS or wrong > MOST_WRONG * hits


def _feedback_figure(result: Mapping[str, Any]) -> Figure:
    if "accuracy" not in result:
        return _tracking_figure("Tracking error", result)
    remark = f"{result['correct']} of {result['trials']} trials; chance is {result['chance']:.0%}"
    is_poor = result["accuracy"] <= result["chance"]
    return Figure("Feedback accuracy", f"{result['accuracy']:.0%}", remark, is_poor)


def as_json(folder: Folder, settings: Settings) -> dict[str, Any]:
    """What has not been reached, or does not apply, is None."""
    origin, feedback, paced = folder.origin, folder.latest(FEEDBACK), folder.latest(SELF_PACED)
    calibration = origin if origin and origin.kind == CALIBRATE else None
    facts, scores = (entry.result if entry else {} for entry in (calibration, feedback))
    return {
        "folder": str(folder.path),
        "task": settings.task,
        "simulated": settings.simulate,
        "finished": folder.is_finished,
        "accuracy": scores.get("accuracy"),
        "feedback": scores or None,
        "self_paced": paced and paced.result,
        **{key: facts.get(key) for key in ("estimate", "interval", "artifacts")},
        "warnings": of_experiment(folder, settings).warnings,
        "recordings": [
            str(entry.file("xdf"))
            for entry in folder.recordings
            if entry.kind == RECORD or (calibration and entry < calibration)
        ],
        "report": calibration and str(calibration.file("html")),
        "model": folder.model and str(folder.model),
    }


def _estimate(facts: Mapping[str, Any]) -> Figure:
    low, high = (_score(facts, bound) for bound in facts["interval"])
    return Figure(
        f"Estimated {facts['metric']}",
        _score(facts, facts["estimate"]),
        f"95% interval {low} to {high}",
        not facts["better_than_chance"],
    )


def _verdict(finding: Mapping[str, Any]) -> tuple[str, bool]:
    """The audit's own, since with few trials a score far from chance can be luck."""
    if finding["score"] is None:
        return "these electrodes cannot tell", finding["suspected"]
    if finding["stronger_on"]:
        return "seems to come from the brain", False
    if finding["beyond_chance"]:
        return "more than luck; see the report", finding["suspected"]
    if finding["suspected"]:
        return "suspect, but it could be luck", True
    return "no more than luck could give", False


def _score(facts: Mapping[str, Any], value: float | None) -> str:
    return _number(value, ".0%" if facts["metric"] == "accuracy" else ".2f")


def _number(value: float | None, form: str) -> str:
    return _NOTHING if value is None else format(value, form)


def _tracking_figure(title: str, result: Mapping[str, Any]) -> Figure:
    error, still = result["error"], result["error_at_centre"]
    if error is None:
        return Figure(title, _NOTHING, "the cursor was never valid", is_poor=True)
    remark = f"{still:.2f} for a still cursor; valid {result['valid']:.0%} of the time"
    return Figure(title, f"{error:.2f}", remark, error >= still)


def _self_paced_figures(result: Mapping[str, Any], allowed: float) -> list[Figure]:
    if "error" in result:
        return [_tracking_figure("Self-paced tracking error", result)]
    wrong = f"of {result['trials']} trials; {_number(result['wrong_rate'], '.0%')} were wrong"
    false = _number(result["false_per_minute"], ".1f")
    remark = f"in a minute of rest; {allowed:g} are allowed"
    return [
        Figure("Self-paced hits", _number(result["hit_rate"], ".0%"), wrong, _has_few_hits(result)),
        Figure("False commands", false, remark, _has_many_false(result, allowed)),
    ]
