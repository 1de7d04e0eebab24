"""A family's features on any signal, made by the real bank and measured by the real extractor."""

import numpy as np

from calibration.data.preparing import Task, prepare_dataset
from calibration.recipes.schema import Recipe
from calibration.search.choosing import make_space
from onlinebci.features.extractor import Extractor
from onlinebci.recordings.recording import Event, Recording

SFREQ = 250
WINDOW = 500
TIMES = np.arange(4 * WINDOW) / SFREQ
CHANNELS = ("A", "B")


def noise(n_samples=4 * WINDOW, seed=0):
    return np.random.default_rng(seed).standard_normal((n_samples, len(CHANNELS)))


def tone(frequency, amplitude=1.0, phase=0.0, times=TIMES):
    return amplitude * np.cos(2 * np.pi * frequency * times + phase)


def cued(data, sfreq=SFREQ):
    """A continuous recording of trials that last 2 s, "a" and "b" in turn."""
    cues = range(0, len(data), 2 * sfreq)
    events = tuple(Event(sample, "ab"[k % 2]) for k, sample in enumerate(cues))
    return Recording(data.astype(np.float32), sfreq, CHANNELS, ("eeg", "eeg"), events)


def recipe_of(family, **keys):
    return Recipe.model_validate(
        {
            "timing": {"window": "trial", "trial": (0, 2)},
            "front_end": {"mains": "none"},
            "features": [{"family": family, **keys}],
            "selection": {"method": "all"},
            "validation": {"folds": 2},
        }
    )


def features_of(family, training=None, **keys):
    """Those that it offers on windows of 2 s, having learned from `training` or from noise."""
    recipe = recipe_of(family, **keys)
    dataset = prepare_dataset([training or cued(noise(20 * WINDOW))], recipe, Task())
    rows = np.arange(len(dataset.examples))
    return [found.feature for found in make_space(dataset, recipe, rows).candidates(rows)]


def measured(features, a, b=None):
    """Their values on the last window of channels A and B."""
    data = np.column_stack([a, a if b is None else b])
    return Extractor(features, CHANNELS, len(data), 1000).process(data)[0][0]


def of_channel_a(family, training=None, **keys):
    return [found for found in features_of(family, training, **keys) if found.sources == ("A",)]
