"""Gathering what the report shows, and writing it."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import jinja2

from calibration.data.preparing import left_out_lines
from calibration.report import charts
from calibration.scoring.results import ClassResults, Results, TrajectoryResults
from onlinebci import __version__
from onlinebci.features.description import Band, band_name
from onlinebci.files import written_whole
from onlinebci.model.model import Model
from onlinebci.model.summary import estimate_text

_MOST_FEATURES = 200  # listed by name


def write_report(
    path: Path,
    model: Model,
    model_name: str,
    results: Results,
    files: Sequence[str] | None = None,
) -> None:
    """`results` are those on `files`, or without them on calibration's held-out folds."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["number"] = _number
    provenance = model.provenance
    estimate, left_out = provenance.get("estimate"), provenance.get("left_out")
    page = environment.get_template("page.html").render(
        name=model_name,
        model=model,
        files=files,
        version=__version__,
        expected=estimate and estimate_text(estimate),
        left_out=left_out and left_out_lines(left_out),
        result=_result(results),
        features=_features(model),
        search=_search(provenance.get("search")),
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


def _features(model: Model) -> dict[str, Any]:
    """Counts by source and band, and the features by name, the most stable first."""
    counts = Counter((source, each.band) for each in model.features for source in each.sources)
    bands = sorted({band for _, band in counts}, key=lambda band: band or (-1.0, -1.0))
    totals = Counter(source for each in model.features for source in each.sources)
    stability = model.provenance.get("stability") or [None] * len(model.features)
    listed = [(each.name, n) for each, n in zip(model.features, stability, strict=True)]
    return {
        "bands": [_band_title(band) for band in bands],
        "rows": [
            (name, [counts[name, band] for band in bands]) for name, _ in totals.most_common()
        ],
        "most": max(counts.values()),
        "listed": sorted(listed, key=lambda entry: -(entry[1] or 0))[:_MOST_FEATURES],
        "folds": model.provenance.get("estimate", {}).get("folds"),
    }


def _band_title(band: Band | None) -> str:
    return band_name(band) if band else "no band"


def _search(account: dict[str, Any] | None) -> dict[str, Any] | None:
    if not account:
        return None
    return account | {
        "progress_chart": charts.search_progress(account["history"]),
        "front_chart": charts.cost_front(account["front"]),
    }


def _number(value: float, form: str = ".3g") -> str:
    return format(value, form) if math.isfinite(value) else "–"
