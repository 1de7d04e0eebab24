"""A recipe's times, in samples."""

from typing import NamedTuple

from calibration.recipes.schema import FeatureEntry, Recipe
from onlinebci.errors import InputError
from onlinebci.model.model import MAX_WINDOW


class Span(NamedTuple):
    """`length` input samples that end `lag` before the newest."""

    lag: int
    length: int


def hop_samples(recipe: Recipe, sfreq: float) -> int:
    return max(1, round(recipe.timing.hop * sfreq))


def window_samples(recipe: Recipe, sfreq: float, trial_length: int | None) -> int:
    """The model's window, which is never longer than the trial."""
    seconds = recipe.timing.window
    if seconds == "trial":
        assert trial_length is not None  # the recipe allows this only for classes
        return trial_length
    # Ten spans of 0.1 s at 256 Hz are 260 samples: the window grows rather than lose one.
    reaches = [
        round(entry.length * sfreq) * int(seconds / entry.length + 1e-9)
        for entry in recipe.features
        if entry.length and not entry.lags
    ]
    window = max(round(seconds * sfreq), *reaches, 1)
    if window > MAX_WINDOW:
        raise InputError(f"A window of {seconds:g} s is over {MAX_WINDOW} samples; shorten it.")
    return min(window, trial_length or window)


def entry_spans(entry: FeatureEntry, sfreq: float, window: int, hop: int) -> list[Span]:
    """The spans at the entry's `lags`, or else as many as fit the window end to end."""
    length = window if entry.length is None else max(1, round(entry.length * sfreq))
    lags = list(range(0, max(window - length, 0) + 1, length))
    if entry.lags:
        lags = sorted({_on_hop(lag * sfreq, hop, window - length) for lag in entry.lags})
    if lags[-1] + length > window:
        raise InputError(
            f"The recipe's {entry.family} reaches {(lags[-1] + length) / sfreq:g} s back, beyond "
            f"the window of {window / sfreq:g} s; shorten its length or lags, or widen the window."
        )
    return [Span(lag, length) for lag in lags]


def _on_hop(samples: float, hop: int, most: int) -> int:
    """Round a lag, to whole hops where that is only rounding error, so that it costs nothing."""
    hops = round(samples / hop)
    return (
        hops * hop
        if abs(hops * hop - samples) <= hops / 2 and hops * hop <= most
        else round(samples)
    )
