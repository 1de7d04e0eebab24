"""Gathering what the report shows, and writing it."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2

from calibration.data.preparing import left_out_lines
from calibration.idle_state.summary import self_paced_lines
from calibration.report import charts
from calibration.report.brain.charts import detail_figure, r_squared_figure
from calibration.report.brain.maps import pattern_figure
from calibration.report.brain.study import study_of
from calibration.report.drawing import data_url
from calibration.report.features import feature_tables
from calibration.report.front import chosen_figure, front_figure
from calibration.report.verdict import verdict
from calibration.scoring.commands import Commands, in_words
from calibration.scoring.results import ClassResults, Results, TrajectoryResults
from onlinebci import __version__
from onlinebci.files import written_whole
from onlinebci.model.model import Model
from onlinebci.model.summary import estimate_text
from onlinebci.recordings.recording import Recording

_PIXELS_AN_INCH = 100


def write_report(
    path: Path,
    model: Model,
    model_name: str,
    results: Results,
    files: Sequence[str] | None = None,
    recordings: Sequence[Recording] = (),
    commands: Commands | None = None,
) -> None:
    """`results` are those on `files`, or without them on calibration's held-out folds.

    With the `recordings` that were scored or calibrated on, the page also shows their signal.
    `commands` are those of self-paced control on `files`.
    """
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    provenance = model.provenance
    estimate, left_out = provenance.get("estimate"), provenance.get("left_out")
    result = _result(results)
    page = environment.get_template("page.html").render(
        name=model_name,
        model=model,
        files=files,
        version=__version__,
        expected=estimate and estimate_text(estimate),
        left_out=left_out and left_out_lines(left_out),
        result=result,
        verdict=verdict(model, result["estimate"], evaluated=bool(files)),
        self_paced=_self_paced(model, commands),
        features=feature_tables(model),
        has_recordings=bool(recordings),
        brain=_brain(model, recordings) if recordings else None,
        search=_search(provenance, recordings),
    )
    with written_whole(path) as scratch:
        # A file's name may hold bytes that are no text.
        scratch.write_text(page, encoding="utf-8", errors="replace")


def _result(results: Results) -> dict[str, Any]:
    result = results.scores() | {"estimate": results.estimate()}
    if isinstance(results, TrajectoryResults):
        result["charts"] = [charts.trajectory(results, k) for k in range(len(results.targets))]
        return result
    return result | _class_details(results, result["estimate"]["chance"])


def _class_details(results: ClassResults, chance: float) -> dict[str, Any]:
    trials = [results.decisions[results.truth == k] for k in range(len(results.classes))]
    return {
        "n_cued": [len(decisions) for decisions in trials],
        "undecided": [int((decisions < 0).sum()) for decisions in trials],
        "chart": charts.accuracy_over_time(results, chance) if len(results.times) > 1 else None,
    }


def _self_paced(model: Model, commands: Commands | None) -> dict[str, Any] | None:
    if not (model.rest or "no_rest" in model.provenance):
        return None
    scores = commands.scores() if commands else None
    points = [
        {name: math.nan if value is None else value for name, value in point.items()}
        for point in model.provenance.get("self_paced", {}).get("trade_off", ())
    ]
    return {
        "evaluated": scores and in_words(scores, bool(model.classes)),
        "lines": self_paced_lines(model),
        "points": points,
        "chart": points and charts.trade_off(points, scores),
    }


def _brain(model: Model, recordings: Sequence[Recording]) -> dict[str, Any] | None:
    if not (study := study_of(model, recordings)):
        return None
    figures = {"patterns": pattern_figure(study), "r_squared": r_squared_figure(study)}
    if study.details:
        figures["details"] = detail_figure(study)
    return {"study": study} | {
        name: {"url": data_url(figure), "width": round(_PIXELS_AN_INCH * figure.get_figwidth())}
        for name, figure in figures.items()
    }


def _search(
    provenance: Mapping[str, Any], recordings: Sequence[Recording]
) -> dict[str, Any] | None:
    account = provenance.get("search") or {}
    if "point" in account:
        return account | {
            "electrodes_chart": data_url(front_figure(account, provenance["estimate"])),
            "chosen_chart": data_url(chosen_figure(account["chosen"], recordings)),
        }
    history, front = account.get("history"), account.get("front")
    if not (history or front):
        return None
    return account | {
        "progress_chart": history and charts.search_progress(history),
        "front_chart": front and charts.cost_front(front),
    }


def _number(value: float, form: str = ".3g") -> str:
    return format(value, form) if math.isfinite(value) else "–"
