"""Decoding a whole recording, exactly as a live run would."""

import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.trials import TrialDecision, TrialJudge
from onlinebci.electrodes.condition import Condition
from onlinebci.electrodes.guard import UNIT_MISMATCH, amplitude
from onlinebci.errors import InputError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_CHUNK = 4096
_LOOK_SECONDS = 0.5  # between looks at the electrodes; a replacement lasts longer
_WORTH_SAYING = 0.05  # of a recording


@dataclass(frozen=True, eq=False)
class Decoded:
    """A row a hop: `Decoder.samples`, its outputs and `Decoder.evidence`; and the cued trials.

    `replaced` gives the share of the time for which each failed electrode was replaced.
    """

    samples: np.ndarray
    outputs: np.ndarray
    evidence: np.ndarray
    trials: list[TrialDecision]
    replaced: dict[str, float] = field(default_factory=dict)


def decode_recording(model: Model, recording: Recording, control: Control | None = None) -> Decoded:
    return decode_recordings(model, [recording], control)[0][0]


def decode_recordings(
    model: Model, recordings: Sequence[Recording], control: Control | None = None
) -> tuple[list[Decoded], Model]:
    """Each recording decoded, and the model as it ended. With `adapt` they are one run."""
    layouts = [_columns_for(model, recording) for recording in recordings]
    learning = Decoder(model, control) if control and control.adapt else None
    decoded, first = [], 0
    for recording, columns in zip(recordings, layouts, strict=True):
        if learning:
            _teach(learning, recording, first)
        decoder = learning or Decoder(model, control)
        decoded.append(_decode(decoder, recording, columns, first, learning is not None))
        first += recording.n_samples if learning else 0
    return decoded, learning.adapted() if learning else model


def _teach(decoder: Decoder, recording: Recording, first: int) -> None:
    if targets := decoder.model.targets:
        decoder.teach(
            first, recording.data[:, find_columns(targets, recording.channels, recording.name)]
        )
    for event in recording.events:
        decoder.cue(first + event.sample, event.label)


def _decode(
    decoder: Decoder, recording: Recording, columns: list[int], first: int, adapting: bool
) -> Decoded:
    """`first` is how many samples `decoder` has been given before."""
    judge = TrialJudge(decoder.model)
    for event in recording.events:
        judge.cue(event.sample, event.label)
    outputs = [decoder.process(recording.data[:0, columns])]
    samples, evidence, trials = [decoder.samples], [decoder.evidence], []
    conditions: Counter[Condition] = Counter()
    step = max(1, round(_LOOK_SECONDS * recording.sfreq)) if decoder.model.electrodes else _CHUNK
    for start, stop in recording.stretches:
        decoder.reset()
        for position in range(start, stop, step):
            end = min(position + step, stop)
            outputs.append(decoder.process(recording.data[position:end].take(columns, axis=1)))
            samples.append(decoder.samples - first)
            evidence.append(decoder.evidence)
            judge.add(samples[-1], evidence[-1])
            trials += judge.decide(end)
            conditions[decoder.condition] += end - position
        if recording.stored_trials:  # one that is too short must not borrow from the next
            trials += judge.cut_off(stop)
    replaced = _report(conditions, recording, adapting)
    return Decoded(
        np.concatenate(samples), np.vstack(outputs), np.vstack(evidence), trials, replaced
    )


def _report(
    conditions: Counter[Condition], recording: Recording, adapting: bool
) -> dict[str, float]:
    """Warn of what was amiss for so many samples, and give `Decoded.replaced`."""
    replaced: dict[str, float] = {}
    shares: dict[str, float] = {}
    messages: dict[str, str] = {}
    for condition, n_samples in conditions.most_common():
        share = n_samples / recording.n_samples
        for name, _ in condition.replaced:
            replaced[name] = replaced.get(name, 0.0) + share
        kind, message = "notice", None if adapting else condition.notice
        if condition.problem:
            kind, message = condition.problem.kind, condition.problem.message
        if message:
            shares[kind] = shares.get(kind, 0.0) + share
            messages.setdefault(kind, message)
    for kind, share in shares.items():
        if share >= _WORTH_SAYING:
            logger.warning("For %.0f%% of %s: %s", 100 * share, recording.name, messages[kind])
    replaced = dict(sorted(replaced.items(), key=lambda item: -item[1]))
    if often := [
        f"{name} ({share:.0%})" for name, share in replaced.items() if share >= _WORTH_SAYING
    ]:
        logger.warning(
            "Replaced failed electrodes for part of %s: %s.", recording.name, listing(often)
        )
    return replaced


def _columns_for(model: Model, recording: Recording) -> list[int]:
    """Where the model's channels are, in a recording that suits it."""
    if not isinstance(model, Model):
        raise TypeError(f"Expected a Model, as `load_model` returns; got {type(model)}.")
    if not np.isclose(recording.sfreq, model.sfreq, rtol=1e-4):
        raise InputError(
            f"{recording.name} is sampled at {recording.sfreq:g} Hz but the model at "
            f"{model.sfreq:g} Hz; calibrate again with --sfreq {recording.sfreq:g}, or score it "
            f"with `evaluate --sfreq {model.sfreq:g}`."
        )
    columns = find_columns(model.channels, recording.channels, recording.name)
    if model.electrodes:  # the decoder itself then tells a wrong unit
        return columns
    found = np.median(amplitude(recording.data[:_CHUNK, columns]))
    expected = np.median(model.amplitudes)
    if 0 < min(found, expected) < max(found, expected) / UNIT_MISMATCH:
        logger.warning(
            "%s is %.2g times the size of the calibration's signal, so the unit of one of them is "
            "probably wrong; --unit sets it.",
            recording.name,
            found / expected,
        )
    return columns
