"""What a model remembers of its channels in calibration."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from onlinebci.frozen_arrays import FrozenArrays

N_NEIGHBOURS = 10  # tuned by eye: at most; a saved model fixes it
SPAN = 32  # tuned by eye: decimated samples in a measurement, about a quarter of a second
MANY_CHANNELS = 8  # tuned by eye: from here on, their mean and their median are to be relied on
LEAST_COMMON = 0.02  # tuned on simulated faults: any less is an average reference
_LOWEST_RATE = 120.0  # derived: Hz; leaves the band and the mains below Nyquist
_RIDGE = 0.01  # tuned on simulated faults: of a neighbour's variance


def decimation(sfreq: float) -> int:
    """Input samples to each one that the powers are measured on."""
    return max(1, int(sfreq // _LOWEST_RATE))


def surrogate_leak(sfreq: float) -> float:
    """What a made-up residual keeps of its level at each step: it has nothing slower than 2 Hz."""
    return float(np.exp(-2 * np.pi * 2 / sfreq))


class Powers(NamedTuple):
    """The rows of `ChannelStatistics.usual`. A residual is what neighbours fail to predict."""

    band: np.ndarray
    spread: np.ndarray  # the band, less the channels' mean if they are many
    band_residual: np.ndarray
    steps: np.ndarray  # from sample to sample, so at all frequencies
    step_residual: np.ndarray


@dataclass(frozen=True, eq=False, repr=False)
class ChannelStatistics(FrozenArrays):
    """The channels are the model's, in its order. Powers are in microvolts squared.

    Attributes:
        covariance: In the band, which is about 4-36 Hz.
        sections: The filter that gives the band, at the decimated rate, as SciPy lays it out.
        neighbours: The channels that each is predicted from.
        usual: Each channel's typical `Powers`.
        tolerance: From 1: how much a channel's limits are raised for its bursts in calibration,
            such as blinks. The first row is for the band, and the second for steps.
        texture: The autocorrelation of each channel's step residual.
        partners: The channels that each is most and least like.
        pattern: Its correlation with each of them, beyond what unrelated channels would have.
        reliance: How far replacing a channel moves the scores, as a share of their variance.
        common: The typical power of the channels' mean, over their median spread.
        least_agreement: The share of `pattern` below which a signal is not the calibrated one;
            0 where the channels are too unrelated to tell.
        feels_reference: Whether the scores change with the reference.
        pooled: Whether these describe many people, so that any one of them differs more.
    """

    AXES: ClassVar = {
        "covariance": ("channels", "channels"),
        "sections": ("sections", "coefficients"),
        "neighbours": ("channels", "neighbours"),
        "usual": ("powers", "channels"),
        "tolerance": ("residuals", "channels"),
        "texture": ("channels", "lags"),
        "partners": ("channels", "partners"),
        "pattern": ("channels", "partners"),
        "reliance": ("channels",),
    }
    WHOLE: ClassVar = ("neighbours", "partners", "feels_reference", "pooled")

    covariance: np.ndarray
    sections: np.ndarray
    neighbours: np.ndarray
    usual: np.ndarray
    tolerance: np.ndarray
    texture: np.ndarray
    partners: np.ndarray
    pattern: np.ndarray
    reliance: np.ndarray
    common: float
    least_agreement: float
    feels_reference: bool = False
    pooled: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        n_channels = len(self.covariance)
        lengths = [self.length(axis) for axis in ("coefficients", "powers", "residuals")]
        if lengths != [6, len(Powers._fields), 2] or not n_channels or self.length("lags") < 2:
            raise ValueError("the channels' statistics have the wrong shape")
        if self.length("neighbours") > N_NEIGHBOURS:
            raise ValueError(f"a channel has more than {N_NEIGHBOURS} neighbours")
        links = np.hstack([self.neighbours, self.partners])
        others = links != np.arange(n_channels)[:, np.newaxis]
        if not np.all(others & (links >= 0) & (links < n_channels)):
            raise ValueError("a channel's neighbour is not another of the channels")
        positive = self.covariance.diagonal(), self.usual, self.tolerance, self.common
        if any(np.min(values) <= 0 for values in positive) or self.reliance.min() < 0:
            raise ValueError("the channels' statistics hold a power that is not positive")
        if np.linalg.eigvalsh(self._lagged()).min() <= 0:
            raise ValueError("a channel's texture is not an autocorrelation")

    @property
    def usual_powers(self) -> Powers:
        return Powers(*self.usual)

    def _lagged(self) -> np.ndarray:
        lags = np.arange(self.length("lags"))
        return self.texture[:, np.abs(lags - lags[:, np.newaxis])]

    def autoregression(self) -> np.ndarray:
        """(channels, lags): the size of the innovation, then the coefficients, of `texture`."""
        ahead = self.texture[:, 1:]
        weights = np.linalg.solve(self._lagged()[:, 1:, 1:], ahead[..., np.newaxis])[..., 0]
        innovation = np.maximum(self.texture[:, 0] - (weights * ahead).sum(axis=1), 0)
        return np.column_stack([np.sqrt(innovation), weights])


def local_covariances(covariance: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    """(channels, k + 1, k + 1): the covariance of each channel's k neighbours, and then itself.

    Among many channels, a large signal common to all is added. The weights that predict a channel
    then sum to 1, so that its residual is the same under any reference.
    """
    members = np.column_stack([neighbours, np.arange(len(covariance))])
    local = covariance[members[:, :, np.newaxis], members[:, np.newaxis]]
    variance, common = covariance.diagonal(), 0.0
    if len(covariance) >= MANY_CHANNELS:
        variance = np.maximum(
            variance - 2 * covariance.mean(0) + covariance.mean(), 1e-4 * variance
        )
        common = 1e3 * covariance.diagonal()[members].max(axis=1)[:, np.newaxis, np.newaxis]
    return local + common + _RIDGE * variance[members][..., np.newaxis] * np.eye(members.shape[1])


def prediction_weights(local: np.ndarray) -> np.ndarray:
    """(channels, k): what predicts each channel from all of its neighbours."""
    return np.linalg.solve(local[:, :-1, :-1], local[:, :-1, -1:])[..., 0]
