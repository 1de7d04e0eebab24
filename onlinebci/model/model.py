"""A frozen model: everything that decoding needs, and how it was made."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from onlinebci.electrodes.spectra import ChannelSpectra
from onlinebci.electrodes.statistics import ChannelStatistics
from onlinebci.features.description import Feature
from onlinebci.features.plan import signals_computed
from onlinebci.frozen_arrays import FrozenArrays
from onlinebci.model.alignment import Alignment, covariance_blocks
from onlinebci.model.dynamics import Dynamics
from onlinebci.model.readout import Readout
from onlinebci.model.readout_statistics import ReadoutStatistics
from onlinebci.model.recurrent import Recurrent
from onlinebci.model.rest import RestModel

MAX_WINDOW = 2**22  # samples

# The fields of `Model` that are arrays. Each may be None, as all are in format 1.
PARTS: dict[str, type[FrozenArrays]] = {
    "electrodes": ChannelStatistics,
    "alignment": Alignment,
    "statistics": ReadoutStatistics,
    "rest": RestModel,
    "dynamics": Dynamics,
    "spectra": ChannelSpectra,
    "recurrent": Recurrent,
}


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Made by calibration or `load_model`. Raises ValueError where its parts disagree.

    Attributes:
        channels: The channels that it reads, in the order of a chunk's columns.
        window_samples: How much signal an output describes.
        hop_samples: The spacing of the outputs.
        centers: Each feature's mean in calibration.
        amplitudes: Each channel's `amplitude` in calibration.
        cues: For each class, in order, the marker labels or patterns that cue it.
        targets: What a trajectory model estimates.
        trial: The samples from a cue to the start and stop of its trial.
        trial_gain: Turns a trial's mean log-probabilities into its own calibrated ones.
        exchange_prior: The probability, before any trial of a new session, that two classes are
            the other way round. At 0, learning never exchanges them.
        unit: "uV", or "unknown" where the calibration's recordings declared none.
        max_level: Where features read the signal's absolute level, the size beyond which a sample
            cannot be what calibration saw, and is a fault.
        n_candidates: How many features the selection chose among.
        provenance: The recipe, seed, input digests and scores, as plain JSON values.
        electrodes: What repairs a failed electrode, and tells a wrong signal.
        alignment: The reference against which the features are read.
        statistics: What a linear readout was fitted on, so that it can go on learning.
        rest: What tells rest from intent, for self-paced control.
        dynamics: How a trajectory's outputs depend on the ones before.
        spectra: What tells a new periodic artifact, beside `electrodes`.
        recurrent: Units with a memory of the features, whose states the readout also gets.
    """

    channels: tuple[str, ...]
    window_samples: int
    hop_samples: int
    features: tuple[Feature, ...]
    readout: Readout
    centers: tuple[float, ...]
    amplitudes: tuple[float, ...]
    cues: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    targets: tuple[str, ...] = ()
    trial: tuple[int, int] | None = None
    trial_gain: float = 1.0
    exchange_prior: float = 0.0
    unit: str = "uV"
    max_level: float | None = None
    n_candidates: int = 0
    provenance: Mapping[str, Any] = field(default_factory=dict)
    electrodes: ChannelStatistics | None = None
    alignment: Alignment | None = None
    statistics: ReadoutStatistics | None = None
    rest: RestModel | None = None
    dynamics: Dynamics | None = None
    spectra: ChannelSpectra | None = None
    recurrent: Recurrent | None = None

    def __post_init__(self) -> None:
        if bool(self.cues) == bool(self.targets):
            raise ValueError("a model has either classes or targets")
        if self.readout.n_scores != len(self.cues or self.targets):
            raise ValueError("the readout does not give a score for each class or target")
        n_states = self.recurrent.n_states if self.recurrent else 0
        if not 0 < len(self.features) == self.readout.n_features - n_states == len(self.centers):
            raise ValueError("the readout and the features differ in number")
        if not len(self.channels) == len(set(self.channels)) == len(self.amplitudes):
            raise ValueError("the channels repeat, or differ in number from their amplitudes")
        self._check_parts()
        reach = max(feature.lag + feature.length for feature in self.features)
        if not (
            0 < reach <= self.window_samples <= MAX_WINDOW and 0 < self.hop_samples <= MAX_WINDOW
        ):
            raise ValueError(f"the window or hop is not between a span and {MAX_WINDOW} samples")
        if self.trial and self.trial[1] - self.trial[0] < self.window_samples:
            raise ValueError("the trial is shorter than the window")
        if not self.sfreq > 0:
            raise ValueError("the sampling rate is not positive")

    def _check_parts(self) -> None:
        n_features, n_scores = len(self.features), self.readout.n_scores
        n_read = self.readout.n_features
        for part in filter(None, (self.electrodes, self.spectra)):
            if part.length("channels") != len(self.channels):
                raise ValueError("the channels and their statistics differ in number")
        if self.alignment:
            self.alignment.check(self.features)
        elif covariance_blocks(self.features):
            raise ValueError("its covariances have no alignment")
        if self.statistics and not (
            self.readout.kind == "linear"
            and len(self.statistics.penalty) == n_read == len(self.statistics.mean) - n_scores
        ):
            raise ValueError("the readout and its statistics differ in shape")
        if self.rest:
            self.rest.check(n_features, n_scores)
        if self.dynamics:
            self.dynamics.check(n_scores)
        if self.recurrent:
            self.recurrent.check(n_features)
            if self.cues:
                raise ValueError("only a trajectory can have recurrent units")

    def __repr__(self) -> str:
        return (
            f"<Model of {', '.join(self.classes or self.targets)}: {len(self.features)} features "
            f"on {len(self.channels)} channels at {self.sfreq:g} Hz>"
        )

    @property
    def sfreq(self) -> float:
        """The input's sampling rate in Hz."""
        return self.features[0].sfreq

    @property
    def classes(self) -> tuple[str, ...]:
        return tuple(self.cues)

    @property
    def outputs(self) -> tuple[str, ...]:
        """The columns of `Decoder.process`, which are the channels of the output stream."""
        if self.classes:
            return (*(f"p_{name}" for name in self.classes), "decision", "valid")
        return (*self.targets, "valid")

    @property
    def filter_delay(self) -> float:
        """Group delay in seconds of the slowest chain of filters."""
        signals = signals_computed(self.features)
        return max(sum(stage.delay for stage in signal.filters) for signal in signals)
