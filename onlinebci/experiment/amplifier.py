"""The signal of an experiment: choosing it, watching it, and simulating it. There is no Qt here."""

from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from onlinebci.children import ONLINEBCI, Child
from onlinebci.errors import InputError
from onlinebci.experiment.settings import Settings
from onlinebci.experiment.waiting import failure, has_ended
from onlinebci.gui import lights
from onlinebci.gui.electrodes import ElectrodeCheck
from onlinebci.gui.listener import listening
from onlinebci.gui.watch import Headline, SignalWatch
from onlinebci.live.input.channel_map import columns_of, fit_stream
from onlinebci.lsl.discovery import look_ahead
from onlinebci.lsl.library import load_pylsl
from onlinebci.model.coverage import missing_from
from onlinebci.model.model import Model
from onlinebci.recordings.channel_types import parse_types
from onlinebci.recordings.naming import (
    find_columns,
    matching_columns,
    parse_renames,
    renamed,
    unique_names,
)
from onlinebci.recordings.scalp import scalp_positions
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
        misfit: Why the settings do not fit the stream's channels, or "".
        is_overruled: The operator goes on with this signal, whatever it looks like.
    """

    def __init__(self, settings: Settings) -> None:
        self.watch: SignalWatch | None = None
        self.choices: list[str] = []
        self.misfit, self.is_overruled = "", False
        self._settings = settings
        self._electrodes = ElectrodeCheck(SignalWatch(""))
        self._applied_to: StreamDescription | None = None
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
        self._electrodes = ElectrodeCheck(self.watch)
        self._apply_settings()
        self._check_listener = self._listening.enter_context(listening(self.watch.feeds))

    def update(self) -> None:
        if self.watch:
            self._check_listener()
            self.watch.update(self._now())
            if self._stream is not self._applied_to:
                self._apply_settings()

    @property
    def _stream(self) -> StreamDescription | None:
        return self.watch.signal.trace.stream if self.watch and self.watch.signal.trace else None

    def _apply_settings(self) -> None:
        settings, watch = self._settings, self.watch
        self._applied_to, self.misfit = self._stream, ""
        if not watch:
            return
        watch.types, watch.unit = parse_types(settings.type), settings.unit
        watch.renames = parse_renames(settings.rename)
        try:
            watch.left_out = _left_out(self._stream, settings) if self._stream else frozenset()
        except InputError as error:
            self.misfit = str(error)

    def change(self, changes: Mapping[str, Any]) -> None:
        """Of the settings. If they cannot be right, it raises an InputError and makes none."""
        changed = self._settings.model_copy(update=changes)
        changed.check_signal_options()
        if self._stream:
            _left_out(self._stream, changed)
        for name, value in changes.items():
            setattr(self._settings, name, value)
        self._apply_settings()

    def toggle(self, label: str) -> None:
        """Leave an electrode out, or take it back."""
        settings, stream = self._settings, self._stream
        if self.misfit or not (self.watch and stream):
            return
        if label not in self.watch.left_out:
            if len(self.watch.left_out & set(labels := self._judged().labels)) + 1 < len(labels):
                self.change({"exclude": (*settings.exclude, label)})
            return
        names = unique_names(_as_read(stream, settings).labels)
        found = zip(settings.exclude, matching_columns(settings.exclude, names), strict=True)
        changes = {"exclude": tuple(name for name, at in found if names[at[0]] != label)}
        if settings.channels and not any(matching_columns(settings.channels, [label])):
            changes["channels"] = (*settings.channels, label)
        self.change(changes)

    @property
    def can_leave_out_faulty(self) -> bool:
        return bool(self._judged().faulty() and self._judged().counts()[lights.GOOD])

    def leave_out_faulty(self) -> None:
        for label in self._judged().faulty():
            self.toggle(label)

    def suits(self, model: Model) -> bool:
        """Whether the model can read the stream as it is. With no stream, the settings tell."""
        if not (self.watch and self._stream):
            return not any(matching_columns(self._settings.exclude, model.channels))
        try:
            stream = _as_read(self._stream, self._settings)
            columns = columns_of(model, fit_stream(stream, [model]))
        except InputError:
            return False
        names = unique_names(stream.labels)
        return self.watch.left_out.isdisjoint(names[column] for column in columns)

    def check_covers(self, model: Model) -> None:
        """Raise an InputError if the electrodes in use are too far from those of the model."""
        if not (self.watch and self._stream):
            return
        names = unique_names(_as_read(self._stream, self._settings).labels)
        cap, check = [name for name in names if name not in self.watch.left_out], self._judged()
        scalp = [check.labels[at] for at in check.scalp]
        known = dict(zip(scalp, scalp_positions(scalp), strict=True))
        places = np.array([known.get(name, (np.nan, np.nan)) for name in cap]).reshape(-1, 2)
        missing_from(model, cap, places, f"the stream {self._stream.name!r}")

    def _judged(self) -> ElectrodeCheck:
        self._electrodes.refresh()
        return self._electrodes

    @property
    def is_judged(self) -> bool:
        """Whether enough signal has come to tell what it is."""
        return bool(self._judged().qualities) and lights.UNJUDGED not in self._judged().qualities

    def problem(self) -> str | None:
        """Why most of the signal is of no use, unless the operator has overruled that."""
        return None if self.is_overruled else self._judged().problem()

    def advice(self) -> tuple[str, bool]:
        """What to do about the electrodes, and whether that is trouble."""
        if self.misfit:
            return self.misfit, True
        if not self.problem() and (found := lights.commonest_fault(self._judged().qualities)):
            return f"{found[1]} Or click an electrode to leave it out.", False
        return (
            "Every electrode should be green. Click one to leave it out, or to take it back.",
            False,
        )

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
    def seconds(self) -> float:
        """Of signal from its present source."""
        return self.watch.signal.trace.seconds if self.watch and self.watch.signal.trace else 0.0

    @property
    def newest(self) -> float:
        """The time stamp of its last sample."""
        trace = self.watch.signal.trace if self.watch else None
        return trace.newest if trace else -np.inf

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


def _as_read(stream: StreamDescription, settings: Settings) -> StreamDescription:
    labels = renamed(stream.labels, parse_renames(settings.rename), f"the stream {stream.name!r}")
    return fit_stream(replace(stream, labels=labels), (), settings.unit, parse_types(settings.type))


def _left_out(stream: StreamDescription, settings: Settings) -> frozenset[str]:
    """Raises an InputError if the settings name a channel that the stream lacks."""
    names, where = unique_names(_as_read(stream, settings).labels), f"the stream {stream.name!r}"
    kept = set(find_columns(settings.channels, names, where) or range(len(names)))
    kept -= set(find_columns(settings.exclude, names, where))
    return frozenset(name for column, name in enumerate(names) if column not in kept)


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
