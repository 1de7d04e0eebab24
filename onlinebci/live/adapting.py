"""`--adapt` in a live run: what each model is taught, and where it is saved."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

from onlinebci.decoding.exchange import exchange_warning
from onlinebci.decoding.learning import TARGET_WAIT_SECONDS
from onlinebci.errors import InputError, listing
from onlinebci.files import check_writable
from onlinebci.labels import CANCELLED
from onlinebci.live.input.auxiliary import Reading
from onlinebci.live.input.connections import Chunk
from onlinebci.live.options import Wanted
from onlinebci.live.publisher import LiveDecoder
from onlinebci.live.status import Status
from onlinebci.live.targets import Targets
from onlinebci.model.file import save_model
from onlinebci.recordings.recording import Event
from onlinebci.recordings.stream_choice import StreamDescription

# Cues and targets are read between pulls. After a longer one, they could come later than in replay.
LONGEST_PULL_SECONDS = TARGET_WAIT_SECONDS / 4


def destinations(
    path: Path, kinds: Sequence[str], originals: Sequence[Path], record: Path | None
) -> dict[str, Path]:
    """Where each kind of model will be saved, checked now. Two get their kind in the name."""
    check_writable(path, originals)
    paths = {
        kind: path.with_stem(f"{path.stem}-{kind}") if len(kinds) > 1 else path for kind in kinds
    }
    for each in paths.values():
        check_writable(each, originals)
        if record and each.resolve() == record.resolve():
            raise InputError(f"{each} is also the recording; give --save-adapted another name.")
    return paths


class Teacher:
    """Passes cues and targets on to the decoders, and says when there are none."""

    def __init__(self, decoders: Sequence[LiveDecoder], wanted: Wanted, status: Status) -> None:
        self._decoders, self._wanted, self._status = decoders, wanted, status
        self._first, self._last = decoders[0], decoders[-1]  # of classes, and of a trajectory
        self._targets: Targets | None = None
        self._lacking: str | None = None
        self._has_refused_pulses = self._has_told_exchange = False
        self._n_samples = 0
        self._outputs: list[int] = []
        if self._first.model.classes and not wanted.markers:
            self._say("--adapt has no cues to learn from, so it only aligns; give --markers.")

    def connect(self, layout: StreamDescription) -> None:
        if names := self._last.model.targets:
            self._targets = self._targets or Targets(names, layout, self._wanted.auxiliaries)
            self._targets.connect()

    def note_outputs(self, samples: Sequence[int]) -> None:
        """Take the samples of the trajectory's newest outputs."""
        self._outputs += samples

    def of_pulses(self, cues: Sequence[Event]) -> Sequence[Event]:
        """Those to learn from: none if there are classes that an analog line cannot tell apart."""
        if len(self._first.model.cues) < 2:
            return cues
        if not self._has_refused_pulses:
            self._has_refused_pulses = True
            self._say("--adapt only aligns, since a pulse has no class; give --markers with codes.")
        return ()

    def teach(
        self, chunk: Chunk, cues: Sequence[Event], readings: Mapping[str, Sequence[Reading]]
    ) -> None:
        """Call after each pull, with all that came with it."""
        for cue in cues:
            if cue.label == CANCELLED:
                self._first.decoder.cancel(cue.sample)
            else:
                self._first.decoder.cue(cue.sample, cue.label)
        self._tell_exchange()
        if targets := self._targets:
            targets.add_readings(readings)
            if len(chunk.stamps):
                targets.add_outputs(chunk, self._n_samples, self._outputs)
                self._n_samples, self._outputs = self._n_samples + len(chunk.stamps), []
            self._pass_targets(targets, self._n_samples)
            if targets.lacking != self._lacking and targets.has_seen_all:
                self._lacking = targets.lacking
                if targets.lacking:
                    self._say(f"--adapt has no target to learn from. {self._remedy}")

    def _tell_exchange(self) -> None:
        if not self._has_told_exchange and (classes := self._first.decoder.exchanged):
            self._has_told_exchange = True
            self._status.send("notice", exchange_warning(*classes), kind="exchanged")

    def _pass_targets(self, targets: Targets, n_samples: float) -> None:
        for sample, values in targets.take(n_samples):
            self._last.decoder.teach(sample, values)

    @property
    def _remedy(self) -> str:
        return f"Give a further --stream with the channels {listing(self._last.model.targets)}."

    def finish(self, paths: Mapping[str, Path]) -> None:
        """Say what was learned, and write each kind of model to its path, if it has one."""
        if self._targets:
            self._pass_targets(self._targets, math.inf)
        failures = []
        for live in self._decoders:
            path = paths.get(live.kind)
            if not live.n_taken:
                if path:
                    self._say(f"No signal came, so {path} was not written.")
                continue
            adapted = live.decoder.adapted()
            self._tell_exchange()
            self._report(live)
            if path:
                try:
                    save_model(adapted, path)
                except InputError as error:  # the other model may still be saved
                    failures.append(str(error))
                else:
                    message = f"Wrote the adapted model to {path}."
                    self._status.send("notice", message, kind="saved", path=str(path))
        if failures:
            raise InputError(" ".join(failures))

    def _report(self, live: LiveDecoder) -> None:
        if count := live.decoder.n_learned:
            examples = "trials" if live.model.classes else "outputs with a target"
            self._status.send("notice", f"--adapt learned from {count} {examples}.", kind="learned")
        else:
            lacking = "cued trial" if live.model.classes else "target"
            self._say(f"--adapt found no {lacking} with a valid signal to learn from.")

    def _say(self, message: str) -> None:
        self._status.send("notice", message, kind="not_learning")
