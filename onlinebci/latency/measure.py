"""The two latency tests: of a `run` that we start and drive, and of one already running."""

import json
import logging
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.errors import InputError, listing
from onlinebci.latency.listener import Listener
from onlinebci.latency.probe import drive, echo_command, open_runner, output_name, run_command
from onlinebci.latency.response import NoResponseError, Response, make_step_input
from onlinebci.latency.statistics import Spread
from onlinebci.latency.surrogate import Surrogate
from onlinebci.lsl.discovery import find_streams
from onlinebci.lsl.inlets import Inlet, UnreachableError
from onlinebci.model.model import Model
from onlinebci.recordings.stream_choice import only_one

logger = logging.getLogger(__name__)

_LOOK_SECONDS = 2.0
_SURROGATE_SECONDS = 10.0


@dataclass(frozen=True, eq=False)
class Measurement:
    """Seconds for each output, NaN where it never came; `echo` is the same for a bare echo.

    `response` is the response time, or else the reason why there is none.
    """

    latencies: np.ndarray
    echo: np.ndarray | None
    computation_ms: float | None
    hop_seconds: float
    n_invalid: int = 0
    response: Response | str = "--attach only listens, so it cannot switch the signal."


def measure_run(model: Model, path: Path, seconds: float, control: Control) -> Measurement:
    """Time `onlinebci run` on the model saved at `path`, in turns with an echo."""
    Decoder(model, control)  # refuses, or warns of, options that the model cannot serve
    for warning in control.warnings(model.classes):
        logger.warning(warning)
    logger.info("Preparing a simulated signal that the model responds to.")
    steps, reason = None, ""
    try:
        steps = make_step_input(model, control, seconds)
        signal = steps.signal
    except NoResponseError as error:
        signal = Surrogate(model, round(_SURROGATE_SECONDS * model.sfreq)).signal()
        reason = str(error)
    logger.info(f"Starting `onlinebci run` and an echo, to time them for {seconds:g} s.")
    with (
        open_runner(run_command(path, control), model, model.channels) as decoding,
        open_runner(echo_command(model), model, model.channels) as echoing,
    ):
        run, echo = drive([decoding, echoing], model, signal, seconds)
    # Noise can put a quick decoder's median just under the echo's.
    computation = max(Spread.of(run.latencies).median - Spread.of(echo.latencies).median, 0.0)
    return Measurement(
        latencies=run.latencies,
        echo=echo.latencies,
        computation_ms=computation,
        hop_seconds=model.hop_samples / model.sfreq,
        n_invalid=_count_invalid(run.outputs),
        response=steps.response(model, run.outputs, run.latencies) if steps else reason,
    )


def measure_attached(name: str, model: Model | None, seconds: float) -> Measurement:
    """Listen to the running decoder `name`: the age of each output's newest sample on arrival."""
    try:
        outputs, status = _attach(name, model)
        offset, _ = outputs.time_correction()
        outputs.open()
        status.open()
    except UnreachableError as error:
        raise InputError(f"The decoder {name!r} does not answer; is it still running?") from error
    logger.info(f"Listening to {outputs.description.name!r} for {seconds:g} s.")
    with Listener(outputs) as listener:
        time.sleep(seconds)
    heard = listener.heard()
    events = [json.loads(text) for _, (text,) in status.pull_markers()]
    timings = [event for event in events if event["event"] == "timing"]
    computing = [timing["compute_us"]["median"] for timing in timings if timing["compute_us"]]
    n_skipped = timings[-1]["skipped"] - timings[0]["skipped"] if timings else 0
    return Measurement(
        latencies=np.append(heard.arrivals - heard.stamps - offset, np.full(n_skipped, np.nan)),
        echo=None,
        computation_ms=float(np.median(computing)) / 1000 if computing else None,
        hop_seconds=1 / outputs.description.sfreq,
        n_invalid=_count_invalid(heard.values),
    )


def _count_invalid(outputs: np.ndarray) -> int:
    return int(np.sum(outputs[:, -1] == 0))


def _attach(name: str, model: Model | None) -> tuple[Inlet, Inlet]:
    """Inlets to its outputs and its status. Of two models, `model` or else the class model."""
    streams = find_streams(_LOOK_SECONDS)

    def inlet(*names: str) -> Inlet:
        for wanted in names:
            if stream := only_one([one for one in streams if one.name == wanted], "--name"):
                return Inlet(stream)
        raise InputError(
            f"There is no stream {' or '.join(names)} (seen: "
            f"{listing(one.name for one in streams)}); start `onlinebci run`, or check --name."
        )

    names = [output_name(model, name)] if model else [f"{name}-class", f"{name}-trajectory"]
    return inlet(*names), inlet(f"{name}-status")
