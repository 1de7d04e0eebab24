"""Control without cues: a hidden Markov model of rest and each command, read with hysteresis."""

import logging

import numpy as np

from onlinebci.compiled import specialised
from onlinebci.decoding.control import Control, pace
from onlinebci.decoding.self_paced_kernels import decide, hold
from onlinebci.errors import InputError
from onlinebci.model.model import Model

logger = logging.getLogger(__name__)

_STATE_SECONDS = 3.0  # how long a rest or a command is expected to last
_LOOKS_A_WINDOW = 2.0  # overlapping windows repeat their evidence; a window's length holds so many
_MOST_EVIDENCE = 20.0  # log-odds a second, so that a click or a pop cannot start a command
_LEVEL_SECONDS = 40.0
_GLIDE_SECONDS = 0.15

# `level` is how far the evidence has drifted since calibration, and `command` is -1 at rest.
PACING = np.dtype(
    [(name, np.float64) for name in ("threshold", "separation", "switch", "gain", "limit")]
    + [(name, np.float64) for name in ("level_pace", "glide", "level")]
    + [(name, np.int64) for name in ("command", "placed")]
)


def pacing(threshold: float, separation: float, hop: float, window: float) -> np.ndarray:
    """A fresh `PACING` record, in an array of one. `hop` and `window` are seconds."""
    gain = min(_LOOKS_A_WINDOW * hop / window, 1.0)
    filtering = pace(_STATE_SECONDS / 2, hop) / 2, gain  # the chance of a switch stays below 1/2
    paces = pace(_LEVEL_SECONDS, hop), pace(_GLIDE_SECONDS, hop)
    return np.array(
        [(threshold, separation, *filtering, _MOST_EVIDENCE * hop, *paces, 0, -1, 0)], PACING
    )


class IdleStateDetector:
    """Rewrites the decoder's outputs `out`, given its feature `rows` and their `scores`."""

    def __init__(
        self, model: Model, control: Control, rows: np.ndarray, scores: np.ndarray, out: np.ndarray
    ) -> None:
        if not (rest := model.rest):
            reason = model.provenance.get("no_rest", "This one has not; calibrate again.")
            raise InputError(f"--self-paced needs a model that has seen rest. {reason}")
        if model.classes and (control.threshold or control.dwell):
            raise InputError(
                "--self-paced makes the decision in place of --threshold and --dwell; leave those "
                "out, and set --false-per-minute."
            )
        if shortfall := rest.shortfall(control.false_per_minute):
            logger.warning(shortfall)
        seconds = model.hop_samples / model.sfreq, model.window_samples / model.sfreq
        self._pacing = pacing(rest.threshold(control.false_per_minute), rest.separation, *seconds)
        self._beliefs = np.zeros(len(rest.commands))
        readout = np.array([rest.weights, rest.center, rest.gains])
        terms = np.array([rest.bias, rest.familiar, rest.doubt])
        # For a trajectory: where it is shown, its gap to the decoded place, and no class evidence.
        last = scores if model.classes else np.zeros((3, len(model.targets)))
        self._state = rows, readout, terms, self._pacing, self._beliefs, rest.commands, out, last
        self._step = specialised(decide if model.classes else hold, 0, *self._state)
        self._warming_up = True

    def step(self, n_rows: int) -> None:
        self._step(n_rows, *self._state)

    def reset(self) -> None:
        """End any command."""
        if self._warming_up:  # what came before a decoder's first reset was no signal
            self._pacing["level"] = self._pacing["placed"] = self._warming_up = False
        self._pacing["command"], self._beliefs[:] = -1, 0.0
