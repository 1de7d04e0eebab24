"""Setting up and taking down a live run or a recording."""

import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path

from onlinebci.children import ONLINEBCI, Child
from onlinebci.errors import InputError, listing
from onlinebci.interrupts import on_interrupt
from onlinebci.labels import class_of, parse_classes
from onlinebci.live.adapting import Teacher, destinations
from onlinebci.live.decisions import Decisions
from onlinebci.live.engine import Engine
from onlinebci.live.input.receiver import Receiver
from onlinebci.live.input.remainder import Remainder
from onlinebci.live.input.sources import Sources
from onlinebci.live.interpreter import tuning
from onlinebci.live.options import RunOptions, Wanted
from onlinebci.live.outputs import OutputQueue
from onlinebci.live.publisher import LiveDecoder, kind_of
from onlinebci.live.recorder import Recorder, check_destination
from onlinebci.live.status import Status
from onlinebci.lsl.discovery import describe, look_ahead
from onlinebci.lsl.outlets import linger, marker_outlet
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.recordings.gaps import GapDetector
from onlinebci.recordings.stream_choice import OUTPUT_SOURCE, StreamDescription


def set_up_run(
    stack: ExitStack,
    given_models: Sequence[object],
    options: RunOptions,
    first_look: Future[list[StreamDescription]],
    outputs: OutputQueue | None,
    stopping: threading.Event,
) -> Callable[[], None]:
    """Open the output streams, until `stack` closes. Returns the work of decoding onto them."""
    models = _class_model_first([_as_model(model) for model in given_models])
    wanted, control, name = options.wanted, options.control, options.name
    if options.classes:
        models[0] = _with_cues(models[0], options.classes)
    if options.record:
        check_destination(options.record, options.overwrite)
    saved: dict[str, Path] = {}
    if options.save_adapted:
        originals = [Path(model) for model in given_models if isinstance(model, str | PathLike)]
        kinds = list(map(kind_of, models))
        saved = destinations(options.save_adapted, kinds, originals, options.record)
    if options.monitor:
        stack.enter_context(Child([*ONLINEBCI, "monitor", f"--name={name}"]))
    GapDetector(models[0].sfreq)  # loads its kernel
    stack.enter_context(tuning)
    closing = stack.enter_context(ExitStack())
    decoders = [LiveDecoder(model, control, name) for model in models]
    for live in decoders:
        closing.callback(live.close)
    status_outlet = marker_outlet(f"{name}-status", label="status", source=OUTPUT_SOURCE)
    status = closing.enter_context(Status(status_outlet, outputs))
    stack.callback(linger)
    recorder = None
    if options.record:
        recorder = stack.enter_context(Recorder(options.record, options.overwrite, status))
    decisions = Decisions(
        models[0],
        name,
        status,
        recorder,
        outputs,
        numeric=options.numeric_decisions,
        send_changes=bool(
            not wanted.markers or control.threshold or control.dwell or control.self_paced
        ),
    )
    closing.callback(decisions.close)
    if recorder:
        outlets = {live.kind: live.outlet for live in decoders}
        outlets |= {"decisions": decisions.outlet, "status": status_outlet}
        for key, outlet in outlets.items():
            recorder.declare(key, describe(outlet.get_info()))
        status.on_event = partial(recorder.write_now, "status")

    def prepare(layout: StreamDescription) -> None:
        for live in decoders:
            live.prepare(layout)
        tuning.freeze()

    sources = Sources(wanted, first_look, status, models, prepare)
    teacher = Teacher(decoders, wanted, status) if control.adapt else None
    engine = Engine(decoders, decisions, sources, status, recorder, outputs, teacher)
    status.live_line = engine.summary

    def decode() -> None:
        with sources, ExitStack() as last_step:
            try:
                engine.receiver.repeat(
                    engine.step, options.seconds, stopping, reconnect=options.reconnect
                )
                if recorder:  # it can take long, so `idle` comes first
                    remainder = Remainder(engine.receiver, sources, status)
                    last_step.callback(remainder.record, recorder, stopping)
            except Exception as error:
                status.send_quietly("stop", str(error))
                raise
            finally:
                try:
                    engine.let_go()
                finally:
                    if teacher:
                        teacher.finish(saved)
        _report_empty_auxiliaries(sources, status)
        engine.report_stop()

    return decode


def _as_model(model: object) -> Model:
    if isinstance(model, str | PathLike):
        return load_model(Path(model))
    if not isinstance(model, Model):
        raise InputError(f"A {type(model).__name__} is no model; give a Model or its file's path.")
    return model


def _with_cues(model: Model, classes: str) -> Model:
    """The model as it is cued by this run's markers. A class not named keeps its own cues."""
    given = parse_classes(classes, None)
    if unknown := [name for name in given if name not in model.classes]:
        raise InputError(
            f"--classes names the class {listing(unknown)}, which the model lacks; write "
            f"LABEL=CLASS,... with classes from: {listing(model.classes)}."
        )
    cues = {
        name: given.get(name)
        or tuple(label for label in own if not class_of(label, given))
        or (name,)
        for name, own in model.cues.items()
    }
    return replace(model, cues=cues)


def _class_model_first(models: Sequence[Model]) -> list[Model]:
    if not models:
        raise InputError("A run needs a model; give a Model or its file's path.")
    if len({bool(model.classes) for model in models}) < len(models):
        raise InputError(
            "One run takes at most one class model and one trajectory model; "
            "start another with its own --name."
        )
    return sorted(models, key=lambda model: not model.classes)


def _report_empty_auxiliaries(sources: Sources, status: Status) -> None:
    for auxiliary in sources.auxiliaries:
        if not auxiliary.n_samples:
            message = f"Nothing came from {auxiliary.wanted!r}; see what `onlinebci streams` lists."
            status.send("companion", message, stream=auxiliary.wanted, state="absent")


def record_live(path: Path, wanted: Wanted, *, overwrite: bool, seconds: float | None) -> None:
    """Record the signal, its markers and its auxiliary streams, for that long or until Ctrl-C."""
    check_destination(path, overwrite)
    first_look = look_ahead()
    GapDetector(1.0)  # loads its kernel
    stopping = threading.Event()
    # A KeyboardInterrupt could cut a chunk in two.
    with on_interrupt(stopping.set), Status() as status:
        with (
            Recorder(path, overwrite, status) as recorder,
            Sources(wanted, first_look, status) as sources,
        ):
            receiver = Receiver(sources, status, recorder)

            def step() -> None:
                receiver.attend(receiver.pull(sys.maxsize))
                if recorder.failure:
                    stopping.set()

            def summary() -> str:
                if not sources.layout:
                    return "waiting"
                duration = receiver.n_samples / sources.layout.sfreq
                parts = [
                    f"{duration:.1f} s of {sources.layout.name!r}",
                    *(f"{one.n_samples} samples of {one.wanted!r}" for one in sources.auxiliaries),
                    f"{receiver.n_markers} markers",
                ]
                return ", ".join(parts)

            status.live_line = summary
            receiver.repeat(step, seconds, stopping)
            Remainder(receiver, sources, status).record(recorder, stopping)
        _report_empty_auxiliaries(sources, status)
        status.send("stop", f"Recorded {summary()}." if receiver.n_samples else "Nothing recorded.")
