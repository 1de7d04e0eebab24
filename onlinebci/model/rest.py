"""What tells rest from intent."""

from dataclasses import dataclass
from math import inf, log
from typing import ClassVar

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays

FEWEST_HITS = 0.5  # tuned by eye: of the trials
MOST_WRONG = 1 / 3  # tuned by eye: of the hits


@dataclass(frozen=True, eq=False, repr=False)
class RestModel(FrozenArrays):
    """A readout of intent against rest, and what each threshold gave on held-out data.

    Attributes:
        weights, bias: Give the log-likelihood ratio of intent to rest, from a row of features.
        center, gains: A row's distance from intent is the log mean square of
            (row - center) * gains.
        familiar, doubt: Each unit of distance past `familiar` takes `doubt` off the ratio, since a
            linear readout can mistake closed eyes or an artifact for intent.
        separation: How many standard deviations part that ratio's means in the two states.
        commands: For each class, 1 if it is a command and 0 if it is a name for rest. For a
            trajectory only the first is 1, and stands for moving.
        thresholds: Ascending log-odds of intent at which a command may start.
        false_rates: The false commands a minute of rest at each, as a smooth and falling curve.
        hit_rates, wrong_rates: The shares of the trials at each.
    """

    AXES: ClassVar = {
        **dict.fromkeys(("weights", "center", "gains"), ("features",)),
        "commands": ("classes",),
        **dict.fromkeys(("thresholds", "false_rates", "hit_rates", "wrong_rates"), ("curve",)),
    }
    WHOLE: ClassVar = ("commands",)

    weights: np.ndarray
    bias: float
    center: np.ndarray
    gains: np.ndarray
    familiar: float
    doubt: float
    separation: float
    commands: np.ndarray
    thresholds: np.ndarray
    false_rates: np.ndarray
    hit_rates: np.ndarray
    wrong_rates: np.ndarray

    def __post_init__(self) -> None:
        super().__post_init__()
        falling = (np.diff(self.false_rates) < 0).all() and (self.false_rates > 0).all()
        if not (len(self.thresholds) > 1 and (np.diff(self.thresholds) > 0).all() and falling):
            raise ValueError("the false commands do not fall as the threshold rises")
        if not (self.commands.any() and np.isin(self.commands, (0, 1)).all()):
            raise ValueError("no class is a command")

    def check(self, n_features: int, n_scores: int) -> None:
        """Raises ValueError unless it is for a model of this size."""
        if len(self.weights) != n_features or len(self.commands) != n_scores:
            raise ValueError("the readout of rest does not fit the features or the classes")

    def threshold(self, false_per_minute: float) -> float:
        return threshold_for(false_per_minute, self.thresholds, self.false_rates)

    def shortfall(self, false_per_minute: float) -> str | None:
        """A warning, if held-out data showed too little control at this rate."""
        threshold = self.threshold(false_per_minute)
        hit, wrong = (
            np.interp(threshold, self.thresholds, rates, right=0.0)
            for rates in (self.hit_rates, self.wrong_rates)
        )
        if hit >= FEWEST_HITS and wrong <= MOST_WRONG * hit:
            return None
        reason = "too many held-out commands were wrong. Record more trials"
        if hit < FEWEST_HITS:
            reason = "too many held-out attempts were missed. Raise the rate, or record more"
        return (
            f"This signal cannot give self-paced control at --false-per-minute "
            f"{false_per_minute:g}: {reason}."
        )


def threshold_for(false_per_minute: float, thresholds: np.ndarray, rates: np.ndarray) -> float:
    """Where a falling curve of `rates` meets this one. Past its end, its last slope goes on."""
    if false_per_minute <= 0:
        return inf
    wanted, rarities = -log(false_per_minute), -np.log(rates)
    slope = (thresholds[-1] - thresholds[-2]) / (rarities[-1] - rarities[-2])
    return float(np.interp(wanted, rarities, thresholds) + slope * max(wanted - rarities[-1], 0))
