"""Decoding a whole recording, exactly as a live run would."""

import logging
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
    decoder = Decoder(model, control, columns=_columns_for(model, recording))
    judge = TrialJudge(model)
    for event in recording.events:
        judge.cue(event.sample, event.label)
    samples, evidence, trials = [decoder.samples], [decoder.evidence], []
    outputs = [decoder.process(recording.data[:0])]
    for start, stop in recording.stretches:
        decoder.reset()
        for position in range(start, stop, _CHUNK):
            end = min(position + _CHUNK, stop)
            outputs.append(decoder.process(recording.data[position:end]))
            samples.append(decoder.samples)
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
