"""The dynamics stage of a trajectory."""

import numpy as np

from onlinebci.model.dynamics import Dynamics


class Tracker:
    """Filters the readout's `scores` (rows, targets) in place."""

    def __init__(self, dynamics: Dynamics, scores: np.ndarray) -> None: ...

    def step(self, n_rows: int) -> None: ...

    def reset(self) -> None: ...
