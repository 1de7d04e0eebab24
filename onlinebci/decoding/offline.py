"""Decoding a whole recording, exactly as a live run would."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.trials import TrialDecision, TrialJudge
from onlinebci.electrodes.guard import UNIT_MISMATCH, amplitude
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Decoded:
    """A row a hop: `Decoder.samples`, its outputs and `Decoder.evidence`; and the cued trials."""

    samples: np.ndarray
    outputs: np.ndarray
    evidence: np.ndarray
    trials: list[TrialDecision]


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
        decoded.append(_decode(learning or Decoder(model, control), recording, columns, first))
        first += recording.n_samples if learning else 0
    return decoded, learning.adapted() if learning else model


def _teach(decoder: Decoder, recording: Recording, first: int) -> None:
    if targets := decoder.model.targets:
        decoder.teach(
            first, recording.data[:, find_columns(targets, recording.channels, recording.name)]
        )
    for event in recording.events:
        decoder.cue(first + event.sample, event.label)


def _decode(decoder: Decoder, recording: Recording, columns: list[int], first: int) -> Decoded:
    """`first` is how many samples `decoder` has been given before."""
    judge = TrialJudge(decoder.model)
    for event in recording.events:
        judge.cue(event.sample, event.label)
    outputs = [decoder.process(recording.data[:0, columns])]
    samples, evidence, trials = [decoder.samples], [decoder.evidence], []
    for start, stop in recording.stretches:
        decoder.reset()
        for position in range(start, stop, _CHUNK):
            end = min(position + _CHUNK, stop)
            outputs.append(decoder.process(recording.data[position:end].take(columns, axis=1)))
            samples.append(decoder.samples - first)
            evidence.append(decoder.evidence)
            judge.add(samples[-1], evidence[-1])
            trials += judge.decide(end)
        if recording.stored_trials:  # one that is too short must not borrow from the next
            trials += judge.cut_off(stop)
    return Decoded(np.concatenate(samples), np.vstack(outputs), np.vstack(evidence), trials)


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
