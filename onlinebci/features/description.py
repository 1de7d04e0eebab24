"""Features as data: what to compute, with no state and no code."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import isqrt, prod

Band = tuple[float, float]


def band_name(band: Band) -> str:
    """For example "8-12 Hz", or "10 Hz" for a single frequency."""
    return "-".join(dict.fromkeys(f"{edge:.4g}" for edge in band)) + " Hz"


@dataclass(frozen=True)
class Source:
    """A weighted sum of channels, less a `reference` that many sources may share."""

    name: str
    channels: tuple[str, ...]
    weights: tuple[float, ...]
    reference: "Source | None" = None

    def __hash__(self) -> int:
        # Calibration hashes millions, and a reference or a spatial filter has many channels.
        return hash((self.name, self.weights[:2]))

    @classmethod
    def channel(cls, name: str, reference: "Source | None" = None) -> "Source":
        return cls(name, (name,), (1.0,), reference)

    @property
    def inputs(self) -> tuple[str, ...]:
        """Every channel that it reads."""
        return self.channels + (self.reference.inputs if self.reference else ())


@dataclass(frozen=True)
class Filter:
    """A causal filter: second-order `sections` as SciPy lays them out, or else FIR `taps`.

    It keeps every `decimation`th output, from the first. `delay` is its group delay in seconds.
    """

    name: str
    sections: tuple[tuple[float, ...], ...] = field(default=(), hash=False)
    taps: tuple[float, ...] = field(default=(), hash=False)
    decimation: int = 1
    delay: float = 0.0


@dataclass(frozen=True)
class Signal:
    """A source after a chain of filters."""

    source: Source
    filters: tuple[Filter, ...] = ()

    def __hash__(self) -> int:
        source, filters = self.source, self.filters
        return hash((source.name, source.weights[:2], len(filters), filters and filters[-1].name))

    def through(self, *filters: Filter) -> "Signal":
        return Signal(self.source, self.filters + filters)

    @property
    def step(self) -> int:
        """Input samples to one of its own."""
        return prod(stage.decimation for stage in self.filters)

    def stages(self) -> Iterator["Signal"]:
        """Every signal that is computed on the way to this one, in order, ending with itself."""
        if self.source.reference:
            yield from Signal(self.source.reference).stages()
        for count in range(len(self.filters) + 1):
            yield Signal(self.source, self.filters[:count])


@dataclass(frozen=True)
class Feature:
    """One number measured on a span of one or more signals.

    Attributes:
        family: The name of the module that measures it.
        label: What it measures, for people.
        sfreq: The input's sampling rate in Hz.
        length: Of the span, in input samples.
        lag: Input samples from the end of the span to the newest sample.
        params: The family's own numbers.
        part: Which value to take, where one measurement yields several.
        band: The frequencies that it describes, in Hz.
    """

    family: str
    label: str
    signals: tuple[Signal, ...]
    sfreq: float
    length: int
    lag: int = 0
    params: tuple[float, ...] = ()
    part: int = 0
    band: Band | None = None

    def __hash__(self) -> int:
        # A covariance has hundreds of parts, so its many signals are not hashed for each.
        first = self.signals[0]
        return hash((self.family, self.part, self.lag, self.length, first, self.signals[-1].source))

    def with_part(self, part: int) -> "Feature":
        """Another value of the same measurement. It is several times quicker than `replace`."""
        other = object.__new__(Feature)
        vars(other).update(vars(self), part=part)
        return other

    @property
    def name(self) -> str:
        """For example "power C3 8-12 Hz, -1 to 0 s", with times from the newest sample."""
        band = f" {band_name(self.band)}" if self.band else ""
        start, stop = -(self.lag + self.length) / self.sfreq, -self.lag / self.sfreq
        return f"{self.label} {' > '.join(self.sources)}{band}, {start:.5g} to {stop:.5g} s"

    @property
    def sources(self) -> tuple[str, ...]:
        """The names of the channels or spatial filters that it is measured on."""
        signals = self.signals
        if self.family == "covariance":  # its parts are the pairs of an upper triangle, row by row
            from_end = len(signals) * (len(signals) + 1) // 2 - 1 - self.part
            row = (isqrt(8 * from_end + 1) - 1) // 2
            signals = signals[-1 - row], signals[-1 - from_end + row * (row + 1) // 2]
        return tuple(dict.fromkeys(signal.source.name for signal in signals))

    @property
    def inputs(self) -> frozenset[str]:
        """Every channel that it reads."""
        return frozenset(name for signal in self.signals for name in signal.source.inputs)
