"""What is known of a run, or of a bare signal, from listening to it. There is no Qt here."""

import logging
import math
from collections import deque
from typing import NamedTuple

from pydantic import BaseModel, FiniteFloat, ValidationError

from onlinebci.errors import listing
from onlinebci.gui.listener import Feed, MarkerFeed, SampleFeed
from onlinebci.gui.trace import SPAN
from onlinebci.recordings.contents import GivenTypes, Place
from onlinebci.recordings.stream_choice import choose_markers, choose_signal
from onlinebci.text import one_line

logger = logging.getLogger(__name__)

LATENCY_SPAN = 60  # seconds on view
_LOST_SECONDS = 3.0  # a decoder reports once a second
_STALLED_SECONDS = 1.5
_MOST_MARKS = 40
_MOST_EVENTS = 20
_MOST_OUTCOMES = 500
WARNINGS = ("exchanged", "not_learning")  # the kinds of notice that still matter after a run

# The states that an event's message may explain, and what to say if none has been heard.
_EXPLAINS = {
    "waiting": ("waiting", "stalled"),
    "fault": ("waiting", "stalled", "invalid"),
    "stall": ("stalled",),
    "stop": ("stopped",),
}
_PLAIN_REASONS = {
    "waiting": "The decoder is running, but has no input yet.",
    "warming": "Filling the first window.",
    "invalid": "The signal is faulty, or not the calibrated one; outputs are invalid.",
    "stalled": "No samples are arriving.",
    "paused": "The operator has paused the commands.",
}


class Source(BaseModel):
    name: str
    source_id: str
    host: str


class Latency(BaseModel):
    median: FiniteFloat
    p95: FiniteFloat


class Message(BaseModel):
    """What is shown of a status message. Each kind of event fills in its own fields."""

    event: str
    message: str
    kind: str | None = None
    truth: str = ""
    decision: str | None = None
    channel: str | None = None
    stream: str | None = None
    state: str = "waiting"
    pid: int = 0
    paused: bool = False
    options: dict[str, FiniteFloat | None] = {}
    input: Source | None = None
    markers: str | None = None
    channels: tuple[str, ...] = ()
    types: GivenTypes = ()
    classes: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    replaced: tuple[str, ...] = ()
    hop: float = 0.0
    window: float = 0.0
    trial: tuple[FiniteFloat, FiniteFloat] | None = None
    latency_ms: Latency | None = None
    outputs: int = 0
    invalid: int = 0
    skipped: int = 0
    trials: int = 0
    correct: int = 0


class Headline(NamedTuple):
    """`state` is one of the decoder's, or else "searching", "stopped", "lost" or "receiving"."""

    state: str
    detail: str


