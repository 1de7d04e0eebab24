"""Gated recurrent units, whose states the readout weighs beside the features."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays


@dataclass(frozen=True, eq=False, repr=False)
class Recurrent(FrozenArrays):
    """Independent GRUs with the same inputs. Each computes what PyTorch's `nn.GRU` does.

    Their states start at 0, and follow the features in the row that the readout gets.

    Attributes:
        inputs: The features that they read, by position.
        center, gains, limit: An input is (feature - center) * gain, clipped to ± `limit`.
        input_weights, state_weights, input_bias, state_bias: The gates are the reset gates, the
            update gates and the new values, in that order.
    """

    AXES: ClassVar = {
        **dict.fromkeys(("inputs", "center", "gains"), ("inputs",)),
        "input_weights": ("networks", "gates", "inputs"),
        "state_weights": ("networks", "gates", "units"),
        **dict.fromkeys(("input_bias", "state_bias"), ("networks", "gates")),
    }
    WHOLE: ClassVar = ("inputs",)

    inputs: np.ndarray
    center: np.ndarray
    gains: np.ndarray
    limit: float
    input_weights: np.ndarray
    state_weights: np.ndarray
    input_bias: np.ndarray
    state_bias: np.ndarray

    @property
    def n_states(self) -> int:
        return self.length("networks") * self.length("units")

    def check(self, n_features: int) -> None:
        """Raises ValueError unless it is for this many features."""
        if not (self.n_states and self.length("gates") == 3 * self.length("units")):
            raise ValueError("the recurrent units do not have three gates each")
        if not ((self.inputs >= 0) & (self.inputs < n_features)).all():
            raise ValueError("the recurrent units read a feature that is not there")
