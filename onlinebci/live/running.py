"""Setting up and taking down a live run or a recording."""

import gc
import sys
from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from onlinebci.decoding.control import Control
from onlinebci.errors import InputError
from onlinebci.live.decisions import Decisions
from onlinebci.live.engine import Engine
from onlinebci.live.input.receiver import Receiver
from onlinebci.live.input.sources import Sources, Wanted
from onlinebci.live.publisher import LiveDecoder
from onlinebci.live.recorder import Recorder
from onlinebci.live.status import Status
from onlinebci.lsl.discovery import describe, look_ahead
from onlinebci.lsl.outlets import linger, marker_outlet
from onlinebci.model.model import Model
from onlinebci.recordings.gaps import GapDetector
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE, StreamDescription

_SWITCH_SECONDS = 2e-4  # the longest that another thread keeps the interpreter from a hop


def run_live(
    models: Sequence[Model],
    wanted: Wanted,
    first_look: Future[list[StreamDescription]],
    control: Control,
    *,
    name: str,
    numeric_decisions: bool = False,
    recording: Path | None = None,
    overwrite: bool = False,
    seconds: float | None = None,
) -> None:
    """Decode onto the streams `name`-*, for that long or until asked to stop."""
    if not name.strip():
        raise InputError("The output streams need a name; give one with --name.")
    models = _class_model_first(models)
    GapDetector(models[0].sfreq)  # loads its kernel
    decoders = [LiveDecoder(model, control, name) for model in models]
    status_outlet = marker_outlet(f"{name}-status", label="status", source=OUTPUT_SOURCE)

    def prepare(layout: StreamDescription) -> None:
        for live in decoders:
            live.prepare(layout)
        gc.freeze()

    with ExitStack() as stack:
        stack.callback(linger)
        status = stack.enter_context(Status(status_outlet))
        recorder = (
            stack.enter_context(Recorder(recording, overwrite, status)) if recording else None
        )
        decisions = Decisions(
            models[0],
            name,
            status,
            recorder,
            numeric=numeric_decisions,
            send_changes=bool(not wanted.markers or control.threshold or control.dwell),
        )
        if recorder:
            outlets = {live.kind: live.outlet for live in decoders}
            outlets |= {"decisions": decisions.outlet, "status": status_outlet}
            for key, outlet in outlets.items():
                recorder.declare(key, describe(outlet.get_info()))
            status.on_event = partial(recorder.write_now, "status")
        sources = Sources(wanted, first_look, status, models, prepare)
        engine = Engine(decoders, decisions, sources, status, recorder)
        status.live_line = engine.summary
        sys.setswitchinterval(_SWITCH_SECONDS)
        with sources:
            try:
                engine.receiver.repeat(engine.step, seconds)
            except InputError as error:
                status.send_quietly("stop", str(error))
                raise
            engine.let_go()
        engine.report_stop()


def _class_model_first(models: Sequence[Model]) -> list[Model]:
    if len({bool(model.classes) for model in models}) < len(models):
        raise InputError(
            "One run takes at most one class model and one trajectory model; "
            "start another with its own --name."
        )
    if len({model.sfreq for model in models}) > 1:
        rates = " and ".join(f"{model.sfreq:g} Hz" for model in models)
        raise InputError(f"The models are for {rates}; calibrate both with the same --sfreq.")
    return sorted(models, key=lambda model: not model.classes)


def record_live(path: Path, wanted: Wanted, *, overwrite: bool, seconds: float | None) -> None:
    """Record the signal and its markers, for that long or until asked to stop."""
    first_look = look_ahead()
    GapDetector(1.0)  # loads its kernel
    with Status() as status:
        with (
            Recorder(path, overwrite, status) as recorder,
            Sources(wanted, first_look, status) as sources,
        ):
            receiver = Receiver(sources, status, recorder)

            def step() -> None:
                receiver.attend(receiver.pull(sys.maxsize))
                if recorder.failure:
                    raise InputError(recorder.failure)

            def summary() -> str:
                if not sources.layout:
                    return "waiting"
                duration = receiver.n_samples / sources.layout.sfreq
                return f"{duration:.1f} s of {sources.layout.name!r}, {receiver.n_markers} markers"

            status.live_line = summary
            receiver.repeat(step, seconds)
        if recorder.failure:
            raise InputError(recorder.failure)
        status.send("stop", f"Recorded {summary()}." if receiver.n_samples else "Nothing recorded.")