class Watch:
    """Follows the run `name`. Keep its `feeds` connected, and call `update` before each frame.

    Attributes:
        now: The time of the last update. All times are on this computer's LSL clock.
        timing: The decoder's latest report.
        auxiliary: The auxiliary stream that the run connected to last, such as a target.
        cues, events, latencies: The latest ones, each with its time.
        outcomes: Whether each trial of this run was correct, of those that have been heard.
        warnings: The latest message of each kind of `WARNINGS`.
        types, coordinates, unit, renames: What the user says of the signal's electrodes.
        left_out: The names of those that are not to be judged.
    """

    def __init__(self, name: str | None, *, with_inputs: bool = True) -> None:
        self.name = name
        self.status = MarkerFeed(name and f"{name}-status")
        self.probabilities, self.trajectory = SampleFeed(), SampleFeed()
        self.signal = SampleFeed(choose=choose_signal)
        self.auxiliary = SampleFeed(choose=choose_signal)
        self.markers = MarkerFeed(choose=choose_markers)
        self.feeds: list[Feed] = [self.status, self.probabilities, self.trajectory]
        if with_inputs:
            self.feeds += [self.signal, self.auxiliary, self.markers]
        self.now = 0.0
        self.timing = Message(event="timing", message="")
        self.cues: deque[tuple[float, str]] = deque(maxlen=_MOST_MARKS)
        self.trials: deque[tuple[float, Message]] = deque(maxlen=_MOST_MARKS)
        self.events: deque[tuple[float, Message]] = deque(maxlen=_MOST_EVENTS)
        self.latencies: deque[tuple[float, Latency]] = deque(maxlen=LATENCY_SPAN + 1)
        self.outcomes: deque[bool] = deque(maxlen=_MOST_OUTCOMES)
        self.warnings: dict[str, str] = {}
        self.types: GivenTypes = ()
        self.coordinates: dict[str, Place] = {}
        self.unit: str | None = None
        self.renames: dict[str, str] = {}
        self.left_out: frozenset[str] = frozenset()
        self._state = "searching"
        self._reasons: dict[str, str] = {}
        self._heard = -math.inf

    def update(self, now: float) -> None:
        self.now = now
        for time, text in self.status.pull():
            self.hear(time, text)
        for time, label in self.markers.pull():  # one stamped by some other clock has just come
            self.cues.append((time if abs(now - time) < SPAN else now, label))
        for feed in (self.signal, self.auxiliary, self.probabilities, self.trajectory):
            feed.pull(now)

    def hear(self, time: float, text: str) -> None:
        """Take in one sample of the status stream."""
        try:
            message = Message.model_validate_json(text)
        except ValidationError:
            logger.warning(f"Ignoring a status that is not a decoder's: {one_line(text, 60)}")
            return
        self._heard = self.now
        if message.event == "timing":
            self._take_timing(time, message)
            return
        self.events.append((time, message))
        if message.event == "trial":
            self.trials.append((time, message))
            self.timing.trials += 1
            self.timing.correct += message.decision == message.truth
            self.outcomes.append(message.decision == message.truth)
        elif message.event == "cancelled":
            if message.trials < self.timing.trials and self.trials and self.outcomes:
                self.trials.pop()
                self.outcomes.pop()
            self.timing.trials, self.timing.correct = message.trials, message.correct
        elif message.event == "notice" and message.kind in WARNINGS:
            self.warnings[message.kind] = message.message
        elif message.event == "repair":
            self.timing.replaced = message.replaced
        elif message.event == "control":
            self.timing.paused, self.timing.options = message.paused, message.options
            if self._state in ("decoding", "paused"):
                self._state = "paused" if message.paused else "decoding"
        elif message.event == "companion" and message.state == "connected":
            self.auxiliary.wanted = message.stream
        elif message.event == "start":
            self.outcomes.clear()
        if message.event in ("start", "reconnect", "recovered"):
            self._reasons.clear()
        self._reasons |= dict.fromkeys(_EXPLAINS.get(message.event, ()), message.message)
        # Trouble is shown at once, up to a second before a timing report would tell of it.
        if message.channel:
            self._state = "invalid"
        elif message.event in ("stall", "stop"):
            self._state = _EXPLAINS[message.event][0]

    def _take_timing(self, time: float, timing: Message) -> None:
        if timing.outputs < self.timing.outputs:  # another run, whose start went unheard
            while len(self.outcomes) > timing.trials:
                self.outcomes.popleft()
        self.timing, self._state = timing, timing.state
        if timing.latency_ms:
            self.latencies.append((time, timing.latency_ms))
        self.probabilities.wanted = f"{self.name}-class" if timing.classes else None
        self.trajectory.wanted = f"{self.name}-trajectory" if timing.targets else None
        self.markers.wanted = timing.markers
        terms = [f"{key}={value}" for key, value in timing.input or ()]
        self.signal.wanted = ",".join(terms) or None

    @property
    def replaced(self) -> tuple[str, ...]:
        """The channels that the decoder is replacing from the others, while it is decoding."""
        is_at_work = self._state in ("warming", "decoding", "paused", "invalid")
        is_heard = self.now - self._heard <= _LOST_SECONDS
        return self.timing.replaced if is_at_work and is_heard else ()

    def headline(self) -> Headline:
        if self.status.problem:
            return Headline("searching", self.status.problem)
        if self._state == "searching":
            detail = f"Looking for the stream {self.status.wanted!r}. Start `onlinebci run`."
            return Headline("searching", detail)
        if self._state != "stopped" and self.now - self._heard > _LOST_SECONDS:
            silence = f"Nothing from {self.status.wanted!r} for {self.now - self._heard:.0f} s"
            return Headline("lost", f"{silence}; waiting for it to return.")
        if self._state == "decoding":
            return Headline("decoding", self._describe_run())
        reason = self._reasons.get(self._state) or _PLAIN_REASONS.get(self._state, "")
        return Headline(self._state, reason)

    def _describe_run(self) -> str:
        timing = self.timing
        source = f"{timing.input.name!r} on {timing.input.host}  ·  " if timing.input else ""
        if self.replaced:
            source = f"Replacing {listing(self.replaced)} from the other electrodes  ·  {source}"
        return f"{source}a {timing.window:.3g} s window every {timing.hop * 1e3:.3g} ms"


class SignalWatch(Watch):
    """Follows the signal `stream` alone, to check an amplifier before there is a model."""

    def __init__(self, stream: str) -> None:
        super().__init__(None)
        self.signal.wanted = stream

    def headline(self) -> Headline:
        signal = self.signal
        if signal.problem or not signal.trace:
            looking = f"Looking for the stream {signal.wanted!r}."
            return Headline("waiting", signal.problem or looking)
        stream = signal.trace.stream
        if not signal.connection:
            return Headline("stalled", f"{stream.name!r} has ended; waiting for it to return.")
        if self.now - signal.heard > _STALLED_SECONDS:
            return Headline("stalled", f"{stream.name!r} is connected, but sends no samples.")
        layout = f"{stream.n_channels} channels at {stream.sfreq:g} Hz"
        return Headline("receiving", f"{stream.name!r} on {stream.host}  ·  {layout}")
