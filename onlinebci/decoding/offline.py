"""Decoding a whole recording, exactly as a live run would."""

import logging
from collections import Counter, deque
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from onlinebci.decoding.changes import Change, recorded_changes
from onlinebci.decoding.control import Control
from onlinebci.decoding.decoder import Decoder
from onlinebci.decoding.exchange import Agreement, exchange_warning
from onlinebci.decoding.resampling import Rates, check_rate
from onlinebci.decoding.self_paced import rest_model_for
from onlinebci.decoding.trials import TrialDecider, TrialDecision
from onlinebci.electrodes.condition import Condition
from onlinebci.electrodes.unit import size_ratio, wrong_unit
from onlinebci.errors import InputError, listing
from onlinebci.model.model import Model
from onlinebci.recordings.naming import find_columns
from onlinebci.recordings.recording import Recording

logger = logging.getLogger(__name__)

_CHUNK = 4096
_LOOK_SECONDS = 0.5  # derived: between looks at the electrodes; a replacement lasts longer
_WORTH_SAYING = 0.05  # tuned by eye: of a recording


@dataclass(frozen=True, eq=False)
class Decoded:
    """A row a hop: `Decoder.samples`, its outputs and `Decoder.evidence`; and the cued trials.

    `replaced` gives the share of the time for which each failed electrode was replaced.
    `n_paused` counts the outputs that are marked invalid because the recorded run was paused.
    """

    samples: np.ndarray
    outputs: np.ndarray
    evidence: np.ndarray
    trials: list[TrialDecision]
    replaced: dict[str, float] = field(default_factory=dict)
    n_paused: int = 0


def decode_recording(model: Model, recording: Recording, control: Control | None = None) -> Decoded:
    return decode_recordings(model, [recording], control)[0][0]


def decode_recordings(
    model: Model, recordings: Sequence[Recording], control: Control | None = None
) -> tuple[list[Decoded], Model]:
    """Each recording decoded, and the model as it ended. With `adapt` they are one run.

    The recording of a run of this model is decoded with the changes that were made to that run.
    """
    layouts = [_columns_for(model, recording) for recording in recordings]
    control = control or Control()
    for warning in control.warnings(model.classes):
        logger.warning(warning)
    adapting = control.adapt
    decoder: Decoder | None = None
    decoded, first, n_learned = [], 0, 0
    for recording, columns in zip(recordings, layouts, strict=True):
        if not (adapting and decoder and decoder.rates == Rates.of(model, recording.sfreq)):
            if adapting and decoder:  # a decoder has one rate, so another goes on from its model
                model, n_learned = decoder.adapted(), n_learned + decoder.n_learned
            decoder, first = Decoder(model, control, sfreq=recording.sfreq), 0
        if decoder.resampler:
            logger.warning("%s is %s.", recording.name, decoder.resampler)
        if adapting:
            decoder.change(control)  # undoes the changes of the recording before
            _teach(decoder, recording, first)
        decoded.append(_decode(decoder, recording, columns, first, adapting))
        first += recording.n_samples
    if adapting and decoder:
        model = decoder.adapted()
        if not n_learned + decoder.n_learned:
            lacking = "cued trial" if model.classes else "target"
            logger.warning("--adapt found no %s with a valid signal to learn from.", lacking)
    if exchanged := decoder.exchanged if adapting and decoder else _exchanged(model, decoded):
        logger.warning(exchange_warning(*exchanged))
    return decoded, model


def _exchanged(model: Model, decoded: Sequence[Decoded]) -> tuple[str, str] | None:
    if not (trials := [trial for each in decoded for trial in each.trials if trial.decision >= 0]):
        return None
    scores = np.array([np.nanmean(trial.evidence, axis=0) for trial in trials])
    truths = [model.classes.index(trial.truth) for trial in trials]
    return Agreement.of(scores, truths).exchange.evident(model.classes)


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
    decider = TrialDecider(decoder.model, decoder.rates)
    for event in recording.events:
        decider.cue(first + event.sample, event.label)
    outputs = [decoder.process(recording.data[:0, columns])]
    samples, evidence, trials = [decoder.samples], [decoder.evidence], []
    n_paused = 0
    conditions: Counter[Condition] = Counter()
    step = max(1, round(_LOOK_SECONDS * recording.sfreq)) if decoder.model.electrodes else _CHUNK
    changes = deque(recorded_changes(recording, decoder.model))
    if changes:
        logger.warning(
            "%s is decoded with the %d changes that were made to its run, such as pauses; "
            "--ignore-changes leaves them out.",
            recording.name,
            len(changes),
        )
    for start, stop in recording.stretches:
        decoder.reset()
        cuts = {*range(start, stop, step), stop, *(at for at, _ in changes if start < at < stop)}
        for position, end in pairwise(sorted(cuts)):
            while changes and changes[0][0] <= position:
                _apply(changes.popleft()[1], decoder, adapting)
            outputs.append(decoder.process(recording.data[position:end].take(columns, axis=1)))
            samples.append(decoder.samples - first)
            evidence.append(decoder.evidence)
            n_paused += len(outputs[-1]) * decoder.paused
            decider.add(decoder.model_samples, evidence[-1])
            trials += decider.decide(first + end)
            conditions[decoder.condition] += end - position
        if recording.stored_trials:  # one that is too short must not borrow from the next
            trials += decider.cut_off(first + stop)
    trials = [_counted_from(first, trial) for trial in trials]
    replaced = _report(conditions, recording, adapting)
    return Decoded(
        np.concatenate(samples), np.vstack(outputs), np.vstack(evidence), trials, replaced, n_paused
    )


def _apply(change: Change, decoder: Decoder, adapting: bool) -> None:
    control, paused = change.applied(decoder.control, decoder.paused)
    try:
        if control.self_paced:
            rest_model_for(decoder.model, control)
    except InputError as error:
        raise InputError(
            "A change that was made to the recorded run does not go with these options; give the "
            f"run's own, or --ignore-changes. {error}"
        ) from error
    decoder.change(replace(control, adapt=control.adapt and adapting), paused=paused)


def _counted_from(first: int, trial: TrialDecision) -> TrialDecision:
    samples = np.maximum(trial.samples - first, -1)
    return replace(trial, cue=trial.cue - first, sample=trial.sample - first, samples=samples)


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
    check_rate(model, recording.sfreq, recording.name)
    columns = find_columns(model.channels, recording.channels, recording.name)
    if model.electrodes:  # the decoder itself then tells a wrong unit
        return columns
    stride = max(round(recording.sfreq / model.sfreq), 1)
    start = recording.data[: _CHUNK * stride : stride, columns]
    if message := wrong_unit(size_ratio(start, np.array(model.amplitudes))):
        logger.warning("%s: %s", recording.name, message)
    return columns
