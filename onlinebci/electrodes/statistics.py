"""What a model remembers of its channels in calibration."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays


@dataclass(frozen=True, eq=False, repr=False)
class ChannelStatistics(FrozenArrays):
    """The channels are the model's, in its order.

    Attributes:
        covariance: In microvolts squared.
    """

    AXES: ClassVar = {"covariance": ("channels", "channels")}

    covariance: np.ndarray
