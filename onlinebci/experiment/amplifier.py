"""The signal of an experiment: choosing it, watching it, and simulating it. There is no Qt here."""

from collections.abc import Sequence
from concurrent.futures import Future
from contextlib import ExitStack

from onlinebci.children import ONLINEBCI, Child
from onlinebci.errors import InputError
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.waiting import failure, has_ended
from onlinebci.gui.listener import listening
from onlinebci.gui.watch import Headline, SignalWatch
from onlinebci.lsl.discovery import look_ahead
from onlinebci.lsl.library import load_pylsl
from onlinebci.model.model import Model
from onlinebci.recordings.channel_types import parse_types
from onlinebci.recordings.stream_choice import StreamDescription, choose_signal

SIMULATED = "simulated"
_LOST_SECONDS = 3.0


class SignalLost(InputError):
    """The amplifier fell silent in the middle of a block."""


class Amplifier:
    """Call `update` before each frame, and `close` at the end.

    Attributes:
        watch: Of the chosen stream, if there is one.
        choices: What `--stream` could be, as of the last `look_around`.
    """

    def __init__(self, settings: Settings) -> None:
        self.watch: SignalWatch | None = None
        self.choices: list[str] = []
        self._settings = settings
        self._now = load_pylsl().local_clock
        self._subject: Child | None = None
        self._look: Future[list[StreamDescription]] | None = None
        self._advice = ""
        self._listening, self._children = ExitStack(), ExitStack()

    def close(self) -> None:
        with self._children:
            self._listening.close()

    def switch_on(self, seed: int, model: Model | None) -> None:
        """Start a simulated subject at the rate of `model`, and watch any stream that is named."""
        settings = self._settings
        if settings.simulate and (not self._subject or has_ended(self._subject)):
            command = _subject_command(settings, seed, model)
            self._subject = self._children.enter_context(Child(command, quiet=True))
        if wanted := SIMULATED if settings.simulate else settings.stream:
            self.choose(wanted)

    def choose(self, stream: str) -> None:
        if self.watch and self.watch.signal.wanted == stream:
            return
        self._listening.close()
        self._settings.stream, self.watch = stream, SignalWatch(stream)
        self.watch.types, self.watch.unit = parse_types(self._settings.type), self._settings.unit
        self._check_listener = self._listening.enter_context(listening(self.watch.feeds))

    def update(self) -> None:
        if self.watch:
            self._check_listener()
            self.watch.update(self._now())

    def look_around(self, *, may_ask: bool) -> None:
        """Keep `choices` up to date, and choose the only plausible one. It never blocks."""
        if self._look and self._look.done():
            streams, self._look = self._look.result(), None
            signals = [each for each in streams if not (each.is_markers or each.is_output)]
            self.choices = [_selector(stream, signals) for stream in signals]
            try:
                if not self.watch and (only := choose_signal(streams)):
                    self.choose(_selector(only, signals))
            except InputError:
                if not may_ask:
                    raise
            self._advice = "Choose the amplifier's stream from the list." if signals else ""
        self._look = self._look or look_ahead()

    def headline(self) -> Headline:
        if self.watch:
            return self.watch.headline()
        return Headline("waiting", self._advice or "Start the amplifier's LSL program.")

    def is_sending(self) -> bool:
        if self._subject and has_ended(self._subject):
            raise failure(self._subject, "The simulated subject")
        return self.headline().state == "receiving"

    @property
    def silence(self) -> float:
        """The seconds since its last samples."""
        assert self.watch
        return self.watch.now - self.watch.signal.heard

    def check(self, patience: float = 0.0) -> None:
        """Raise SignalLost after more than a hiccup, and `patience` seconds unless it has ended."""
        assert self.watch
        limit = _LOST_SECONDS + (patience if self.watch.signal.connection else 0.0)
        if not self.is_sending() and self.silence > limit:
            raise SignalLost(
                f"The amplifier's stream {self._settings.stream!r} has stopped, so the block was "
                "cut short. Check the amplifier and its program."
            )


def _selector(stream: StreamDescription, signals: Sequence[StreamDescription]) -> str:
    if sum(other.name == stream.name for other in signals) == 1:
        return stream.name
    return f"name={stream.name},source_id={stream.source_id},host={stream.host}"


def _subject_command(settings: Settings, seed: int, model: Model | None) -> list[str]:
    command = [*ONLINEBCI, "simulate", f"--name={SIMULATED}", f"--follow={settings.cues}"]
    command += [f"--speed={settings.speed}", f"--seed={seed}"]
    if settings.tracks:
        command += ["--task=reach", f"--feedback={settings.name}"]
    else:
        command += ["--task=classes", f"--classes={','.join(settings.classes)}"]
    if model:
        command.append(f"--sfreq={model.sfreq}")
    return command
