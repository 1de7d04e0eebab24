"""What was understood of a recording, for `info`."""

from collections import Counter
from typing import Any

import numpy as np

from onlinebci.errors import listing
from onlinebci.recordings.recording import Recording
from onlinebci.text import one_line

_MAX_LABELS = 40


def summarize(recording: Recording) -> dict[str, Any]:
    """The JSON of `info`. `gaps` holds the first sample after each gap."""
    by_type: dict[str, list[str]] = {}
    for name, kind in zip(recording.channels, recording.types, strict=True):
        by_type.setdefault(kind, []).append(name)
    trials = recording.stored_trials
    return {
        "sfreq": recording.sfreq,
        "measured_sfreq": recording.measured_sfreq,
        "channels": list(recording.channels),
        "channels_by_type": by_type,
        "bad_channels": list(recording.bad_channels),
        "unit": recording.unit,
        "n_samples": recording.n_samples,
        "seconds": recording.n_samples / recording.sfreq,
        "n_trials": len(recording.starts) if trials else None,
        "gaps": [] if trials else list(recording.starts[1:]),
        "n_missing": _count_missing(recording.data),
        "events": dict(sorted(Counter(event.label for event in recording.events).items())),
    }


def summary_lines(recording: Recording) -> list[str]:
    """The same, for people."""
    summary = summarize(recording)
    measured = recording.measured_sfreq
    rows = [
        ("Recording", recording.name),
        ("Rate", f"{recording.sfreq:g} Hz" + (f" ({measured:.2f} measured)" if measured else "")),
        ("Length", f"{summary['seconds']:.1f} s, {recording.n_samples} samples"),
        ("Unit", "microvolts" if recording.unit == "uV" else "not declared"),
        ("Channels", str(len(recording.channels))),
    ]
    for kind, names in summary["channels_by_type"].items():
        rows.append((f"  {kind}", f"{len(names)}: {listing(names, 16)}"))
    if recording.bad_channels:
        rows.append(("  bad", listing(recording.bad_channels, 16)))
    if recording.stored_trials:
        runs = f", in runs {listing(sorted(set(recording.runs)))}" if recording.runs else ""
        rows.append(("Trials", f"{summary['n_trials']}{runs}"))
    else:
        times = [f"{sample / recording.sfreq:.1f} s" for sample in summary["gaps"]]
        rows.append(("Gaps", f"{len(times)}, at {listing(times, 6)}" if times else "none"))
    if summary["n_missing"]:
        rows.append(("Missing", f"{summary['n_missing']} samples lack a value in some channel"))
    rows.append(("Events", str(len(recording.events) or "none")))
    counts = list(summary["events"].items())
    rows += [(f"{count:>9}", label) for label, count in counts[:_MAX_LABELS]]
    if len(counts) > _MAX_LABELS:
        rows.append(("", f"and {len(counts) - _MAX_LABELS} more labels; --json lists them all"))
    return [f"{title:<11}{one_line(text, 400)}" for title, text in rows]


def _count_missing(data: np.ndarray) -> int:
    blocks = np.array_split(data, len(data) // 50_000 + 1)
    return sum(int((~np.isfinite(block)).any(axis=1).sum()) for block in blocks)
