"""What a calibration found of self-paced control, in words and as JSON."""

from typing import Any

from calibration.scoring.commands import in_words
from onlinebci.model.model import Model


def self_paced_facts(model: Model) -> dict[str, Any]:
    """The held-out scores, if there are any, and a `note` of what stands in the way, or None."""
    scores = model.provenance.get("self_paced", {})
    note: str | None
    if not model.rest:
        note = f"No self-paced control. {model.provenance.get('no_rest', 'Calibrate again.')}"
    elif not scores:
        note = "These files have too little rest, so self-paced control is the earlier model's."
    else:
        note = model.rest.shortfall(scores["allowed"])
    return {**scores, "note": note}


def self_paced_lines(model: Model) -> list[str]:
    facts = self_paced_facts(model)
    lines = [facts["note"]] if facts["note"] else []
    if "allowed" in facts:
        lines.insert(0, f"With --self-paced, held out: {in_words(facts, bool(model.classes))}")
    return lines
