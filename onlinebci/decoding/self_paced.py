"""Control without cues: a hidden Markov model of rest and each command, read with hysteresis.

Rest has a linear readout of its own. Its evidence for intent is discounted when a window is unlike
any seen during intent, as with an artifact, and its slow drift is followed. The filter gathers that
evidence and the class probabilities over time. A command starts when the odds of intent pass a
threshold and one class holds most of that intent. It ends when rest is the likelier again.
"""

import logging

import numpy as np

from onlinebci.compiled import specialised
from onlinebci.decoding.control import Control, pace
from onlinebci.decoding.self_paced_kernels import Detector, IntentReadout, decide, hold
from onlinebci.errors import InputError, UsageError
from onlinebci.model.model import Model
from onlinebci.model.rest import RestModel

logger = logging.getLogger(__name__)

_STATE_SECONDS = 3.0  # tuned on eegmmidb: how long a rest or a command is expected to last
_LOOKS_A_WINDOW = 2.0  # tuned on eegmmidb: independent outputs in one window's length
_MOST_EVIDENCE = 20.0  # tuned by eye: log-odds a second, so that a pop cannot start a command
_LEVEL_SECONDS = 40.0  # tuned on eegmmidb: how slowly the evidence's drift is followed
_GLIDE_SECONDS = 0.15  # derived: a resumed trajectory closes 95 % of its gap in half a second

# `level` is how far the evidence has drifted since calibration, and `command` is -1 at rest.
FILTER = np.dtype(
    [(name, np.float64) for name in ("threshold", "separation", "switch", "gain", "limit")]
    + [(name, np.float64) for name in ("level_pace", "glide", "level")]
    + [(name, np.int64) for name in ("command", "placed")]
)


def new_filter(threshold: float, separation: float, hop: float, window: float) -> np.ndarray:
    """A fresh `FILTER` record, in an array of one. `hop` and `window` are seconds."""
    gain = min(_LOOKS_A_WINDOW * hop / window, 1.0)
    filtering = pace(_STATE_SECONDS / 2, hop) / 2, gain  # the chance of a switch stays below 1/2
    paces = pace(_LEVEL_SECONDS, hop), pace(_GLIDE_SECONDS, hop)
    return np.array(
        [(threshold, separation, *filtering, _MOST_EVIDENCE * hop, *paces, 0, -1, 0)], FILTER
    )


def rest_model_for(model: Model, control: Control) -> RestModel:
    """Refuses a model, or other options, with which `control.self_paced` cannot work."""
    if not model.rest:
        reason = model.provenance.get("no_rest", "This one has not; calibrate again.")
        raise InputError(f"--self-paced needs a model that has seen rest. {reason}")
    if model.classes and (control.threshold or control.dwell):
        raise UsageError(
            "--self-paced makes the decision in place of --threshold and --dwell; leave those "
            "out, and set --false-per-minute."
        )
    return model.rest


def warn_of_shortfall(model: Model, control: Control) -> None:
    if shortfall := rest_model_for(model, control).shortfall(control.false_per_minute):
        logger.warning(shortfall)


class IdleStateDetector:
    """Rewrites the decoder's outputs `out`, given its feature `rows` and their `scores`."""

    def __init__(
        self, model: Model, control: Control, rows: np.ndarray, scores: np.ndarray, out: np.ndarray
    ) -> None:
        rest = self._rest = rest_model_for(model, control)
        seconds = model.hop_samples / model.sfreq, model.window_samples / model.sfreq
        threshold = rest.threshold(control.false_per_minute)
        self._filter = new_filter(threshold, rest.separation, *seconds)
        self._beliefs = np.zeros(len(rest.commands))
        arrays = rest.weights, rest.center, rest.gains
        readout = IntentReadout(*arrays, rest.bias, rest.familiar, rest.doubt)
        detector = Detector(readout, self._filter, self._beliefs, rest.commands)
        self._state: tuple = rows, scores, out, detector
        if model.targets:
            self._state = rows, out, detector, *np.zeros((2, len(model.targets)))
        self._step = specialised(decide if model.classes else hold, 0, *self._state)
        self._warming_up = True

    def step(self, n_rows: int) -> None:
        self._step(n_rows, *self._state)

    def allow(self, false_per_minute: float) -> None:
        self._filter["threshold"] = self._rest.threshold(false_per_minute)

    def reset(self) -> None:
        """End any command."""
        if self._warming_up:  # what came before a decoder's first reset was no signal
            self._filter["level"] = self._filter["placed"] = self._warming_up = False
        self._filter["command"], self._beliefs[:] = -1, 0.0
