"""Decoding a whole recording, exactly as a live run would."""

from dataclasses import dataclass

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.trials import TrialDecision, TrialJudge
from onlinebci.errors import InputError
from onlinebci.model.model import Model
from onlinebci.recordings.channels import find_columns
from onlinebci.recordings.recording import Recording

_CHUNK = 4096


@dataclass(frozen=True, eq=False)
class Decoded:
    """A row a hop: `Decoder.samples`, its outputs and `Decoder.evidence`; and the cued trials."""

    samples: np.ndarray
    outputs: np.ndarray
    evidence: np.ndarray
    trials: list[TrialDecision]


def decode_recording(model: Model, recording: Recording, control: Control | None = None) -> Decoded:
    if not np.isclose(recording.sfreq, model.sfreq, rtol=1e-4):
        raise InputError(
            f"{recording.name} is sampled at {recording.sfreq:g} Hz but the model at "
            f"{model.sfreq:g} Hz; calibrate again with --sfreq {recording.sfreq:g}."
        )
    columns = find_columns(model.channels, recording.channels, recording.name)
    decoder, judge = Decoder(model, control, columns=columns), TrialJudge(model)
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
    return Decoded(np.concatenate(samples), np.vstack(outputs), np.vstack(evidence), trials)
