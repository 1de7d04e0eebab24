"""Setting up and taking down a live run or a recording."""

import logging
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
from onlinebci.live.control_socket import ControlServer
from onlinebci.live.decisions import Decisions
from onlinebci.live.engine import Engine
from onlinebci.live.input.receiver import Receiver
from onlinebci.live.input.remainder import Remainder
from onlinebci.live.input.sources import Sources
from onlinebci.live.interpreter import tuning
from onlinebci.live.options import RunOptions, Wanted
from onlinebci.live.outputs import OutputQueue
from onlinebci.live.publisher import LiveDecoder, kind_of
from onlinebci.live.recorded_outputs import RecordedOutputs
from onlinebci.live.recorder import Recorder, check_destination
from onlinebci.live.run_control import RunControl
from onlinebci.live.status import Status
from onlinebci.lsl.discovery import look_ahead
from onlinebci.lsl.outlets import linger
from onlinebci.model.file import load_model
from onlinebci.model.model import Model
from onlinebci.recordings.gaps import GapDetector
from onlinebci.recordings.stream_choice import StreamDescription
from onlinebci.sinks.dispatcher import Dispatcher
from onlinebci.sinks.lsl import LslSink
from onlinebci.sinks.urls import SinkUrl, open_sink

logger = logging.getLogger(__name__)


def set_up_run(
    stack: ExitStack,
    given_models: Sequence[object],
    options: RunOptions,
    first_look: Future[list[StreamDescription]],
    outputs: OutputQueue | None,
    stopping: threading.Event,
) -> tuple[Callable[[], None], RunControl]:
    """Open the sinks, until `stack` closes. Returns the work of decoding, and what changes it."""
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
    for warning in control.warnings(models[0].classes):
        logger.warning(warning)
    by_kind = {kind_of(model): model for model in models}
    sinks = Dispatcher(by_kind)
    decoders = [LiveDecoder(model, control, sinks) for model in models]
    status = stack.enter_context(Status(sinks))
    stack.enter_context(sinks)
    lsl = sinks.first = LslSink(name, by_kind, numeric_decisions=options.numeric_decisions)
    stack.callback(linger)
    if outputs:
        outputs.open({kind: model.outputs for kind, model in by_kind.items()})
        sinks.add(outputs)
    _open_sinks(options.send, models[0].classes, sinks, status)
    recorder = recorded = None
    if options.record:
        recorder = stack.enter_context(Recorder(options.record, options.overwrite, status))
        sinks.add(recorded := RecordedOutputs(recorder, name, lsl.outlets))
    decisions = Decisions(
        models[0],
        control,
        sinks,
        status,
        numeric=options.numeric_decisions,
        is_cued=bool(wanted.markers),
    )
    run_control = RunControl(control, decoders, decisions, sinks, status, recorded)
    stack.callback(run_control.close)

    def prepare(layout: StreamDescription) -> None:
        for live in decoders:
            live.prepare(layout)
        tuning.freeze()

    sources = Sources(wanted, first_look, status, models, prepare)
    teacher = Teacher(decoders, wanted, status) if control.adapt else None
    engine = Engine(decoders, decisions, sources, status, recorder, sinks, run_control, teacher)
    status.live_line = engine.summary
    run_control.run_state = sinks.composer.run_state = lambda: engine.state
    try:
        stack.enter_context(ControlServer(name, run_control.request))
    except InputError as error:
        logger.warning("`onlinebci control` and the monitor cannot stop this run. %s", error)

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

    return decode, run_control


def _open_sinks(
    urls: Sequence[SinkUrl], classes: Sequence[str], sinks: Dispatcher, status: Status
) -> None:
    def report(url: str, state: str, message: str) -> None:
        status.send("sink", message, url=url, state=state)

    sinks.report = report
    for url in urls:
        sinks.add(sink := open_sink(url, classes, partial(status.send, "notice")))
        report(sink.url, "open", f"Sending to {sink.url}.")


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
