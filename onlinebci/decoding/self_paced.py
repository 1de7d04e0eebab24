"""Control without cues."""

import numpy as np

from onlinebci.decoding.control import Control
from onlinebci.errors import InputError
from onlinebci.model.model import Model


class Pacer:
    """Rewrites the decoder's outputs `out`, given its feature `rows` and their `scores`."""

    def __init__(
        self, model: Model, control: Control, rows: np.ndarray, scores: np.ndarray, out: np.ndarray
    ) -> None:
        raise InputError("--self-paced needs a model that has seen rest; calibrate again.")

    def step(self, n_rows: int) -> None: ...

    def reset(self) -> None: ...
