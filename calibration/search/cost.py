"""What a subset of features costs live, and holding a search to limits on that."""

import time
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import csr_array

from calibration.recipes.schema import Selection
from onlinebci.decoding.decoder import Decoder
from onlinebci.errors import InputError
from onlinebci.features.description import Feature, Signal
from onlinebci.features.family import load_family
from onlinebci.features.plan import measurement_key, signals_computed
from onlinebci.model.model import Model

# They are constants, so that a seed gives one model on any machine; `time_hop` checks them.
_PER_HOP, _PER_STEP = 4000.0, 40.0  # derived: timed, in ns; a step is a mix, filter or measurement
# derived: timed, in ns on a desktop core
_PER_SAMPLE = {"channel": 1.5, "signal": 1.5, "weight": 0.15, "section": 1.6, "tap": 0.08}
_TIMED_HOPS = 200  # derived: enough for a steady median
_NO_LIMITS = Selection()

FEATURES, CHANNELS, MICROSECONDS = range(3)


class LiveCost:
    """The features, channels and estimated time for a hop of any subset of `genes`.

    A gene is features that are taken together. Work that genes share is counted once.
    """

    def __init__(
        self, genes: Sequence[Sequence[Feature]], hop: int, limits: Selection = _NO_LIMITS
    ) -> None:
        places: dict[object, int] = {}
        prices: dict[int, tuple[float, float, float]] = {}
        self._needs: list[set[int]] = []
        for gene in genes:
            needs = _needs(gene, hop)
            numbered = {
                places.setdefault(item, len(places)): price for item, price in needs.items()
            }
            prices.update(numbered)
            self._needs.append(set(numbered))
        self._prices = np.array(list(prices.values()))
        pairs = np.array([(gene, item) for gene, needs in enumerate(self._needs) for item in needs])
        self._uses = csr_array((np.ones(len(pairs)), pairs.T))
        self._settings = limits
        limited = (limits.max_features, limits.max_channels, limits.budget_us)
        self._limits = np.array([limit or np.inf for limit in limited])

    def __call__(self, masks: np.ndarray) -> np.ndarray:
        """(subsets, genes) -> (subsets, 3), indexed by FEATURES, CHANNELS and MICROSECONDS."""
        return (csr_array(masks) @ self._uses > 0) @ self._prices

    def penalty(self, masks: np.ndarray) -> np.ndarray:
        """The fitness that each subset loses."""
        return self(masks) @ [0.0, self._settings.channel_weight, self._settings.cost_weight]

    def alone(self) -> np.ndarray:
        """(genes, 3): what each gene costs by itself."""
        return self._uses @ self._prices

    def affordable(self) -> np.ndarray:
        """A mask of the genes that are within the limits by themselves."""
        return (self.alone() - self._limits).max(axis=1) <= 0

    def fill(self, preferred: Iterable[int]) -> np.ndarray:
        """A mask of the genes that fit the limits when taken in this order."""
        mask, total = np.zeros(len(self._needs), np.bool_), np.zeros(3)
        paid: set[int] = set()
        for gene in preferred:
            extra = self._prices[list(self._needs[gene] - paid)].sum(axis=0)
            if (total + extra <= self._limits).all():
                mask[gene], total = True, total + extra
                paid |= self._needs[gene]
        return mask

    def repair(self, mask: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Drop genes at random until the subset is within the limits."""
        return self.fill(rng.permutation(np.flatnonzero(mask)))


def nothing_fits(features: float, channels: float, microseconds: float) -> InputError:
    """The refusal of limits that are below the price of the cheapest subset."""
    return InputError(
        f"Nothing fits the limits: this recipe needs at least --max-features {features:.0f}, "
        f"--max-channels {channels:.0f} and --budget-us of about {np.ceil(microseconds):.0f}."
    )


def _needs(features: Sequence[Feature], hop: int) -> dict[object, tuple[float, float, float]]:
    """Each thing that these features need, with its (features, channels, microseconds)."""
    needs: dict[object, tuple[float, float, float]] = {"hop": (0, 0, _PER_HOP / 1000)}
    for feature in features:
        needs[feature] = (1, 0, 0)
        if (key := measurement_key(feature, hop)) not in needs:
            n_samples = feature.length // feature.signals[0].step
            effort = load_family(feature.family).prepare(feature.params, n_samples).effort
            needs[key] = (0, 0, (_PER_STEP + effort * n_samples) / 1000)
    for signal in signals_computed(features):
        needs[signal] = (0, 0, (_PER_STEP + _stage_effort(signal) * hop) / 1000)
        for name in signal.source.channels:
            needs["channel", name] = (0, 1, _PER_SAMPLE["channel"] * hop / 1000)
    return needs


def _stage_effort(signal: Signal) -> float:
    """Nanoseconds for each input sample, of the signal's last stage alone."""
    if not signal.filters:
        return _PER_SAMPLE["signal"] + _PER_SAMPLE["weight"] * len(signal.source.channels)
    last = signal.filters[-1]
    filtering = _PER_SAMPLE["section"] * len(last.sections) + _PER_SAMPLE["tap"] * len(last.taps)
    return (_PER_SAMPLE["signal"] + filtering) * last.decimation / signal.step


def time_hop(model: Model) -> float:
    """The median microseconds that this computer takes to decode a hop of noise."""
    shape = (model.window_samples + _TIMED_HOPS * model.hop_samples, len(model.channels))
    noise = np.random.default_rng(0).standard_normal(shape, np.float32)
    if model.electrodes:  # so that it passes for the calibrated signal
        values, vectors = np.linalg.eigh(model.electrodes.covariance)
        noise = noise @ (vectors * np.sqrt(np.abs(values))).T.astype(np.float32)
    else:
        noise *= np.array(model.amplitudes, np.float32)
    decoder, times = Decoder(model), []
    decoder.process(noise[: model.window_samples])
    for chunk in np.split(noise[model.window_samples :], _TIMED_HOPS):
        start = time.perf_counter()
        decoder.process(chunk)
        times.append(time.perf_counter() - start)
    return float(np.median(times)) * 1e6
