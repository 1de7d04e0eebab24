"""Trimming a recipe, so that whichever model comes of it keeps within a delay.

The window is shortened, the filters' order is lowered, and the bands that are still too slow, which
are the narrow ones, are left out. A recipe that had to be trimmed learns no dynamics.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from math import ceil, inf
from typing import Any

import numpy as np

from calibration.recipes.schema import DynamicsSettings, FeatureEntry, FrontEndSettings, Recipe
from calibration.recipes.spans import window_samples
from onlinebci.errors import InputError

FilterDelay = Callable[[FrontEndSettings, FeatureEntry, int], float | None]
"""Seconds that a table's filters take: infinite if that span is too short, None if it has none."""

_SHORTEST_WINDOW = 0.05  # seconds; half a cycle of the mu rhythm
_LISTS = ("bands", "frequencies")  # a family's settings whose items can go one by one


@dataclass(frozen=True)
class Trimmer:
    """`trial` is the samples in a trial, if it is for classes."""

    recipe: Recipe
    sfreq: float
    trial: int | None
    filter_delay: FilterDelay

    def within(self, seconds: float) -> Recipe:
        """The recipe, changed no more than it must be. Raises InputError if it cannot be done."""
        if found := self._trimmed(seconds):
            return found
        low, high = seconds, seconds + self._window / self.sfreq + 60
        if not self._trimmed(high):
            return self.recipe  # it cannot work at all, and calibrating will say why
        while high - low > 1e-4:
            middle = (low + high) / 2
            low, high = (low, middle) if self._trimmed(middle) else (middle, high)
        raise InputError(
            f"At {self.sfreq:g} Hz this recipe's delay is at least {ceil(high * 1e3) / 1e3:g} s; "
            "raise --max-delay to that, or use a recipe with wider bands."
        )

    @property
    def _window(self) -> int:
        return window_samples(self.recipe, self.sfreq, self.trial)

    def _trimmed(self, seconds: float) -> Recipe | None:
        """Filters get half of the time, and more only if none would be left otherwise."""
        recipe, spare = self.recipe, seconds - self._window / 2 / self.sfreq
        delays = [self._delay(recipe.front_end, entry, self._window) for entry in recipe.features]
        if max((delay for delay in delays if delay is not None), default=0.0) <= spare:
            return recipe
        most = seconds - min(_SHORTEST_WINDOW, self._window / self.sfreq) / 2
        for allowance in (max(spare, min(seconds / 2, most)), most):
            orders = range(recipe.front_end.order, 0, -1)
            tried = [self._at(order, allowance, seconds) for order in orders]
            if found := [each for each in tried if each]:
                # The highest order that keeps as many bands as any.
                return max(found, key=lambda each: _n_bands(_needed(each)))
        return None

    def _at(self, order: int, allowance: float, seconds: float) -> Recipe | None:
        """Keep the bands that take no more than `allowance`, and give the window what is left."""
        recipe, window = self.recipe.with_front_end(order=order), self._window
        front_end = recipe.front_end
        needed = _needed(recipe)
        quick = [self._quick(front_end, entry, window, allowance) for entry in needed]
        delays = [self._delay(front_end, entry, window) or 0.0 for entry in quick if entry]
        if not delays:
            return None
        if (longest := int(2 * (seconds - max(delays)) * self.sfreq)) < window:
            window, hop = longest, min(recipe.timing.hop, longest / self.sfreq)
            if window < 1:
                return None
            changes = {"window": window / self.sfreq, "hop": hop}
            recipe = recipe.model_copy(update={"timing": recipe.timing.model_copy(update=changes)})
        spare = seconds - window / 2 / self.sfreq + 1e-9
        shortened = [self._shortened(entry, window) for entry in recipe.features]
        kept = [self._quick(front_end, entry, window, spare) for entry in shortened]
        # How far learned dynamics lag is known only afterwards, and no time is left for them.
        left = {"features": tuple(filter(None, kept)), "dynamics": DynamicsSettings()}
        enough = any(entry and entry.optional == needed[0].optional for entry in kept)
        return recipe.model_copy(update=left) if enough else None

    def _delay(self, front_end: FrontEndSettings, entry: FeatureEntry, window: int) -> float | None:
        length = max(1, round(entry.length * self.sfreq)) if entry.length else window
        return self.filter_delay(front_end, entry, length)

    def _quick(
        self, front_end: FrontEndSettings, entry: FeatureEntry, window: int, allowance: float
    ) -> FeatureEntry | None:
        """What is left of a table without its slower bands."""

        def fits(part: FeatureEntry) -> bool:
            delay = self._delay(front_end, part, window)
            return (inf if delay is None else delay) <= allowance

        if fits(entry):
            return entry
        if key := _list_key(entry):
            items = getattr(entry.settings, key)
            kept = [item for item in items if fits(_with(entry, **{key: [item]}))]
            return _with(entry, **{key: kept}) if kept else None
        return next(filter(fits, _without_lowest(entry)), None)

    def _shortened(self, entry: FeatureEntry, window: int) -> FeatureEntry:
        """With spans that lie within the window, in whole samples so that none rounds past it."""
        if window == self._window:
            return entry
        length = min(max(1, round(entry.length * self.sfreq)), window) if entry.length else window
        changes: dict[str, Any] = {"length": entry.length and length / self.sfreq}
        if entry.lags:
            lags = [lag for lag in entry.lags if round(lag * self.sfreq) + length <= window]
            changes["lags"] = lags or [0.0]
        if getattr(entry.settings, "segment", 0) > length / self.sfreq:
            changes["segment"] = length / self.sfreq
        return _with(entry, **changes)


def _with(entry: FeatureEntry, **changes: Any) -> FeatureEntry:
    return FeatureEntry.model_validate(entry.model_dump() | changes)


def _list_key(entry: FeatureEntry) -> str | None:
    return next((key for key in _LISTS if hasattr(entry.settings, key)), None)


def _without_lowest(entry: FeatureEntry) -> Sequence[FeatureEntry]:
    """A tensor of wavelets with ever fewer of its lowest ones, which are the longest."""
    if entry.family != "morlet_tensor":
        return ()
    (low, high), count = entry.settings.band, entry.settings.filters
    lows = np.geomspace(low, high, count).tolist()
    return [_with(entry, band=[lows[k], high], filters=count - k) for k in range(1, count - 1)]


def _n_bands(entries: Iterable[FeatureEntry]) -> int:
    return sum(len(getattr(e.settings, key)) if (key := _list_key(e)) else 1 for e in entries)


def _needed(recipe: Recipe) -> list[FeatureEntry]:
    """The tables that the search does not merely have the option of."""
    return [entry for entry in recipe.features if not entry.optional] or [*recipe.features]


def in_words(recipe: Recipe, trimmed: Recipe) -> str:
    """What trimming changed, for example "a window of 0.2 s, filters of order 2"."""
    changes = {
        f"a window of {trimmed.timing.window:.3} s": trimmed.timing.window != recipe.timing.window,
        f"filters of order {trimmed.front_end.order}": trimmed.front_end != recipe.front_end,
        "fewer bands": _n_bands(trimmed.features) < _n_bands(recipe.features),
        "no learned dynamics": trimmed.dynamics != recipe.dynamics,
    }
    return ", ".join(text for text, changed in changes.items() if changed) or "fewer wavelets"
