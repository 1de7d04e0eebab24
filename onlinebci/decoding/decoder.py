"""The decoder: chunks in, outputs out, with no I/O, clock or thread."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from onlinebci.compiled import specialised
from onlinebci.decoding.control import (
    Control,
    OutputState,
    classify,
    pace,
    recenter,
    smooth_trajectory,
)
from onlinebci.decoding.gru import Gru, settled_scores
from onlinebci.decoding.kalman import KalmanFilter
from onlinebci.decoding.learning import TargetLearner, TrialLearner, learner_for, shifted
from onlinebci.decoding.resampling import Rates, Resampler
from onlinebci.decoding.self_paced import IdleStateDetector, warn_of_shortfall
from onlinebci.decoding.snippets import Snippets
from onlinebci.decoding.tangent import tangent_space_of
from onlinebci.electrodes.condition import Condition
from onlinebci.electrodes.guard import Checks
from onlinebci.errors import InputError
from onlinebci.features.extractor import Extractor
from onlinebci.labels import class_of
from onlinebci.model.model import Model


class Decoder:
    """Runs a model on a stream of chunks. However the stream is cut, the outputs are the same.

    Making one loads and exercises every kernel, so the first chunk is as quick as the rest.

    Args:
        control: Smoothing, thresholds and the like.
        columns: Where each of the model's channels is in a chunk. By default a chunk has just
            those channels, in order.
        scale: What to multiply each of the model's channels by to get microvolts.
        sfreq: The chunks' rate in Hz, if it is not the model's. They are then resampled, but
            samples are still counted as they are given.

    Attributes:
        control, paused: As `change` last set them.
    """

    def __init__(
        self,
        model: Model,
        control: Control | None = None,
        *,
        columns: ArrayLike | None = None,
        scale: ArrayLike | None = None,
        sfreq: float | None = None,
    ) -> None:
        self.model = model
        self.control = control = control or Control()
        self.paused = False
        hop_seconds = model.hop_samples / model.sfreq
        self.resampler = None if sfreq is None else Resampler.if_needed(model, sfreq, columns)
        self.rates = self.resampler.rates if self.resampler else Rates()
        self._extractor = Extractor(
            model.features,
            model.channels,
            model.window_samples,
            model.hop_samples,
            columns=None if self.resampler else columns,
            scale=scale,
            checks=_checks(model, control),
        )
        rows = self._rows = self._extractor.rows
        self._learner = learner_for(model) if control.adapt else None
        self._snippets = Snippets(model, columns, scale, sfreq) if control.adapt else None
        self._tangent_space = tangent_space_of(model, control.adapt)
        self._scores = np.zeros((len(rows), model.readout.n_scores))
        self._out = np.zeros((len(rows), len(model.outputs)), np.float32)
        self._centers = np.array(model.centers)
        self._drift = np.zeros(len(model.features))
        self._drift_rate = pace(control.recenter, hop_seconds) if control.recenter else 0.0
        self._gru = Gru(model.recurrent, rows) if model.recurrent else None
        self._read = self._gru.rows if self._gru else rows
        self._score = (self._learner or model).readout.bind(self._read, self._scores)
        self._kalman = KalmanFilter(model.dynamics, self._scores) if model.dynamics else None
        smoothed, record = np.zeros(model.readout.n_scores), control.record(hop_seconds)
        self._state = OutputState(rows, self._scores, self._out, smoothed, record)
        self._respond = specialised(
            classify if model.classes else smooth_trajectory, 0, self._state
        )
        self._idle_detector = None
        if control.self_paced:
            warn_of_shortfall(model, control)
            self._idle_detector = IdleStateDetector(model, control, rows, self._scores, self._out)
        self._held: list[float] = []  # what a pause puts before `valid`
        self._latest = self._extractor.samples, self._scores
        self._n_latest = self._n_taken = self._n_decided = 0
        self._warm_up()

    def _warm_up(self) -> None:
        self._extractor.warm_up()
        self._decide(1)
        self.reset()
        self._drift[:] = 0.0
        if self._tangent_space:
            self._tangent_space.restart()
        self._state.smoothed[:] = settled_scores(self.model, self._centers)
        self._out[0, : len(self._state.smoothed)] = self._state.smoothed  # for a pause to hold

    def process(self, chunk: ArrayLike, skip: int = 0) -> np.ndarray:
        """Take a chunk (samples, channels) in microvolts, and return the outputs now due.

        The result is float32 (outputs, `model.outputs`), and often has no rows. To catch up, give
        `skip`: outputs due within that many of the chunk's first samples are not computed.
        """
        extractor, given = self._extractor, chunk
        if resampler := self.resampler:
            skip, chunk = resampler.yield_of(skip), resampler.process(chunk)
        pieces = extractor.pieces(chunk, skip)
        if self._learner:  # the readout may change between any two outputs
            hop = self.model.hop_samples
            pieces = [piece[at : at + hop] for piece in pieces for at in range(0, len(piece), hop)]
            self._n_taken += sum(map(len, pieces))
        if self._snippets:
            self._snippets.add(np.asarray(given))
        if len(pieces) == 1:
            self._latest = extractor.samples, self._scores
            self._n_latest = extractor.take(pieces[0])
            return self._answer(self._n_latest)
        outputs, samples, scores = [self._out[:0]], [extractor.samples[:0]], [self._scores[:0]]
        for piece in pieces:
            n_rows = extractor.take(piece)
            outputs.append(self._answer(n_rows))
            samples.append(extractor.samples[:n_rows].copy())
            scores.append(self._scores[:n_rows].copy())
        self._latest = np.concatenate(samples), np.concatenate(scores)
        self._n_latest = len(self._latest[0])
        return np.concatenate(outputs)

    def _answer(self, n_rows: int) -> np.ndarray:
        if n_rows and self._learner and self.control.adapt:
            self._learner.settle()
            self._decide(n_rows)
            self._learner.note(int(self._extractor.samples[0]), self._read[0], self._scores[0])
        elif n_rows:
            self._decide(n_rows)
        return self._out[:n_rows].copy()

    def _decide(self, n_rows: int) -> None:
        if self._tangent_space:
            self._tangent_space.map(self._rows, n_rows)
        if self._drift_rate:
            recenter(self._rows, n_rows, self._centers, self._drift, self._drift_rate)
        if self._gru:
            self._gru.step(n_rows)
        self._score(n_rows)
        if self._kalman:
            self._kalman.step(n_rows)
        self._respond(n_rows, self._state)
        if self._idle_detector:
            self._idle_detector.step(n_rows)
        if self.paused:
            self._out[:n_rows, -1 - len(self._held) :] = *self._held, 0
        self._n_decided = n_rows

    def change(self, control: Control, *, paused: bool = False) -> bool:
        """Go on with other options, from the next sample. Returns whether that is a fresh start.

        It is one if `reject` or `repair` changes. `adapt` comes on only in a decoder made with it.
        While `paused`, outputs are marked invalid: the decision is -1 and a trajectory holds
        still, but the probabilities and `evidence` go on.
        """
        model, before = self.model, self.control
        if control.adapt and not self._learner:
            raise InputError("This decoder cannot learn; make it with Control(adapt=True).")
        self._change_self_paced(control)
        if self._learner and control.adapt != before.adapt:
            self._learner.interrupt(self._n_taken)
            if self._tangent_space and model.alignment and not model.alignment.follows:
                self._tangent_space.follow(control.adapt)
        hop_seconds = model.hop_samples / model.sfreq
        settings = ["rate", "threshold", "dwell"]
        self._state.record[settings] = control.record(hop_seconds)[settings]
        self._drift_rate = pace(control.recenter, hop_seconds) if control.recenter else 0.0
        if not control.recenter:
            self._drift[:] = 0.0
        if paused and not self.paused:
            self._held = [-1] if model.classes else self._out[self._n_decided - 1, :-1].tolist()
        self.control, self.paused = control, paused
        if starts_afresh := (control.reject, control.repair) != (before.reject, before.repair):
            self._extractor.use_checks(_checks(model, control))
            self.reset()
        return starts_afresh

    def _change_self_paced(self, control: Control) -> None:
        if not control.self_paced:
            self._idle_detector = None
        elif self._idle_detector:
            self._idle_detector.allow(control.false_per_minute)
        else:
            buffers = self._rows, self._scores, self._out
            self._idle_detector = IdleStateDetector(self.model, control, *buffers)
            self._idle_detector.reset()

    def settle(self) -> None:
        """Do now the aligning and learning that the next output would otherwise wait for."""
        if self._tangent_space:
            self._tangent_space.settle()
        if self._learner:
            self._learner.settle()

    def reset(self) -> None:
        """Make a fresh start, as after a gap. What it has aligned to or learned is kept."""
        self._extractor.reset()
        if self.resampler:
            self.resampler.reset()
        self._state.record["primed"] = self._state.record["streak"] = 0
        if self._gru:
            self._gru.reset()
        if self._kalman:
            self._kalman.reset()
        if self._idle_detector:
            self._idle_detector.reset()
        if self._learner:
            self._learner.note_break(self._n_taken)

    def cue(self, sample: int, label: str) -> None:
        """With `Control.adapt`, learn from the trial that `label` cues at `sample`, once it ends.

        Samples are counted from the first ever given. Other labels are ignored.
        """
        if isinstance(self._learner, TrialLearner) and (name := class_of(label, self.model.cues)):
            self._learner.cue(self.rates.count(sample), name)

    def cancel(self, sample: int) -> None:
        """Take back the `cue` at `sample`, unless its trial has ended and been learned."""
        if isinstance(self._learner, TrialLearner):
            self._learner.cancel(self.rates.count(sample))

    def teach(self, sample: int, targets: ArrayLike) -> None:
        """With `Control.adapt`, learn from `targets` (samples, targets), which begin at `sample`.

        Give them in order, at most a second after their signal. Only those at an output's newest
        sample are used, and NaN is left out.
        """
        if isinstance(self._learner, TargetLearner):
            values = np.array(targets, np.float64, ndmin=2)
            if values.shape[1:] != (len(self.model.targets),):
                raise InputError(
                    f"Expected targets of shape (samples, {len(self.model.targets)}), got "
                    f"{values.shape}; give a column for each of the model's targets."
                )
            if (rates := self.rates).differ:
                made = np.arange(rates.count(sample), rates.count(sample + len(values)))
                sample, values = rates.count(sample), values[rates.newest(made) - sample]
            self._learner.teach(sample, values)

    def adapted(self) -> Model:
        """With `Control.adapt`, a model that starts from all that was learned. Call it last."""
        if not self._learner:
            raise InputError("This decoder does not learn; make it with Control(adapt=True).")
        model, drift = self._learner.finish(self._n_taken), self._drift
        if space := self._tangent_space:
            model, drift = replace(model, alignment=space.alignment), drift + space.drift
        learned = {"adapted": model.provenance.get("adapted", 0) + self.n_learned}
        if self._snippets and self.n_learned:
            learned["snippets"] = list(self._snippets.kept)
        return replace(shifted(model, drift), provenance={**model.provenance, **learned})

    @property
    def n_learned(self) -> int:
        """How many trials, or outputs of a trajectory, `Control.adapt` has learned from."""
        return self._learner.n_learned if self._learner else 0

    @property
    def exchanged(self) -> tuple[str, str] | None:
        """With `Control.adapt`, two classes that cued trials show to be the other way round."""
        return self._learner.exchanged if isinstance(self._learner, TrialLearner) else None

    @property
    def samples(self) -> np.ndarray:
        """For each output just returned, the index of its newest sample among all ever given."""
        return self.rates.newest(self.model_samples) if self.resampler else self.model_samples

    @property
    def model_samples(self) -> np.ndarray:
        """As `samples`, but counted at the model's rate."""
        return self._latest[0][: self._n_latest].copy()

    @property
    def evidence(self) -> np.ndarray:
        """For each class output just returned, unsmoothed log-probabilities; NaN if invalid."""
        return self._latest[1][: self._n_latest].copy()

    @property
    def due_in(self) -> int:
        """Samples until the next output."""
        due_in = self._extractor.due_in
        return self.resampler.needed_for(due_in) if self.resampler else due_in

    @property
    def n_skipped(self) -> int:
        """Outputs that `skip` has passed over."""
        return self._extractor.n_skipped

    @property
    def condition(self) -> Condition:
        """Which electrodes are being replaced, and what is amiss with the signal as a whole."""
        return self._extractor.condition

    @property
    def fault(self) -> tuple[str, str] | None:
        """What spoils the current window, if anything: a kind and the name of a channel.

        The kinds are those of `Problem`, such as "missing", "flat", "noisy" or "cap_off". The
        channel is "" if the signal as a whole is wrong.
        """
        return self._extractor.fault


def _checks(model: Model, control: Control) -> Checks:
    return Checks(
        model.electrodes,
        repair=control.repair,
        max_excursion=control.reject,
        max_level=model.max_level,
        spectra=model.spectra,
    )
