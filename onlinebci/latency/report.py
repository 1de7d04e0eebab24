"""Showing a latency measurement: as JSON, as a table, and as a histogram."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from onlinebci.errors import InputError
from onlinebci.files import check_writable, written_whole
from onlinebci.latency.measure import Measurement
from onlinebci.latency.response import Response
from onlinebci.latency.statistics import Spread, count_missed
from onlinebci.model.delay import Delay
from onlinebci.model.model import Model

_PLOT_SUFFIXES = (".png", ".svg", ".pdf")


def summarize(measurement: Measurement, model: Model | None) -> dict[str, Any]:
    """The object that `--json` prints."""
    echo, delay = measurement.echo, None
    if model:
        delay = {part: 1000 * seconds for part, seconds in Delay.of(model)._asdict().items()}
        delay["total"] = delay["filters"] + delay["window"]
    return {
        "n_outputs": len(measurement.latencies),
        "missed_deadlines": count_missed(measurement.latencies, measurement.hop_seconds),
        "deadline_ms": 1000 * measurement.hop_seconds,
        "latency_ms": asdict(Spread.of(measurement.latencies)),
        "transport_ms": None if echo is None else asdict(Spread.of(echo)),
        "computation_ms": measurement.computation_ms,
        "model_delay_ms": delay,
        "invalid_outputs": measurement.n_invalid,
        **_response(measurement.response),
    }


def _response(response: Response | str) -> dict[str, Any]:
    if isinstance(response, str):
        return {"response_ms": None, "no_response": response}
    if not len(times := 1000 * response.times[np.isfinite(response.times)]):
        return _response("The live outputs followed no switch; try again on an idle computer.")
    least, median, most = np.percentile(times, [0, 50, 100]).tolist()
    counts = {"n_switches": len(response.times), "n_followed": len(times)}
    found = {"median": median, "min": least, "max": most, **counts, "until": response.change}
    return {"response_ms": found, "no_response": None}


def summary_lines(summary: dict[str, Any]) -> list[str]:
    def row(label: str, cells: Any, form: str = "9.3f") -> str:
        return f"{label:<20}" + "".join(format(cell, form) for cell in cells)

    lines = [
        row("Milliseconds", summary["latency_ms"], ">9"),
        row("Input to output", summary["latency_ms"].values()),
    ]
    if summary["transport_ms"]:
        lines.append(row("  transport (echo)", summary["transport_ms"].values()))
    if summary["computation_ms"] is not None:
        lines.append(row("  computation", [summary["computation_ms"]]))
    lines.append(
        f"Missed deadlines: {summary['missed_deadlines']} of {summary['n_outputs']} outputs "
        f"(the deadline is one hop, {summary['deadline_ms']:.4g} ms)."
    )
    if n_invalid := summary["invalid_outputs"]:
        lines.append(f"{n_invalid} outputs were invalid, and those can take less work than others.")
    if delay := summary["model_delay_ms"]:
        lines.append(
            f"The model's own delay adds {delay['total']:.0f} ms: {delay['filters']:.0f} from "
            f"its filters and {delay['window']:.0f} from half its window."
        )
        if delay["dynamics"]:
            lines.append(f"Its learned dynamics add {delay['dynamics']:.0f} ms more.")
    if not (response := summary["response_ms"]):
        return [*lines, f"The response time was not measured. {summary['no_response']}"]
    return [
        *lines,
        "Response time: {median:.0f} ms ({min:.0f} to {max:.0f}) from a switch in the simulated "
        "signal until {until}; {n_followed} of {n_switches} switches were followed.".format(
            **response
        ),
    ]


def over_limit(measurement: Measurement, max_p99: float) -> str | None:
    """Why it fails a limit in milliseconds, if it does. A lost output counts as over the limit."""
    p99 = Spread.of(measurement.latencies).p99
    if not p99 <= max_p99:
        return f"p99 is {p99:.3f} ms, over the limit of {max_p99:g} ms."
    if (lost := np.isnan(measurement.latencies).mean()) > 0.01:
        return f"{lost:.1%} of the outputs never came, so p99 is over any limit."
    return None


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(f"Cannot draw {path}; end its name in {', '.join(_PLOT_SUFFIXES)}.")
    check_writable(path)


def plot_histogram(measurement: Measurement, path: Path) -> None:
    from matplotlib.figure import Figure

    series = {"onlinebci run": measurement.latencies, "echo (transport)": measurement.echo}
    shown = {name: 1000 * x[np.isfinite(x)] for name, x in series.items() if x is not None}
    bins = np.histogram_bin_edges(np.concatenate(list(shown.values())), 80).tolist()
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for (name, values), color in zip(shown.items(), ("#0072B2", "#E69F00"), strict=False):
        spread = Spread.of(values / 1000)
        label = f"{name}: median {spread.median:.2f} ms, p99 {spread.p99:.2f} ms"
        axes.hist(values, bins, color=color, alpha=0.6, label=label, log=True)
    axes.set(xlabel="Input to output (ms)", ylabel="Outputs")
    axes.legend()
    with written_whole(path) as scratch:
        figure.savefig(scratch, dpi=150)
