"""Live decoding: sleep until a hop's samples have come, push its outputs, then keep the books."""

import math
import os
import sys
import time
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from onlinebci.errors import listing
from onlinebci.live.adapting import LONGEST_PULL_SECONDS, Teacher
from onlinebci.live.decisions import Decisions
from onlinebci.live.health import Health
from onlinebci.live.input.channel_map import UnitCheck, columns_of, scales_of
from onlinebci.live.input.connections import Chunk, SignalConnection
from onlinebci.live.input.pace import Alarm, Backlog
from onlinebci.live.input.receiver import STALL_SECONDS, Receiver
from onlinebci.live.input.sources import Sources
from onlinebci.live.publisher import LiveDecoder
from onlinebci.live.recorder import Recorder
from onlinebci.live.run_control import RunControl
from onlinebci.live.status import Status
from onlinebci.lsl.library import load_pylsl
from onlinebci.recordings.naming import unique_names
from onlinebci.recordings.recording import Event
from onlinebci.sinks.dispatcher import Dispatcher

_REPORT_SECONDS = 1.0
_ASIDE_SECONDS = 0.001
_ASIDE_SHARE = 0.1  # of a hop, at most


class Engine:
    """Runs `decoders` on what `sources` connects, a `step` at a time. A class model comes first."""

    def __init__(
        self,
        decoders: Sequence[LiveDecoder],
        decisions: Decisions,
        sources: Sources,
        status: Status,
        recorder: Recorder | None,
        sinks: Dispatcher,
        control: RunControl,
        teacher: Teacher | None,
    ) -> None:
        self.receiver = Receiver(sources, status, recorder)
        self._decoders, self._decisions = decoders, decisions
        self._sources, self._status, self._recorder = sources, status, recorder
        self._sinks, self._control, self._teacher = sinks, control, teacher
        self._health = Health(decoders, status, adapting=teacher is not None)
        self._now = load_pylsl().local_clock
        self._connection: SignalConnection | None = None
        self._backlog, self._alarm = Backlog(), Alarm()
        self._unit_check: UnitCheck | None = None
        self._channels: list[str] = []
        self._aside_seconds = _ASIDE_SECONDS
        self._largest_batch = sys.maxsize
        self._due_in = 1
        self._report_at = -math.inf

    def step(self) -> None:
        """Handle one pull. The path from it to the push is kept short."""
        chunk, skip = self._pull(), 0
        if self._control.pending:
            stamp = self._connection.clock.newest if self._connection else 0.0
            self._control.apply(self.receiver.n_samples, stamp)
        if connection := self._connection:
            skip = self._backlog.n_stale(chunk.stamps, chunk.woke, connection.clock.offset)
            if chunk.gaps:
                self._decode_around_gaps(chunk, connection.clock.offset, skip)
            elif len(chunk.stamps):
                self._decode(chunk, connection.clock.offset, skip)
        self._keep_books(chunk, skip)

    def _pull(self) -> Chunk:
        if (connection := self._connection) and (nap := self._alarm.nap(self._now())):
            early = connection.pull(self._due_in, nap)
            if len(early.stamps) < self._due_in:
                self._sinks.warm_up()
            if len(early.stamps):
                return early
            for live in self._decoders:  # no samples, but it brings the code into the caches
                live.send(early.samples, early.stamps, 0.0, 0)
        return self.receiver.pull(self._due_in)

    def _decode_around_gaps(self, chunk: Chunk, offset: float, skip: int) -> None:
        for start, stop in pairwise([0, *chunk.gaps]):
            if stop > start:
                self._decode(chunk.part(start, stop), offset, max(skip - start, 0))
            self._start_afresh(chunk.stamps.item(stop))
        start = chunk.gaps[-1]
        self._decode(chunk.part(start, None), offset, max(skip - start, 0))

    def _decode(self, chunk: Chunk, offset: float, skip: int) -> None:
        samples, stamps = chunk.samples, chunk.stamps
        if self._unit_check:
            samples = self._check_unit(self._unit_check, samples)
        n_sent = 0
        for live in self._decoders:
            n_sent += live.send(samples, stamps, offset, skip)

        pushed = self._now()
        if n_sent:
            self._stand_aside()
            self._sinks.send_rest()
        self._decisions.offset = offset
        for live in self._decoders:
            if sent := live.collect(stamps):
                self._health.count(sent, offset, chunk.woke, pushed)
                if live.model.classes:
                    self._decisions.add(sent)
                elif self._teacher:
                    self._teacher.note_outputs(sent.samples.tolist())
        self._health.check_decoders()

    def _stand_aside(self) -> None:
        """Leave the core to liblsl's sending thread for a moment, if there is time to spare.

        That thread often wakes on this core, where it would wait for all the bookkeeping.
        """
        if (connection := self._connection) and not connection.inlet.available():
            time.sleep(self._aside_seconds)

    def _check_unit(self, check: UnitCheck, samples: np.ndarray) -> np.ndarray:
        """`samples`, or NaN while they are in a unit that cannot be right and was not given."""
        check.add(samples)
        if check.ratio is None:
            return samples
        if mismatch := check.mismatch:
            if not self._sources.wanted.unit:
                self._health.report_fault("unit", f"{mismatch} Until then outputs are invalid.")
                return np.full_like(samples, np.nan)
            self._status.send("fault", mismatch, kind="unit")
        self._unit_check = None
        return samples

    def _start_afresh(self, stamp: float) -> None:
        for live in self._decoders:
            live.reset()
        self._sinks.start_afresh()
        self._decisions.hold(-1, stamp)

    def _keep_books(self, chunk: Chunk, skip: int) -> None:
        receiver, backlog = self.receiver, self._backlog
        markers = receiver.attend(chunk)
        connection = self._connection
        cues: Sequence[Event] = ()
        if connection:
            overdue = chunk.woke - connection.clock.offset - STALL_SECONDS
            overdue = overdue if skip or receiver.stalled else -math.inf
            cues = self._decisions.decide_trials(chunk, markers, receiver.triggers, overdue)
        if self._teacher:
            if cues and receiver.has_analog_cues:
                cues = self._teacher.of_pulses(cues)
            self._teacher.teach(chunk, cues, receiver.readings)
        if connection:
            if len(chunk.stamps):
                for live in self._decoders:
                    live.decoder.settle()
                backlog.update(chunk.stamps, receiver.n_waiting, self._now())
            elif receiver.stalled and receiver.flowing:
                self._decisions.hold(-1, connection.clock.newest)
                backlog.fall_behind()  # what comes next may have been held up on the way
            if not backlog.behind or receiver.stalled:
                self._health.report_skipped()
        if receiver.connection is not connection:
            self._switch(receiver.connection)
        if chunk.woke >= self._report_at:
            self._report_at = chunk.woke + _REPORT_SECONDS
            self._report_timing()
        due_in = min([live.due_in for live in self._decoders])
        if connection and len(chunk.stamps) == self._due_in and not receiver.n_waiting:
            self._alarm.set(chunk.stamps.item(-1), chunk.woke, due_in / connection.rate)
        if self._unit_check:
            self._due_in = min(due_in, self._unit_check.due_in)
        else:
            batch = min(self._backlog.batch, self._largest_batch) if len(chunk.stamps) else 0
            self._due_in = max(due_in, batch)

    def _switch(self, connection: SignalConnection | None) -> None:
        if self._connection:
            self._start_afresh(self._connection.clock.newest)
        self._connection = connection
        if connection is None or (layout := self._sources.layout) is None:
            return
        self._control.update_decoders()  # they were made anew for the first connection
        stream, models = connection.description, [live.model for live in self._decoders]
        self._backlog, self._alarm = Backlog(), Alarm()
        self._unit_check = UnitCheck.if_needed(models, layout, stream)
        self._decisions.connect(self.receiver.n_samples, layout.sfreq, stream.speed)
        hop = min(model.hop_samples / model.sfreq for model in models) / stream.speed
        self._aside_seconds = min(_ASIDE_SECONDS, _ASIDE_SHARE * hop)
        if self._teacher:
            self._teacher.connect(layout)
            self._largest_batch = math.ceil(LONGEST_PULL_SECONDS * layout.sfreq)
        columns = sorted({column for model in models for column in columns_of(model, stream)})
        names, scales = unique_names(stream.labels), scales_of(stream)
        mapping = [
            f"{names[at]} = column {at + 1}"
            + (f" ({scales[at]:.7g} uV a unit)" if scales[at] != 1 else "")
            for at in columns
        ]
        self._status.send(
            "notice" if self._channels else "start",
            f"Decoding {stream} at {stream.sfreq:g} Hz: {listing(mapping, 32)}.",
        )
        resamplers = [] if self._channels else [live.decoder.resampler for live in self._decoders]
        for what, resampler in {str(each): each for each in resamplers if each}.items():
            self._status.send(
                "notice", f"The signal is {what}.", kind="resampled", delay=resampler.delay
            )
        self._channels = [stream.labels[at] for at in columns]

    @property
    def state(self) -> str:
        if self.receiver.stalled:
            return "stalled"
        state = self._health.state if self._connection else "waiting"
        return "paused" if state == "decoding" and self._control.paused else state

    def _report_timing(self) -> None:
        stream, markers = (
            each.description if each and not each.has_ended else None
            for each in (self._connection, self._sources.markers)
        )
        feeds = [one.feed for one in self._sources.auxiliaries]
        models = [live.model for live in self._decoders]
        timing = self._health.timing()
        self._status.send_quietly(
            "timing",
            self.summary(),
            state=self.state,
            pid=os.getpid(),
            paused=self._control.paused,
            options=self._control.options,
            input=stream
            and {"name": stream.name, "source_id": stream.source_id, "host": stream.host},
            markers=markers and markers.name,
            companions=[feed.layout.name for feed in feeds if feed and not feed.has_ended],
            channels=self._channels,
            types=self._sources.wanted.types,
            classes=models[0].classes,
            targets=models[-1].targets,
            hop=models[0].hop_samples / models[0].sfreq,
            window=models[0].window_samples / models[0].sfreq,
            trial=models[0].trial and [samples / models[0].sfreq for samples in models[0].trial],
            trials=self._decisions.n_trials,
            correct=self._decisions.n_correct,
            learned=sum(live.decoder.n_learned for live in self._decoders),
            **timing,
        )

    def summary(self) -> str:
        """The state in a line: probabilities or position, accuracy and latency."""
        parts = [state := self.state]
        if state in ("decoding", "paused"):
            parts += map(str, self._decoders)
        if self._decisions.n_trials:
            parts.append(f"{self._decisions.n_correct}/{self._decisions.n_trials} correct")
        if latency := self._health.latency_ms:
            parts.append(f"{latency['median']:.1f} ms")
        if self._recorder and self._recorder.failure:
            parts.append("not recording")
        return " | ".join(filter(None, parts))

    def let_go(self) -> None:
        """Stop decoding, and release the held decision."""
        self._sinks.announce("stopped")
        self._control.close()
        self._switch(None)

    def report_stop(self) -> None:
        health = self._health
        health.report_skipped()
        self._decisions.report_lack_of_cues()
        self._report_timing()
        self._status.send(
            "stop",
            f"Stopped after {health.n_outputs} outputs "
            f"({health.n_invalid} invalid, {health.n_skipped} skipped).",
        )
