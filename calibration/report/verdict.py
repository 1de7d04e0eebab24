"""What a reader must know before the figures: whether the model decodes, and what else could."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from onlinebci.model.model import Model

_SOURCES = {"eyes": "the eyes", "muscle": "muscle"}


class Line(NamedTuple):
    text: str
    is_warning: bool = False


def verdict(model: Model, estimate: Mapping[str, Any], evaluated: bool) -> list[Line]:
    """The first line is the headline. `evaluated` results are not those of the calibration."""
    lines = [*_on_artifacts(model, estimate, evaluated)]
    if model.classes:
        score, (low, high) = estimate["balanced_accuracy"], estimate["balanced_interval"]
        figures = (
            f"its balanced accuracy is {score:.0%} (95% interval {low:.0%} to {high:.0%}), "
            f"where chance is {estimate['balanced_chance']:.0%}"
        )
    else:
        score, (low, high) = estimate["score"], estimate["interval"]
        figures = f"its correlation is {score:.2f} (95% interval {low:.2f} to {high:.2f})"
    if estimate["better_than_chance"]:
        lines.insert(0, Line(f"The model decodes better than chance: {figures}."))
    else:
        text = f"On this evidence the model is no better than guessing: {figures}."
        lines.insert(0, Line(text, is_warning=True))
    origin = "From its calibration: " * evaluated
    return lines + [Line(origin + text, True) for text in model.provenance.get("warnings", ())]


def _on_artifacts(model: Model, estimate: Mapping[str, Any], evaluated: bool) -> Iterator[Line]:
    origin = "From its calibration: " * evaluated
    own = estimate["balanced_accuracy" if model.classes else "score"]
    findings = model.provenance.get("artifacts", {}).get("details", {})
    for name, finding in findings.items():
        text, is_warning = origin + finding["text"], finding["suspected"]
        if is_warning and not evaluated and (finding["score"] or 0) >= own:
            text += " That is at least as much as the model scores."
        # A model that is within a suspect's reach has a warning of its own.
        leans = f"may lean on {_SOURCES[name]}"
        warned = any(leans in warning for warning in model.provenance.get("warnings", ()))
        if is_warning and model.provenance.get("withheld") and not warned:
            text += " The model was kept from the electrodes and bands where that is strongest."
        yield Line(text, is_warning)
