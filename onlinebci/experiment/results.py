"""What an experiment found, for its window, for the terminal and as JSON. There is no Qt here."""

import shlex
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from onlinebci.experiment.folder import CALIBRATE, FEEDBACK, SELF_PACED, Entry, Folder
from onlinebci.experiment.settings import Settings
from onlinebci.model.file import load_model

FALSE_PER_MINUTE = 2.0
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

    def __str__(self) -> str:
        figures = [f"{each.title}: {each.value} ({each.remark})" for each in self.figures]
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n  ".join([self.title, *figures, *warnings, *self.notes])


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


def of_experiment(folder: Folder, settings: Settings) -> Findings:
    findings = Findings(
        "The rehearsal is complete" if settings.simulate else "The experiment is complete"
    )
    if (origin := folder.origin) and origin.kind == CALIBRATE:
        findings.figures.append(_estimate(origin.result))
        findings.warnings += origin.result["warnings"]
    if feedback := folder.latest(FEEDBACK):
        findings.figures.append(feedback_figure(feedback.result))
        if not feedback.has("model"):
            findings.notes.append("The model did not adapt, since it lacks what that needs.")
    options = ""
    if paced := folder.latest(SELF_PACED):
        if reason := paced.result.get("skipped"):
            findings.warnings.append(f"Self-paced control was left out. {reason}")
        else:
            findings.figures += _self_paced_figures(paced.result)
            options = " --self-paced"
    findings.notes.append(f"Every recording, model and report is in {folder.path}.")
    if model := folder.model:
        command = f"onlinebci run {shlex.quote(str(model))}{options}"
        findings.notes.append(f"To drive your own application: {command}")
    if settings.simulate:
        findings.notes.append("The subject was simulated, and is easier to decode than a person.")
    return findings


def feedback_figure(result: Mapping[str, Any]) -> Figure:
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
        "finished": bool(feedback and paced),
        "accuracy": scores.get("accuracy"),
        "feedback": scores or None,
        "self_paced": paced and paced.result,
        **{key: facts.get(key) for key in ("estimate", "interval", "artifacts")},
        "warnings": facts.get("warnings", []),
        "recordings": [str(entry.file("xdf")) for entry in folder.recordings],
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


def _self_paced_figures(result: Mapping[str, Any]) -> list[Figure]:
    if "error" in result:
        return [_tracking_figure("Self-paced tracking error", result)]
    wrong = f"of {result['trials']} trials; {_number(result['wrong_rate'], '.0%')} were wrong"
    allowed = f"in a minute of rest; {FALSE_PER_MINUTE:g} are allowed"
    return [
        Figure("Self-paced hits", _number(result["hit_rate"], ".0%"), wrong),
        Figure("False commands", _number(result["false_per_minute"], ".1f"), allowed),
    ]
