"""Describing a model, for programs and for people."""

import textwrap
from collections.abc import Iterable, Mapping
from itertools import compress
from typing import Any

import numpy as np

from onlinebci.errors import listing
from onlinebci.features.description import band_name
from onlinebci.model.alignment import covariance_blocks
from onlinebci.model.model import Model
from onlinebci.text import one_line

_UNEQUAL = 1.1  # tuned by eye: the commonest class's share over an even one that misleads


def summarize(model: Model) -> dict[str, Any]:
    """The JSON of `onlinebci info`. Times are seconds."""
    task: dict[str, Any] = {"targets": model.targets}
    if model.classes:
        trial = model.trial and [sample / model.sfreq for sample in model.trial]
        task = {"classes": model.classes, "cues": model.cues, "trial": trial}
    return {
        **task,
        "sfreq": model.sfreq,
        "unit": model.unit,
        "channels": model.channels,
        "features": [feature.name for feature in model.features],
        "n_candidates": model.n_candidates,
        "window_samples": model.window_samples,
        "hop_samples": model.hop_samples,
        "filter_delay": model.filter_delay,
        "provenance": model.provenance,
    }


def summary_lines(model: Model, most_features: int = 60, details: Iterable[str] = ()) -> list[str]:
    """The text of `onlinebci info`. It ends with any `details`, and then the estimate."""
    if model.classes:
        cued = (
            name if labels == (name,) else f"{name} ({', '.join(labels)})"
            for name, labels in model.cues.items()
        )
        lines = [f"Classes:   {', '.join(cued)}"]
    else:
        lines = [f"Targets:   {', '.join(model.targets)}"]
    if model.trial:
        start, stop = (sample / model.sfreq for sample in model.trial)
        lines.append(f"Trial:     {start:.3g} to {stop:.3g} s from the cue")
    names = _feature_names(model)
    lines += [
        f"Input:     {len(model.channels)} channels at {model.sfreq:g} Hz: "
        f"{listing(model.channels)}",
        f"Timing:    a {model.window_samples / model.sfreq:.3g} s window every "
        f"{model.hop_samples / model.sfreq:.3g} s; filters delay by {model.filter_delay:.3g} s",
        f"Features:  {len(model.features)} of {model.n_candidates} candidates",
        *(f"  {name}" for name in names[:most_features]),
    ]
    if len(names) > most_features:
        lines.append(f"  and {len(names) - most_features} more, which `info --json` lists")
    if people := model.provenance.get("people"):
        lines.append(f"People:    {len(people)}; it aligns itself to whoever it decodes")
    lines += _mapping_lines(model)
    if n_learned := model.provenance.get("adapted"):
        what = "trials" if model.classes else "outputs"
        lines.append(f"Adapted:   to {n_learned} {what}, which the estimate does not reflect")
    if gru := model.recurrent:
        shares = zip(model.targets, model.provenance.get("recurrent_shares", ()), strict=False)
        weighed = listing(f"{share:.2f} of {target}" for target, share in shares)
        lines.append(
            f"Recurrent: {gru.n_states} units on {len(gru.inputs)} features"
            + (f", which give {weighed}" if "recurrent_shares" in model.provenance else "")
        )
    if model.dynamics:
        parts = {"a Kalman filter": model.dynamics.filtered, "a floor": model.dynamics.bend != 0}
        kept = [
            f"{part} for {listing(compress(model.targets, mask))}"
            for part, mask in parts.items()
            if mask.any()
        ]
        lines.append(f"Dynamics:  {'; '.join(kept) or 'none'}")
    lines += details
    if credit := model.provenance.get("credit"):
        lines.append(_wrapped("Credit:", credit))
    if "estimate" in model.provenance or "from" in model.provenance:
        lines.append(f"Estimate:  {estimate_text(model.provenance.get('estimate'))}")
    return lines


def _mapping_lines(model: Model) -> list[str]:
    """What `--from` did to carry the earlier model onto this cap and rate."""
    earlier, changes = model.provenance.get("from", {}), []
    if (sfreq := earlier.get("sfreq", model.sfreq)) != model.sfreq:
        changes.append(f"filters designed for {model.sfreq:g} Hz instead of {sfreq:g}")
    if missing := earlier.get("interpolated"):
        each = (f"{name} ({'+'.join(others)})" for name, others in missing.items())
        changes.append(
            f"{len(missing)} of the earlier model's {len(earlier['channels'])} electrodes "
            f"interpolated by position: {one_line(', '.join(each), 2000)}"
        )
    return [_wrapped("Mapped:", "; ".join(changes))] if changes else []


def _wrapped(title: str, text: str) -> str:
    indent = " " * 11
    return textwrap.fill(f"{title:11}{text}", 100, subsequent_indent=indent, break_on_hyphens=False)


def _feature_names(model: Model) -> list[str]:
    """A line for each feature, but one for all the parts of a covariance."""
    names, rest = [], np.ones(len(model.features), np.bool_)
    for block in covariance_blocks(model.features):
        rest[block.columns], band = False, model.features[block.start].band
        names.append(
            f"covariance of {block.size} channels, {band_name(band) if band else 'all bands'}"
        )
    return names + [feature.name for feature in compress(model.features, rest)]


def estimate_text(estimate: Mapping[str, Any] | None) -> str:
    """A model's `provenance["estimate"]` in words."""
    if not estimate:
        return "none, since it was fitted to this cap without cued trials"
    low, high = estimate["interval"]
    chance = estimate["chance"]
    # The interval shown must agree with the verdict, which goes by the balanced accuracy.
    misleads = "balanced_chance" in estimate and (low > chance) != estimate["better_than_chance"]
    if misleads or chance > _UNEQUAL * estimate.get("balanced_chance", chance):
        low, high = estimate["balanced_interval"]
        return (
            f"balanced accuracy {estimate['balanced_accuracy']:.3f} on new data (95 % interval "
            f"{low:.2f} to {high:.2f}; chance {estimate['balanced_chance']:.2f}); accuracy "
            f"{estimate['score']:.3f} with classes as unequal as these"
        )
    motion = {"smoothness": "; jitter {:.2f} times the target's", "lag_s": "; lag {:.2f} s"}
    return (
        f"{estimate['metric']} {estimate['score']:.3f} on new data (95 % interval {low:.2f} to "
        f"{high:.2f}; chance {chance:.2f})"
    ) + "".join(text.format(estimate[key]) for key, text in motion.items() if estimate.get(key))
